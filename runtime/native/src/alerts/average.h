#ifndef ESTANET_AVERAGE_H
#define ESTANET_AVERAGE_H

#include <math.h>
#include <stdint.h>

/* A moving average over about `span` frames. Until that many have come, it is their plain mean. */
static inline float follow(float average, float value, float span, int64_t frame) {
    float seen = (float)(frame + 1);
    average += (value - average) / (seen < span ? seen : span);
    return fabsf(average) > 1e-20f ? average : 0; /* no denormals, and no NaN */
}

#endif
