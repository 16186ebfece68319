/* The tracker: a probability over where the person is in the task, updated with each frame.
 *
 * A place is a step under way, a pause after a step, or the time between runs. Each frame, the
 * probability flows from place to place by the steps' durations and the task graph, and is then
 * multiplied by the frame's evidence: the forward pass of a hidden Markov model.
 *
 * What was done so far is too much to enumerate when the order is free. So each place carries marks
 * instead: the probability, given that place, that each step is still to do, was passed over, or
 * was done late. It also carries the likeliest path that leads to it, for the steps' times.
 *
 * A place belongs to this run or to the next, until runs.c decides that this one has ended. */
#ifndef ESTANET_TRACKER_H
#define ESTANET_TRACKER_H

#include "alerts/task.h"
#include "arena.h"

#define PHASES 6 /* a step passes through these, so that its duration has a peak */
#define OVERTIME PHASES
#define STAGES (PHASES + 1)
#define MOST_PLACES 32
#define NO_STEP (-1)

enum { THIS_RUN, NEXT_RUN, RUN_COUNT };
enum { TODO, PASSED, LATE, MARK_COUNT }; /* a step that is neither to do nor passed is done */

typedef struct {
    int64_t start, end; /* in frames of the stream's clock; pauses in between are included */
    int32_t seen;       /* the frames in which the step was seen */
    int32_t stretch;    /* those since it was last paused */
    int32_t reserved;
    int16_t step;
    uint8_t run;
    uint8_t blind; /* it may have gone on unseen */
} Visit;

typedef struct {
    int16_t step; /* NO_STEP between runs */
    uint8_t paused, run;
    uint8_t has_gap[RUN_COUNT]; /* on its path */
    uint16_t visit_count;
    float mass[STAGES]; /* its probability; a pause uses the first stage only */
    float lead[STAGES]; /* the part of that which came by its path */
} Place;

typedef struct {
    int32_t count;
    Place *places; /* (K) */
    float *marks;  /* (K, RUN_COUNT, MARK_COUNT, C) */
    Visit *visits; /* (K, V) */
} Beam;

typedef struct {
    Beam now, next;
    int16_t *slots; /* (RUN_COUNT, 2, C + 1): each place's index in `next`, plus one */
    float *odds;    /* (2, C) */
    float *marks;   /* (3, MARK_COUNT, C): a new run's, a closed run's, and a flow's */
} Tracker;

/* What the tracker is told of one frame. */
typedef struct {
    int64_t frame;
    /* (C + 1), from 0 to 1: for each step, and for a pause within or between runs. Then (C): the
     * share by which it is higher in a step's first half, and lower in its second. */
    const float *evidence;
    bool is_blind;  /* the frame is in a gap */
    bool after_gap; /* a step that begins now may have begun in the gap */
    bool may_end;   /* whether the next run may begin */
    bool is_first;  /* nothing came before, so a step may be under way already */
} Sight;

static inline int most_places(const Task *task) { /* K */
    return 4 * task->count + 2 < MOST_PLACES ? 4 * task->count + 2 : MOST_PLACES;
}
static inline int most_visits(const Task *task) { return 2 * task->count + 32; } /* V */

static inline float *marks_of(const Task *task, const Beam *beam, int place, int run) {
    return beam->marks + (size_t)(place * RUN_COUNT + run) * MARK_COUNT * task->count;
}
static inline Visit *path_of(const Task *task, const Beam *beam, int place) {
    return beam->visits + (size_t)place * most_visits(task);
}
static inline float total_of(const float *stages) {
    float total = 0;
    for (int i = 0; i < STAGES; i++) total += stages[i];
    return total;
}

void estanet_tracker_lay_out(const Task *task, Tracker *tracker, Arena *arena);
/* Puts it before a run's first step or, `anywhere`, where any steps may have been done. */
void estanet_tracker_start(const Task *task, Tracker *tracker, bool anywhere);
void estanet_tracker_update(const Task *task, Tracker *tracker, const Sight *sight);
/* Writes the marks as they are if the run ends here, and returns the odds of that. */
float estanet_tracker_close(const Task *task, const float *marks, float *closed);
/* The probability that this run is over. */
float estanet_next_run_share(const Beam *beam);
/* The index of the likeliest step's likeliest place. */
int estanet_likeliest_place(const Task *task, Tracker *tracker);
/* Drops this run's places, and makes the next run this one. */
void estanet_tracker_turn_over(const Task *task, Tracker *tracker);
/* Zeroes what is unused, so that equal states are equal bytes. */
void estanet_tracker_tidy(const Task *task, Tracker *tracker);
/* Whether a restored state is possible. */
bool estanet_tracker_is_sound(const Task *task, const Tracker *tracker, int64_t frames);

#endif
