/* The arithmetic, compiled once for each instruction set (kernels/) and chosen at load. */
#ifndef ESTANET_KERNEL_H
#define ESTANET_KERNEL_H

#include "network/matrix.h"

typedef struct {
    const char *name;
    /* y[i] = matrix x[i] + bias for i < count, on the rows of panels [first, last). A result does
     * not depend on count. */
    void (*multiply)(const Matrix *matrix, int first, int last, const Operand *const *x,
                     float *const *y, int count);
    void (*quantise)(Operand *x, int width);
    /* x = relu(layer_norm(x)); affine is (2, width): gains, then offsets. */
    void (*norm_relu)(float *x, const float *affine, int width);
    /* Updates a GRU's state h from its two products, each (3, width), and writes relu(h). */
    void (*gates)(const float *from_input, const float *from_state, float *h, float *rectified,
                  int width);
    /* y += x */
    void (*add)(float *y, const float *x, int width);
    /* Reads every byte and does nothing else: the speed limit that benchmarks compare with. */
    uint32_t (*read)(const void *bytes, size_t size);
} Kernel;

/* The index-th kernel that this CPU can run, fastest first, or NULL. */
const Kernel *estanet_kernel_at(int index);
/* The kernel that ESTANET_KERNEL names, else the fastest. */
estanet_status estanet_kernel_choose(const Kernel **kernel);

/* Call after writing x->values and before multiplying by `matrix`. */
static inline void make_ready(const Kernel *kernel, const Matrix *matrix, Operand *x) {
    if (matrix->type == INT8) kernel->quantise(x, matrix->columns);
}

static inline void multiply_one(const Kernel *kernel, const Matrix *matrix, const Operand *x,
                                float *y) {
    kernel->multiply(matrix, 0, matrix->panel_count, &x, &y, 1);
}

#endif
