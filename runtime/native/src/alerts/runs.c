#include "alerts/runs.h"

#define SURE 0.9f            /* the probability at which the next run counts as begun */
#define MOST_GAP_FRAMES 2000 /* that are tracked one by one */

void estanet_runs_lay_out(const Task *task, Runs *runs, Arena *arena) {
    estanet_tracker_lay_out(task, &runs->tracker, arena);
    estanet_run_lay_out(task, &runs->run, arena);
    estanet_judge_lay_out(task, runs->tracker.most_visits, &runs->judge, arena);
    runs->record_steps = arena_take(arena, runs->tracker.most_visits, sizeof(estanet_visit));
    runs->record_alerts = arena_take(arena, runs->judge.most_alerts, sizeof(estanet_alert));
}

void estanet_runs_locate(const Task *task, Runs *runs) {
    int best = estanet_likeliest_place(task, &runs->tracker);
    estanet_checklist_update(task, &runs->tracker, best, &runs->checklist);
    runs->current = runs->tracker.now.places[best].step;
}

void estanet_runs_start(const Task *task, Runs *runs, int64_t now, bool anywhere) {
    estanet_tracker_start(task, &runs->tracker, anywhere);
    runs->state.opened = now;
    runs->state.at_opening = runs->tracker.missed;
    if (anywhere) runs->tracker.missed.in_gaps += LONG_GAP, runs->state.gap_end = now;
    estanet_runs_locate(task, runs);
}

static const Run *segment(const Task *task, Runs *runs, bool ending, int64_t now) {
    estanet_segment(task, &runs->tracker, &runs->state, ending, now, &runs->run);
    return &runs->run;
}

/* Whether a required node has that mark. */
static bool has_any(const Task *task, const Run *run, int mark) {
    for (int node = 0; node < task->nodes; node++)
        if (is_required(task, node) && mark_of(task, run, mark, node) > 0.5f) return true;
    return false;
}

/* ---- Records ---- */

/* Of the run that was segmented last. A step that went on after a pause is listed once. */
static const estanet_record *record_of(Runs *runs, int unseen) {
    const Run *run = &runs->run;
    estanet_visit *steps = runs->record_steps;
    int count = 0, alert_count = runs->judge.state.alert_count, put_right = alert_count > 0;
    for (const Visit *visit = run->visits; visit < run->visits + run->count; visit++) {
        if (visit->strength == 0) continue; /* all of it is in a gap */
        if (count && steps[count - 1].step == visit->step && steps[count - 1].round == visit->round)
            steps[count - 1].end = visit->end;
        else
            steps[count++] = (estanet_visit){visit->step, visit->round, visit->start, visit->end};
    }
    memcpy(runs->record_alerts, runs->judge.alerts, alert_count * sizeof(estanet_alert));
    for (int i = 0; i < alert_count; i++) put_right &= runs->record_alerts[i].put_right;
    runs->record = (estanet_record){
        .number = runs->state.earlier + 1,
        .start = count ? steps[0].start : runs->state.opened,
        .end = count ? steps[count - 1].end : run->now,
        .ok = alert_count == 0,
        .unseen = run->unseen | unseen,
        .step_count = count,
        .steps = steps,
        .alert_count = alert_count,
        .alerts = runs->record_alerts,
        .put_right = put_right,
    };
    return &runs->record;
}

/* Gives the record of the run that was segmented last, if it has one, and forgets its alerts. */
static const estanet_record *close_run(const Task *task, Runs *runs, int unseen) {
    const Run *run = &runs->run;
    bool has_record =
        run->now > runs->state.opened && (!run->is_stray || runs->judge.state.alert_count);
    const estanet_record *record = has_record ? record_of(runs, unseen) : NULL;
    runs->state.earlier += has_record;
    runs->clock.ending = 0;
    estanet_judge_clear(task, &runs->judge);
    return record;
}

const estanet_record *estanet_runs_peek(const Task *task, Runs *runs, int64_t now) {
    segment(task, runs, false, now);
    const estanet_record *record = record_of(runs, 0);
    return record->step_count ? record : NULL;
}

/* ---- Ends ---- */

void estanet_runs_finish(const Task *task, Runs *runs, int64_t now) {
    const Run *run = segment(task, runs, true, now);
    if (now <= runs->state.opened) return;
    if (!run->is_stray && runs->state.trusted != estanet_is_followed(task, run)) {
        runs->state.trusted ^= 1;
        segment(task, runs, true, now);
    }
    estanet_judge(task, run, true, &runs->judge, &runs->raised, &runs->put_right);
}

