#include "alerts/blame.h"

#include <math.h>

#define FOLLOWED 0.75f /* of the required steps: so many earn trust in an unfamiliar scene, */
#define UNEVEN 1.6f    /* unless one takes this much longer than the run's pace would have it */
#define SETTLED 0.97f
#define WHOLE 0.6f /* of a step's usual time: a return that is shorter is no repeat */

void estanet_blame_lay_out(const Task *task, Blame *blame, Arena *arena) {
    blame->suspects = arena_take(arena, (size_t)task->count, sizeof(Suspect));
    blame->marks = arena_take(arena, 2 * MARK_COUNT * (size_t)task->count, sizeof(float));
    blame->times = arena_take(arena, (size_t)task->count, sizeof(float));
}

/* A run seldom ends just as a step has begun. */
static float mass_if_ending(const Place *place) {
    if (place->paused || place->run == NEXT_RUN) return total_of(place->mass);
    float mass = place->mass[OVERTIME];
    for (int i = 0; i < PHASES; i++) {
        float progress = (i + 0.5f) / PHASES;
        mass += place->mass[i] * progress * progress * progress;
    }
    return mass;
}

Account estanet_account(const Task *task, const Beam *beam, int run, bool ending, Blame *blame) {
    int count = MARK_COUNT * task->count, best = 0;
    float *restrict sums = blame->marks, *closed = blame->marks + count, all = 0, most = 0;
    memset(sums, 0, count * sizeof(float));
    for (int i = 0; i < beam->count; i++) {
        const Place *place = &beam->places[i];
        const float *marks = marks_of(task, beam, i, THIS_RUN);
        float mass = total_of(place->mass);
        if (!ending && (place->run != run || mass < 1e-4f)) continue;
        if (ending) mass = mass_if_ending(place);
        if (ending && place->run == THIS_RUN)
            mass *= estanet_tracker_close(task, marks, closed), marks = closed;
        for (int j = 0; j < count; j++) sums[j] += mass * marks[j];
        all += mass;
        if (mass > most) most = mass, best = i;
    }
    bool is_over = ending || run == NEXT_RUN;
    for (int j = 0; is_over && all > 0 && j < count; j++) sums[j] /= all;

    const Place *place = &beam->places[best];
    Account account = {path_of(task, beam, best), .is_over = is_over,
                       .is_settled = is_over || all > SETTLED,
                       .unseen = place->has_gap[THIS_RUN] ? ESTANET_GAP : 0};
    memset(blame->times, 0, task->count * sizeof(float));
    for (int i = 0; i < place->visit_count && account.path[i].run == THIS_RUN; i++) {
        blame->times[account.path[i].step] += (float)account.path[i].seen;
        account.visit_count++;
    }
    return account;
}

int estanet_count_passed(const Task *task, const Blame *blame) {
    int count = 0;
    for (int step = 0; step < task->count; step++)
        count += is_required(&task->steps[step]) && mark_of(task, blame, PASSED, step) > 0.5f;
    return count;
}

bool estanet_is_followed(const Task *task, const Account *account, const Blame *blame) {
    for (int i = 0; i < account->visit_count; i++) {
        const Visit *visit = &account->path[i];
        float seen = (float)visit->seen, rest = blame->times[visit->step] - seen;
        if (!task->steps[visit->step].repeatable &&
            fminf(seen, rest) > SHORTEST * task->rule.step_frames)
            return false;
    }
    int required = 0, recognised = 0;
    float sum = 0, longest = 0;
    for (int step = 0; step < task->count; step++) {
        if (!is_required(&task->steps[step])) continue;
        float ratio = blame->times[step] / task->steps[step].frames;
        required++;
        if (ratio < SHORTEST || mark_of(task, blame, LATE, step) > 0.5f) continue;
        recognised++, sum += ratio, longest = fmaxf(longest, ratio);
    }
    return recognised >= 3 && (float)recognised >= FOLLOWED * (float)required &&
           longest < UNEVEN * sum / (float)recognised;
}

static void raise_once(Blame *blame, estanet_alert_kind kind, int step, int other, Alerts *alerts) {
    if (blame->suspects[step].raised & 1u << kind) return;
    blame->suspects[step].raised |= (uint16_t)(1u << kind);
    raise_alert(alerts, kind, step, other);
}

