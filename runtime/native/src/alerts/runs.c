#include "alerts/runs.h"

#include <limits.h>
#include <math.h>

#define OVER 0.9f           /* the probability at which a run counts as ended, */
#define WAIT_IF_WHOLE 0.25f /* after this many usual steps, or if it lacks a step, */
#define WAIT_IF_NOT 1.0f    /* after this many */
#define MOST_BLIND_FRAMES 2000

void estanet_runs_lay_out(const Task *task, Runs *runs, Arena *arena) {
    size_t count = (size_t)task->count;
    estanet_tracker_lay_out(task, &runs->tracker, arena);
    estanet_blame_lay_out(task, &runs->blame, arena);
    runs->alerts = arena_take(arena, BLAME_KINDS * count, sizeof(RunAlert));
    runs->no_evidence = arena_take(arena, 2 * count + 1, sizeof(float));
    runs->standing = arena_take(arena, count, 1);
    runs->record_steps = arena_take(arena, (size_t)most_visits(task), sizeof(estanet_visit));
    runs->record_alerts = arena_take(arena, BLAME_KINDS * count, sizeof(estanet_alert));
}

/* ---- Where the work stands ---- */

static void make_checklist(const Task *task, Runs *runs) {
    for (int step = 0; step < task->count; step++) {
        bool done = task->steps[step].is_step && runs->standing[step] == MARK_COUNT;
        bool allowed = done ? task->steps[step].repeatable : runs->standing[step] == TODO;
        for (int earlier = 0; allowed && earlier < task->count; earlier++)
            allowed = !(precedes(task, earlier, step) && is_required(&task->steps[earlier]) &&
                        runs->standing[earlier] == TODO);
        runs->checklist[step] = (done ? ESTANET_DONE : 0) | (allowed ? ESTANET_ALLOWED : 0);
    }
}

/* Finds the likeliest place, whose marks make the checklist. */
static const Place *locate(const Task *task, Runs *runs) {
    const Beam *beam = &runs->tracker.now;
    int best = estanet_likeliest_place(task, &runs->tracker);
    const float *marks = marks_of(task, beam, best, beam->places[best].run);
    bool changed = false;
    for (int step = 0; step < task->count; step++) {
        float todo = marks[TODO * task->count + step], passed = marks[PASSED * task->count + step];
        uint8_t standing = todo + passed < 0.5f ? MARK_COUNT : todo > passed ? TODO : PASSED;
        changed |= standing != runs->standing[step];
        runs->standing[step] = standing;
    }
    if (changed) make_checklist(task, runs);
    return &beam->places[best];
}

/* ---- What could not be seen ---- */

static void excuse_gap(const Task *task, Runs *runs) {
    for (int step = 0; step < task->count; step++)
        if (runs->state.gap_frames >= SHORTEST * task->steps[step].frames &&
            runs->standing[step] != PASSED)
            runs->blame.suspects[step].excuse |= ESTANET_GAP;
}

/* While the scene is unfamiliar, any step may be done unrecognised. But once a step is in plain
 * sight, those that must follow it have not had their turn. */
static void weigh_excuses(const Task *task, Runs *runs, const Place *place, const float *evidence,
                          Familiarity scene) {
    RunState *state = &runs->state;
    Suspect *suspects = runs->blame.suspects;
    int current = place->step;
    if (current != state->likeliest || scene == UNFAMILIAR) state->steady = 0;
    state->likeliest = current;
    if (scene == UNFAMILIAR) {
        for (int step = 0; step < task->count; step++)
            suspects[step].excuse |= ESTANET_UNFAMILIAR_SCENE;
        if (current != NO_STEP && state->unfamiliar_frames < INT_MAX) state->unfamiliar_frames++;
    }
    if (place->paused || place->run != THIS_RUN || evidence[current] < 1) return;
    state->steady += state->steady < INT_MAX;
    if ((float)state->steady <= 1 + SHORTEST * task->steps[current].frames) return;
    const Beam *beam = &runs->tracker.now;
    const float *marks = marks_of(task, beam, (int)(place - beam->places), THIS_RUN);
    for (int step = 0; step < task->count; step++)
        if (precedes(task, current, step) && marks[TODO * task->count + step] > 0.9f)
            suspects[step].excuse = 0;
}

/* So many unfamiliar frames are mentioned in a run's record: over half a usual step. */
static int32_t long_unfamiliar(const Task *task) {
    return (int32_t)fminf(task->rule.step_frames / 2, 1e9f) + 1;
}

