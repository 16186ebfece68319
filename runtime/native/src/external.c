#include "external.h"

#include "error.h"
#include "stream.h"

estanet_status estanet_admit(estanet_stream *stream, const float *features, size_t width,
                             const float **admitted) {
    TRY(estanet_features_check(features, 1, width, stream->model->info.feature_dim));
    estanet_features_copy(stream->frame.features.values, features, width);
    *admitted = stream->frame.features.values;
    return ESTANET_OK;
}

const estanet_verdict *estanet_decide(estanet_stream *stream, const float *logits) {
    size_t count = ESTANET_DETECTORS * (size_t)stream->model->info.class_count;
    memcpy(stream->frame.logits, logits, count * sizeof(float));
    return estanet_stream_decide(stream, &stream->frame);
}

float *estanet_state(estanet_stream *stream, int index, size_t *width) {
    if (index >= GRU_COUNT) return NULL;
    *width = (size_t)state_width(&stream->model->network.shape, index);
    return stream->states[index].h.values;
}

size_t estanet_measures(const estanet_stream *stream, float *measures) {
    const Rules *rules = &stream->model->rules;
    size_t count = rules->has_probe ? CHECKS * (size_t)rules->task.count : 0;
    for (size_t i = 0; measures && i < count; i++)
        measures[i] = stream->decider.runs.judge.findings[i].measure;
    return count;
}

float estanet_follow(float average, float value, float span, int64_t frame) {
    return follow(average, value, span, frame);
}

Pool *estanet_lend_pool(const estanet_model *model, int *threads) {
    *threads = model->threads;
    return model->network.pool;
}

const char *estanet_kernel_name(int index) {
    const Kernel *kernel = estanet_kernel_at(index);
    return kernel ? kernel->name : NULL;
}

uint32_t estanet_plain_read(const estanet_model *model, const void *bytes, size_t size) {
    return model->network.kernel->read(bytes, size);
}

static size_t bytes_of(const Matrix *matrix) {
    return (size_t)matrix->panel_count * (matrix->panel_bytes + 2 * PANEL * sizeof(float));
}

size_t estanet_bytes_per_step(const estanet_model *model) {
    const Network *network = &model->network;
    const Probe *probe = &model->rules.probe;
    size_t total = bytes_of(&probe->classifier) + bytes_of(&probe->examples) +
                   bytes_of(&probe->embedding) + bytes_of(&probe->input) +
                   bytes_of(&probe->recurrent) + bytes_of(&probe->head);
    for (int i = 0; i < HALF_COUNT; i++) total += bytes_of(&network->embeddings[i]);
    for (int i = 0; i < ESTANET_DETECTORS; i++) total += bytes_of(&network->heads[i]);
    for (const Gru *gru = network->grus; gru < network->grus + GRU_COUNT; gru++) {
        size_t recurrent = bytes_of(&gru->recurrent);
        if (gru->period)
            recurrent = recurrent / 3 / gru->period + 2 * recurrent / 3 / cycle_of(gru);
        total += bytes_of(&gru->input) + bytes_of(&gru->down) + bytes_of(&gru->up) + recurrent;
    }
    return total;
}
