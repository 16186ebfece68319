/* AArch64. The including file defines KERNEL and dot_quads(totals, weights, codes). fp16 weights
 * are widened in hardware and summed in fp32: sums in fp16 would change verdicts. */
#define TILE 2
#define VECTOR_BYTES 16
#define Vector float32x4_t
#define broadcast vdupq_n_f32
#define multiply_add(a, b, total) vfmaq_f32(total, a, b)
#define load_halves(at) vcvt_f32_f16(vreinterpret_f16_u16(vld1_u16((const uint16_t *)(at))))
#include "panel_float.h"

INLINE void panel_int8(const char *panel, int columns, bool fetch, const Operand *const *x,
                       int count, float sums[][PANEL]) {
    int32x4_t totals[TILE][PARTS];
    UNROLLED_FOR (i, count)
        UNROLLED_FOR (part, PARTS) totals[i][part] = vdupq_n_s32(0);
    for (int column = 0; column < columns; column += QUAD, panel += PANEL * QUAD) {
        if (fetch) fetch_ahead(panel, PANEL * QUAD, count);
        UNROLLED_FOR (i, count) {
            int8x16_t codes = vreinterpretq_s8_s32(vdupq_n_s32(quad_at(x[i], column)));
            UNROLLED_FOR (part, PARTS) {
                int8x16_t weights = vld1q_s8((const int8_t *)panel + part * VECTOR_BYTES);
                totals[i][part] = dot_quads(totals[i][part], weights, codes);
            }
        }
    }
    UNROLLED_FOR (i, count)
        UNROLLED_FOR (part, PARTS)
            vst1q_f32(&sums[i][part * LANES], vcvtq_f32_s32(totals[i][part]));
}

#define INPUTS_AT_ONCE 6

INLINE void strip_product(const int8_t *strip, int width, const uint8_t *codes, int count,
                          Ahead *ahead, int32_t sums[][STRIP]) {
    int32x4_t totals[INPUTS_AT_ONCE][STRIP / LANES];
    UNROLLED_FOR (i, count)
        UNROLLED_FOR (part, STRIP / LANES) totals[i][part] = vdupq_n_s32(0);
    for (int column = 0; column < width; column += QUAD, strip += STRIP * QUAD) {
        if (column % GROUP == 0) fetch_next(ahead);
        UNROLLED_FOR (i, count) { /* codes of 7 bits are the same when taken as signed */
            int8x16_t x = vreinterpretq_s8_s32(vdupq_n_s32(quad_of(codes + i * width + column)));
            UNROLLED_FOR (part, STRIP / LANES)
                totals[i][part] =
                    dot_quads(totals[i][part], vld1q_s8(strip + part * VECTOR_BYTES), x);
        }
    }
    UNROLLED_FOR (i, count)
        UNROLLED_FOR (part, STRIP / LANES) vst1q_s32(&sums[i][part * LANES], totals[i][part]);
}

#include "assemble.h"
