#include "alerts/observe.h"

#include <math.h>

#define FLOOR 0.01f /* added to every chance, so that no frame rules a step out */
#define STUCK 3.0f  /* usual durations */

void estanet_observer_lay_out(const Probe *probe, Observer *observer, Arena *arena) {
    estanet_reading_lay_out(probe, &observer->reading, arena);
    observer->evidence = take_floats(arena, probe->classifier.rows + 1);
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

Observation estanet_observe(const Task *task, const SceneRule *rule, const Scene *scene,
                            int64_t earlier, Observer *observer) {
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

    float *evidence = observer->evidence, top = chances[best];
    for (int i = 0; i < count; i++) evidence[i] = is_idle ? 0 : chances[i];
    evidence[count] = task->rule.background < 0 ? 0 : chances[task->rule.background];
    if (is_idle || (is_novel && seen != SEEN_BADLY)) evidence[count] = top;
    for (int i = 0; i <= count; i++)
        evidence[i] = powf((evidence[i] + FLOOR) / (top + FLOOR), task->rule.weight);
    return (Observation){chances, evidence, seen};
}

Observation estanet_observe_nothing(const Probe *probe, Observer *observer) {
    estanet_reading_forget(probe, &observer->reading);
    for (int i = 0; i <= probe->classifier.rows; i++) observer->evidence[i] = 1;
    return (Observation){observer->reading.chances, observer->evidence, NOT_SEEN};
}
