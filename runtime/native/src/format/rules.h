/* rules.bin: all that turns logits into a verdict, on any backend. */
#ifndef ESTANET_RULES_H
#define ESTANET_RULES_H

#include "alerts/scene.h"
#include "alerts/score.h"
#include "alerts/task.h"
#include "alerts/vote.h"
#include "network/network.h"

typedef struct { /* the section "settings", as stored */
    Shape shape;
    VoteRule vote;
    uint32_t weights_checksum;
    double fps;
} Settings;

typedef struct {
    Settings settings;
    const char **classes;
    ScoreRule score;
    bool has_probe; /* and so all below: export had training data */
    Probe probe;
    const Usual *usual; /* (C + 1): to each class, then to the nearest */
    SceneRule scene;
    Task task;
} Rules;

estanet_status estanet_rules_open(Rules *rules, const Container *file);
void estanet_rules_close(Rules *rules);

#endif
