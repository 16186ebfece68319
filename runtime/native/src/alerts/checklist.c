#include "alerts/checklist.h"

enum { IS_DONE, IS_TODO, IS_PASSED };

void estanet_checklist_lay_out(int classes, Checklist *checklist, Arena *arena) {
    checklist->entries = arena_take(arena, (size_t)classes, 1);
    checklist->standing = arena_take(arena, (size_t)classes + MOST_LOOPS, 1);
}

static bool is_due(const Task *task, const Checklist *list, int node) {
    return is_required(task, node) && list->standing[node] == IS_TODO;
}

static bool may_open_round(const Task *task, const Checklist *list, int step) {
    int number = loop_of(task, step);
    const estanet_loop *loop = &task->loops[number];
    if (loop->most && list->counts[number] >= loop->most) return false;
    for (const int *other = loop->steps; other < loop->steps + loop->step_count; other++)
        if (is_due(task, list, *other) ||
            (is_required(task, *other) && precedes(task, *other, step)))
            return false;
    return true;
}

static uint8_t entry_of(const Task *task, const Checklist *list, int step) {
    const StepRule *rule = &task->steps[step];
    if (rule->role != REQUIRED && rule->role != OPTIONAL) return 0;
    bool done = list->standing[step] == IS_DONE;
    bool allowed = done ? rule->repeatable : list->standing[step] == IS_TODO;
    if (rule->loop != NO_LOOP) {
        done = list->counts[rule->loop] > !done;
        allowed |= may_open_round(task, list, step);
    }
    for (int node = 0; allowed && node < task->nodes; node++)
        allowed = !(precedes(task, node, step) && is_due(task, list, node));
    return (done ? ESTANET_DONE : 0) | (allowed ? ESTANET_ALLOWED : 0);
}

void estanet_checklist_update(const Task *task, const Tracker *tracker, int place,
                              Checklist *list) {
    const Place *at = &tracker->now.places[place];
    const Visit *path = path_of(tracker, &tracker->now, place);
    const float *marks = marks_of(task, &tracker->now, place, at->run);
    bool changed = !list->is_made;
    for (int node = 0; node < task->nodes; node++) {
        float todo = marks[node], passed = marks[PASSED * task->nodes + node];
        uint8_t standing = todo + passed < 0.5f ? IS_DONE : todo >= passed ? IS_TODO : IS_PASSED;
        changed |= standing != list->standing[node];
        list->standing[node] = standing;
    }
    for (int loop = 0; loop < task->loop_count; loop++) {
        int rounds = estanet_rounds(task, path, at->visit_count, at->run, loop);
        changed |= rounds != list->counts[loop];
        list->counts[loop] = rounds;
    }
    for (int step = 0; changed && step < task->count; step++)
        list->entries[step] = entry_of(task, list, step);
    list->is_made = true;
}
