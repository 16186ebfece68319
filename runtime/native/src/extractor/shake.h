/* Tells a camera's own movement, and a change of light, from movement in the scene. */
#ifndef ESTANET_SHAKE_H
#define ESTANET_SHAKE_H

#include "extractor/change.h"

/* Writes the picture nearest to `after` that a shift of all of `before`, and of its brightness,
 * explains. `room` holds three pictures' bytes, and the answer is the first of them. */
void estanet_explain(const Grid *grid, const uint8_t *before, const uint8_t *after, uint8_t *room);

#endif
