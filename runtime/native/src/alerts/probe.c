#include "alerts/probe.h"

#include <math.h>

#include "alerts/alerts.h"
#include "error.h"

#define FARTHEST 1e6f /* in spreads: keeps squares finite */

static estanet_status open_network(Probe *probe, const Container *file, int features, int classes) {
    size_t size;
    if (!estanet_container_find(file, "probe.projection", &size)) return ESTANET_OK;
    TRY(estanet_matrix_open(&probe->projection, file, "probe", "projection", 0, features));
    TRY(estanet_matrix_open(&probe->hidden, file, "probe", "hidden", 0,
                            3 * probe->projection.rows));
    TRY(estanet_matrix_open(&probe->output, file, "probe", "output", 2 * classes,
                            probe->hidden.rows));
    probe->projection.cached = probe->hidden.cached = probe->output.cached = true;
    return probe->timing.span >= 1 ? ESTANET_OK : estanet_container_refuse(file, "probe.timing");
}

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
    probe->scales = estanet_container_get(file, "probe.scales", features * sizeof(float));
    const ProbeTiming *timing = estanet_container_get(file, "probe.timing", sizeof *timing);
    if (timing) probe->timing = *timing;
    return open_network(probe, file, features, classes);
}

void estanet_reading_lay_out(const Probe *probe, Reading *reading, Arena *arena) {
    reading->centred = take_operand(arena, probe->examples.columns);
    reading->recent = take_operand(arena, 3 * probe->projection.rows);
    reading->hidden = take_operand(arena, probe->hidden.rows);
    reading->products =
        take_floats(arena, probe->examples.rows + probe->output.rows + probe->projection.rows);
    reading->chances = take_floats(arena, probe->classifier.rows);
    reading->early = take_floats(arena, probe->classifier.rows);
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

static void apply(const Kernel *kernel, const Matrix *matrix, Operand *x, float *y) {
    make_ready(kernel, matrix, x);
    multiply_one(kernel, matrix, x, y);
}

/* Also a NaN, which only a damaged file can bring, comes out as a number. */
static float bounded(float value) {
    value = value < FARTHEST ? value : FARTHEST;
    return value > -FARTHEST ? value : -FARTHEST;
}

static void centre(const Probe *probe, const float *features, Reading *reading) {
    int width = probe->examples.columns;
    float *restrict x = reading->centred.values;
    float factor = probe->centre[width], change = 0;
    for (int i = 0; i < width; i++) {
        float scale = probe->scales ? probe->scales[i] * factor : factor;
        float value = bounded((features[i] - probe->centre[i]) * scale);
        change += (value - x[i]) * (value - x[i]);
        x[i] = value;
    }
    ProbeClock *clock = &reading->clock;
    bool is_alike = clock->frames > 0 && change < probe->timing.still * probe->timing.still;
    clock->still_frames = is_alike ? clock->still_frames + (clock->still_frames < INT32_MAX) : 0;
    reading->stillness = is_alike ? (float)clock->still_frames / probe->timing.patience : 0;
}

/* Adds the small network's logits to the classifier's. */
static void add_network(const Kernel *kernel, const Probe *probe, Reading *reading, float *logits) {
    int width = probe->projection.rows, classes = probe->classifier.rows;
    float *restrict frame = reading->recent.values, *restrict y = reading->products;
    float *restrict average = frame + width, *restrict unrest = average + width;
    float span = probe->timing.span;
    int32_t seen = reading->clock.frames;
    apply(kernel, &probe->projection, &reading->centred, y);
    for (int i = 0; i < width; i++) {
        frame[i] = bounded(y[i]);
        average[i] = bounded(follow(average[i], frame[i], span, seen));
        unrest[i] = bounded(follow(unrest[i], 2 * fabsf(frame[i] - average[i]) - 1, span, seen));
    }
    float *hidden = reading->hidden.values;
    apply(kernel, &probe->hidden, &reading->recent, hidden);
    for (int i = 0; i < probe->hidden.rows; i++) hidden[i] = hidden[i] > 0 ? bounded(hidden[i]) : 0;
    apply(kernel, &probe->output, &reading->hidden, y);
    for (int i = 0; i < classes; i++) {
        float first = bounded(y[i]), second = bounded(y[classes + i]);
        float odds = expf(-fminf(fabsf(first - second), 30)); /* of the less likely half */
        logits[i] += fmaxf(first, second) + logf(1 + odds);
        reading->early[i] = copysignf(1 / (1 + odds) - 0.5f, first - second);
    }
}

void estanet_probe_read(const Kernel *kernel, const Probe *probe, const float *features,
                        Reading *reading) {
    int width = probe->examples.columns, classes = probe->classifier.rows;
    centre(probe, features, reading);
    apply(kernel, &probe->classifier, &reading->centred, reading->chances);
    if (probe->projection.rows) add_network(kernel, probe, reading, reading->chances);
    estanet_softmax(reading->chances, reading->chances, classes);
    reading->clock.frames += reading->clock.frames < INT32_MAX;

    float square = 0, *x = reading->centred.values;
    for (int i = 0; i < width; i++) square += x[i] * x[i];
    apply(kernel, &probe->examples, &reading->centred, reading->products);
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
