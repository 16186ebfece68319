// The core's way from pictures to features, stage by stage, so that every backend can use it.
#include <cstring>

#include "binding.h"

extern "C" {
#include "format/pictures.h"
}

namespace {

struct OpenExtractor {
    Buffer bytes;
    nb::object lender; // keeps the pool alive
    Container file{};
    Extractor extractor{};

    explicit OpenExtractor(nb::handle settings) : bytes(settings) {
        ExtractorSettings copy;
        std::memcpy(&copy, bytes.exactly<char>(sizeof copy), sizeof copy);
        check(estanet_extractor_describe(&extractor, &copy));
    }

    OpenExtractor(nb::handle content, const Model *model) : bytes(content) {
        estanet_status status =
            estanet_container_borrow(&file, EXTRACTOR, bytes.data(), bytes.size());
        if (status == ESTANET_OK) status = estanet_container_check(&file, "ESTANETX", true);
        if (status == ESTANET_OK) status = estanet_extractor_open(&extractor, &file);
        if (status != ESTANET_OK) estanet_container_close(&file);
        check(status);
        if (!model) return;
        lender = nb::find(model);
        extractor.pool = estanet_lend_pool(model->model.get(), &extractor.threads);
    }

    ~OpenExtractor() { estanet_container_close(&file); }
};

struct OpenCamera {
    nb::object owner; // keeps the extractor alive
    std::unique_ptr<Camera, decltype(&estanet_camera_free)> camera{nullptr, estanet_camera_free};

    OpenCamera(const OpenExtractor &open, nb::handle region) : owner(nb::find(open)) {
        Camera *made = nullptr;
        check(estanet_camera_new(&open.extractor, &made));
        camera.reset(made);
        for (int i = 0; i < 4 && !region.is_none(); i++)
            made->region[i] = nb::cast<double>(region[i]);
        if (!estanet_region_fits(made->region)) throw nb::value_error("not a region");
    }

    size_t size() const { return picture_bytes(&camera->clip.grid); }
    size_t frames() const { return static_cast<size_t>(camera->clip.shape.frames); }

    nb::object region() const {
        const double *own = camera->region;
        return has_region(own) ? nb::object(nb::make_tuple(own[0], own[1], own[2], own[3]))
                               : nb::none();
    }

    // The arguments are the fields of estanet.video.features.planes.Planes.
    void scale(int pixels, int width, int height, nb::tuple planes, nb::tuple strides, int turns,
               bool mirrored, int matrix, int range) {
        auto plane = [&](size_t i) {
            return i < planes.size() ? nb::object(planes[i]) : nb::none();
        };
        Buffer buffers[] = {Buffer(plane(0)), Buffer(plane(1)), Buffer(plane(2))};
        estanet_picture picture{pixels,   width,  height, {}, {}, turns,
                                mirrored, matrix, range,  0,  {}};
        for (size_t i = 0; i < 3 && i < planes.size(); i++) {
            int stride = picture.strides[i] = nb::cast<int>(strides[i]);
            size_t rows = static_cast<size_t>(i ? (height + 1) / 2 : height);
            if (stride <= 0 || buffers[i].size() / static_cast<size_t>(stride) < rows)
                throw nb::value_error("a plane is too small");
            picture.planes[i] = buffers[i].data<uint8_t>();
        }
        check_without_gil([&] { return estanet_camera_scale(camera.get(), &picture); });
    }

    void place(nb::handle crop) {
        std::memcpy(estanet_clip_room(&camera->clip), Buffer(crop).exactly<char>(size()), size());
    }

    void copy_scaled(nb::handle out) {
        std::memcpy(Buffer(out, PyBUF_WRITABLE).exactly<char>(size()),
                    estanet_clip_room(&camera->clip), size());
    }

    void fill(nb::handle clip) {
        estanet_camera_fill(camera.get(), Buffer(clip).exactly<uint8_t>(frames() * size()), nullptr,
                            nullptr);
    }

    void copy_clip(nb::handle out) {
        Buffer target(out, PyBUF_WRITABLE);
        char *to = target.exactly<char>(frames() * size());
        for (size_t i = 0; i < frames(); i++)
            std::memcpy(to + i * size(), slot_picture(&camera->clip, camera->clip.next.slots[i]),
                        size());
    }

    void copy_patches(nb::handle out) {
        const size_t count = static_cast<size_t>(camera->clip.shape.patches),
                     width = PATCH * PATCH * 3 + 2;
        if (count == 0) throw nb::value_error("this extractor takes whole pictures");
        Buffer target(out, PyBUF_WRITABLE);
        float *row = target.exactly<float>(count * width);
        auto numbers = std::make_unique<int32_t[]>(count);
        auto weights = std::make_unique<float[]>(count);
        estanet_clip_choose(&camera->clip, numbers.get(), weights.get());
        for (size_t i = 0; i < count; i++, row += width) {
            estanet_clip_patch(&camera->clip, numbers[i], row);
            row[width - 2] = static_cast<float>(numbers[i]);
            row[width - 1] = weights[i];
        }
    }

    void extract(nb::handle out) {
        if (!camera->features) throw nb::value_error("this extractor's network runs elsewhere");
        Buffer target(out, PyBUF_WRITABLE);
        float *to =
            target.exactly<float>(static_cast<size_t>(camera->extractor->settings.features));
        nb::gil_scoped_release released;
        std::memcpy(to, estanet_camera_extract(camera.get()), target.size());
    }

    nb::bytes wrap(nb::bytes rest) {
        size_t own = estanet_pictures_size(camera.get(), false), total = own + rest.size();
        nb::bytes whole(nullptr, total);
        char *to = const_cast<char *>(whole.c_str()); // nobody else has it yet
        std::memcpy(to + own, rest.data(), rest.size());
        estanet_pictures_write(camera.get(), false, to, total);
        return whole;
    }

    nb::bytes unwrap(nb::bytes whole) {
        StoredPictures found;
        check(estanet_pictures_find(camera.get(), whole.data(), whole.size(), &found));
        estanet_pictures_restore(camera.get(), &found);
        return nb::bytes(whole.c_str() + found.size, whole.size() - found.size);
    }
};

} // namespace

void bind_pictures(nb::module_ &module) {
    using namespace nb::literals;
    nb::class_<OpenExtractor>(module, "Extractor")
        .def(nb::init<nb::handle>(), "settings"_a)
        .def(nb::init<nb::handle, const Model *>(), "file"_a, "model"_a.none());

    nb::class_<OpenCamera>(module, "Camera")
        .def(nb::init<const OpenExtractor &, nb::handle>(), "extractor"_a, "region"_a.none())
        .def("scale", &OpenCamera::scale)
        .def("place", &OpenCamera::place)
        .def("advance",
             [](OpenCamera &self, bool afresh) {
                 return estanet_camera_advance(self.camera.get(), afresh);
             })
        .def("extract", &OpenCamera::extract)
        .def("keep", [](OpenCamera &self) { estanet_camera_keep(self.camera.get()); })
        .def("forget", [](OpenCamera &self) { estanet_camera_forget(self.camera.get()); })
        .def("fill", &OpenCamera::fill)
        .def("copy_scaled", &OpenCamera::copy_scaled)
        .def("copy_clip", &OpenCamera::copy_clip)
        .def("copy_patches", &OpenCamera::copy_patches)
        .def("wrap", &OpenCamera::wrap)
        .def("unwrap", &OpenCamera::unwrap)
        .def_prop_ro("region", &OpenCamera::region);
}
