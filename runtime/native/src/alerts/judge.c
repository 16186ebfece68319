#include "alerts/judge.h"

#define NONE (-INFINITY)
#define UNSETTLED 0.05f     /* if the next run has begun with this probability, alerts wait */
#define BLINK (GLIMPSE / 2) /* of its usual time: a step that is briefer was not done at all, */
#define BLINK_CHANCE 0.9f   /* with this probability */

typedef struct {
    const Task *task;
    const Run *run;
    const Judge *judge;
} Case;

void estanet_judge_lay_out(const Task *task, int most_visits, Judge *judge, Arena *arena) {
    size_t checks = CHECKS * (size_t)task->count;
    judge->most_alerts = (int)checks + most_visits; /* a step can be skipped in every round */
    judge->waited = arena_take(arena, checks, sizeof(float));
    judge->findings = arena_take(arena, checks, sizeof(Finding));
    judge->alerts = arena_take(arena, (size_t)judge->most_alerts, sizeof(estanet_alert));
}

void estanet_judge_clear(const Task *task, Judge *judge) {
    memset(judge->waited, 0, CHECKS * (size_t)task->count * sizeof(float));
    memset(judge->alerts, 0, judge->state.alert_count * sizeof(estanet_alert));
    judge->state.alert_count = 0;
}

/* ---- Questions about the run ---- */

/* With `round` below 0, in any. */
static bool was_raised(const Judge *judge, int kind, int step, int round) {
    for (const estanet_alert *a = judge->alerts; a < judge->alerts + judge->state.alert_count; a++)
        if (a->kind == kind && a->step == step && (round < 0 || a->round == round)) return true;
    return false;
}

/* Whether the visit shows that the work has gone past that step of that round. */
static bool overtakes(const Task *task, const Visit *visit, int step, int round) {
    if (share_a_loop(task, step, visit->step) && visit->round != round) return visit->round > round;
    return precedes(task, step, visit->step);
}

static const Visit *first_overtaker(const Case *c, int step, int round, float least) {
    for (const Visit *visit = c->run->visits; visit < c->run->visits + c->run->count; visit++)
        if (overtakes(c->task, visit, step, round) && shown(c->task, c->run, visit) >= least)
            return visit;
    return NULL;
}

static int rounds_of(const Case *c, int loop) {
    return estanet_rounds(c->task, c->run->visits, c->run->count, THIS_RUN, loop);
}

/* How often the step was begun afresh, and at least so much of it was shown; in that round, or with
 * 0 in any. */
static int times_done(const Case *c, int step, int round, float least) {
    int times = 0;
    for (const Visit *visit = c->run->visits; visit < c->run->visits + c->run->count; visit++)
        times += visit->step == step && visit->turn < AGAIN && (!round || visit->round == round) &&
                 shown(c->task, c->run, visit) >= least;
    return times;
}

/* All of a step's time in the round of its visit, from there on, with what may have been missed.
 * Infinite until the work has moved on. */
static float time_taken(const Case *c, const Visit *visit) {
    const Task *task = c->task;
    int step = visit->step;
    float frames = frames_missed(c->run, c->run->missed[step]);
    bool is_behind = false;
    for (const Visit *later = visit; later < c->run->visits + c->run->count; later++) {
        if (later->step == step && later->round == visit->round)
            frames += frames_seen(c->run, later), is_behind = false;
        else
            is_behind |= overtakes(task, later, step, visit->round) ||
                         !(task->steps[step].repeatable || precedes(task, later->step, step));
    }
    return is_behind || c->run->is_over ? frames : INFINITY;
}

/* A learnt time limit stretches with the run's slowness. */
static float stretch_of(const Case *c, int step, int check) {
    return c->task->steps[step].is_given[check == TOO_LONG] ? 1 : c->run->slowness;
}

static bool is_blink(const Case *c, const Visit *visit) {
    float limit = BLINK * c->task->steps[visit->step].frames;
    return visit->turn < AGAIN && frames_seen(c->run, visit) < limit &&
           time_taken(c, visit) < limit;
}

static void note(Finding *finding, float measure, const Visit *other, int round) {
    if (measure > finding->measure)
        *finding = (Finding){measure, other ? other->step : NO_STEP, (int16_t)round};
}

/* ---- The measures. Each fills in a finding for the steps that it applies to. ---- */

/* The probability that the step was passed over. */
static void skipped(const Case *c, Finding *found) {
    for (int step = 0; step < c->task->count; step++) {
        float chance = mark_of(c->task, c->run, PASSED, step);
        if (chance < 1e-4f || !is_required(c->task, step) || may_be_unseen(c->task, c->run, step))
            continue;
        int loop = loop_of(c->task, step), round = loop == NO_LOOP ? 0 : rounds_of(c, loop);
        while (round > 0 && (times_done(c, step, round, BLINK) ||
                             !(c->run->is_over || first_overtaker(c, step, round, 0))))
            round--;
        if (loop == NO_LOOP || round > 0)
            note(&found[step], chance, first_overtaker(c, step, round, 0), round);
    }
    for (const Visit *visit = c->run->visits; visit < c->run->visits + c->run->count; visit++)
        if (is_required(c->task, visit->step) && is_blink(c, visit))
            note(&found[visit->step], BLINK_CHANCE,
                 first_overtaker(c, visit->step, visit->round, 0), visit->round);
}

