#include "stream.h"

#include "error.h"

static void lay_out(estanet_stream *stream) {
    const estanet_model *model = stream->model;
    const Shape *shape = &model->network.shape;
    Arena *arena = &stream->arena;
    arena->used = 0;
    for (int i = 0; i < GRU_COUNT; i++)
        estanet_gru_lay_out(model->has_weights ? &model->network.grus[i] : NULL,
                            state_width(shape, i), &stream->states[i], arena);
    estanet_frame_lay_out(shape, model->has_weights, &stream->frame, arena);
    stream->frame.states = stream->states;
    estanet_decider_lay_out(&model->rules, &stream->decider, stream->frame.logits, arena);
    for (int i = 0; i < 2 && model->info.takes_pictures; i++)
        stream->joined[i] = arena_take(arena, (size_t)most_joined(model), sizeof(estanet_alert));
}

estanet_status estanet_stream_new(const estanet_model *model, estanet_stream **stream) {
    REQUIRE(model && stream);
    estanet_stream *made = calloc(1, sizeof *made);
    if (!made) return OUT_OF_MEMORY();
    made->model = model;
    lay_out(made);
    if (!arena_allocate(&made->arena)) {
        free(made);
        return OUT_OF_MEMORY();
    }
    lay_out(made);
    if (model->info.takes_pictures &&
        estanet_camera_new(&model->extractor, &made->camera) != ESTANET_OK) {
        estanet_stream_free(made);
        return OUT_OF_MEMORY();
    }
    *stream = made;
    return ESTANET_OK;
}

void estanet_stream_free(estanet_stream *stream) {
    if (!stream) return;
    estanet_camera_free(stream->camera);
    arena_free(&stream->arena);
    free(stream);
}

estanet_status estanet_stream_enter(estanet_stream *stream) {
    REQUIRE(stream);
    if (atomic_exchange(&stream->busy, true))
        return estanet_fail(ESTANET_BUSY, "the stream is in use; give each thread its own stream");
    return ESTANET_OK;
}

estanet_status estanet_stream_leave(estanet_stream *stream, estanet_status status) {
    atomic_store(&stream->busy, false);
    return status;
}

void estanet_stream_clear(estanet_stream *stream) {
    estanet_camera_forget(stream->camera);
    memset(stream->arena.base, 0, stream->arena.used);
    lay_out(stream);
}

estanet_status estanet_reset(estanet_stream *stream) {
    TRY(estanet_stream_enter(stream));
    int32_t continuous = stream->decider.runs.state.continuous;
    estanet_stream_clear(stream);
    stream->decider.runs.state.continuous = continuous;
    return estanet_stream_leave(stream, ESTANET_OK);
}

const estanet_verdict *estanet_stream_decide(estanet_stream *stream, const Frame *frame) {
    const estanet_model *model = stream->model;
    size_t logit_count = ESTANET_DETECTORS * (size_t)model->info.class_count;
    memmove(stream->frame.logits, frame->logits, logit_count * sizeof(float));
    estanet_decide_frame(model->network.kernel, &model->rules, &stream->decider,
                         frame->features.values);
    return &stream->decider.verdict;
}

estanet_status estanet_finish(estanet_stream *stream, const estanet_verdict **verdict) {
    REQUIRE(verdict);
    TRY(estanet_stream_enter(stream));
    estanet_decide_finish(&stream->model->rules, &stream->decider);
    *verdict = &stream->decider.verdict;
    return estanet_stream_leave(stream, ESTANET_OK);
}

estanet_status estanet_set_continuous(estanet_stream *stream) {
    TRY(estanet_stream_enter(stream));
    if (!stream->model->rules.has_probe)
        return estanet_stream_leave(
            stream, estanet_fail(ESTANET_BAD_ARGUMENT,
                                 "finding runs needs the task graph, which this bundle lacks; "
                                 "export it again with --data"));
    stream->decider.runs.state.continuous = true;
    return estanet_stream_leave(stream, ESTANET_OK);
}

estanet_status estanet_stream_skip(estanet_stream *stream, double frames,
                                   const estanet_record **closed) {
    if (!(frames >= 0 && stream->decider.missed + frames <= LAST_FRAME))
        return estanet_fail(ESTANET_BAD_ARGUMENT,
                            "a gap of %g seconds is impossible; give 0 or more",
                            frames / stream->model->info.fps);
    *closed = estanet_decide_gap(&stream->model->rules, &stream->decider, frames);
    return ESTANET_OK;
}

estanet_status estanet_gap(estanet_stream *stream, double seconds, const estanet_record **closed) {
    REQUIRE(closed);
    TRY(estanet_stream_enter(stream));
    estanet_status status = estanet_stream_skip(stream, seconds * stream->model->info.fps, closed);
    if (status == ESTANET_OK && seconds > 0) estanet_camera_forget(stream->camera);
    return estanet_stream_leave(stream, status);
}

estanet_status estanet_end_run(estanet_stream *stream, int interrupted,
                               const estanet_record **closed) {
    REQUIRE(closed);
    TRY(estanet_stream_enter(stream));
    *closed = estanet_decide_end(&stream->model->rules, &stream->decider, interrupted);
    return estanet_stream_leave(stream, ESTANET_OK);
}

estanet_status estanet_run_so_far(estanet_stream *stream, const estanet_record **record) {
    REQUIRE(record);
    TRY(estanet_stream_enter(stream));
    const Rules *rules = &stream->model->rules;
    *record = rules->has_probe ? estanet_runs_peek(&rules->task, &stream->decider.runs,
                                                   clock_of(&stream->decider))
                               : NULL;
    return estanet_stream_leave(stream, ESTANET_OK);
}
