/* What export learnt of the procedure: its steps, their order and their durations. */
#ifndef ESTANET_TASK_H
#define ESTANET_TASK_H

#include "format/container.h"

typedef struct {    /* what an alert needs */
    float sure;     /* a probability; above 1 for never */
    float patience; /* frames that it must hold */
} Proof;

typedef struct {              /* an entry of the section "task.steps"; times are in frames */
    float frames;             /* how long it usually takes */
    float skip, again;        /* the odds of passing over it, and of returning to it */
    float least, most;        /* the limits of its time; 0 for none */
    Proof skipped, misplaced; /* the second is for late and repeated steps */
    uint8_t is_step, optional, repeatable, reserved;
} StepRule;

typedef struct {         /* the section "task", as stored; times are in frames */
    float weight, floor; /* a frame's evidence for a class is (chance + floor) ^ weight */
    float late;          /* the odds of a step that was passed over being done after all */
    float jump, abandon; /* the odds of a jump, and of a run's end, however much is left undone */
    float pause_share;   /* of steps that a pause follows */
    float pause_frames, step_frames, run_frames; /* the usual lengths */
    int32_t background;                          /* the class that a pause looks like, or -1 */
} TaskRule;

typedef struct {
    int count; /* C */
    TaskRule rule;
    StepRule *steps;       /* (C) */
    const uint8_t *before; /* (C, C): [a][b] when a must come before b, however far */
    /* The section "task.hiding", where the probe takes steps for pauses: the frames of pause beyond
     * the usual in which steps may have been done unrecognised. Otherwise 0. */
    float hiding;
    int loop_count;
    estanet_loop *loops;
} Task;

estanet_status estanet_task_open(Task *task, const Container *file, int classes);
void estanet_task_close(Task *task);

static inline bool precedes(const Task *task, int a, int b) {
    return task->before[a * task->count + b];
}

static inline bool is_required(const StepRule *step) { return step->is_step && !step->optional; }

#endif
