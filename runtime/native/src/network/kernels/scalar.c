/* Plain C: runs anywhere, and is the reference that the other kernels are tested against. */
#include "common.h"

#define KERNEL scalar
#define TILE 1
#define VECTOR_BYTES 16

/* Finite halves only: export refuses others. */
INLINE float widen(uint16_t half) {
    uint32_t magnitude = half & 0x7FFFu;
    float value = magnitude < 0x400 ? (float)(int32_t)magnitude * 0x1p-24f
                                    : float_of((magnitude << 13) + ((127u - 15) << 23));
    return float_of(bits_of(value) | (half & 0x8000u) << 16);
}

INLINE void panel_float(const char *panel, int columns, bool is_half, const Operand *const *x,
                        int count, float sums[][PANEL]) {
    for (int i = 0; i < count; i++) {
        float totals[PANEL] = {0};
        for (int column = 0; column < columns; column++)
            for (int row = 0; row < PANEL; row++) {
                int at = column * PANEL + row;
                float weight =
                    is_half ? widen(((const uint16_t *)panel)[at]) : ((const float *)panel)[at];
            /* Fused where the CPU can, as the vector kernels are; in double elsewhere. */
#ifdef __FP_FAST_FMAF
                totals[row] = fmaf(weight, x[i]->values[column], totals[row]);
#else
                totals[row] = (float)((double)weight * x[i]->values[column] + totals[row]);
#endif
            }
        memcpy(sums[i], totals, sizeof totals);
    }
}

INLINE void panel_int8(const char *panel, int columns, bool fetch, const Operand *const *x,
                       int count, float sums[][PANEL]) {
    (void)fetch; /* arithmetic, not memory, limits this kernel */
    for (int i = 0; i < count; i++) {
        const int8_t *weights = (const int8_t *)panel;
        int32_t totals[PANEL] = {0};
        for (int column = 0; column < columns; column += QUAD, weights += PANEL * QUAD)
            for (int row = 0; row < PANEL; row++)
                for (int k = 0; k < QUAD; k++)
                    totals[row] += weights[row * QUAD + k] * x[i]->codes[column + k];
        for (int row = 0; row < PANEL; row++) sums[i][row] = (float)totals[row];
    }
}

#include "assemble.h"
