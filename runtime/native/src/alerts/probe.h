/* Tells the steps apart by how they look. Unlike the detectors it has not learnt their order, so it
 * cannot "see" a step just because that step usually comes next. Export fits it. */
#ifndef ESTANET_PROBE_H
#define ESTANET_PROBE_H

#include "network/kernel.h"

typedef struct {    /* the section "probe.timing", as stored */
    float span;     /* frames that the small network's context is averaged over */
    float still;    /* a frame that differs less from the one before shows no work, */
    float patience; /* once that has lasted for so many frames */
} ProbeTiming;

typedef struct {
    const float *centre;   /* (D + 1): the mean frame, then the factor that gives unit spread */
    const float *scales;   /* (D), for features in different units; or NULL */
    Matrix classifier;     /* (C, D), linear */
    Matrix projection;     /* (P, D); this and the next two are a small network, if it helped */
    Matrix hidden;         /* (N, 3P), over `recent` below */
    Matrix output;         /* (2C, N): logits of each class's first half, then of its second */
    Matrix examples;       /* (K, D): -2 e with bias |e|^2, for typical frames e, by class */
    const int32_t *starts; /* (C + 1): where each class's examples begin */
    ProbeTiming timing;
} Probe;

typedef struct {          /* stored in snapshots as it is */
    int32_t frames;       /* in the context: 0 at the start, and after a gap */
    int32_t still_frames; /* in a row */
} ProbeClock;

typedef struct {
    ProbeClock clock;
    Operand centred;  /* (D); kept, to compare the next frame with */
    Operand recent;   /* (3, P): the projected frame; its average and its unrest, which are kept */
    Operand hidden;   /* (N) */
    float *products;  /* (K + 2C + P): room for any one product */
    float *chances;   /* (C): of each class, with equal priors */
    float *early;     /* (C): from 0.5 if it looks like the class's first half, to -0.5 */
    float *distances; /* (C): to each class's nearest example; the training frames' spread is 1 */
    float nearest;    /* the least of them */
    float stillness;  /* how long the frames have been alike; above 1, nobody is at work */
} Reading;

estanet_status estanet_probe_open(Probe *probe, const Container *file, int features, int classes);
void estanet_reading_lay_out(const Probe *probe, Reading *reading, Arena *arena);
void estanet_probe_read(const Kernel *kernel, const Probe *probe, const float *features,
                        Reading *reading);
/* `chances` may be `logits`. Returns the entropy. */
float estanet_softmax(const float *logits, float *chances, int count);

#endif
