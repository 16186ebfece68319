/* How much two scaled pictures differ, in each cell and in each patch. */
#ifndef ESTANET_CHANGE_H
#define ESTANET_CHANGE_H

#include "network/kernel.h"

#define CELL 7                    /* pixels a side */
#define PATCH (2 * CELL)          /* DINOv2's */
#define LEVEL (PATCH * PATCH * 3) /* a change of one level of 255, all over a cell or a patch */

/* Cells and patches at the right and bottom edges may be partial. */
typedef struct {
    int width, height; /* pixels */
    int columns, rows, cells;
    int patch_columns, patch_rows, patches;
} Grid;

Grid estanet_grid(int width, int height);
static inline size_t picture_bytes(const Grid *grid) {
    return 3 * (size_t)grid->width * (size_t)grid->height;
}

/* `sums` is room for a row's bytes. */
void estanet_cell_changes(const Kernel *kernel, const Grid *grid, const uint8_t *before,
                          const uint8_t *after, uint16_t *sums, int32_t *cells);
void estanet_patch_changes(const Grid *grid, const int32_t *cells, int32_t *patches);

/* The mean level of red, green and blue. */
void estanet_mean_colour(const Kernel *kernel, const Grid *grid, const uint8_t *picture,
                         uint16_t *sums, float means[3]);

/* The value that `rank` others come before. None may be negative. */
int32_t estanet_ranked(const int32_t *values, int count, int rank);
/* The change of the calmest quarter, which is noise or flicker. */
static inline int32_t calm_of(const int32_t *changes, int count) {
    return estanet_ranked(changes, count, count / 4);
}

#endif
