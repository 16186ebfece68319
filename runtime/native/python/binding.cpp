// estanet._core: the C core for Python. estanet/_core.pyi describes it; estanet.Stream converts the
// inputs, and lets one thread in at a time.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <vector>

#include "binding.h"

using namespace nb::literals;

namespace {

nb::str text_of(const char *text) {
    return nb::steal<nb::str>(PyUnicode_DecodeUTF8(text, std::strlen(text), "replace"));
}

// Each is an estanet.verdict.RawAlert.
nb::tuple alerts_of(const estanet_model *model, const estanet_alert *alerts, size_t count) {
    if (count == 0) return nb::tuple();
    nb::list all;
    for (const estanet_alert *alert = alerts; alert < alerts + count; alert++) {
        std::vector<char> message(estanet_alert_message(model, alert, nullptr, 0) + 1);
        estanet_alert_message(model, alert, message.data(), message.size());
        int loop_count = 0;
        const estanet_loop *loops = estanet_model_loops(model, &loop_count);
        nb::object name = nb::none();
        for (const estanet_loop *loop = loops; loop < loops + loop_count; loop++)
            if (std::count(loop->steps, loop->steps + loop->step_count, alert->step))
                name = text_of(loop->name);
        all.append(nb::make_tuple(alert->kind, alert->step, alert->frame, text_of(message.data()),
                                  alert->round, name, alert->put_right != 0));
    }
    return nb::tuple(all);
}

// estanet.verdict.RawRun, or None.
nb::object run_of(const estanet_model *model, const estanet_record *run) {
    if (!run) return nb::none();
    nb::list steps;
    for (const estanet_visit *visit = run->steps; visit < run->steps + run->step_count; visit++)
        steps.append(nb::make_tuple(visit->step, visit->start, visit->end, visit->round));
    return nb::make_tuple(run->number, run->start, run->end, run->unseen, steps,
                          alerts_of(model, run->alerts, run->alert_count), run->put_right != 0);
}

// Each loop's name and rounds.
nb::tuple counts_of(const estanet_model *model, const int *counts) {
    int count = 0;
    const estanet_loop *loops = estanet_model_loops(model, &count);
    if (count == 0) return nb::tuple();
    nb::list all;
    for (int i = 0; i < count; i++) all.append(nb::make_tuple(text_of(loops[i].name), counts[i]));
    return nb::tuple(all);
}

// One frame of a timeline: estanet.verdict.ROW.
struct Row {
    int32_t error, votes, step, actions[ESTANET_DETECTORS];
    float score;
    int32_t current;
};

// Where the verdicts of a run go.
struct Recorder {
    const estanet_model *model;
    Row *row;
    float *logits;
    size_t logit_count;
    std::vector<estanet_alert> alerts, put_right;
    nb::list runs;

    static void record(void *context, const estanet_verdict *verdict) {
        Recorder &self = *static_cast<Recorder *>(context);
        const int *actions = verdict->actions;
        *self.row++ = {verdict->error, verdict->votes,
                       verdict->step,  {actions[0], actions[1], actions[2], actions[3]},
                       verdict->score, verdict->current};
        std::memcpy(self.logits, verdict->logits, self.logit_count * sizeof(float));
        self.logits += self.logit_count;
        self.alerts.insert(self.alerts.end(), verdict->alerts,
                           verdict->alerts + verdict->alert_count);
        self.put_right.insert(self.put_right.end(), verdict->put_right,
                              verdict->put_right + verdict->put_right_count);
        if (!verdict->run) return;
        nb::gil_scoped_acquire held;
        self.runs.append(run_of(self.model, verdict->run));
    }
};

struct Stream {
    nb::object owner; // keeps the model alive
    const estanet_model *core;
    size_t width, logit_count;
    std::unique_ptr<estanet_stream, decltype(&estanet_stream_free)> stream{nullptr,
                                                                           estanet_stream_free};

