/* From the probe's reading of a frame to the tracker's evidence: for each step, and for a pause. */
#ifndef ESTANET_EVIDENCE_H
#define ESTANET_EVIDENCE_H

#include "alerts/probe.h"
#include "alerts/task.h"

typedef struct {       /* stored in snapshots as it is */
    int32_t held;      /* the class that the probe has mostly given of late, */
    float held_frames; /* and for how long, in novel frames */
} Habit;

/* Writes (C + 1) values, of which the largest is 1. A novel frame is far from the training ones. */
void estanet_evidence(const Task *task, const Reading *reading, bool is_novel, Habit *habit,
                      float *evidence);

#endif