/* How much was shown of both the step and the one that overtook it, unless that was said. */
static void late(const Case *c, Finding *found) {
    const Task *task = c->task;
    for (const Visit *visit = c->run->visits; visit < c->run->visits + c->run->count; visit++) {
        int step = visit->step, loop = loop_of(task, step);
        if (visit->turn != TOO_LATE || may_be_unseen(task, c->run, step) ||
            was_raised(c->judge, ESTANET_SKIPPED, step, -1))
            continue;
        if (loop != NO_LOOP) { /* a wrong count is named as that */
            const estanet_loop *rule = &task->loops[loop];
            if (was_raised(c->judge, ESTANET_TOO_FEW, rule->steps[0], -1) ||
                (rule->most && visit->round > rule->most))
                continue;
        }
        const Visit *other = first_overtaker(c, step, visit->round, GLIMPSE);
        if (other && other < visit)
            note(&found[step], fminf(shown(task, c->run, visit), shown(task, c->run, other)), other,
                 visit->round);
    }
}

/* How much was shown of the step both times, if the work had moved on to a new one in between. */
static void repeated(const Case *c, Finding *found) {
    for (const Visit *visit = c->run->visits; visit < c->run->visits + c->run->count; visit++) {
        const StepRule *rule = &c->task->steps[visit->step];
        if (visit->turn != AGAIN || rule->repeatable || rule->role == NEVER || visit->round)
            continue;
        float before = 0, since = 0;
        for (const Visit *earlier = c->run->visits; earlier < visit; earlier++) {
            float part = shown(c->task, c->run, earlier);
            if (earlier->step == visit->step)
                before += part, since = 0;
            else if (earlier->turn == IN_TURN)
                since += part;
        }
        if (since >= GLIMPSE)
            note(&found[visit->step], fminf(before, shown(c->task, c->run, visit)), NULL, 0);
    }
}

/* Minus the step's time, once the work has moved on. */
static void too_short(const Case *c, Finding *found) {
    for (const Visit *visit = c->run->visits; visit < c->run->visits + c->run->count; visit++)
        if (visit->turn < AGAIN && !is_blink(c, visit) &&
            !was_raised(c->judge, ESTANET_SKIPPED, visit->step, visit->round))
            note(&found[visit->step], -time_taken(c, visit) / stretch_of(c, visit->step, TOO_SHORT),
                 NULL, visit->round);
}

/* The step's longest stretch. */
static void too_long(const Case *c, Finding *found) {
    for (const Visit *visit = c->run->visits; visit < c->run->visits + c->run->count; visit++)
        note(&found[visit->step], frames_seen(c->run, visit) / stretch_of(c, visit->step, TOO_LONG),
             NULL, visit->round);
}

/* The probability of that mark, for each loop whose rounds on the path agree with it. */
static void miscounted(const Case *c, int mark, Finding *found) {
    for (int number = 0; number < c->task->loop_count; number++) {
        const estanet_loop *loop = &c->task->loops[number];
        int rounds = rounds_of(c, number), step = loop->steps[0];
        bool agrees = mark == PASSED ? rounds < loop->least : rounds > loop->most;
        if (agrees && !may_be_unseen(c->task, c->run, step))
            note(&found[step], mark_of(c->task, c->run, mark, c->task->count + number), NULL,
                 rounds);
    }
}

static void too_few(const Case *c, Finding *found) { miscounted(c, PASSED, found); }
static void too_many(const Case *c, Finding *found) { miscounted(c, SURPLUS, found); }

/* How much of the step was shown. */
static void forbidden(const Case *c, Finding *found) {
    for (const Visit *visit = c->run->visits; visit < c->run->visits + c->run->count; visit++)
        if (c->task->steps[visit->step].role == NEVER)
            note(&found[visit->step], shown(c->task, c->run, visit), NULL, 0);
}

/* The frames since work stopped, for the step that is due next: the rest of a round comes first. */
static void stalled(const Case *c, Finding *found) {
    const Task *task = c->task;
    const Run *run = c->run;
    if (run->is_over || run->idle == 0 || run->now - run->idle < c->judge->state.cautioned) return;
    int due = NO_STEP;
    for (int node = 0; node < task->nodes; node++) {
        if (!is_required(task, node) || mark_of(task, run, TODO, node) < 0.5f) continue;
        if (due == NO_STEP || precedes(task, node, due) ||
            (loop_of(task, node) != NO_LOOP && loop_of(task, due) == NO_LOOP))
            due = node;
        if (loop_of(task, due) != NO_LOOP && node + 1 == task->count) break;
    }
    if (due == NO_STEP) return;
    int step = due < task->count ? due : task->loops[due - task->count].steps[0];
    int loop = loop_of(task, step);
    int round = loop == NO_LOOP ? 0 : rounds_of(c, loop) + (due != step);
    if (!may_be_unseen(task, run, step)) note(&found[step], (float)run->idle, NULL, round);
}

