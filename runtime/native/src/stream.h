#ifndef ESTANET_STREAM_H
#define ESTANET_STREAM_H

#include <stdatomic.h>

#include "alerts/judge.h"
#include "format/model.h"

struct estanet_stream {
    const estanet_model *model;
    atomic_bool busy;
    Arena arena; /* holds every buffer below */
    GruState states[GRU_COUNT];
    Frame frame;
    Judge judge;
};

/* Marks the stream as in use by this call. */
estanet_status estanet_stream_enter(estanet_stream *stream);
estanet_status estanet_stream_leave(estanet_stream *stream, estanet_status status);
void estanet_stream_clear(estanet_stream *stream);
/* Ends a frame whose logits are ready. */
const estanet_verdict *estanet_stream_decide(estanet_stream *stream, const Frame *frame);

#endif
