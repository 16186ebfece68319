/* A linear layer's weights, stored in the order that the kernels read them, and its input. */
#ifndef ESTANET_MATRIX_H
#define ESTANET_MATRIX_H

#include "arena.h"
#include "format/container.h"

#define PANEL 32 /* rows that are stored, and multiplied, together */
#define QUAD 4   /* int8 columns that are stored together, as dot-product instructions want */

typedef enum { FP32, FP16, INT8 } WeightType;

typedef struct {
    WeightType type;
    int rows, columns, panel_count;
    size_t panel_bytes;
    bool cached; /* expected to stay in the cache between frames, where prefetching only costs */
    const float *scales, *biases; /* (panel_count * PANEL) */
    const char *panels;           /* each (columns, PANEL); int8: (columns / QUAD, PANEL, QUAD) */
} Matrix;

/* A vector to multiply. int8 matrices read the codes, which a kernel's quantise fills. */
typedef struct {
    float *values;
    int8_t *codes; /* values = codes * scale; zero from the width up to a whole QUAD */
    float scale;
    int32_t code_sum;
} Operand;

/* Reads the section `owner.part`. With rows = 0, takes the number of rows from the file. */
estanet_status estanet_matrix_open(Matrix *matrix, const Container *file, const char *owner,
                                   const char *part, int rows, int columns);

/* Room for a product: the kernels write whole panels. */
static inline float *take_floats(Arena *arena, int count) {
    return (float *)arena_take(arena, round_up((size_t)count, PANEL), sizeof(float));
}

static inline Operand take_operand(Arena *arena, int width) {
    Operand operand = {take_floats(arena, width), NULL, 0, 0};
    operand.codes = (int8_t *)arena_take(arena, round_up((size_t)width, QUAD), 1);
    return operand;
}

#endif
