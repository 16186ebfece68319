/* A Layer's product. A kernel defines INPUTS_AT_ONCE and its own strip_product, which must give the
 * integers of the plain one below. */

#ifndef INPUTS_AT_ONCE
#define INPUTS_AT_ONCE 1

/* Multiplies one strip by `count` <= INPUTS_AT_ONCE inputs, whose codes are (count, width). */
INLINE void strip_product(const int8_t *strip, int width, const uint8_t *codes, int count,
                          Ahead *ahead, int32_t sums[][STRIP]) {
    (void)ahead;
    for (int i = 0; i < count; i++) {
        int32_t totals[STRIP] = {0};
        for (int column = 0; column < width; column += QUAD)
            for (int row = 0; row < STRIP; row++)
                for (int k = 0; k < QUAD; k++)
                    totals[row] +=
                        strip[column * STRIP + row * QUAD + k] * codes[i * width + column + k];
        memcpy(sums[i], totals, sizeof totals);
    }
}
#endif

/* Inlined with a constant count, so that the sums stay in registers. */
INLINE void product_tile(const Layer *layer, int strip, const uint8_t *codes, const Range *ranges,
                         int first, int count, Ahead *ahead, float *y) {
    size_t width = (size_t)layer->padded_inputs, stride = (size_t)layer->strips * STRIP;
    int32_t sums[INPUTS_AT_ONCE][STRIP];
    strip_product(layer->weights + strip * STRIP * width, (int)width, codes + first * width, count,
                  ahead, sums);
    const float *restrict scales = layer->scales + strip * STRIP;
    const float *restrict totals = layer->sums + strip * STRIP;
    const float *restrict biases = layer->biases + strip * STRIP;
    UNROLLED_FOR (i, count) {
        Range range = ranges[first + i];
        float out[STRIP];
        VECTORISED_FOR (row, STRIP)
            out[row] = (float)sums[i][row] * (scales[row] * range.step) +
                       (totals[row] * range.low + biases[row]);
        memcpy(y + (first + i) * stride + strip * STRIP, out, sizeof out);
    }
}

static void product(const Layer *layer, const uint8_t *codes, const Range *ranges, int count,
                    float *y) {
    /* The passes over one strip share the fetching of the next. */
    int passes = (count + INPUTS_AT_ONCE - 1) / INPUTS_AT_ONCE;
    int step = passes > STRIP * GROUP / CACHE_LINE ? STRIP * GROUP / passes + 1 : CACHE_LINE;
    for (int strip = 0, i; strip < layer->strips; strip++) {
        size_t next = (size_t)(strip + 1) * STRIP * (size_t)layer->padded_inputs;
        Ahead ahead = {(uintptr_t)layer->weights + next, (uintptr_t)step};
        for (i = 0; i + INPUTS_AT_ONCE <= count; i += INPUTS_AT_ONCE)
            product_tile(layer, strip, codes, ranges, i, INPUTS_AT_ONCE, &ahead, y);
#if INPUTS_AT_ONCE > 3
        for (; i + 3 <= count; i += 3) product_tile(layer, strip, codes, ranges, i, 3, &ahead, y);
#endif
        for (; i < count; i++) product_tile(layer, strip, codes, ranges, i, 1, &ahead, y);
    }
}
