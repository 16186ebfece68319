/* Looks at one frame alone. Unlike the detectors it has no memory, so it cannot "see" a step just
 * because that step usually comes next. Export fits it to the training recordings. */
#ifndef ESTANET_PROBE_H
#define ESTANET_PROBE_H

#include "network/kernel.h"

typedef struct {
    const float *centre;   /* (D + 1): the mean frame, then the factor that gives unit spread */
    Matrix classifier;     /* (C, D), linear */
    Matrix examples;       /* (K, D): -2 e with bias |e|^2, for typical frames e, by class */
    const int32_t *starts; /* (C + 1): where each class's examples begin */
} Probe;

typedef struct {
    Operand centred;  /* (D) */
    float *products;  /* (K) */
    float *chances;   /* (C): of each class, with equal priors */
    float *distances; /* (C): to each class's nearest example; the training frames' spread is 1 */
    float nearest;    /* the least of them */
} Reading;

estanet_status estanet_probe_open(Probe *probe, const Container *file, int features, int classes);
void estanet_reading_lay_out(const Probe *probe, Reading *reading, Arena *arena);
void estanet_probe_read(const Kernel *kernel, const Probe *probe, const float *features,
                        Reading *reading);
/* `chances` may be `logits`. Returns the entropy. */
float estanet_softmax(const float *logits, float *chances, int count);

#endif
