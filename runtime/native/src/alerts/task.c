#include "alerts/task.h"

#include "arena.h"
#include "error.h"
#include "format/released.h"

#define LONGEST 1e9f /* frames */

static bool within(float value, float least, float most) { return value >= least && value <= most; }
static bool is_time(float frames) { return within(frames, 1, LONGEST); }

/* The section "procedure.loops" holds each one's least and most rounds, its number of steps, and
 * those steps. Their names are in "procedure.loop_names", each ended by a zero byte. */
static bool open_loops(Task *task, const Container *file) {
    size_t left = 0, letters = 0;
    const int32_t *numbers = estanet_container_find(file, "procedure.loops", &left);
    const char *name = estanet_container_find(file, "procedure.loop_names", &letters);
    for (left /= sizeof *numbers; left > 0; task->loop_count++) {
        const char *end = letters ? memchr(name, 0, letters) : NULL;
        if (!end || task->loop_count == MOST_LOOPS || left < 4 || numbers[2] < 1 ||
            (size_t)numbers[2] > left - 3)
            return false;
        estanet_loop loop = {name, numbers[0], numbers[1], numbers[2], numbers + 3};
        for (int i = 0; i < loop.step_count; i++)
            if (loop_of(task, loop.steps[i]) != task->loop_count) return false;
        if (!within(loop.least, 0, MOST_ROUNDS) || !within(loop.most, 0, MOST_ROUNDS)) return false;
        task->loops[task->loop_count] = loop;
        numbers += 3 + loop.step_count, left -= 3 + (size_t)loop.step_count;
        letters -= (size_t)(end + 1 - name), name = end + 1;
    }
    return true;
}

/* A loop comes before what all its steps do, and after what any of them does. */
static void order_nodes(Task *task, const uint8_t *before) {
    int count = task->count, nodes = task->nodes;
    for (int a = 0; a < count; a++) memcpy(task->before + a * nodes, before + a * count, count);
    for (int node = count; node < nodes; node++) {
        const estanet_loop *loop = &task->loops[node - count];
        for (int step = 0; step < count; step++) {
            bool all = loop_of(task, step) != node - count, outside = all, any = false;
            for (int i = 0; i < loop->step_count; i++) {
                all &= precedes(task, loop->steps[i], step);
                any |= precedes(task, step, loop->steps[i]);
            }
            task->before[node * nodes + step] = all;
            task->before[step * nodes + node] = any && outside;
        }
    }
    for (int step = 0; step < count; step++) {
        task->may_open[step] = true;
        for (int node = 0; node < nodes; node++)
            task->may_open[step] &= !(precedes(task, node, step) && is_required(task, node));
    }
}

/* With these ranges, the tracker's numbers stay finite. */
static bool is_sound(const Task *task) {
    for (const StepRule *step = task->steps; step < task->steps + task->count; step++)
        if (!is_time(step->frames) || !within(step->phases, 1, MOST_PHASES) || step->role > NEVER ||
            !within(step->loop, NO_LOOP, task->loop_count - 1))
            return false;
    const TaskRule *rule = &task->rule;
    return within(rule->weight, 1e-6f, 1) && within(rule->pause_share, 1e-6f, 1) &&
           is_time(rule->pause_frames) && is_time(rule->step_frames) && is_time(rule->run_frames) &&
           is_time(rule->rest_frames) && is_time(rule->wait_frames) &&
           rule->background < task->count;
}

estanet_status estanet_task_open(Task *task, const Container *file, int classes, double fps) {
    const uint8_t *before =
        estanet_container_get(file, "order.before", (uint64_t)classes * classes);
    const TaskRule *rule = estanet_container_get(file, "procedure", sizeof *rule);
    const StepRule *steps = estanet_container_get(file, "procedure.steps", classes * sizeof *steps);
    task->count = classes;
    task->steps = calloc((size_t)classes, sizeof *steps);
    task->before = calloc((size_t)classes + MOST_LOOPS, (size_t)classes + MOST_LOOPS);
    if (!task->steps || !task->before) return OUT_OF_MEMORY();
    if (rule && steps) {
        task->rule = *rule;
        memcpy(task->steps, steps, classes * sizeof *steps);
    } else {
        estanet_task_from_released(task, file, fps);
    }
    if (!before || !open_loops(task, file) || !is_sound(task))
        return estanet_container_refuse(file, "task");
    task->nodes = classes + task->loop_count;
    order_nodes(task, before);
    return ESTANET_OK;
}

void estanet_task_close(Task *task) {
    free(task->steps);
    free(task->before);
}
