#include "alerts/scene.h"

#include <stdbool.h>

#include "alerts/average.h"

#define CEILING 1.5f /* in limits: so that a flash or a covered lens passes quickly */
#define RETURN 0.9f  /* in limits: a scene near the limit does not flicker */

static bool is_against(const SceneRule *rule, const Scene *scene, float distance) {
    return scene->unfamiliar ? distance < RETURN * rule->limit : distance > rule->limit;
}

void estanet_scene_update(const SceneRule *rule, Scene *scene, float nearest, int step,
                          Alerts *alerts) {
    float distance = nearest < CEILING * rule->limit ? nearest : CEILING * rule->limit;
    scene->distance = follow(scene->distance, distance, rule->span, alerts->frame);
    /* The average lags, so only a frame that is itself on the other side adds to the count. */
    if (!is_against(rule, scene, scene->distance))
        scene->against = 0;
    else
        scene->against += is_against(rule, scene, distance);
    if (scene->against < (uint32_t)rule->patience) return;
    scene->against = 0;
    scene->unfamiliar = !scene->unfamiliar;
    if (scene->unfamiliar) raise_alert(alerts, ESTANET_UNFAMILIAR, step, -1);
}

Familiarity estanet_scene_familiarity(const Scene *scene) {
    return scene->unfamiliar ? UNFAMILIAR : scene->against ? DOUBTFUL : FAMILIAR;
}
