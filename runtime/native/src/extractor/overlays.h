/* Finds what ticks in place, such as a burnt-in clock, and paints it out. */
#ifndef ESTANET_OVERLAYS_H
#define ESTANET_OVERLAYS_H

#include "extractor/change.h"

/* A cell's marks. */
enum {
    DIFFERS = 1,        /* from the clip's newest picture */
    CHANGED = 2,        /* since the last picture that came */
    CHANGED_BEFORE = 4, /* and so it did then */
};

/* Adds `mark` to the cells that changed clearly more than the calm ones. */
void estanet_mark_cells(const Grid *grid, const int32_t *changes, uint8_t mark, uint8_t *marks);
/* Finds the overlays among the marked cells. Gives `picture` the pixels of `newest` there, and
 * sets their `changes` to 0. `blob` is room for a number a cell. */
void estanet_hide_overlays(const Grid *grid, uint8_t *marks, int32_t *blob, const uint8_t *newest,
                           uint8_t *picture, int32_t *changes);

#endif
