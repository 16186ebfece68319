/* The C core for JavaScript. estanet/core.js is the other side.
 *
 * A call returns an estanet_status, and builds its answer as JavaScript values through the imports
 * below, so that JavaScript knows no struct's layout. The fields are those of Python's answers. */
#include <stdbool.h>

#include "error.h"
#include "stream.h"
#include "system.h"

#define IMPORT(name) __attribute__((import_module("answer"), import_name(#name)))
#define EXPORT(name) __attribute__((export_name(#name)))

/* Each adds to the innermost open object, or with no key to the innermost open list. Keys and
 * texts are UTF-8. A key must outlive the model, since it is decoded only once. */
IMPORT(object) void open_object(const char *key);
IMPORT(list) void open_list(const char *key);
IMPORT(close) void close_innermost(void);
IMPORT(number) void put_number(const char *key, double value);
IMPORT(flag) void put_flag(const char *key, bool value);
IMPORT(text) void put_text(const char *key, const char *text); /* NULL gives null */

/* Each model has an instance of this module to itself, which is dropped whole. */
static estanet_model *model;
static const estanet_info *info;
static const estanet_loop *loops;
static int loop_count;

static void put_class(const char *key, int number) {
    put_text(key, number < 0 ? NULL : info->classes[number]);
}

static void put_time(const char *key, int64_t frame) { put_number(key, (double)frame / info->fps); }

static void put_round(int round, bool applies) {
    if (applies)
        put_number("round", round);
    else
        put_text("round", NULL);
}

static const char *loop_name(int step) {
    for (const estanet_loop *loop = loops; loop < loops + loop_count; loop++)
        for (int i = 0; i < loop->step_count; i++)
            if (loop->steps[i] == step) return loop->name;
    return NULL;
}

static void put_alerts(const char *key, const estanet_alert *alerts, int count) {
    open_list(key);
    for (const estanet_alert *alert = alerts; alert < alerts + count; alert++) {
        char message[estanet_alert_message(model, alert, NULL, 0) + 1];
        estanet_alert_message(model, alert, message, sizeof message);
        open_object(NULL);
        put_text("kind", estanet_alert_name(alert->kind));
        put_number("frame", (double)alert->frame);
        put_time("time", alert->frame);
        put_class("step", alert->step);
        put_text("message", message);
        put_round(alert->round, alert->round || alert->kind == ESTANET_TOO_FEW);
        put_text("loop", loop_name(alert->step));
        put_flag("put_right", alert->put_right);
        close_innermost();
    }
    close_innermost();
}

/* A list of one run, or of none. */
static void put_runs(const char *key, const estanet_record *run) {
    open_list(key);
    if (run) {
        open_object(NULL);
        put_number("number", (double)run->number);
        put_time("start", run->start);
        put_time("end", run->end);
        put_flag("ok", run->ok);
        open_list("steps");
        for (const estanet_visit *visit = run->steps; visit < run->steps + run->step_count;
             visit++) {
            open_object(NULL);
            put_class("step", visit->step);
            put_time("start", visit->start);
            put_time("end", visit->end);
            put_round(visit->round, visit->round);
            close_innermost();
        }
        close_innermost();
        put_alerts("alerts", run->alerts, run->alert_count);
        open_list("unseen");
        if (run->unseen & ESTANET_GAP) put_text(NULL, "gap");
        if (run->unseen & ESTANET_UNFAMILIAR_SCENE) put_text(NULL, "unfamiliar");
        if (run->unseen & ESTANET_INTERRUPTED) put_text(NULL, "interrupted");
        close_innermost();
        put_flag("put_right", run->put_right);
        close_innermost();
    }
    close_innermost();
}

static void put_marked(const char *key, const uint8_t *checklist, int bit) {
    open_list(key);
    for (int step = 0; step < info->class_count; step++)
        if (checklist[step] & bit) put_class(NULL, step);
    close_innermost();
}

static void put_verdict(const estanet_verdict *verdict) {
    open_object(NULL);
    put_number("frame", (double)verdict->frame);
    put_flag("error", verdict->error);
    put_number("votes", verdict->votes);
    open_list("actions");
    for (int i = 0; i < ESTANET_DETECTORS; i++) put_number(NULL, verdict->actions[i]);
    close_innermost();
    put_class("step", verdict->step);
    put_alerts("alerts", verdict->alerts, verdict->alert_count);
    put_number("score", verdict->score);
    put_flag("familiar", verdict->familiar);
    put_marked("done", verdict->checklist, ESTANET_DONE);
    put_marked("allowed", verdict->checklist, ESTANET_ALLOWED);
    put_class("current", verdict->current);
    put_runs("runs", verdict->run);
    open_object("counts");
    for (int i = 0; i < loop_count; i++) put_number(loops[i].name, verdict->counts[i]);
    close_innermost();
    put_alerts("put_right", verdict->put_right, verdict->put_right_count);
    close_innermost();
}