void estanet_runs_lose_scene(const Task *task, Runs *runs) {
    RunState *state = &runs->state;
    if (state->likeliest == NO_STEP) return;
    if (state->unfamiliar_frames < long_unfamiliar(task))
        state->unfamiliar_frames = long_unfamiliar(task);
    /* Steps that were followed before the scene changed prove nothing of the new one. */
    int balance = 0;
    for (int step = 0; step < task->count; step++)
        if (is_required(&task->steps[step])) balance += runs->standing[step] == TODO ? -1 : 1;
    if (balance > 0) state->trust = BARRED;
}

/* ---- Alerts and records ---- */

/* In a continuous stream, a step that stands alone is no run: not if much is missing around it, nor
 * if it was brief and follows another run. */
static bool is_stray(const Task *task, const Runs *runs) {
    if (!runs->state.continuous || runs->state.alert_count) return false;
    int seen = 0;
    float durations = 0;
    for (int step = 0; step < task->count; step++) {
        seen += runs->blame.times[step] > 0;
        durations += runs->blame.times[step] / task->steps[step].frames;
    }
    bool is_brief = runs->state.recorded > 0 && durations < 0.5f;
    return seen == 0 || (seen == 1 && (is_brief || estanet_count_passed(task, &runs->blame) > 1));
}

static bool may_hide_steps(const Task *task, const Runs *runs, const Account *account,
                           int64_t now) {
    if (!(task->hiding > 0)) return false;
    int64_t start = runs->state.opened, end = now;
    if (runs->state.continuous && account->visit_count) { /* the time between runs is not its own */
        start = account->path[0].start;
        if (account->is_over) end = account->path[account->visit_count - 1].end;
    }
    const TaskRule *rule = &task->rule;
    float usual = rule->pause_share * rule->pause_frames * (float)(account->visit_count + 1);
    float unexplained = (float)(end - start) - usual;
    for (int step = 0; step < task->count; step++) unexplained -= runs->blame.times[step];
    return unexplained > task->hiding;
}

/* This run as it stands or, with `ending`, as it is if it ends now. */
static Account take_account(const Task *task, Runs *runs, bool ending, int64_t now) {
    const Beam *beam = &runs->tracker.now;
    int run = estanet_next_run_share(beam) > 0.5f ? NEXT_RUN : THIS_RUN;
    Account account = estanet_account(task, beam, run, false, &runs->blame);
    bool stray = is_stray(task, runs);
    if (ending) account = estanet_account(task, beam, run, true, &runs->blame);
    account.is_stray = stray;
    account.may_hide = may_hide_steps(task, runs, &account, now);
    if (runs->state.unfamiliar_frames >= long_unfamiliar(task))
        account.unseen |= ESTANET_UNFAMILIAR_SCENE;
    return account;
}

static void judge_account(const Task *task, Runs *runs, const Account *account, Familiarity scene,
                          Alerts *alerts) {
    RunState *state = &runs->state;
    if (account->is_stray) return;
    if (state->trust != BARRED &&
        (account->is_over || (scene != FAMILIAR && state->trust != EARNED))) {
        bool is_followed = account->unseen & ESTANET_UNFAMILIAR_SCENE &&
                           estanet_is_followed(task, account, &runs->blame);
        state->trust = is_followed ? EARNED : UNPROVEN;
    }
    /* An odd last moment hides nothing, unless no step was ever recognised. */
    bool is_clear = scene == FAMILIAR || (account->is_over && account->visit_count > 1);
    if (!is_clear && state->trust != EARNED) return;
    int before = alerts->count;
    unsigned valid = ESTANET_GAP | (state->trust == EARNED ? 0 : ESTANET_UNFAMILIAR_SCENE);
    estanet_blame(task, account, valid, &runs->blame, alerts);
    for (int i = before; i < alerts->count && state->alert_count < BLAME_KINDS * task->count; i++) {
        const estanet_alert *a = &alerts->items[i];
        runs->alerts[state->alert_count++] =
            (RunAlert){a->frame, a->kind, (int16_t)a->step, (int16_t)a->other};
    }
}

