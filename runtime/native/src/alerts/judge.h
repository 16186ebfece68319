/* The last stage: from a run's visits and probabilities to its alerts, by one table. */
#ifndef ESTANET_JUDGE_H
#define ESTANET_JUDGE_H

#include "alerts/alerts.h"
#include "alerts/segment.h"

typedef struct {   /* what one check makes of one step */
    float measure; /* to be held against the step's bar; -INFINITY where the check does not apply */
    int16_t other, round;
} Finding;

typedef struct {       /* stored in snapshots as it is */
    int64_t cautioned; /* the frame after the last `stalled` */
    int32_t alert_count;
    int32_t reserved;
} JudgeState;

typedef struct {
    JudgeState state;
    float *waited;         /* (CHECKS, C): frames that each measure has been at its bar */
    Finding *findings;     /* (CHECKS, C) */
    estanet_alert *alerts; /* this run's */
    int most_alerts;
} Judge;

void estanet_judge_lay_out(const Task *task, int most_visits, Judge *judge, Arena *arena);
/* Raises what is due, and lists the earlier alerts that have now been put right. Alerts wait until
 * the run `is_clear`. */
void estanet_judge(const Task *task, const Run *run, bool is_clear, Judge *judge, Alerts *raised,
                   Alerts *put_right);
/* Forgets the run's alerts. */
void estanet_judge_clear(const Task *task, Judge *judge);

#endif
