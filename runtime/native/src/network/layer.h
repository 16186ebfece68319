/* An int8 linear layer for many inputs at once, as an extractor's network has them. Unlike a
 * Matrix, it is limited by arithmetic and not by memory, so its inputs have 7 bits. */
#ifndef ESTANET_LAYER_H
#define ESTANET_LAYER_H

#include "network/matrix.h"

#define STRIP 16 /* outputs that are stored, and multiplied, together */
/* Inputs that are multiplied together. Take the first two of each of their quads, or the last two:
 * export keeps those eight weights so small that their products add up within 16 bits. */
#define GROUP 16
#define TOP_CODE 127

typedef struct {
    int outputs, inputs;
    int strips, padded_inputs;
    const float *scales, *sums, *biases; /* (strips * STRIP); a sum is of an output's weights */
    const int8_t *weights;               /* (strips, padded_inputs / QUAD, STRIP, QUAD) */
} Layer;

typedef struct {
    float low, step; /* a value is low + code * step */
} Range;

/* With outputs = 0, takes their number from the file. */
estanet_status estanet_layer_open(Layer *layer, const Container *file, const char *name,
                                  int outputs, int inputs);

/* The floats that one input's outputs take up. */
static inline int padded(int width) { return (int)round_up((size_t)width, STRIP); }

#endif