static const estanet_record *record_of(const Task *task, Runs *runs, const Account *account,
                                       int64_t now) {
    const RunState *state = &runs->state;
    int count = 0, unseen = account->unseen;
    for (int step = 0; account->is_over && step < task->count; step++)
        if (is_required(&task->steps[step]) && runs->blame.times[step] == 0)
            unseen |= runs->blame.suspects[step].excuse |
                      (account->may_hide ? ESTANET_UNFAMILIAR_SCENE : 0);
    for (const Visit *visit = account->path; visit < account->path + account->visit_count; visit++)
        if (visit->seen > 0)
            runs->record_steps[count++] = (estanet_visit){visit->step, 0, visit->start, visit->end};
    for (int i = 0; i < state->alert_count; i++) {
        const RunAlert *a = &runs->alerts[i];
        runs->record_alerts[i] = (estanet_alert){a->kind, a->step, a->other, .frame = a->frame};
    }
    runs->record = (estanet_record){
        .number = state->recorded + 1,
        .start = count ? runs->record_steps[0].start : state->opened,
        .end = count ? runs->record_steps[count - 1].end : now,
        .ok = state->alert_count == 0,
        .unseen = unseen,
        .step_count = count,
        .steps = runs->record_steps,
        .alert_count = state->alert_count,
        .alerts = runs->record_alerts,
    };
    return &runs->record;
}

/* Gives the run's record, if it has one, and forgets its alerts. */
static const estanet_record *close_run(const Task *task, Runs *runs, const Account *account,
                                       int64_t now) {
    RunState *state = &runs->state;
    bool has_record = now > state->opened && !account->is_stray;
    const estanet_record *record = has_record ? record_of(task, runs, account, now) : NULL;
    state->recorded += has_record;
    if (state->trust == BARRED) state->trust = UNPROVEN;
    state->alert_count = state->ending = state->steady = state->unfamiliar_frames = 0;
    memset(runs->blame.suspects, 0, task->count * sizeof(Suspect));
    return record;
}

void estanet_runs_start(const Task *task, Runs *runs, int64_t now, bool anywhere) {
    RunState *state = &runs->state;
    estanet_tracker_start(task, &runs->tracker, anywhere);
    state->opened = now;
    state->likeliest = locate(task, runs)->step;
    make_checklist(task, runs);
    if (!anywhere) return;
    state->gap_end = now, state->gap_frames = task->rule.run_frames;
    for (int step = 0; step < task->count; step++) runs->blame.suspects[step].excuse = ESTANET_GAP;
}

void estanet_runs_tidy(const Task *task, Runs *runs) {
    int used = runs->state.alert_count;
    memset(runs->alerts + used, 0, (size_t)(BLAME_KINDS * task->count - used) * sizeof(RunAlert));
    estanet_tracker_tidy(task, &runs->tracker);
}

bool estanet_runs_revive(const Task *task, Runs *runs, int64_t frames) {
    const RunState *state = &runs->state;
    if (!estanet_tracker_is_sound(task, &runs->tracker, frames) || state->alert_count < 0 ||
        state->alert_count > BLAME_KINDS * task->count || state->recorded < 0 ||
        state->recorded > frames || state->gap_end < 0 || state->gap_end > frames ||
        state->opened < 0)
        return false;
    for (const RunAlert *a = runs->alerts; a < runs->alerts + state->alert_count; a++)
        if (a->kind < 0 || a->kind > ESTANET_TOO_LONG || a->step < 0 || a->step >= task->count ||
            a->other < NO_STEP || a->other >= task->count)
            return false;
    runs->state.likeliest = locate(task, runs)->step;
    return true;
}

/* The tracker's belief that the next run has begun must last: it cannot be taken back. */
static const estanet_record *turn_over(const Task *task, Runs *runs, Familiarity scene,
                                       Alerts *alerts) {
    RunState *state = &runs->state;
    const TaskRule *rule = &task->rule;
    Account account = take_account(task, runs, false, alerts->frame);
    float wait = (estanet_count_passed(task, &runs->blame) ? WAIT_IF_NOT : WAIT_IF_WHOLE) *
                 rule->step_frames;
    state->ending += state->ending < INT_MAX;
    if ((float)state->ending <= wait && (float)state->ending <= rule->run_frames / 3) return NULL;

    judge_account(task, runs, &account, scene, alerts);
    const estanet_record *record = close_run(task, runs, &account, alerts->frame + 1);
    estanet_tracker_turn_over(task, &runs->tracker);
    state->likeliest = locate(task, runs)->step;
    if (record && (float)(record->end - state->gap_end) < SHORTEST * rule->step_frames)
        for (int step = 0; step < task->count; step++)
            if (state->gap_frames >= SHORTEST * task->steps[step].frames)
                runs->blame.suspects[step].excuse |= ESTANET_GAP; /* it may hold this run's start */
    return record;
}

