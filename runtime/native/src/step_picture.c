/* Feeds a stream with a picture. */
#include "error.h"
#include "stream.h"

static int append(estanet_alert *all, int count, int most, const estanet_alert *more, int added) {
    for (int i = 0; i < added && count < most; i++) all[count++] = more[i];
    return count;
}

/* Steps the same features `count` times, and joins the verdicts. */
static const estanet_verdict *hold(estanet_stream *stream, const float *features, int count,
                                   const estanet_record *closed) {
    const estanet_model *model = stream->model;
    Frame *frame = &stream->frame;
    estanet_verdict *joined = &stream->joined_verdict;
    int most = most_joined(model), raised = 0, put_right = 0;
    for (int i = 0; i < count; i++) {
        estanet_features_copy(frame->features.values, features, (size_t)model->info.feature_dim);
        estanet_network_forward(&model->network, &frame, 1);
        *joined = *estanet_stream_decide(stream, frame);
        raised = append(stream->joined[0], raised, most, joined->alerts, joined->alert_count);
        put_right =
            append(stream->joined[1], put_right, most, joined->put_right, joined->put_right_count);
        closed = joined->run ? joined->run : closed;
    }
    joined->alerts = stream->joined[0], joined->alert_count = raised;
    joined->put_right = stream->joined[1], joined->put_right_count = put_right;
    joined->run = closed;
    return joined;
}

static estanet_status step_entered(estanet_stream *stream, const estanet_picture *picture,
                                   const estanet_verdict **verdict) {
    Camera *camera = stream->camera;
    const estanet_info *info = &stream->model->info;
    if (!camera)
        return estanet_fail(ESTANET_BAD_ARGUMENT,
                            "pictures need the bundle's " EXTRACTOR ", which this model lacks; "
                            "export it with --extractor tiny, or from dinov2-motion with --int8");
    TRY(estanet_camera_scale(camera, picture));
    int missed = picture->frames > 1 ? picture->frames - 1 : 0;
    bool is_gap = missed / info->fps > LONGEST_HOLD;
    estanet_camera_advance(camera, is_gap);
    const float *features = estanet_camera_extract(camera);
    TRY(estanet_features_check(features, 1, (size_t)info->feature_dim, info->feature_dim));
    const estanet_record *closed = NULL;
    if (is_gap) TRY(estanet_stream_skip(stream, missed, &closed));
    estanet_camera_keep(camera);
    *verdict = hold(stream, features, is_gap ? 1 : 1 + missed, closed);
    return ESTANET_OK;
}

estanet_status estanet_step_picture(estanet_stream *stream, const estanet_picture *picture,
                                    const estanet_verdict **verdict) {
    REQUIRE(picture && verdict);
    TRY(estanet_stream_enter(stream));
    return estanet_stream_leave(stream, step_entered(stream, picture, verdict));
}
