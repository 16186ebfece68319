/* What a frame of features must be before the network sees it. */
#include <math.h>
#include <string.h>

#include "error.h"
#include "network/network.h"

#define INFINITE_BITS 0x7F800000
#define TINY_BITS ((127 - 50) << 23) /* 2^-50 */
#define LARGEST_EXPONENT 30

/* Magnitudes order as their bits do, and integers are never slow. */
static int32_t magnitude_bits(const float *value) {
    int32_t bits;
    memcpy(&bits, value, sizeof bits);
    return bits & 0x7FFFFFFF;
}

static int32_t peak_bits(const float *values, size_t count) {
    int32_t peak = 0;
    for (size_t i = 0; i < count; i++) {
        int32_t bits = magnitude_bits(&values[i]);
        peak = bits > peak ? bits : peak;
    }
    return peak;
}

estanet_status estanet_features_check(const float *features, size_t frames, size_t width,
                                      int feature_dim) {
    if (width != (size_t)feature_dim)
        return estanet_fail(ESTANET_BAD_FRAME, "a frame has %zu features, but the model takes %d",
                            width, feature_dim);
    if (peak_bits(features, frames * width) < INFINITE_BITS) return ESTANET_OK;
    size_t at = 0;
    while (magnitude_bits(&features[at]) < INFINITE_BITS) at++;
    const char *what = magnitude_bits(&features[at]) == INFINITE_BITS ? "infinite" : "NaN";
    if (frames == 1)
        return estanet_fail(ESTANET_BAD_FRAME, "feature %zu is %s; features must be finite", at,
                            what);
    return estanet_fail(ESTANET_BAD_FRAME,
                        "feature %zu of frame %zu is %s; features must be finite", at % width,
                        at / width, what);
}

void estanet_features_copy(float *to, const float *from, size_t width) {
    memcpy(to, from, width * sizeof *to);
    /* LayerNorm follows the first product, so a frame this large means the same at any scale. */
    int excess = (peak_bits(to, width) >> 23) - 127 - LARGEST_EXPONENT;
    if (excess > 0) {
        float shrink = ldexpf(1, -excess);
        for (size_t i = 0; i < width; i++) to[i] *= shrink;
    }
    for (size_t i = 0; i < width; i++) to[i] = magnitude_bits(&to[i]) < TINY_BITS ? 0 : to[i];
}
