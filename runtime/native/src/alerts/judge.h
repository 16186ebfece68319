/* From a frame's features and logits to its verdict: the vote, the score, the scene and the runs.
 */
#ifndef ESTANET_JUDGE_H
#define ESTANET_JUDGE_H

#include "alerts/evidence.h"
#include "alerts/runs.h"
#include "format/rules.h"

typedef struct {    /* stored in snapshots as it is */
    int64_t frames; /* seen so far */
    int32_t flagged;
    Score score;
    Scene scene;
    int32_t reserved;
} Progress;

/* Zeroed memory, once laid out, is a new judge. */
typedef struct {
    Progress progress;
    double missed; /* frames that passed in gaps; with those seen, the stream's clock */
    Voter voter;
    Reading reading;
    Habit habit;
    Runs runs;
    float *scratch; /* (2C + 1) */
    estanet_alert *alerts;
    estanet_verdict verdict;
} Judge;

void estanet_judge_lay_out(const Rules *rules, Judge *judge, const float *logits, Arena *arena);
/* Derives the rest of a restored judge from what a snapshot holds. False if that is impossible. */
bool estanet_judge_revive(const Rules *rules, Judge *judge);
/* The logits are where estanet_judge_lay_out was told. */
void estanet_judge_frame(const Kernel *kernel, const Rules *rules, Judge *judge,
                         const float *features);
void estanet_judge_finish(const Rules *rules, Judge *judge);
/* These two give the record of a run that they closed, or NULL. */
const estanet_record *estanet_judge_gap(const Rules *rules, Judge *judge, double frames);
const estanet_record *estanet_judge_end_run(const Rules *rules, Judge *judge, bool interrupted);

#define LAST_FRAME 1e15 /* of the clock */

#endif