/* ---- What puts an alert right ---- */

static bool was_done_after_all(const Case *c, const estanet_alert *alert) {
    int step = alert->step, loop = loop_of(c->task, step);
    bool is_done_since = false;
    for (const Visit *visit = c->run->visits; visit < c->run->visits + c->run->count; visit++)
        is_done_since |= visit->step == step &&
                         (visit->turn == TOO_LATE || visit->end >= alert->frame) &&
                         shown(c->task, c->run, visit) >= GLIMPSE;
    if (!is_done_since || mark_of(c->task, c->run, PASSED, step) >= 0.5f) return false;
    if (loop == NO_LOOP) return true;
    int due = rounds_of(c, loop) - (mark_of(c->task, c->run, TODO, step) > 0.5f);
    return times_done(c, step, alert->round, GLIMPSE) || times_done(c, step, 0, GLIMPSE) >= due;
}

static bool was_made_up(const Case *c, const estanet_alert *alert) {
    const estanet_loop *loop = &c->task->loops[loop_of(c->task, alert->step)];
    for (const int *step = loop->steps; step < loop->steps + loop->step_count; step++)
        if (is_required(c->task, *step) && times_done(c, *step, 0, GLIMPSE) < loop->least)
            return false;
    return rounds_of(c, loop_of(c->task, alert->step)) >= loop->least;
}

/* ---- The table ---- */

static const struct {
    estanet_alert_kind kind;
    void (*measure)(const Case *, Finding *);
    bool (*is_put_right)(const Case *, const estanet_alert *);
    bool each_round; /* it may be raised for each round, and not only once for the step */
} TABLE[CHECKS] = {
    [SKIPPED] = {ESTANET_SKIPPED, skipped, was_done_after_all, true},
    [LATE] = {ESTANET_OUT_OF_ORDER, late, was_done_after_all, false},
    [REPEATED] = {ESTANET_REPEATED, repeated, NULL, false},
    [TOO_SHORT] = {ESTANET_TOO_SHORT, too_short, NULL, false},
    [TOO_LONG] = {ESTANET_TOO_LONG, too_long, NULL, false},
    [TOO_FEW] = {ESTANET_TOO_FEW, too_few, was_made_up, false},
    [TOO_MANY] = {ESTANET_TOO_MANY, too_many, NULL, false},
    [FORBIDDEN] = {ESTANET_FORBIDDEN, forbidden, NULL, false},
    [STALLED] = {ESTANET_STALLED, stalled, NULL, false},
};

static void hold_against_bars(const Case *c, int check, bool is_clear, Judge *judge,
                              Alerts *raised) {
    estanet_alert_kind kind = TABLE[check].kind;
    for (int step = 0; step < c->task->count; step++) {
        const Finding *found = &judge->findings[check * c->task->count + step];
        const Bar *bar = &c->task->steps[step].bars[check];
        float *waited = &judge->waited[check * c->task->count + step];
        *waited = found->measure > NONE && found->measure >= bar->level ? *waited + 1 : 0;
        if (!is_clear || *waited == 0 || (*waited <= bar->patience && !c->run->is_over) ||
            was_raised(judge, kind, step, TABLE[check].each_round ? found->round : -1) ||
            judge->state.alert_count == judge->most_alerts)
            continue;
        estanet_alert alert = {kind, step, found->other, found->round, .frame = raised->frame};
        raised->items[raised->count++] = alert;
        if (estanet_alert_is_mistake(kind))
            judge->alerts[judge->state.alert_count++] = alert;
        else
            judge->state.cautioned = c->run->now;
    }
}

/* An alert that was put right stays so while the run goes on. Its end has the last word. */
static void find_put_right(const Case *c, int check, Judge *judge, Alerts *put_right) {
    for (estanet_alert *a = judge->alerts; a < judge->alerts + judge->state.alert_count; a++) {
        bool was = a->put_right;
        if (a->kind != (int)TABLE[check].kind || (was && !c->run->is_over)) continue;
        a->put_right = TABLE[check].is_put_right(c, a);
        if (a->put_right && !was && (size_t)put_right->count < most_alerts(c->task->count))
            put_right->items[put_right->count++] = *a;
    }
}

void estanet_judge(const Task *task, const Run *run, bool is_clear, Judge *judge, Alerts *raised,
                   Alerts *put_right) {
    const Case c = {task, run, judge};
    bool is_settled = run->is_over || run->next_share < UNSETTLED;
    for (int i = 0; i < CHECKS * task->count; i++) judge->findings[i] = (Finding){.measure = NONE};
    for (int check = 0; check < CHECKS; check++) {
        if (!run->is_stray || check == FORBIDDEN) {
            TABLE[check].measure(&c, judge->findings + check * task->count);
            hold_against_bars(&c, check, is_clear && is_settled, judge, raised);
        }
        if (is_clear && TABLE[check].is_put_right) find_put_right(&c, check, judge, put_right);
    }
}