const estanet_record *estanet_runs_end(const Task *task, Runs *runs, bool interrupted,
                                       int64_t now) {
    bool is_cut = interrupted && segment(task, runs, false, now)->next_share < 0.5f;
    if (!is_cut) estanet_runs_finish(task, runs, now);
    const estanet_record *record = close_run(task, runs, is_cut ? ESTANET_INTERRUPTED : 0);
    estanet_runs_start(task, runs, now, interrupted);
    return record;
}

/* Closes a run that was seen to end. Either the next one has begun, or the work has stopped. */
static const estanet_record *move_to_next(const Task *task, Runs *runs, int64_t now) {
    bool has_begun = runs->clock.ending > 0;
    estanet_runs_finish(task, runs, now);
    const Run *run = &runs->run;
    const estanet_record *record = close_run(task, runs, 0);
    Missed since =
        runs->state.at_opening; /* what was missed after this may hide the next's start */
    for (const Visit *visit = run->visits; visit < run->visits + run->count; visit++)
        if (shown(task, run, visit) >= GLIMPSE) since = visit->at_start;
    if (has_begun) {
        estanet_tracker_turn_over(task, &runs->tracker);
        estanet_runs_locate(task, runs);
    } else {
        estanet_runs_start(task, runs, now, false);
    }
    runs->state.at_opening = since;
    return record;
}

/* The belief that the next run has begun must last, since it cannot be taken back. */
static bool has_next_begun(const Task *task, Runs *runs) {
    int32_t *ending = &runs->clock.ending;
    *ending = runs->run.next_share > SURE ? *ending + (*ending < INT32_MAX) : 0;
    return (float)*ending > GLIMPSE * task->rule.step_frames;
}

/* A run with nothing more to come closes once this can hardly be a pause. One that could go on,
 * with an optional step, a further round or a skip put right, is given longer. */
static float idle_to_close(const Task *task, const Run *run) {
    const TaskRule *rule = &task->rule;
    if (run->is_stray) return rule->rest_frames;
    if (has_any(task, run, TODO)) return rule->wait_frames;
    bool may_go_on = has_any(task, run, PASSED) || !run->count || run->visits[run->count - 1].round;
    for (int step = 0; step < task->count; step++)
        may_go_on |= mark_of(task, run, TODO, step) > 0.5f;
    float pause = rule->pause_frames * (0.6f + 3 * rule->pause_share);
    return may_go_on ? rule->rest_frames : fminf(pause, rule->rest_frames);
}

const estanet_record *estanet_runs_update(const Task *task, Runs *runs,
                                          const Observation *observation, int64_t frame) {
    RunState *state = &runs->state;
    runs->clock.gap_frames = 0;
    estanet_track(task, &runs->tracker, observation, frame, state->continuous);
    estanet_runs_locate(task, runs);
    const Run *run = segment(task, runs, false, frame + 1);
    if (has_next_begun(task, runs)) return move_to_next(task, runs, frame + 1);
    if (runs->clock.ending) return NULL;

    if (observation->seen == SEEN_BADLY && estanet_is_followed(task, run)) state->trusted = true;
    bool is_clear = (observation->seen == SEEN_WELL || run->is_trusted) && run->next_share < 0.5f;
    estanet_judge(task, run, is_clear, &runs->judge, &runs->raised, &runs->put_right);

    if (!state->continuous || run->idle == 0) return NULL;
    if (run->is_stray || !has_any(task, run, TODO)) runs->current = NO_STEP;
    return (float)run->idle < idle_to_close(task, run) ? NULL : move_to_next(task, runs, frame + 1);
}

const estanet_record *estanet_runs_gap(const Task *task, Runs *runs, const Observation *nothing,
                                       int64_t now, int64_t frames) {
    runs->clock.gap_frames += (float)frames;
    runs->state.gap_end = now + frames;
    if (runs->state.continuous && runs->clock.gap_frames >= task->rule.run_frames) {
        bool is_whole = !has_any(task, segment(task, runs, false, now), TODO);
        const estanet_record *record = close_run(task, runs, is_whole ? 0 : ESTANET_GAP);
        estanet_runs_start(task, runs, now + frames, true); /* whole runs may have passed */
        return record;
    }
    int64_t tracked = frames < MOST_GAP_FRAMES ? frames : MOST_GAP_FRAMES;
    runs->tracker.missed.in_gaps +=
        (uint32_t)(frames - tracked < LONG_GAP ? frames - tracked : LONG_GAP);
    for (int64_t frame = now + frames - tracked; frame < now + frames; frame++)
        estanet_track(task, &runs->tracker, nothing, frame, runs->state.continuous);
    estanet_runs_locate(task, runs);
    return NULL;
}
