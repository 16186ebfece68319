#include "alerts/evidence.h"

#include <math.h>

#define NOVEL_PAUSE 0.1f /* of the best chance: work that fits the task worse than this is none */
#define STUCK 3.0f       /* usual durations */
#define STALE 0.33f      /* a stillness from which the same frame again proves nothing more */

/* Shown idling that it does not know, the probe often names one class for ever. A step that looks
 * right is first given the time to be too long. */
static bool is_stuck(const Task *task, Habit *habit, int best, Novelty novelty) {
    const StepRule *step = &task->steps[best];
    float limit = fmaxf(STUCK * step->frames, novelty == KNOWN ? 2 * step->most : 0);
    if (best != habit->held) {
        habit->held_frames -= 4;
        if (!(habit->held_frames > 0)) *habit = (Habit){best, 0};
        return false;
    }
    habit->held_frames += habit->held_frames < 1.5f * limit;
    return habit->held_frames > limit;
}

void estanet_evidence(const Task *task, const Reading *reading, Novelty novelty, Habit *habit,
                      float *evidence) {
    const TaskRule *rule = &task->rule;
    const float *chances = reading->chances;
    int count = task->count, best = 0;
    for (int i = 1; i < count; i++) best = chances[i] > chances[best] ? i : best;
    bool is_idle = is_stuck(task, habit, best, novelty) || reading->stillness > 1;

    float top = chances[best], pause = rule->background < 0 ? 0 : chances[rule->background];
    for (int i = 0; i < count; i++) evidence[i] = is_idle ? 0 : chances[i];
    if (novelty == NOVEL) pause = fmaxf(pause, NOVEL_PAUSE * top);
    evidence[count] = is_idle || novelty == SUDDEN ? top : pause;

    float weight = reading->stillness > STALE && !is_idle ? 0 : rule->weight;
    for (int i = 0; i <= count; i++)
        evidence[i] = powf((evidence[i] + rule->floor) / (top + rule->floor), weight);
    for (int i = 0; i < count; i++)
        evidence[count + 1 + i] = is_idle ? 0 : weight * reading->early[i];
}
