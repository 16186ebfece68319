/* The ways to feed a stream: one frame, one frame each of many streams, or a whole recording. */
#include "error.h"
#include "stream.h"

static int batch_size(size_t left) { return left < MAX_BATCH ? (int)left : MAX_BATCH; }

static estanet_status step_entered(estanet_stream *const *streams, size_t count,
                                   const float *features, size_t width,
                                   const estanet_verdict **verdicts) {
    const estanet_model *model = streams[0]->model;
    for (size_t i = 0; i < count; i++)
        if (streams[i]->model != model)
            return estanet_fail(ESTANET_BAD_ARGUMENT, "the streams belong to different models");
    TRY(estanet_features_check(features, count, width, model->info.feature_dim));
    for (size_t done = 0; done < count; done += MAX_BATCH) {
        Frame *frames[MAX_BATCH];
        int size = batch_size(count - done);
        for (int i = 0; i < size; i++) {
            frames[i] = &streams[done + i]->frame;
            estanet_features_copy(frames[i]->features.values, features + (done + i) * width, width);
        }
        estanet_network_forward(&model->network, frames, size);
        for (int i = 0; i < size; i++)
            verdicts[done + i] = estanet_stream_decide(streams[done + i], frames[i]);
    }
    return ESTANET_OK;
}

estanet_status estanet_step_many(estanet_stream *const *streams, size_t count,
                                 const float *features, size_t width,
                                 const estanet_verdict **verdicts) {
    if (count == 0) return ESTANET_OK;
    REQUIRE(streams && features && verdicts);
    estanet_status status = ESTANET_OK;
    size_t entered = 0;
    while (entered < count && (status = estanet_stream_enter(streams[entered])) == ESTANET_OK)
        entered++;
    if (status == ESTANET_OK) status = step_entered(streams, count, features, width, verdicts);
    while (entered > 0) estanet_stream_leave(streams[--entered], status);
    return status;
}

estanet_status estanet_step(estanet_stream *stream, const float *features, size_t width,
                            const estanet_verdict **verdict) {
    return estanet_step_many(&stream, 1, features, width, verdict);
}

static estanet_status run_entered(estanet_stream *stream, const float *features, size_t count,
                                  size_t width, void (*each)(void *, const estanet_verdict *),
                                  void *context) {
    const Network *network = &stream->model->network;
    TRY(estanet_features_check(features, count, width, network->shape.features));
    if (count == 0) return ESTANET_OK;
    Frame block[MAX_BATCH], *frames[MAX_BATCH];
    Arena arena = {0};
    for (int i = 0; i < batch_size(count); i++)
        estanet_frame_lay_out(&network->shape, stream->model->has_weights, &block[i], &arena);
    if (!arena_allocate(&arena)) return OUT_OF_MEMORY();
    for (int i = 0; i < batch_size(count); i++) {
        frames[i] = &block[i];
        estanet_frame_lay_out(&network->shape, stream->model->has_weights, frames[i], &arena);
        frames[i]->states = stream->states;
    }
    for (size_t done = 0; done < count; done += MAX_BATCH) {
        int size = batch_size(count - done);
        for (int i = 0; i < size; i++)
            estanet_features_copy(frames[i]->features.values, features + (done + i) * width, width);
        /* Export tries the alerts with no network, on logits of zero. */
        if (stream->model->has_weights) estanet_network_forward(network, frames, size);
        for (int i = 0; i < size; i++) each(context, estanet_stream_decide(stream, frames[i]));
    }
    arena_free(&arena);
    return ESTANET_OK;
}

estanet_status estanet_run(estanet_stream *stream, const float *features, size_t frames,
                           size_t width, void (*each)(void *, const estanet_verdict *),
                           void *context) {
    REQUIRE(each && (features || frames == 0));
    TRY(estanet_stream_enter(stream));
    return estanet_stream_leave(stream,
                                run_entered(stream, features, frames, width, each, context));
}

estanet_status estanet_prepare(estanet_stream *stream) {
    TRY(estanet_stream_enter(stream));
    estanet_network_prepare(&stream->model->network, stream->states);
    return estanet_stream_leave(stream, ESTANET_OK);
}
