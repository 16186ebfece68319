/* Tells an unfamiliar scene, which is no mistake, by the distance to the training frames. */
#ifndef ESTANET_SCENE_H
#define ESTANET_SCENE_H

#include <stdbool.h>
#include <stdint.h>

typedef struct { /* the section "scene", as stored */
    float span;  /* frames that the distance is averaged over */
    float limit;
    int32_t patience; /* frames on the other side of the limit before the scene changes */
} SceneRule;

typedef struct {
    float distance;
    uint32_t against; /* frames that disagree with `unfamiliar`, since the average last agreed */
    int32_t unfamiliar;
} Scene;

/* Takes the frame after `seen` others. Returns whether the scene has just become unfamiliar. */
bool estanet_scene_update(const SceneRule *rule, Scene *scene, float nearest, int64_t seen);

#endif