    explicit Stream(const Model &model)
        : owner(nb::find(model)), core(model.model.get()), width(model.info().feature_dim),
          logit_count(ESTANET_DETECTORS * model.info().class_count) {
        estanet_stream *made = nullptr;
        check(estanet_stream_new(model.model.get(), &made));
        stream.reset(made);
    }

    nb::tuple outcome(const estanet_verdict *verdict) {
        const int *actions = verdict->actions;
        return nb::make_tuple(verdict->frame, verdict->error != 0, verdict->votes,
                              nb::make_tuple(actions[0], actions[1], actions[2], actions[3]),
                              verdict->step, verdict->score, verdict->familiar != 0,
                              nb::bytes(verdict->checklist, logit_count / ESTANET_DETECTORS),
                              verdict->current, counts_of(core, verdict->counts),
                              alerts_of(core, verdict->put_right, verdict->put_right_count),
                              alerts_of(core, verdict->alerts, verdict->alert_count),
                              run_of(core, verdict->run));
    }

    nb::tuple step(nb::handle frame) {
        Buffer features(frame);
        const estanet_verdict *verdict = nullptr;
        check_without_gil([&] {
            return estanet_step(stream.get(), features.data<float>(), features.count<float>(),
                                &verdict);
        });
        return outcome(verdict);
    }

    nb::tuple run(nb::handle frames, nb::handle rows_out, nb::handle logits_out) {
        Buffer features(frames), rows(rows_out, PyBUF_WRITABLE), logits(logits_out, PyBUF_WRITABLE);
        size_t count = rows.count<Row>();
        const float *values = features.exactly<float>(count * width);
        Recorder recorder{
            core, rows.data<Row>(), logits.exactly<float>(count * logit_count), logit_count, {}, {},
            {}};
        check_without_gil([&] {
            return estanet_run(stream.get(), values, count, width, Recorder::record, &recorder);
        });
        return nb::make_tuple(
            alerts_of(core, recorder.alerts.data(), recorder.alerts.size()), recorder.runs,
            alerts_of(core, recorder.put_right.data(), recorder.put_right.size()));
    }

    void admit(nb::handle frame, nb::handle out) {
        Buffer features(frame), target(out, PyBUF_WRITABLE);
        const float *admitted = nullptr;
        check(estanet_admit(stream.get(), features.data<float>(), features.count<float>(),
                            &admitted));
        std::memcpy(target.exactly<float>(width), admitted, width * sizeof(float));
    }

    nb::tuple decide(nb::handle logits) {
        return outcome(estanet_decide(stream.get(), Buffer(logits).exactly<float>(logit_count)));
    }

    nb::tuple finish() {
        const estanet_verdict *verdict = nullptr;
        check(estanet_finish(stream.get(), &verdict));
        return alerts_of(core, verdict->alerts, verdict->alert_count);
    }

    nb::object gap(double seconds) {
        const estanet_record *closed = nullptr;
        check_without_gil([&] { return estanet_gap(stream.get(), seconds, &closed); });
        return run_of(core, closed);
    }

    nb::object end_run(bool interrupted) {
        const estanet_record *closed = nullptr;
        check(estanet_end_run(stream.get(), interrupted, &closed));
        return run_of(core, closed);
    }

    nb::object run_so_far() {
        const estanet_record *record = nullptr;
        check(estanet_run_so_far(stream.get(), &record));
        return run_of(core, record);
    }

    nb::bytes snapshot() {
        std::vector<char> bytes(estanet_snapshot_size(stream.get()));
        check(estanet_snapshot(stream.get(), bytes.data(), bytes.size()));
        return nb::bytes(bytes.data(), bytes.size());
    }

    void restore(nb::handle snapshot) {
        Buffer bytes(snapshot);
        check(estanet_restore(stream.get(), bytes.data(), bytes.size()));
    }

