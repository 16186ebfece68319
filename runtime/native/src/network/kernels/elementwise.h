/* Everything but the products, as plain loops that the compiler vectorises for each kernel. The
 * order of operations is fixed, and the build turns fused multiply-adds off, so every kernel gives
 * the same bits. */
#include <math.h>

#include "../kernel.h"

#define ROUNDER 12582912.0f /* 1.5 * 2^23: adding it leaves the nearest integer in the low bits */
#define NEGLIGIBLE 1e-15f   /* smaller values become 0, so that none decays into a slow denormal */
#define SUM_LANES 16

static inline uint32_t bits_of(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline float float_of(uint32_t bits) {
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline float relu(float x) { return x > 0 ? x : 0; }

/* 2^power, within 2e-7 of itself for powers from -40 to 40, and level beyond them. */
static inline float two_to(float power) {
    power = power < 40 ? power : 40;
    power = power > -40 ? power : -40;
    float rounded = power + ROUNDER;
    float f = power - (rounded - ROUNDER); /* -0.5 to 0.5; below, the series of 2^f */
    float f2 = f * f;
    float low = 1 + 0.69314718f * f, middle = 0.24022651f + 0.05550411f * f;
    float high = 0.00961813f + 0.00133336f * f + 0.00015404f * f2;
    float fraction = low + f2 * (middle + f2 * high);
    return float_of(bits_of(fraction) + (bits_of(rounded) << 23));
}

static inline float logistic(float power) { return 1 / (1 + two_to(power)); }

#define LOG2_E 1.44269504f

static void gates(const float *restrict from_input, const float *restrict from_state,
                  float *restrict h, float *restrict rectified, int width) {
    /* Short loops keep more of these long dependency chains in flight than one long loop does. */
    for (int i = 0; i < width; i++) {
        float reset = logistic(-LOG2_E * (from_input[i] + from_state[i]));
        rectified[i] = from_input[2 * width + i] + reset * from_state[2 * width + i];
    }
    for (int i = 0; i < width; i++) rectified[i] = 2 * logistic(-2 * LOG2_E * rectified[i]) - 1;
    for (int i = 0; i < width; i++) {
        float update = logistic(-LOG2_E * (from_input[width + i] + from_state[width + i]));
        float next = rectified[i] + update * (h[i] - rectified[i]);
        h[i] = fabsf(next) > NEGLIGIBLE ? next : 0;
        rectified[i] = relu(h[i]);
    }
}

/* The mean of x - centre, or of its square. */
static inline float mean_about(const float *x, int width, float centre, bool squared) {
    float sums[SUM_LANES] = {0}, total = 0;
    int i = 0;
    for (; i + SUM_LANES <= width; i += SUM_LANES)
        for (int lane = 0; lane < SUM_LANES; lane++) {
            float offset = x[i + lane] - centre;
            sums[lane] += squared ? offset * offset : offset;
        }
    for (; i < width; i++) total += squared ? (x[i] - centre) * (x[i] - centre) : x[i] - centre;
    for (int lane = 0; lane < SUM_LANES; lane++) total += sums[lane];
    return total / (float)width;
}

static void norm_relu(float *restrict x, const float *restrict affine, int width) {
    float mean = mean_about(x, width, 0, false);
    float inverse = 1 / sqrtf(mean_about(x, width, mean, true) + 1e-5f);
    for (int i = 0; i < width; i++)
        x[i] = relu((x[i] - mean) * inverse * affine[i] + affine[width + i]);
}

static void quantise(Operand *x, int width) {
    const float *restrict values = x->values;
    int8_t *restrict codes = x->codes;
    uint32_t peak = bits_of(NEGLIGIBLE); /* magnitudes order as their bits do */
    for (int i = 0; i < width; i++) {
        uint32_t magnitude = bits_of(values[i]) & 0x7FFFFFFF;
        peak = magnitude > peak ? magnitude : peak;
    }
    float inverse = 127 / float_of(peak);
    int32_t sum = 0;
    for (int i = 0; i < width; i++) {
        codes[i] = (int8_t)bits_of(values[i] * inverse + ROUNDER);
        sum += codes[i];
    }
    for (int i = width; i % QUAD; i++) codes[i] = 0;
    x->scale = float_of(peak) / 127;
    x->code_sum = sum;
}

static void add(float *restrict y, const float *restrict x, int width) {
    for (int i = 0; i < width; i++) y[i] += x[i];
}
