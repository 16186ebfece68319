#include "alerts/judge.h"

#include <math.h>

/* The number of the next frame. */
static int64_t clock_of(const Judge *judge) {
    return judge->progress.frames + llround(judge->missed);
}

void estanet_judge_lay_out(const Rules *rules, Judge *judge, const float *logits, Arena *arena) {
    int classes = rules->settings.shape.classes;
    *judge = (Judge){0};
    estanet_voter_lay_out(&rules->settings.vote, classes, &judge->voter, arena);
    judge->runs.checklist = arena_take(arena, (size_t)classes, 1);
    if (rules->has_probe) {
        estanet_reading_lay_out(&rules->probe, &judge->reading, arena);
        estanet_runs_lay_out(&rules->task, &judge->runs, arena);
        if (arena->base) estanet_runs_start(&rules->task, &judge->runs, 0, false);
    }
    judge->scratch = take_floats(arena, 2 * classes + 1);
    judge->alerts = arena_take(arena, most_alerts(classes), sizeof(estanet_alert));
    judge->verdict.logits = logits;
    judge->verdict.checklist = judge->runs.checklist;
    judge->verdict.alerts = judge->alerts;
}

bool estanet_judge_revive(const Rules *rules, Judge *judge) {
    const Progress *progress = &judge->progress;
    float sum = progress->score.oddness + progress->score.activity + progress->scene.distance;
    if (!isfinite(sum) || progress->frames < 0 || progress->frames > (int64_t)LAST_FRAME ||
        !(judge->missed >= 0 && judge->missed <= LAST_FRAME) || judge->reading.clock.frames < 0)
        return false;
    if (rules->has_probe && !estanet_runs_revive(&rules->task, &judge->runs, clock_of(judge)))
        return false;
    return estanet_voter_recount(&rules->settings.vote, rules->settings.shape.classes,
                                 &judge->voter, progress->frames);
}

/* All that needs the probe. */
static void follow_work(const Kernel *kernel, const Rules *rules, Judge *judge,
                        const float *features, int64_t seen, Alerts *alerts) {
    Scene *scene = &judge->progress.scene;
    Reading *reading = &judge->reading;
    estanet_verdict *verdict = &judge->verdict;
    estanet_probe_read(kernel, &rules->probe, features, reading);
    /* A bench that stands empty between runs is no new scene. */
    bool is_resting = reading->stillness > 1 && judge->runs.state.recorded > 0 &&
                      judge->runs.state.likeliest == NO_STEP;
    if (!is_resting && estanet_scene_update(&rules->scene, scene, reading->nearest, seen)) {
        raise_alert(alerts, ESTANET_UNFAMILIAR, verdict->step, -1);
        estanet_runs_lose_scene(&rules->task, &judge->runs);
    }
    Familiarity familiarity = estanet_scene_familiarity(&rules->scene, scene, reading->nearest);

    float *evidence = judge->scratch;
    bool was_familiar = !scene->unfamiliar && seen > 2 * (int64_t)rules->scene.patience;
    Novelty novelty = reading->nearest <= rules->scene.limit ? KNOWN
                      : was_familiar                         ? SUDDEN
                                                             : NOVEL;
    estanet_evidence(&rules->task, reading, novelty, &judge->habit, evidence);
    verdict->run = estanet_runs_update(&rules->task, &judge->runs, evidence, familiarity, alerts);
    verdict->current = judge->runs.current;
}

void estanet_judge_frame(const Kernel *kernel, const Rules *rules, Judge *judge,
                         const float *features) {
    Progress *progress = &judge->progress;
    estanet_verdict *verdict = &judge->verdict;
    int classes = rules->settings.shape.classes;
    verdict->frame = clock_of(judge);
    int64_t seen = progress->frames++;
    Alerts alerts = {judge->alerts, 0, verdict->frame};

    estanet_vote(&rules->settings.vote, classes, &judge->voter, seen, verdict);
    if (verdict->error && !progress->flagged)
        raise_alert(&alerts, ESTANET_INCONSISTENT, verdict->step, -1);
    progress->flagged = verdict->error;

    verdict->current = verdict->step == rules->score.background ? NO_STEP : verdict->step;
    if (rules->has_probe) follow_work(kernel, rules, judge, features, seen, &alerts);

    verdict->score =
        estanet_score(&rules->score, rules->usual, rules->has_probe ? &judge->reading : NULL,
                      classes, verdict, seen, &progress->score, judge->scratch);
    if (!progress->scene.unfamiliar && judge->reading.stillness <= 1)
        estanet_score_alert(&rules->score, verdict, seen, &progress->score, &alerts);
    verdict->familiar = !progress->scene.unfamiliar || judge->runs.state.trust == EARNED;
    verdict->alert_count = alerts.count;
}

void estanet_judge_finish(const Rules *rules, Judge *judge) {
    Alerts alerts = {judge->alerts, 0, clock_of(judge) - 1};
    Familiarity scene =
        estanet_scene_familiarity(&rules->scene, &judge->progress.scene, rules->scene.limit);
    if (rules->has_probe) estanet_runs_finish(&rules->task, &judge->runs, scene, &alerts);
    judge->verdict.alert_count = alerts.count;
    judge->verdict.run = NULL;
}

const estanet_record *estanet_judge_gap(const Rules *rules, Judge *judge, double frames) {
    int64_t before = clock_of(judge);
    judge->missed += frames;
    if (!rules->has_probe || clock_of(judge) == before) return NULL;
    judge->reading.clock = (ProbeClock){0};
    return estanet_runs_gap(&rules->task, &judge->runs, before, clock_of(judge) - before);
}

const estanet_record *estanet_judge_end_run(const Rules *rules, Judge *judge, bool interrupted) {
    if (!rules->has_probe) return NULL;
    if (!interrupted) estanet_judge_finish(rules, judge);
    return estanet_runs_end(&rules->task, &judge->runs, interrupted, clock_of(judge));
}
