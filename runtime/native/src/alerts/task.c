#include "alerts/task.h"

#include "arena.h"
#include "error.h"
#include "format/version1.h"

#define LONGEST 1e9f /* frames */

static bool within(float value, float least, float most) { return value >= least && value <= most; }
static bool is_odds(float value) { return within(value, 1e-6f, 1); }

/* With these ranges, the tracker's numbers stay finite. */
static bool is_sound(const Task *task) {
    for (const StepRule *step = task->steps; step < task->steps + task->count; step++)
        if (!(within(step->frames, 1, LONGEST) && is_odds(step->skip) && is_odds(step->again)))
            return false;
    const TaskRule *rule = &task->rule;
    return is_odds(rule->weight) && is_odds(rule->floor) && is_odds(rule->late) &&
           is_odds(rule->jump) && is_odds(rule->abandon) && is_odds(rule->pause_share) &&
           within(rule->pause_frames, 1, LONGEST) && within(rule->step_frames, 1, LONGEST) &&
           within(rule->run_frames, 1, LONGEST) && rule->background < task->count;
}

estanet_status estanet_task_open(Task *task, const Container *file, int classes) {
    task->count = classes;
    task->before = estanet_container_get(file, "order.before", (uint64_t)classes * classes);
    task->steps = calloc((size_t)classes, sizeof(StepRule));
    if (!task->steps) return OUT_OF_MEMORY();
    const float *hiding = estanet_container_get(file, "task.hiding", sizeof *hiding);
    task->hiding = hiding ? *hiding : 0;
    const TaskRule *rule = estanet_container_get(file, "task", sizeof *rule);
    const StepRule *steps = estanet_container_get(file, "task.steps", classes * sizeof *steps);
    if (rule && steps) {
        task->rule = *rule;
        memcpy(task->steps, steps, classes * sizeof *steps);
    } else {
        estanet_task_from_version1(task, file);
    }
    return task->before && is_sound(task) ? ESTANET_OK : estanet_container_refuse(file, "task");
}

void estanet_task_close(Task *task) { free(task->steps); }