EXPORT(lastError) const char *web_last_error(void) { return estanet_last_error(); }

/* Answers with an address. It is aligned, so that a bundle's files are used in place. */
EXPORT(allocate) estanet_status web_allocate(size_t size) {
    void *bytes = estanet_aligned_new(size);
    if (!bytes) return OUT_OF_MEMORY();
    put_number(NULL, (uintptr_t)bytes);
    return ESTANET_OK;
}

EXPORT(free) estanet_status web_free(void *bytes) {
    estanet_aligned_free(bytes);
    return ESTANET_OK;
}

/* `extractor` may be NULL. */
EXPORT(load)
estanet_status web_load(const void *weights, size_t weights_size, const void *rules,
                        size_t rules_size, const void *extractor, size_t extractor_size) {
    TRY(estanet_model_load_memory_with_extractor(weights, weights_size, rules, rules_size,
                                                 extractor, extractor_size, 1, &model));
    info = estanet_model_info(model);
    loops = estanet_model_loops(model, &loop_count);
    open_object(NULL);
    open_list("classes");
    for (int step = 0; step < info->class_count; step++) put_class(NULL, step);
    close_innermost();
    put_number("fps", info->fps);
    put_number("featureDim", info->feature_dim);
    put_flag("takesPictures", info->takes_pictures);
    open_list("mistakeKinds");
    for (int kind = 0; estanet_alert_name(kind); kind++)
        if (estanet_alert_is_mistake(kind)) put_text(NULL, estanet_alert_name(kind));
    close_innermost();
    close_innermost();
    return ESTANET_OK;
}

/* Answers with the stream's address. A region of zeros is the bundle's own. */
EXPORT(newStream) estanet_status web_new_stream(double x, double y, double width, double height) {
    const double region[] = {x, y, width, height};
    if (!estanet_region_fits(region))
        return estanet_fail(ESTANET_BAD_ARGUMENT,
                            "the region is not a part of the picture; give [x, y, width, height] "
                            "as fractions of it");
    estanet_stream *stream = NULL;
    TRY(estanet_stream_new(model, &stream));
    if (stream->camera) memcpy(stream->camera->region, region, sizeof region);
    put_number(NULL, (uintptr_t)stream);
    return ESTANET_OK;
}

EXPORT(freeStream) estanet_status web_free_stream(estanet_stream *stream) {
    estanet_stream_free(stream);
    return ESTANET_OK;
}

EXPORT(step) estanet_status web_step(estanet_stream *stream, const float *features, size_t size) {
    const estanet_verdict *verdict = NULL;
    TRY(estanet_step(stream, features, size / sizeof *features, &verdict));
    put_verdict(verdict);
    return ESTANET_OK;
}

/* The planes follow one another from `bytes`, with no padding; `second` and `third` are offsets. */
EXPORT(stepPicture)
estanet_status web_step_picture(estanet_stream *stream, const uint8_t *bytes, size_t second,
                                size_t third, int pixels, int width, int height, int turns,
                                int mirrored, int matrix, int range, int frames) {
    estanet_picture picture = {.pixels = pixels,
                               .width = width,
                               .height = height,
                               .planes = {bytes, bytes + second, bytes + third},
                               .turns = turns,
                               .mirrored = mirrored,
                               .matrix = matrix,
                               .range = range,
                               .frames = frames};
    const estanet_verdict *verdict = NULL;
    TRY(estanet_step_picture(stream, &picture, &verdict));
    put_verdict(verdict);
    return ESTANET_OK;
}

EXPORT(finish) estanet_status web_finish(estanet_stream *stream) {
    const estanet_verdict *verdict = NULL;
    TRY(estanet_finish(stream, &verdict));
    put_alerts(NULL, verdict->alerts, verdict->alert_count);
    return ESTANET_OK;
}

EXPORT(gap) estanet_status web_gap(estanet_stream *stream, double seconds) {
    const estanet_record *closed = NULL;
    TRY(estanet_gap(stream, seconds, &closed));
    put_runs(NULL, closed);
    return ESTANET_OK;
}

EXPORT(endRun) estanet_status web_end_run(estanet_stream *stream, int interrupted) {
    const estanet_record *closed = NULL;
    TRY(estanet_end_run(stream, interrupted, &closed));
    put_runs(NULL, closed);
    return ESTANET_OK;
}

EXPORT(runSoFar) estanet_status web_run_so_far(estanet_stream *stream) {
    const estanet_record *record = NULL;
    TRY(estanet_run_so_far(stream, &record));
    put_runs(NULL, record);
    return ESTANET_OK;
}

EXPORT(snapshotSize) estanet_status web_snapshot_size(const estanet_stream *stream) {
    put_number(NULL, estanet_snapshot_size(stream));
    return ESTANET_OK;
}

/* build.py exports estanet_set_continuous, _prepare, _reset, _snapshot and _restore as they are. */
