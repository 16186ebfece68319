#include "alerts/observe.h"

#include <math.h>

#define FLOOR 0.01f /* added to every chance, so that no frame rules a step out */
#define STUCK 3.0f  /* usual durations */

void estanet_observer_lay_out(const Probe *probe, Observer *observer, Arena *arena) {
    estanet_reading_lay_out(probe, &observer->reading, arena);
    observer->evidence = take_floats(arena, (probe->classifier.rows + 1) * STAGES);
}

/* Shown idling that it does not know, the probe often names one class for ever. A step that looks
 * right is first given the time to be too long. */
static bool is_stuck(const Task *task, Streak *streak, int best, bool is_novel) {
    const StepRule *step = &task->steps[best];
    float most = step->bars[TOO_LONG].level;
    float limit = fmaxf(STUCK * step->frames, is_novel || isinf(most) ? 0 : 2 * most);
    if (best != streak->class) {
        streak->frames -= 4;
        if (!(streak->frames > 0)) *streak = (Streak){best, 0};
        return false;
    }
    streak->frames += streak->frames < 1.5f * limit;
    return streak->frames > limit;
}

/* Against 1 for the likeliest class. */
static float evidence_of(const Task *task, float chance, float top) {
    return powf((chance + FLOOR) / (top + FLOOR), task->rule.weight);
}

static void fill(float *values, int from, int to, float value) {
    while (from < to) values[from++] = value;
}

Observation estanet_observe(const Task *task, const Probe *probe, const SceneRule *rule,
                            const Scene *scene, int64_t earlier, Observer *observer) {
    const Reading *reading = &observer->reading;
    const float *chances = reading->chances;
    int count = task->count, best = 0;
    for (int i = 1; i < count; i++) best = chances[i] > chances[best] ? i : best;

    /* At the start, no familiar frames came before to give a doubtful scene the benefit. */
    bool is_novel = reading->nearest > rule->limit;
    Seen seen = scene->unfamiliar || (scene->against && earlier < rule->patience) ? SEEN_BADLY
                : scene->against || is_novel                                      ? SEEN_DOUBTFULLY
                                                                                  : SEEN_WELL;
    bool is_idle = is_stuck(task, &observer->streak, best, is_novel) || reading->is_still;

    float *row = observer->evidence, top = chances[best], none = evidence_of(task, 0, top);
    for (int step = 0; step < count; step++, row += STAGES) {
        bool is_absent = is_idle || chances[step] < FLOOR * FLOOR;
        fill(row, 0, STAGES, is_absent ? none : evidence_of(task, chances[step], top));
        int phases = task->steps[step].phases, parts = probe->parts;
        if (is_absent || parts == 1 || parts > phases) continue;
        for (int part = 0; part < parts; part++) /* each takes the phases that lie mostly in it */
            fill(row, (2 * part * phases + parts) / (2 * parts), phases,
                 evidence_of(task, (float)parts * reading->parts[part * count + step], top));
    }
    float pause = task->rule.background < 0 ? 0 : chances[task->rule.background];
    bool may_be_pause = is_idle || (is_novel && seen != SEEN_BADLY);
    fill(row, 0, STAGES, may_be_pause ? 1 : evidence_of(task, pause, top));
    return (Observation){chances, observer->evidence, seen};
}

Observation estanet_observe_nothing(const Probe *probe, Observer *observer) {
    estanet_reading_forget(probe, &observer->reading);
    fill(observer->evidence, 0, (probe->classifier.rows + 1) * STAGES, 1);
    return (Observation){observer->reading.chances, observer->evidence, NOT_SEEN};
}
