#include "alerts/decide.h"

void estanet_decider_lay_out(const Rules *rules, Decider *decider, const float *logits,
                             Arena *arena) {
    int classes = rules->settings.shape.classes;
    Runs *runs = &decider->runs;
    *decider = (Decider){0};
    estanet_voter_lay_out(&rules->settings.vote, classes, &decider->voter, arena);
    estanet_checklist_lay_out(classes, &runs->checklist, arena);
    if (rules->has_probe) {
        estanet_observer_lay_out(&rules->probe, &decider->observer, arena);
        estanet_runs_lay_out(&rules->task, runs, arena);
        if (arena->base) estanet_runs_start(&rules->task, runs, 0, false);
    }
    decider->scratch = take_floats(arena, 2 * classes);
    runs->raised.items = arena_take(arena, most_alerts(classes), sizeof(estanet_alert));
    runs->put_right.items = arena_take(arena, most_alerts(classes), sizeof(estanet_alert));
    decider->verdict = (estanet_verdict){.logits = logits,
                                         .checklist = runs->checklist.entries,
                                         .alerts = runs->raised.items,
                                         .counts = runs->checklist.counts,
                                         .put_right = runs->put_right.items};
}

static void begin_alerts(Decider *decider, int64_t frame) {
    decider->runs.raised.count = decider->runs.put_right.count = 0;
    decider->runs.raised.frame = frame;
    decider->verdict.run = NULL;
}

static void end_alerts(Decider *decider) {
    decider->verdict.alert_count = decider->runs.raised.count;
    decider->verdict.put_right_count = decider->runs.put_right.count;
}

static void follow_work(const Kernel *kernel, const Rules *rules, Decider *decider,
                        const float *features, int64_t earlier) {
    Scene *scene = &decider->progress.scene;
    Reading *reading = &decider->observer.reading;
    Runs *runs = &decider->runs;
    estanet_verdict *verdict = &decider->verdict;
    estanet_probe_read(kernel, &rules->probe, features, reading);
    /* A bench that stands empty between runs is no new scene. */
    bool is_resting = reading->is_still && runs->state.earlier > 0 && runs->clock.is_between;
    if (!is_resting && estanet_scene_update(&rules->scene, scene, reading->nearest, earlier))
        raise_alert(&runs->raised, ESTANET_UNFAMILIAR, verdict->step);
    Observation observation = estanet_observe(&rules->task, &rules->probe, &rules->scene, scene,
                                              earlier, &decider->observer);
    verdict->run = estanet_runs_update(&rules->task, runs, &observation, verdict->frame);
    verdict->current = runs->current;
    runs->clock.is_between = runs->current == NO_STEP;
}

void estanet_decide_frame(const Kernel *kernel, const Rules *rules, Decider *decider,
                          const float *features) {
    Progress *progress = &decider->progress;
    estanet_verdict *verdict = &decider->verdict;
    const Reading *reading = rules->has_probe ? &decider->observer.reading : NULL;
    Alerts *alerts = &decider->runs.raised;
    int classes = rules->settings.shape.classes;
    verdict->frame = clock_of(decider);
    int64_t earlier = progress->frames++;
    begin_alerts(decider, verdict->frame);

    estanet_vote(&rules->settings.vote, classes, &decider->voter, earlier, verdict);
    if (verdict->error && !progress->flagged)
        raise_alert(alerts, ESTANET_INCONSISTENT, verdict->step);
    progress->flagged = verdict->error;

    verdict->current = verdict->step == rules->score.background ? NO_STEP : verdict->step;
    if (reading) follow_work(kernel, rules, decider, features, earlier);

    verdict->score = estanet_score(&rules->score, rules->usual, reading, classes, verdict, earlier,
                                   &progress->score, decider->scratch);
    if (!progress->scene.unfamiliar && !(reading && reading->is_still))
        estanet_score_alert(&rules->score, verdict, earlier, &progress->score, alerts);
    verdict->familiar = !progress->scene.unfamiliar || decider->runs.state.trusted;
    end_alerts(decider);
}

void estanet_decide_finish(const Rules *rules, Decider *decider) {
    begin_alerts(decider, clock_of(decider) - 1);
    if (rules->has_probe) estanet_runs_finish(&rules->task, &decider->runs, clock_of(decider));
    end_alerts(decider);
}

const estanet_record *estanet_decide_gap(const Rules *rules, Decider *decider, double frames) {
    int64_t before = clock_of(decider);
    decider->missed += frames;
    if (!rules->has_probe || clock_of(decider) == before) return NULL;
    Observation nothing = estanet_observe_nothing(&rules->probe, &decider->observer);
    return estanet_runs_gap(&rules->task, &decider->runs, &nothing, before,
                            clock_of(decider) - before);
}

const estanet_record *estanet_decide_end(const Rules *rules, Decider *decider, bool interrupted) {
    if (!rules->has_probe) return NULL;
    begin_alerts(decider, clock_of(decider) - 1);
    return estanet_runs_end(&rules->task, &decider->runs, interrupted, clock_of(decider));
}
