/* The third stage: from the tracker's places to one run, with its visits and what was not seen. */
#ifndef ESTANET_SEGMENT_H
#define ESTANET_SEGMENT_H

#include <math.h>

#include "alerts/track.h"

#define GLIMPSE 0.25f /* of a step's usual time: less than this does not count as doing it */

typedef struct {     /* stored in snapshots as it is */
    int64_t earlier; /* runs recorded before this one */
    int64_t opened;  /* the frame from which this one may have begun */
    int64_t gap_end; /* the frame after the last gap, or 0 */
    Missed at_opening;
    int32_t continuous; /* the stream finds where runs end */
    int32_t trusted;    /* steps are being followed, although the scene is unfamiliar */
} RunState;

/* This run, as the tracker believes it went. */
typedef struct {
    const Visit *visits; /* the likeliest path */
    int count;
    float *marks;     /* (MARKS, N), over all places; then room for as many again */
    Missed *missed;   /* (N): frames that were missed while the node could have been done */
    int64_t now;      /* the next frame */
    int64_t idle;     /* frames since the last work or gap, if the work has paused */
    float next_share; /* the probability that the next run has begun */
    float slowness;   /* from 1 to 2: most finished steps took at least so many usual times */
    bool is_over;
    bool is_stray; /* too little to be a run */
    bool is_trusted;
    int unseen; /* ESTANET_GAP and the like */
} Run;

void estanet_run_lay_out(const Task *task, Run *run, Arena *arena);
/* The run as it stands or, with `ending`, as it is if it ends now. */
void estanet_segment(const Task *task, const Tracker *tracker, const RunState *state, bool ending,
                     int64_t now, Run *run);
/* Whether most steps were seen in their turn and at an even pace, in an unfamiliar scene. */
bool estanet_is_followed(const Task *task, const Run *run);

static inline float mark_of(const Task *task, const Run *run, int mark, int node) {
    return run->marks[mark * task->nodes + node];
}

static inline float frames_missed(const Run *run, Missed missed) {
    return (float)missed.in_gaps + (run->is_trusted ? 0 : (float)missed.unfamiliar);
}

static inline Missed between(Missed first, Missed last) {
    return (Missed){last.in_gaps - first.in_gaps, last.unfamiliar - first.unfamiliar};
}

static inline float frames_seen(const Run *run, const Visit *visit) {
    Missed missed = between(visit->at_start, visit->at_end);
    return (float)(visit->end - visit->start) - frames_missed(run, missed);
}

/* How much of its step the visit showed: 1 for the usual time, recognised with certainty. */
static inline float shown(const Task *task, const Run *run, const Visit *visit) {
    bool is_seen = run->is_trusted || visit->at_end.unfamiliar == visit->at_start.unfamiliar;
    float strength = is_seen ? visit->strength : fminf(visit->strength, frames_seen(run, visit));
    return strength / task->steps[visit->step].frames;
}

/* Whether enough was missed for the step to have been done unseen. */
static inline bool may_be_unseen(const Task *task, const Run *run, int step) {
    return frames_missed(run, run->missed[step]) >= GLIMPSE * task->steps[step].frames;
}

#endif
