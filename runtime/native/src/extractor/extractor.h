/* extractor.bin: what a model sees of a picture, and the network that makes features of that. */
#ifndef ESTANET_EXTRACTOR_H
#define ESTANET_EXTRACTOR_H

#include "extractor/student.h"
#include "extractor/transformer.h"

#define EXTRACTOR "extractor.bin"

typedef struct { /* the section "extractor", as stored */
    ClipShape clip;
    int32_t features;
    double region[4];   /* that of extraction, or zeros */
    uint8_t sha256[32]; /* of its ONNX graph, which names it in snapshots */
} ExtractorSettings;

typedef struct {
    ExtractorSettings settings;
    const Kernel *kernel;
    Pool *pool;
    int threads;
    enum { ELSEWHERE, TRANSFORMER, STUDENT } kind; /* elsewhere, an ONNX graph is the network */
    union {
        Transformer transformer;
        Student student;
    };
} Extractor;

/* Both leave `pool` to be set. */
estanet_status estanet_extractor_open(Extractor *extractor, const Container *file);
estanet_status estanet_extractor_describe(Extractor *extractor, const ExtractorSettings *settings);

#endif
