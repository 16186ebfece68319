#ifndef ESTANET_MODEL_H
#define ESTANET_MODEL_H

#include "format/rules.h"

struct estanet_model {
    Container weights_file, rules_file;
    Rules rules;
    bool has_weights; /* else another engine runs the network; see external.h */
    Network network;
    estanet_info info;
};

#endif
