#include "alerts/judge.h"

#include <math.h>

void estanet_judge_lay_out(const Rules *rules, Judge *judge, const float *logits, Arena *arena) {
    int classes = rules->settings.shape.classes;
    *judge = (Judge){0};
    estanet_voter_lay_out(&rules->settings.vote, classes, &judge->voter, arena);
    estanet_walk_lay_out(classes, &judge->walk, arena);
    if (rules->has_probe) estanet_reading_lay_out(&rules->probe, &judge->reading, arena);
    judge->scratch = take_floats(arena, 2 * classes);
    judge->alerts = arena_take(arena, most_alerts(classes), sizeof(estanet_alert));
    judge->verdict.logits = logits;
    judge->verdict.checklist = judge->walk.checklist;
    judge->verdict.alerts = judge->alerts;
}

bool estanet_judge_revive(const Rules *rules, Judge *judge) {
    const Progress *progress = &judge->progress;
    int classes = rules->settings.shape.classes;
    float sum = progress->score.oddness + progress->score.activity + progress->scene.distance;
    for (int i = 0; i < classes; i++) sum += judge->walk.evidence[i];
    if (!isfinite(sum) || progress->frames < 0 || progress->frames > INT64_MAX / 2) return false;
    if (rules->has_probe) estanet_order_refresh(&rules->order, &judge->walk);
    judge->verdict.frame = progress->frames - 1;
    return estanet_voter_recount(&rules->settings.vote, classes, &judge->voter, progress->frames);
}

void estanet_judge_frame(const Kernel *kernel, const Rules *rules, Judge *judge,
                         const float *features) {
    Progress *progress = &judge->progress;
    estanet_verdict *verdict = &judge->verdict;
    int classes = rules->settings.shape.classes;
    verdict->frame = progress->frames++;
    Alerts alerts = {judge->alerts, 0, verdict->frame};

    estanet_vote(&rules->settings.vote, classes, &judge->voter, verdict);
    if (verdict->error && !progress->flagged)
        raise_alert(&alerts, ESTANET_INCONSISTENT, verdict->step, -1);
    progress->flagged = verdict->error;

    const Reading *reading = rules->has_probe ? &judge->reading : NULL;
    if (reading) {
        estanet_probe_read(kernel, &rules->probe, features, &judge->reading);
        estanet_scene_update(&rules->scene, &progress->scene, reading->nearest, verdict->step,
                             &alerts);
        estanet_order_update(&rules->order, &judge->walk, reading->chances,
                             estanet_scene_familiarity(&progress->scene), &alerts);
    }
    verdict->score = estanet_score(&rules->score, rules->usual, reading, classes, verdict,
                                   &progress->score, judge->scratch);
    if (estanet_scene_familiarity(&progress->scene) != UNFAMILIAR)
        estanet_score_alert(&rules->score, verdict, &progress->score, &alerts);
    verdict->familiar = !progress->scene.unfamiliar;
    verdict->alert_count = alerts.count;
}

void estanet_judge_finish(const Rules *rules, Judge *judge) {
    Alerts alerts = {judge->alerts, 0, judge->progress.frames - 1};
    /* An odd last moment hides nothing, unless no step was ever recognised. */
    Familiarity scene = estanet_scene_familiarity(&judge->progress.scene);
    bool held_back = scene == UNFAMILIAR || (scene == DOUBTFUL && *judge->walk.latest == 0);
    if (rules->has_probe && judge->progress.frames > 0 && !held_back)
        estanet_order_finish(&rules->order, &judge->walk, &alerts);
    judge->verdict.alert_count = alerts.count;
}
