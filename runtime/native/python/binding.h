// What the parts of estanet._core share.
#pragma once

#include <nanobind/nanobind.h>

#include <memory>

#include "external.h"

namespace nb = nanobind;

inline void check(estanet_status status) {
    if (status == ESTANET_OK) return;
    const char *name = "BackendError";
    switch (status) {
    case ESTANET_BAD_ARGUMENT:
    case ESTANET_BAD_FRAME: name = "InputError"; break;
    case ESTANET_BAD_BUNDLE: name = "BundleError"; break;
    case ESTANET_BAD_SNAPSHOT: name = "SnapshotError"; break;
    case ESTANET_BUSY: name = "StreamBusyError"; break;
    default: break;
    }
    nb::object kind = nb::module_::import_("estanet.errors").attr(name);
    PyErr_Format(kind.ptr(), "%s", estanet_last_error());
    throw nb::python_error();
}

template <typename Call> void check_without_gil(Call call) {
    estanet_status status;
    {
        nb::gil_scoped_release released;
        status = call();
    }
    check(status);
}

// A contiguous buffer, held while this lives. It costs a fifth of what an nb::ndarray argument
// does.
class Buffer {
  public:
    explicit Buffer(nb::handle owner, int flags = PyBUF_SIMPLE) {
        if (!owner.is_none() && PyObject_GetBuffer(owner.ptr(), &view, flags) != 0)
            throw nb::python_error();
    }
    Buffer(const Buffer &) = delete;
    ~Buffer() { PyBuffer_Release(&view); }
    template <typename T = void> T *data() const { return static_cast<T *>(view.buf); }
    size_t size() const { return static_cast<size_t>(view.len); }
    template <typename T> size_t count() const { return size() / sizeof(T); }
    template <typename T> T *exactly(size_t expected) const {
        if (count<T>() != expected) throw nb::value_error("a buffer has the wrong size");
        return data<T>();
    }

  private:
    Py_buffer view{};
};

struct Model {
    Buffer rules, weights;
    std::unique_ptr<estanet_model, decltype(&estanet_model_free)> model{nullptr,
                                                                        estanet_model_free};

    Model(nb::handle rules_bytes, nb::handle weights_bytes, int threads)
        : rules(rules_bytes), weights(weights_bytes) {
        estanet_model *made = nullptr;
        check(estanet_model_load_verified(weights.data(), weights.size(), rules.data(),
                                          rules.size(), threads, &made));
        model.reset(made);
    }
    const estanet_info &info() const { return *estanet_model_info(model.get()); }
};

void bind_pictures(nb::module_ &module);
