#include "format/tracking_state.h"

void estanet_decider_tidy(const Rules *rules, Decider *decider) {
    const Task *task = &rules->task;
    Tracker *tracker = &decider->runs.tracker;
    Beam *beam = &tracker->now;
    for (int i = 0; rules->has_probe && i < MOST_PLACES; i++) {
        Place *place = &beam->places[i];
        if (i >= beam->count) *place = (Place){0};
        int runs = i < beam->count ? place->run + 1 : 0;
        memset(marks_of(task, beam, i, runs), 0,
               (size_t)(RUN_COUNT - runs) * mark_count(task) * sizeof(float));
        memset(path_of(tracker, beam, i) + place->visit_count, 0,
               (size_t)(tracker->most_visits - place->visit_count) * sizeof(Visit));
    }
}

static bool within(int64_t value, int64_t least, int64_t most) {
    return value >= least && value <= most;
}

static bool are_probabilities(const float *values, int count) {
    for (int i = 0; i < count; i++)
        if (!(values[i] >= 0 && values[i] <= 1.01f)) return false;
    return true;
}

static bool is_sound_place(const Task *task, const Tracker *tracker, int index, int64_t now) {
    const Place *place = &tracker->now.places[index];
    const Visit *path = path_of(tracker, &tracker->now, index);
    if (place->run > NEXT_RUN || place->paused > 1 || place->visit_count > tracker->most_visits ||
        !within(place->round, 0, MOST_ROUNDS + 1))
        return false;
    for (const Visit *visit = path; visit < path + place->visit_count; visit++)
        if (!within(visit->step, 0, task->count - 1) || !within(visit->run, 0, place->run) ||
            !within(visit->round, 0, MOST_ROUNDS + 1) || !within(visit->start, 0, now) ||
            !within(visit->end, visit->start, now))
            return false;
    const Visit *last = place->visit_count ? &path[place->visit_count - 1] : NULL;
    bool has_visit = last && last->step == place->step && last->run == place->run;
    return (place->step == NO_STEP ? place->paused : has_visit) &&
           are_probabilities(place->mass, STAGES) && are_probabilities(place->lead, STAGES) &&
           are_probabilities(marks_of(task, &tracker->now, index, 0), RUN_COUNT * mark_count(task));
}

static bool is_sound_alert(const Task *task, const estanet_alert *alert) {
    return estanet_alert_is_mistake(alert->kind) && within(alert->step, 0, task->count - 1) &&
           within(alert->other, NO_STEP, task->count - 1) &&
           (alert->kind != ESTANET_TOO_FEW || loop_of(task, alert->step) != NO_LOOP);
}

static bool revive_runs(const Task *task, Runs *runs, int64_t now) {
    const Judge *judge = &runs->judge;
    if (!within(runs->tracker.now.count, 1, MOST_PLACES) || !within(runs->state.earlier, 0, now) ||
        !within(judge->state.alert_count, 0, judge->most_alerts) || runs->state.opened < 0 ||
        runs->state.gap_end < 0)
        return false;
    for (int i = 0; i < runs->tracker.now.count; i++)
        if (!is_sound_place(task, &runs->tracker, i, now)) return false;
    for (int i = 0; i < judge->state.alert_count; i++)
        if (!is_sound_alert(task, &judge->alerts[i])) return false;
    estanet_runs_locate(task, runs);
    return true;
}

bool estanet_decider_revive(const Rules *rules, Decider *decider) {
    const Progress *progress = &decider->progress;
    float sum = progress->score.oddness + progress->score.activity + progress->scene.distance;
    if (!isfinite(sum) || !within(progress->frames, 0, (int64_t)LAST_FRAME) ||
        !(decider->missed >= 0 && decider->missed <= LAST_FRAME) ||
        decider->observer.reading.clock.frames < 0)
        return false;
    if (rules->has_probe && !revive_runs(&rules->task, &decider->runs, clock_of(decider)))
        return false;
    return estanet_voter_recount(&rules->settings.vote, rules->settings.shape.classes,
                                 &decider->voter, progress->frames);
}
