/* What an extractor's network does between its products. As in elementwise.h, the order of
 * operations is fixed, so every kernel gives the same bits. */

#define FLOAT_LANES (VECTOR_BYTES / 4)
typedef float Floats __attribute__((vector_size(VECTOR_BYTES), aligned(4), may_alias));

/* An integer that orders as the float does. Applied twice, it gives the bits back. */
INLINE int32_t ordered(uint32_t bits) {
    return (int32_t)(bits ^ (uint32_t)((int32_t)bits >> 31) >> 1);
}

static Range narrow(const float *restrict x, int count, bool rectify, uint8_t *restrict codes) {
    int32_t least = INT32_MAX, most = INT32_MIN;
    for (int i = 0; i < count; i++) {
        int32_t value = ordered(bits_of(x[i]));
        least = value < least ? value : least;
        most = value > most ? value : most;
    }
    float low = rectify ? 0 : float_of((uint32_t)ordered((uint32_t)least));
    float span = float_of((uint32_t)ordered((uint32_t)most)) - low;
    span = span > NEGLIGIBLE ? span : NEGLIGIBLE;
    float inverse = TOP_CODE / span;
    for (int i = 0; i < count; i++)
        codes[i] = (uint8_t)(bits_of(relu(x[i] - low) * inverse + ROUNDER) & TOP_CODE);
    return (Range){low, span / TOP_CODE};
}

#define BUTTERFLIES(Type, x, stride)                                                               \
    do {                                                                                           \
        Type lines[GROUP];                                                                         \
        UNROLLED_FOR (line, GROUP) lines[line] = *(Type *)((x) + line * (stride));                 \
        UNROLLED_FOR (stage, 4)                                                                    \
            UNROLLED_FOR (line, GROUP) {                                                           \
                if (line & 1 << stage) continue;                                                   \
                Type one = lines[line], other = lines[line | 1 << stage];                          \
                lines[line] = one + other;                                                         \
                lines[line | 1 << stage] = one - other;                                            \
            }                                                                                      \
        UNROLLED_FOR (line, GROUP) *(Type *)((x) + line * (stride)) = lines[line];                 \
    } while (0)

static void spread(float *x, int count) {
    typedef float Four __attribute__((vector_size(16), aligned(4), may_alias));
    int stride = count / GROUP, i = 0;
    for (; i + FLOAT_LANES <= stride; i += FLOAT_LANES) BUTTERFLIES(Floats, x + i, stride);
    for (; i + 4 <= stride; i += 4) BUTTERFLIES(Four, x + i, stride);
    for (; i < stride; i++) BUTTERFLIES(float, x + i, stride);
}

static void normalise(const float *restrict x, const float *restrict gains, float epsilon,
                      int width, float *restrict y) {
    float mean = mean_about(x, width, 0, false);
    float inverse = 1 / sqrtf(mean_about(x, width, mean, true) + epsilon);
    for (int i = 0; i < width; i++) y[i] = (x[i] - mean) * inverse * gains[i];
}

/* In its form with tanh, which is within 5e-4. */
static void gelu(float *x, int count) {
    for (int i = 0; i < count; i++) {
        float power = x[i] * (-LOG2_E * 1.5957691f - LOG2_E * 0.0713548f * (x[i] * x[i]));
        x[i] = x[i] / (1 + two_to(power));
    }
}

static void softmax(float *x, int count) {
    int whole = padded(count);
    int32_t most = INT32_MIN;
    for (int i = 0; i < whole; i++) {
        int32_t value = ordered(bits_of(x[i]));
        value = i < count ? value : INT32_MIN;
        most = value > most ? value : most;
    }
    float peak = float_of((uint32_t)ordered((uint32_t)most));
    for (int i = 0; i < whole; i++)
        x[i] = float_of(bits_of(two_to(LOG2_E * (x[i] - peak))) & -(uint32_t)(i < count));
    float inverse = 1 / (mean_about(x, whole, 0, false) * (float)whole);
    for (int i = 0; i < whole; i++) x[i] *= inverse;
}

#define MOST_MIXED (VECTOR_BYTES > 16 ? 64 : 32) /* floats whose sums fit in registers */

INLINE void mix_part(const float *weights, int count, const float *rows, int stride, int width,
                     float *y) {
    Floats totals[MOST_MIXED / FLOAT_LANES];
    UNROLLED_FOR (part, width / FLOAT_LANES) totals[part] = (Floats){0};
    for (int row = 0; row < count; row++, rows += stride)
        UNROLLED_FOR (part, width / FLOAT_LANES)
            totals[part] += weights[row] * ((const Floats *)rows)[part];
    UNROLLED_FOR (part, width / FLOAT_LANES) ((Floats *)y)[part] = totals[part];
}

static void mix(const float *weights, int count, const float *rows, int stride, int width,
                float *y) {
    int whole = padded(width), i = 0;
    for (; i + MOST_MIXED <= whole; i += MOST_MIXED)
        mix_part(weights, count, rows + i, stride, MOST_MIXED, y + i);
#if VECTOR_BYTES > 16
    for (; i + 48 <= whole; i += 48) mix_part(weights, count, rows + i, stride, 48, y + i);
#endif
    for (; i < whole; i += STRIP) mix_part(weights, count, rows + i, stride, STRIP, y + i);
}
