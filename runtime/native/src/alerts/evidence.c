#include "alerts/evidence.h"

#include <math.h>

#define NOVEL_PAUSE 0.1f /* of the best chance: work that fits the task worse than this is none */
#define STUCK 3.0f       /* usual durations */

/* Shown something that it does not know, the probe often names one class for ever. */
static bool is_stuck(const Task *task, Habit *habit, int best, bool is_novel) {
    float limit = STUCK * task->steps[best].frames;
    if (!is_novel || best != habit->held) {
        habit->held_frames -= 4;
        if (!(habit->held_frames > 0)) *habit = (Habit){best, 0};
        return false;
    }
    habit->held_frames += habit->held_frames < 1.5f * limit;
    return habit->held_frames > limit;
}

void estanet_evidence(const Task *task, const Reading *reading, bool is_novel, Habit *habit,
                      float *evidence) {
    const TaskRule *rule = &task->rule;
    const float *chances = reading->chances;
    int best = 0;
    for (int i = 1; i < task->count; i++) best = chances[i] > chances[best] ? i : best;
    bool is_idle = is_stuck(task, habit, best, is_novel) || reading->is_still;

    float top = chances[best], pause = rule->background < 0 ? 0 : chances[rule->background];
    pause = is_idle ? top : is_novel ? fmaxf(pause, NOVEL_PAUSE * top) : pause;
    for (int i = 0; i <= task->count; i++) {
        float chance = i == task->count ? pause : is_idle ? 0 : chances[i];
        evidence[i] = powf((chance + rule->floor) / (top + rule->floor), rule->weight);
    }
}
