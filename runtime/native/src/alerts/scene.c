#include "alerts/scene.h"

#include "alerts/alerts.h"

#define CEILING 1.5f /* in limits: so that a flash or a covered lens passes quickly */
#define RETURN 0.9f  /* in limits: a scene near the limit does not flicker */

static bool is_against(const SceneRule *rule, const Scene *scene, float distance) {
    return scene->unfamiliar ? distance < RETURN * rule->limit : distance > rule->limit;
}

bool estanet_scene_update(const SceneRule *rule, Scene *scene, float nearest, int64_t seen) {
    float distance = nearest < CEILING * rule->limit ? nearest : CEILING * rule->limit;
    scene->distance = follow(scene->distance, distance, rule->span, seen);
    /* The average lags, so only a frame that is itself on the other side adds to the count. */
    if (!is_against(rule, scene, scene->distance))
        scene->against = 0;
    else
        scene->against += is_against(rule, scene, distance);
    if (scene->against < (uint32_t)rule->patience) return false;
    scene->against = 0;
    scene->unfamiliar = !scene->unfamiliar;
    return scene->unfamiliar;
}
