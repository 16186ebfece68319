/* From a frame's features and logits to its verdict: the vote, the score, and the runs. */
#ifndef ESTANET_DECIDE_H
#define ESTANET_DECIDE_H

#include "alerts/runs.h"
#include "format/rules.h"

#define LAST_FRAME 1e15 /* of the clock */

typedef struct {    /* stored in snapshots as it is */
    int64_t frames; /* seen so far */
    int32_t flagged;
    Score score;
    Scene scene;
    int32_t reserved;
} Progress;

/* Zeroed memory, once laid out, is a new one. */
typedef struct {
    Progress progress;
    double missed; /* frames that passed in gaps */
    Voter voter;
    Observer observer;
    Runs runs;
    float *scratch; /* (2C) */
    estanet_verdict verdict;
} Decider;

/* The number of the next frame. */
static inline int64_t clock_of(const Decider *decider) {
    return decider->progress.frames + llround(decider->missed);
}

void estanet_decider_lay_out(const Rules *rules, Decider *decider, const float *logits,
                             Arena *arena);
/* The logits are where estanet_decider_lay_out was told. */
void estanet_decide_frame(const Kernel *kernel, const Rules *rules, Decider *decider,
                          const float *features);
void estanet_decide_finish(const Rules *rules, Decider *decider);
/* These two give the record of a run that they closed, or NULL. */
const estanet_record *estanet_decide_gap(const Rules *rules, Decider *decider, double frames);
const estanet_record *estanet_decide_end(const Rules *rules, Decider *decider, bool interrupted);

#endif
