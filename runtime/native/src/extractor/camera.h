/* One stream's way from pictures to features: scale, advance the clip, extract, and keep. */
#ifndef ESTANET_CAMERA_H
#define ESTANET_CAMERA_H

#include "extractor/extractor.h"
#include "extractor/scaler.h"

typedef struct {
    const Extractor *extractor;
    void *memory;     /* holds every buffer below */
    double region[4]; /* its own, or zeros */
    Scaler scaler;
    Clip clip;
    union {
        Tokens tokens;
        Maps maps;
    };
    float *features;
    Order extracted; /* the clip that the features are of */
} Camera;

estanet_status estanet_camera_new(const Extractor *extractor, Camera **camera);
void estanet_camera_free(Camera *camera);

/* Checks the picture, and scales it into estanet_clip_room. */
estanet_status estanet_camera_scale(Camera *camera, const estanet_picture *picture);
/* estanet_clip_advance */
bool estanet_camera_advance(Camera *camera, bool afresh);
/* The features of the next clip. If it is the clip that was extracted last, the network rests. */
const float *estanet_camera_extract(Camera *camera);
void estanet_camera_keep(Camera *camera);
/* estanet_clip_fill; with no pictures, the clip is forgotten. */
void estanet_camera_fill(Camera *camera, const uint8_t *pictures, const uint8_t *last,
                         const uint8_t *marks);

static inline void estanet_camera_forget(Camera *camera) {
    if (camera) estanet_camera_fill(camera, NULL, NULL, NULL);
}

#endif
