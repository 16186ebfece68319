#include "alerts/probe.h"

#include <math.h>

#include "error.h"

#define FARTHEST 1e6f /* in spreads: keeps squares finite */

estanet_status estanet_probe_open(Probe *probe, const Container *file, int features, int classes) {
    probe->centre = estanet_container_get(file, "probe.centre", (features + 1) * sizeof(float));
    probe->starts = estanet_container_get(file, "probe.starts", (classes + 1) * sizeof(int32_t));
    if (!probe->centre || !probe->starts) return estanet_container_refuse(file, "probe");
    TRY(estanet_matrix_open(&probe->classifier, file, "probe", "classifier", classes, features));
    TRY(estanet_matrix_open(&probe->examples, file, "probe", "examples", 0, features));
    probe->examples.cached = true;
    for (int i = 0; i < classes; i++)
        if (probe->starts[i] < 0 || probe->starts[i] > probe->starts[i + 1] ||
            probe->starts[i + 1] > probe->examples.rows)
            return estanet_container_refuse(file, "probe.starts");
    return ESTANET_OK;
}

void estanet_reading_lay_out(const Probe *probe, Reading *reading, Arena *arena) {
    reading->centred = take_operand(arena, probe->examples.columns);
    reading->products = take_floats(arena, probe->examples.rows);
    reading->chances = take_floats(arena, probe->classifier.rows);
    reading->distances = take_floats(arena, probe->classifier.rows);
}

float estanet_softmax(const float *logits, float *chances, int count) {
    float largest = logits[0], total = 0, weighted = 0;
    for (int i = 1; i < count; i++) largest = logits[i] > largest ? logits[i] : largest;
    for (int i = 0; i < count; i++) {
        float gap = logits[i] - largest;
        gap = gap > -30 ? gap : -30; /* no denormals, and no NaN */
        chances[i] = expf(gap);
        total += chances[i];
        weighted += chances[i] * gap;
    }
    for (int i = 0; i < count; i++) chances[i] /= total;
    return logf(total) - weighted / total;
}

void estanet_probe_read(const Kernel *kernel, const Probe *probe, const float *features,
                        Reading *reading) {
    int width = probe->examples.columns, classes = probe->classifier.rows;
    float *restrict x = reading->centred.values;
    float factor = probe->centre[width], square = 0;
    for (int i = 0; i < width; i++) {
        float value = (features[i] - probe->centre[i]) * factor;
        value = value < FARTHEST ? value : FARTHEST;
        x[i] = value > -FARTHEST ? value : -FARTHEST;
    }
    for (int i = 0; i < width; i++) square += x[i] * x[i];

    make_ready(kernel, &probe->classifier, &reading->centred);
    multiply_one(kernel, &probe->classifier, &reading->centred, reading->chances);
    estanet_softmax(reading->chances, reading->chances, classes);

    make_ready(kernel, &probe->examples, &reading->centred);
    multiply_one(kernel, &probe->examples, &reading->centred, reading->products);
    reading->nearest = FARTHEST;
    for (int i = 0; i < classes; i++) {
        float least = FARTHEST * FARTHEST;
        for (int k = probe->starts[i]; k < probe->starts[i + 1]; k++)
            least = reading->products[k] < least ? reading->products[k] : least;
        float distance = least + square > 0 ? sqrtf(least + square) : 0;
        reading->distances[i] = distance;
        reading->nearest = distance < reading->nearest ? distance : reading->nearest;
    }
}
