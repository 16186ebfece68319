#ifndef ESTANET_STREAM_H
#define ESTANET_STREAM_H

#include <stdatomic.h>

#include "alerts/decide.h"
#include "extractor/camera.h"
#include "format/model.h"

struct estanet_stream {
    const estanet_model *model;
    atomic_bool busy;
    Camera *camera; /* if the model takes pictures */
    Arena arena;    /* holds every buffer below */
    GruState states[GRU_COUNT];
    Frame frame;
    Decider decider;
    estanet_verdict joined_verdict;
    estanet_alert *joined[2]; /* (most_joined): raised, and put right, while a picture stood */
};

#define LONGEST_HOLD 2 /* seconds that one picture may stand for; more is a gap */

static inline int most_joined(const estanet_model *model) {
    return 2 * (int)most_alerts(model->info.class_count) + (int)(LONGEST_HOLD * model->info.fps);
}

/* Marks the stream as in use by this call. */
estanet_status estanet_stream_enter(estanet_stream *stream);
estanet_status estanet_stream_leave(estanet_stream *stream, estanet_status status);
void estanet_stream_clear(estanet_stream *stream);
/* estanet_gap, for a stream that is entered. */
estanet_status estanet_stream_skip(estanet_stream *stream, double frames,
                                   const estanet_record **closed);
/* Ends a frame whose logits are ready. */
const estanet_verdict *estanet_stream_decide(estanet_stream *stream, const Frame *frame);

#endif
