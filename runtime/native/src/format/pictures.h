/* The part of a snapshot that holds a camera's region and clip. It goes around the rest, which is
 * a whole snapshot itself (docs/formats.md). */
#ifndef ESTANET_PICTURES_H
#define ESTANET_PICTURES_H

#include "extractor/camera.h"

/* Where the parts of a checked snapshot are. */
typedef struct {
    double region[4];
    const uint8_t *clip, *last, *marks; /* each may be NULL */
    size_t size;                        /* the rest starts there */
} StoredPictures;

/* With `is_fixed`, room is left for a clip even while there is none. Without a camera, 0. */
size_t estanet_pictures_size(const Camera *camera, bool is_fixed);
/* Fills the start of a snapshot of `size` bytes, whose rest is written. */
void estanet_pictures_write(const Camera *camera, bool is_fixed, void *snapshot, size_t size);
/* A snapshot without this part gives an empty one. `camera` is NULL for a model without one. */
estanet_status estanet_pictures_find(const Camera *camera, const void *snapshot, size_t size,
                                     StoredPictures *found);
/* A camera with another region keeps that, and starts afresh: the clip would look like motion. */
void estanet_pictures_restore(Camera *camera, const StoredPictures *found);

#endif
