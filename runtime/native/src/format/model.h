#ifndef ESTANET_MODEL_H
#define ESTANET_MODEL_H

#include "extractor/extractor.h"
#include "format/rules.h"

struct estanet_model {
    Container weights_file, rules_file, extractor_file;
    Rules rules;
    bool has_weights; /* else another engine runs the network; see external.h */
    Network network;
    int threads;         /* that share the network's pool */
    Extractor extractor; /* if info.takes_pictures */
    estanet_info info;
};

#endif