/* The first step on the path that should have waited for this one, or NO_STEP. */
static int overtaker(const Task *task, const Account *account, int step) {
    for (int i = 0; i < account->visit_count; i++)
        if (precedes(task, step, account->path[i].step)) return account->path[i].step;
    return NO_STEP;
}

/* Whether the mark has been probable for long enough. */
static bool is_proven(const Task *task, const Account *account, Blame *blame, int mark, int step) {
    const Proof *proof = mark == LATE ? &task->steps[step].misplaced : &task->steps[step].skipped;
    float *waited = &blame->suspects[step].waited[mark == LATE];
    bool probable = mark_of(task, blame, mark, step) >= proof->sure;
    *waited = probable ? *waited + 1 : 0;
    return probable && (account->is_over || *waited > proof->patience);
}

static void blame_order(const Task *task, const Account *account, int step, Blame *blame,
                        Alerts *alerts) {
    if (is_proven(task, account, blame, PASSED, step) && is_required(&task->steps[step]) &&
        !account->may_hide)
        raise_once(blame, ESTANET_SKIPPED, step, overtaker(task, account, step), alerts);
    if (is_proven(task, account, blame, LATE, step) && overtaker(task, account, step) != NO_STEP)
        raise_once(blame, ESTANET_OUT_OF_ORDER, step, overtaker(task, account, step), alerts);
}

/* The latest visit before the index-th that is of the same step, or -1. */
static int earlier_visit(const Account *account, int index) {
    int found = index - 1;
    while (found >= 0 && account->path[found].step != account->path[index].step) found--;
    return found;
}

/* The step was whole both times, and the work had moved on to a new step in between. */
static bool is_repeat(const Task *task, const Account *account, const Blame *blame, int index) {
    const Visit *visit = &account->path[index];
    const StepRule *rule = &task->steps[visit->step];
    float seen = (float)visit->seen, whole = WHOLE * rule->frames;
    if (rule->repeatable || seen < whole || seen <= rule->misplaced.patience ||
        rule->misplaced.sure > 1 || blame->times[visit->step] - seen < whole)
        return false;
    /* A poor probe shows a step that seems to be missing as another one, done twice. */
    if (task->hiding > 0 && estanet_count_passed(task, blame)) return false;
    for (int i = earlier_visit(account, index) + 1; i > 0 && i < index; i++)
        if (earlier_visit(account, i) < 0 && account->path[i].seen > 0) return true;
    return false;
}

/* The step was seen whole, and the work has moved on for good. */
static bool is_behind(const Task *task, const Account *account, int step) {
    const StepRule *rule = &task->steps[step];
    float since = 0;
    for (const Visit *visit = account->path; visit < account->path + account->visit_count;
         visit++) {
        if (visit->step == step && visit->blind) return false;
        if (visit->step == step)
            since = 0;
        else if (precedes(task, step, visit->step) ||
                 !(rule->repeatable || precedes(task, visit->step, step)))
            since += (float)visit->seen;
    }
    return account->is_over || since > rule->skipped.patience;
}

static void blame_visit(const Task *task, const Account *account, int index, Blame *blame,
                        Alerts *alerts) {
    int step = account->path[index].step;
    const StepRule *rule = &task->steps[step];
    if (is_repeat(task, account, blame, index))
        raise_once(blame, ESTANET_REPEATED, step, NO_STEP, alerts);
    if (rule->most > 0 && (float)account->path[index].stretch > rule->most)
        raise_once(blame, ESTANET_TOO_LONG, step, NO_STEP, alerts);
    if (blame->times[step] < rule->least && is_behind(task, account, step) &&
        !(blame->suspects[step].raised & 1u << ESTANET_SKIPPED))
        raise_once(blame, ESTANET_TOO_SHORT, step, NO_STEP, alerts);
}

void estanet_blame(const Task *task, const Account *account, unsigned valid, Blame *blame,
                   Alerts *alerts) {
    for (int step = 0; step < task->count; step++)
        if (task->steps[step].is_step && !(blame->suspects[step].excuse & valid))
            blame_order(task, account, step, blame, alerts);
    for (int i = 0; account->is_settled && i < account->visit_count; i++) {
        int step = account->path[i].step;
        /* A gap is in the visits that it touched, so it excuses no others. */
        if (!(blame->suspects[step].excuse & valid & ~ESTANET_GAP))
            blame_visit(task, account, i, blame, alerts);
    }
}
