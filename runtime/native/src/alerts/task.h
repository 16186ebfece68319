/* What export learnt of the procedure: its steps and loops, their order, and their times.
 * All times are in frames. */
#ifndef ESTANET_TASK_H
#define ESTANET_TASK_H

#include "format/container.h"

#define NO_STEP (-1)
#define NO_LOOP (-1)
#define MOST_LOOPS 16 /* estanet/task_graph.py holds these two as well */
#define MOST_ROUNDS 999
#define MOST_PHASES 12 /* a step passes through phases: the more, the less its time varies */
/* The stage after them, of a step that takes far longer than usual. */
#define OVERTIME MOST_PHASES
#define STAGES (MOST_PHASES + 1)

/* The rows of the table in judge.c. */
enum {
    SKIPPED,
    LATE,
    REPEATED,
    TOO_SHORT,
    TOO_LONG,
    TOO_FEW,
    TOO_MANY,
    FORBIDDEN,
    STALLED,
    CHECKS
};

typedef struct { /* an alert is raised when its measure has been at `level` or more for `patience`
                  */
    float level, patience;
} Bar;

enum { NOT_A_STEP, REQUIRED, OPTIONAL, NEVER };

typedef struct {  /* an entry of the section "procedure.steps" */
    float frames; /* how long it usually takes */
    uint8_t role, repeatable, phases;
    int8_t loop;
    uint8_t is_given[2], reserved[2]; /* its least and most time are the task graph's, not learnt */
    Bar bars[CHECKS];
} StepRule;

typedef struct {       /* the section "procedure" */
    float weight;      /* of one frame's evidence, as a power: neighbouring frames are alike */
    float pause_share; /* of steps that a pause follows */
    float pause_frames, step_frames, run_frames; /* the usual lengths */
    float rest_frames, wait_frames; /* of idling, that close a finished and an unfinished run */
    int32_t background;             /* the class that a pause looks like, or -1 */
} TaskRule;

/* A node is what a run can still have to do: a step, or the further rounds of a loop. The classes
 * are the first C nodes, and the loops follow. */
typedef struct {
    int count, loop_count, nodes; /* C, L, and N = C + L */
    TaskRule rule;
    StepRule *steps;            /* (C) */
    uint8_t *before;            /* (N, N): [a][b] when a must come before b, however far */
    bool may_open[MAX_CLASSES]; /* a run may begin with it */
    estanet_loop loops[MOST_LOOPS];
    bool is_never_hasty; /* the bars of a bundle of version 1 or 2 allow for no hasty steps */
} Task;

estanet_status estanet_task_open(Task *task, const Container *file, int classes, double fps);
void estanet_task_close(Task *task);

static inline bool precedes(const Task *task, int a, int b) {
    return task->before[a * task->nodes + b];
}

static inline int loop_of(const Task *task, int node) {
    return node >= 0 && node < task->count ? task->steps[node].loop : NO_LOOP;
}

static inline bool share_a_loop(const Task *task, int a, int b) {
    return loop_of(task, a) != NO_LOOP && loop_of(task, a) == loop_of(task, b);
}

static inline bool is_required(const Task *task, int node) {
    return node < task->count ? task->steps[node].role == REQUIRED
                              : task->loops[node - task->count].least > 0;
}

#endif
