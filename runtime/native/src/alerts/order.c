#include "alerts/order.h"

enum {
    GLIMPSED = 1,
    DONE = 2,
    CONFIRMED = 4,
    PASSED = 8,   /* a step that must follow it was confirmed */
    SKIPPED = 16, /* this and the next: that alert was raised */
    REPEATED = 32,
    EXCUSED = 64, /* it may have been done while the scene was unfamiliar */
};

/* The further a step would jump, or when it would be a repeat, the more evidence it needs. */
#define PER_JUMPED_STEP 0.4f
#define FOR_A_REPEAT 1.5f

estanet_status estanet_order_open(Order *order, const Container *file, int classes) {
    order->count = classes;
    order->steps = estanet_container_get(file, "order.steps", classes * sizeof(StepRule));
    order->before = estanet_container_get(file, "order.before", (uint64_t)classes * classes);
    return order->steps && order->before ? ESTANET_OK : estanet_container_refuse(file, "order");
}

void estanet_walk_lay_out(int classes, Walk *walk, Arena *arena) {
    walk->evidence = arena_take(arena, (size_t)classes, sizeof(float));
    walk->marks = arena_take(arena, (size_t)classes, 1);
    walk->latest = arena_take(arena, 1, sizeof(int32_t));
    walk->checklist = arena_take(arena, (size_t)classes, 1);
}

static bool precedes(const Order *order, int a, int b) {
    return order->before[a * order->count + b];
}

static bool is_required(const StepRule *rule) { return rule->is_step && !rule->optional; }

/* Whether the step can be blamed now. */
static bool is_missing(const Order *order, const Walk *walk, int step) {
    const StepRule *rule = &order->steps[step];
    return is_required(rule) && rule->glimpsed > 0 &&
           !(walk->marks[step] & (GLIMPSED | DONE | SKIPPED | EXCUSED));
}

static bool has_turn(const Order *order, const Walk *walk, int step) {
    for (int earlier = 0; earlier < order->count; earlier++)
        if (precedes(order, earlier, step) && is_required(&order->steps[earlier]) &&
            !(walk->marks[earlier] & (DONE | PASSED)))
            return false;
    return true;
}

void estanet_order_refresh(const Order *order, Walk *walk) {
    for (int step = 0; step < order->count; step++) {
        const StepRule *rule = &order->steps[step];
        bool done = walk->marks[step] & DONE;
        bool open = done ? rule->repeatable : !(walk->marks[step] & PASSED);
        bool allowed = rule->is_step && open && has_turn(order, walk, step);
        walk->checklist[step] = (done ? ESTANET_DONE : 0) | (allowed ? ESTANET_ALLOWED : 0);
    }
}

static bool would_repeat(const Walk *walk, int step) {
    uint8_t marks = walk->marks[step];
    return marks & CONFIRMED || (marks & DONE && marks & PASSED);
}

static bool is_confirmed(const Order *order, const Walk *walk, int step) {
    float level = order->steps[step].confirmed;
    if (walk->evidence[step] < level) return false;
    if (would_repeat(walk, step)) return walk->evidence[step] >= FOR_A_REPEAT * level;
    int jumped = 0;
    for (int earlier = 0; earlier < order->count; earlier++)
        jumped += precedes(order, earlier, step) && is_missing(order, walk, earlier);
    return walk->evidence[step] >= level * (1 + PER_JUMPED_STEP * (float)(jumped - 1));
}

/* The confirmed step that should have waited for this one. */
static int overtaker(const Order *order, const Walk *walk, int step) {
    int found = -1;
    for (int later = 0; later < order->count; later++)
        if (precedes(order, step, later) && walk->marks[later] & CONFIRMED &&
            (found < 0 || precedes(order, later, found)))
            found = later;
    return found;
}

static void confirm(const Order *order, Walk *walk, int step, Alerts *alerts) {
    uint8_t *marks = walk->marks;
    *walk->latest = step + 1;
    if (would_repeat(walk, step)) {
        if (order->steps[step].repeatable || marks[step] & REPEATED) return;
        marks[step] |= REPEATED;
        raise_alert(alerts, ESTANET_REPEATED, step, -1);
        return;
    }
    if (marks[step] & PASSED)
        raise_alert(alerts, ESTANET_OUT_OF_ORDER, step, overtaker(order, walk, step));
    marks[step] |= DONE | CONFIRMED;
    for (int other = 0; other < order->count; other++) {
        if (precedes(order, other, step)) {
            if (is_missing(order, walk, other)) {
                marks[other] |= SKIPPED;
                raise_alert(alerts, ESTANET_SKIPPED, other, step);
            }
            if (marks[other] & GLIMPSED && !(marks[other] & PASSED)) marks[other] |= DONE;
            marks[other] |= PASSED;
        } else if (precedes(order, step, other) && !(marks[other] & PASSED)) {
            marks[other] &= (uint8_t)~(GLIMPSED | EXCUSED); /* its turn had not come */
        }
    }
}

/* Returns whether the checklist may have changed. */
static bool weigh(const Order *order, Walk *walk, int step, Familiarity scene, Alerts *alerts) {
    const StepRule *rule = &order->steps[step];
    uint8_t *marks = &walk->marks[step];
    float evidence = walk->evidence[step];
    if (evidence > rule->glimpsed) *marks |= GLIMPSED;
    if (scene != FAMILIAR) return false;
    if (is_confirmed(order, walk, step)) {
        confirm(order, walk, step, alerts);
        return true;
    }
    if (evidence < rule->done || walk->checklist[step] != ESTANET_ALLOWED) return false;
    *marks |= DONE;
    return true;
}

void estanet_order_update(const Order *order, Walk *walk, const float *chances, Familiarity scene,
                          Alerts *alerts) {
    float best = 0, second = 0;
    for (int i = 0; i < order->count; i++) {
        second = chances[i] > best ? best : chances[i] > second ? chances[i] : second;
        best = chances[i] > best ? chances[i] : best;
    }
    bool changed = false;
    for (int step = 0; step < order->count; step++) {
        if (scene == UNFAMILIAR) walk->marks[step] |= EXCUSED;
        float evidence =
            walk->evidence[step] + chances[step] - (chances[step] < best ? best : second);
        bool counts =
            order->steps[step].is_step && scene != UNFAMILIAR && step + 1 != *walk->latest;
        walk->evidence[step] = counts && evidence > 0 ? evidence : 0;
        if (walk->evidence[step] > 0) changed |= weigh(order, walk, step, scene, alerts);
    }
    if (changed) estanet_order_refresh(order, walk);
}

void estanet_order_finish(const Order *order, Walk *walk, Alerts *alerts) {
    for (int step = 0; step < order->count; step++) {
        if (!is_missing(order, walk, step)) continue;
        walk->marks[step] |= SKIPPED;
        raise_alert(alerts, ESTANET_SKIPPED, step, -1);
    }
}
