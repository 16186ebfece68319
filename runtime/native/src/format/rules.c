#include "format/rules.h"

#include "error.h"

static bool within(int32_t value, int32_t most) { return value >= 1 && value <= most; }

static bool is_sound(const Settings *settings) {
    const Shape *shape = &settings->shape;
    return within(shape->features, MAX_WIDTH) && within(shape->embedding, MAX_WIDTH) &&
           within(shape->hidden, MAX_WIDTH) && within(shape->classes, MAX_CLASSES) &&
           within(settings->vote.window, MAX_WINDOW) && within(settings->vote.threshold, 4) &&
           settings->fps >= 1e-3 && settings->fps <= 1e4;
}

/* The section holds the names one after another, each ended by a zero byte. */
static estanet_status open_classes(Rules *rules, const Container *file) {
    size_t left = 0;
    const char *name = estanet_container_find(file, "classes", &left);
    int count = rules->settings.shape.classes;
    if (left < (size_t)count) return estanet_container_refuse(file, "classes");
    rules->classes = calloc((size_t)count, sizeof *rules->classes);
    if (!rules->classes) return OUT_OF_MEMORY();
    for (int i = 0; i < count; i++) {
        size_t length = strnlen(name, left);
        if (length == left) return estanet_container_refuse(file, "classes");
        rules->classes[i] = name;
        name += length + 1;
        left -= length + 1;
    }
    return ESTANET_OK;
}

static bool is_span(float frames) { return frames >= 1 && frames <= 1e9f; }

/* What export learnt from the training recordings. */
static estanet_status open_learnt(Rules *rules, const Container *file) {
    const Shape *shape = &rules->settings.shape;
    const SceneRule *scene = estanet_container_get(file, "scene", sizeof *scene);
    if (!scene) return ESTANET_OK;
    rules->usual = estanet_container_get(file, "score.usual", (shape->classes + 1) * sizeof(Usual));
    if (!rules->usual || !is_span(scene->span) || scene->patience < 1)
        return estanet_container_refuse(file, "scene");
    rules->scene = *scene;
    rules->has_probe = true;
    TRY(estanet_probe_open(&rules->probe, file, shape->features, shape->classes));
    return estanet_task_open(&rules->task, file, shape->classes, rules->settings.fps);
}

estanet_status estanet_rules_open(Rules *rules, const Container *file) {
    const Settings *settings = estanet_container_get(file, "settings", sizeof *settings);
    if (!settings || !is_sound(settings)) return estanet_container_refuse(file, "settings");
    rules->settings = *settings;
    const ScoreRule *score = estanet_container_get(file, "score", sizeof *score);
    if (!score || !is_span(score->span) || score->background >= settings->shape.classes)
        return estanet_container_refuse(file, "score");
    rules->score = *score;
    TRY(open_classes(rules, file));
    return open_learnt(rules, file);
}

void estanet_rules_close(Rules *rules) {
    free(rules->classes);
    estanet_task_close(&rules->task);
}
