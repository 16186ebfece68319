#include "alerts/score.h"

/* The divergence and the two distances together vary about equally. */
#define DIVERGENCE_WEIGHT 6.0f
#define DISTANCE_WEIGHT 0.3f
#define USUAL_DIVERGENCE 0.125f
#define MOST_DEVIATIONS 6.0f
#define IDLE_SHARE 0.2f     /* of the score that background keeps: a wrong step can pass for it */
#define ACTIVITY_SPAN 0.25f /* in spans */
#define REARM 0.8f          /* in thresholds, as in estanet_export/alerts/budget.py */

/* The Jensen-Shannon divergence between the detectors, from 0 to 1. Leaves their mean in `mean`. */
static float divergence(const float *logits, int classes, float *mean, float *chances) {
    float within = 0, between = 0;
    memset(mean, 0, (size_t)classes * sizeof *mean);
    for (int detector = 0; detector < ESTANET_DETECTORS; detector++) {
        within += estanet_softmax(logits + detector * classes, chances, classes);
        for (int i = 0; i < classes; i++) mean[i] += chances[i] / ESTANET_DETECTORS;
    }
    for (int i = 0; i < classes; i++) between -= mean[i] * logf(mean[i]);
    return (between - within / ESTANET_DETECTORS) / logf(ESTANET_DETECTORS);
}

static float deviations(float distance, const Usual *usual) {
    return fmaxf(-MOST_DEVIATIONS,
                 fminf((distance - usual->mean) / usual->deviation, MOST_DEVIATIONS));
}

float estanet_score(const ScoreRule *rule, const Usual *usual, const Reading *reading, int classes,
                    const estanet_verdict *verdict, int64_t seen, Score *score, float *scratch) {
    float *mean = scratch;
    float split = divergence(verdict->logits, classes, mean, scratch + classes);
    float oddness = DIVERGENCE_WEIGHT * (split - USUAL_DIVERGENCE);
    if (reading)
        oddness += DISTANCE_WEIGHT *
                   (deviations(reading->distances[verdict->step], &usual[verdict->step]) +
                    deviations(reading->nearest, &usual[classes]));
    float activity = rule->background < 0 ? 1 : 1 - mean[rule->background];
    score->oddness = follow(score->oddness, oddness, rule->span, seen);
    score->activity = follow(score->activity, activity, 1 + ACTIVITY_SPAN * rule->span, seen);
    return (IDLE_SHARE + (1 - IDLE_SHARE) * score->activity) / (1 + expf(-score->oddness));
}

void estanet_score_alert(const ScoreRule *rule, const estanet_verdict *verdict, int64_t seen,
                         Score *score, Alerts *alerts) {
    if (verdict->score < REARM * rule->threshold) score->raised = false;
    /* The first frames' average is too short to trust. */
    if (score->raised || verdict->score < rule->threshold || (float)seen < rule->span) return;
    score->raised = true;
    raise_alert(alerts, ESTANET_UNUSUAL, verdict->step);
}
