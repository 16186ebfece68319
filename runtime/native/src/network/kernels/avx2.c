/* x86-64 with AVX2, FMA and F16C. */
#include <immintrin.h>

#include "common.h"

#define KERNEL avx2
#define TILE 2
#define VECTOR_BYTES 32
#define Vector __m256
#define broadcast _mm256_set1_ps
#define multiply_add _mm256_fmadd_ps
#define load_halves(at) _mm256_cvtph_ps(_mm_load_si128((const __m128i *)(at)))
#include "panel_float.h"

INLINE void panel_int8(const char *panel, int columns, bool fetch, const Operand *const *x,
                       int count, float sums[][PANEL]) {
    const __m256i ones = _mm256_set1_epi16(1);
    __v8si totals[TILE][PARTS];
    UNROLLED_FOR (i, count)
        UNROLLED_FOR (part, PARTS) totals[i][part] = (__v8si){0};
    for (int column = 0; column < columns; column += QUAD, panel += PANEL * QUAD) {
        if (fetch) fetch_ahead(panel, PANEL * QUAD, count);
        UNROLLED_FOR (i, count) {
            /* maddubs wants one side unsigned. Moving x's sign onto the weights keeps both sides
             * within 127, so a pair of products cannot saturate. */
            __m256i codes = _mm256_set1_epi32(quad_at(x[i], column));
            __m256i magnitudes = _mm256_abs_epi8(codes);
            UNROLLED_FOR (part, PARTS) {
                __m256i weights = _mm256_sign_epi8(((const __m256i *)panel)[part], codes);
                __m256i pairs = _mm256_maddubs_epi16(magnitudes, weights);
                totals[i][part] += (__v8si)_mm256_madd_epi16(pairs, ones);
            }
        }
    }
    UNROLLED_FOR (i, count)
        UNROLLED_FOR (part, PARTS)
            _mm256_storeu_ps(&sums[i][part * LANES], _mm256_cvtepi32_ps((__m256i)totals[i][part]));
}

#include "assemble.h"