const estanet_record *estanet_runs_update(const Task *task, Runs *runs, const float *evidence,
                                          Familiarity scene, Alerts *alerts) {
    RunState *state = &runs->state;
    float since_gap = (float)(alerts->frame - state->gap_end);
    Sight sight = {
        .frame = alerts->frame,
        .evidence = evidence,
        .after_gap = state->gap_frames > 0 && since_gap <= SHORTEST * task->rule.step_frames,
        .may_end = state->continuous,
        .is_first = alerts->frame == state->opened,
    };
    estanet_tracker_update(task, &runs->tracker, &sight);
    const Place *place = locate(task, runs);
    weigh_excuses(task, runs, place, evidence, scene);
    runs->current = place->step;
    if (estanet_next_run_share(&runs->tracker.now) > OVER)
        return turn_over(task, runs, scene, alerts);
    state->ending = 0;
    Account account = take_account(task, runs, false, alerts->frame);
    if (account.is_stray && place->paused) runs->current = NO_STEP;
    if (!account.is_over) judge_account(task, runs, &account, scene, alerts);
    return NULL;
}

void estanet_runs_finish(const Task *task, Runs *runs, Familiarity scene, Alerts *alerts) {
    if (alerts->frame < runs->state.opened) return;
    Account account = take_account(task, runs, true, alerts->frame);
    judge_account(task, runs, &account, scene, alerts);
}

const estanet_record *estanet_runs_peek(const Task *task, Runs *runs) {
    Account account = take_account(task, runs, false, runs->state.opened);
    const estanet_record *record = record_of(task, runs, &account, runs->state.opened);
    return record->step_count ? record : NULL;
}

/* ---- Gaps, and ends that the caller knows of ---- */

/* Lets the work go on unseen, until the frame `end`. */
static void go_blind(const Task *task, Runs *runs, int64_t end, int64_t frames, bool may_end) {
    Beam *beam = &runs->tracker.now;
    for (int i = 0; i < beam->count; i++) {
        Place *place = &beam->places[i];
        Visit *path = path_of(task, beam, i);
        if (place->step == NO_STEP) continue;
        place->has_gap[place->run] = true;
        /* A step that was under way, or seemed just over, may have gone on. */
        for (Visit *visit = path; visit < path + place->visit_count; visit++)
            visit->blind |= visit->step == place->step ||
                            (float)(end - frames - visit->end) < task->rule.step_frames / 2;
    }
    for (int i = 0; i < 2 * task->count + 1; i++) runs->no_evidence[i] = i <= task->count;
    Sight sight = {.evidence = runs->no_evidence, .is_blind = true, .may_end = may_end};
    for (int64_t left = frames < MOST_BLIND_FRAMES ? frames : MOST_BLIND_FRAMES; left > 0; left--) {
        sight.frame = end - left;
        estanet_tracker_update(task, &runs->tracker, &sight);
    }
    runs->state.steady = 0;
    runs->state.likeliest = locate(task, runs)->step;
}

const estanet_record *estanet_runs_gap(const Task *task, Runs *runs, int64_t now, int64_t frames) {
    RunState *state = &runs->state;
    state->gap_frames = (float)frames + (state->gap_end == now ? state->gap_frames : 0);
    state->gap_end = now + frames;
    if (!state->continuous || state->gap_frames < task->rule.run_frames) {
        excuse_gap(task, runs);
        go_blind(task, runs, now + frames, frames, state->continuous);
        return NULL;
    }
    Account account = take_account(task, runs, false, now); /* whole runs may have passed */
    account.unseen |= account.is_over ? 0 : ESTANET_GAP;
    const estanet_record *record = close_run(task, runs, &account, now);
    estanet_runs_start(task, runs, now + frames, true);
    return record;
}

const estanet_record *estanet_runs_end(const Task *task, Runs *runs, bool interrupted,
                                       int64_t now) {
    Account account = take_account(task, runs, !interrupted, now - 1);
    if (!account.is_over) account.unseen |= ESTANET_INTERRUPTED;
    const estanet_record *record = close_run(task, runs, &account, now);
    estanet_runs_start(task, runs, now, interrupted);
    return record;
}
