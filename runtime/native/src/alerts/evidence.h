/* From the probe's reading of a frame to the tracker's evidence: for each step, and for a pause. */
#ifndef ESTANET_EVIDENCE_H
#define ESTANET_EVIDENCE_H

#include "alerts/probe.h"
#include "alerts/task.h"

typedef struct {       /* stored in snapshots as it is */
    int32_t held;      /* the class that the probe has mostly given of late, */
    float held_frames; /* and for how long */
} Habit;

/* A novel frame is far from the training ones. It is sudden in a scene that was familiar so far. */
typedef enum { KNOWN, NOVEL, SUDDEN } Novelty;

/* Writes the (2C + 1) values of Sight.evidence, in tracker.h. */
void estanet_evidence(const Task *task, const Reading *reading, Novelty novelty, Habit *habit,
                      float *evidence);

#endif