    void measure(nb::handle frames, nb::handle out) {
        Buffer features(frames), measures(out, PyBUF_WRITABLE);
        size_t count = features.count<float>() / width;
        size_t row = estanet_measures(stream.get(), nullptr);
        float *rows = measures.exactly<float>((count + 1) * row);
        std::vector<float> logits(logit_count);
        for (size_t t = 0; t < count; t++) {
            const float *admitted = nullptr;
            check(
                estanet_admit(stream.get(), features.data<float>() + t * width, width, &admitted));
            estanet_decide(stream.get(), logits.data());
            estanet_measures(stream.get(), rows + t * row);
        }
        finish();
        estanet_measures(stream.get(), rows + count * row);
    }

    nb::list states() {
        nb::list views;
        size_t size = 0;
        for (int i = 0; float *state = estanet_state(stream.get(), i, &size); i++)
            views.append(nb::ndarray<nb::numpy, float>(state, {size}, nb::find(this)));
        return views;
    }
};

nb::list step_many(nb::list owners, nb::handle frames) {
    std::vector<estanet_stream *> streams;
    for (nb::handle owner : owners) streams.push_back(nb::cast<Stream &>(owner).stream.get());
    std::vector<const estanet_verdict *> verdicts(streams.size());
    Buffer features(frames);
    size_t width = streams.empty() ? 0 : features.count<float>() / streams.size();
    check_without_gil([&] {
        return estanet_step_many(streams.data(), streams.size(), features.data<float>(), width,
                                 verdicts.data());
    });
    nb::list outcomes;
    for (size_t i = 0; i < streams.size(); i++)
        outcomes.append(nb::cast<Stream &>(owners[i]).outcome(verdicts[i]));
    return outcomes;
}

} // namespace

NB_MODULE(_core, module) {
    nb::set_leak_warnings(false); // the library never prints

    nb::class_<Model>(module, "Model")
        .def(nb::init<nb::handle, nb::handle, int>(), "rules"_a, "weights"_a.none(), "threads"_a)
        .def_prop_ro("kernel", [](const Model &self) { return self.info().kernel; })
        .def_prop_ro("bytes_per_step",
                     [](const Model &self) { return estanet_bytes_per_step(self.model.get()); })
        .def("plain_read", [](const Model &self, nb::handle bytes) {
            Buffer buffer(bytes);
            nb::gil_scoped_release released;
            return estanet_plain_read(self.model.get(), buffer.data(), buffer.size());
        });

    nb::class_<Stream>(module, "Stream")
        .def(nb::init<const Model &>())
        .def("step", &Stream::step)
        .def("run", &Stream::run)
        .def("prepare",
             [](Stream &self) {
                 check_without_gil([&] { return estanet_prepare(self.stream.get()); });
             })
        .def("finish", &Stream::finish)
        .def("set_continuous",
             [](Stream &self) { check(estanet_set_continuous(self.stream.get())); })
        .def("gap", &Stream::gap)
        .def("end_run", &Stream::end_run)
        .def("run_so_far", &Stream::run_so_far)
        .def("reset", [](Stream &self) { check(estanet_reset(self.stream.get())); })
        .def("snapshot", &Stream::snapshot)
        .def("restore", &Stream::restore)
        .def("admit", &Stream::admit)
        .def("decide", &Stream::decide)
        .def("measure", &Stream::measure)
        .def("states", &Stream::states);

    bind_pictures(module);
    module.def("step_many", step_many);
    module.def("moving_average", [](nb::handle values, float span) {
        Buffer buffer(values, PyBUF_WRITABLE);
        float *value = buffer.data<float>(), average = 0;
        for (size_t t = 0; t < buffer.count<float>(); t++)
            value[t] = average = estanet_follow(average, value[t], span, static_cast<int64_t>(t));
    });
    module.def("alert_names", [] {
        nb::list names;
        for (int i = 0; const char *name = estanet_alert_name(i); i++) names.append(name);
        return names;
    });
    module.def("kernels", [] {
        nb::list names;
        for (int i = 0; const char *name = estanet_kernel_name(i); i++) names.append(name);
        return names;
    });
}
