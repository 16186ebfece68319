/* A stream's memory as bytes (docs/formats.md). */
#include <math.h>

#include "error.h"
#include "format/pictures.h"
#include "format/released.h"
#include "format/tracking_state.h"
#include "stream.h"

#define MAGIC "ESTANETS"
#define VERSION 3

typedef struct {
    char magic[8];
    uint32_t version, checksum; /* the checksum covers everything after itself */
    uint32_t model;             /* the checksum of rules.bin, which holds that of weights.bin */
    uint32_t corrected;         /* whether the corrections of a compressed model follow */
} Header;

/* Copies each part into `to` or out of `from`. With neither, it only counts the bytes. */
typedef struct {
    char *to;
    const char *from;
    size_t at;
} Cursor;

static void transfer(Cursor *cursor, void *part, size_t size) {
    if (cursor->to) memcpy(cursor->to + cursor->at, part, size);
    if (cursor->from) memcpy(part, cursor->from + cursor->at, size);
    cursor->at += size;
}

static bool has_corrections(const estanet_stream *stream) {
    for (int i = 0; i < GRU_COUNT; i++)
        if (stream->model->network.grus[i].period) return true;
    return false;
}

static void transfer_tracking(Cursor *cursor, const Rules *rules, Decider *decider) {
    const Task *task = &rules->task;
    Reading *reading = &decider->observer.reading;
    Runs *runs = &decider->runs;
    Judge *judge = &runs->judge;
    Beam *beam = &runs->tracker.now;
    transfer(cursor, &reading->clock, sizeof reading->clock);
    transfer(cursor, reading->centred.values, rules->settings.shape.features * sizeof(float));
    transfer(cursor, reading->memory.values, reading->memory_width * sizeof(float));
    transfer(cursor, &decider->observer.streak, sizeof(Streak));
    transfer(cursor, &runs->state, sizeof runs->state);
    transfer(cursor, &runs->clock, sizeof runs->clock);
    transfer(cursor, &judge->state, sizeof judge->state);
    transfer(cursor, judge->waited, CHECKS * (size_t)task->count * sizeof(float));
    transfer(cursor, judge->alerts, judge->most_alerts * sizeof(estanet_alert));
    transfer(cursor, &runs->tracker.missed, sizeof(Missed));
    transfer(cursor, &beam->count, sizeof beam->count);
    transfer(cursor, beam->places, MOST_PLACES * sizeof(Place));
    transfer(cursor, beam->marks, MOST_PLACES * RUN_COUNT * mark_count(task) * sizeof(float));
    transfer(cursor, beam->visits, MOST_PLACES * runs->tracker.most_visits * sizeof(Visit));
}

/* The one list of what a snapshot holds. Returns its size. */
static size_t transfer_all(estanet_stream *stream, char *to, const char *from, uint32_t version,
                           bool corrected) {
    const Rules *rules = &stream->model->rules;
    const Settings *settings = &rules->settings;
    Cursor cursor = {to, from, sizeof(Header)};
    Decider *decider = &stream->decider;
    transfer(&cursor, &decider->progress, sizeof decider->progress);
    if (version < 3) {
        cursor.at +=
            estanet_runs_from_released(rules, decider, from ? from + cursor.at : NULL, version);
    } else {
        transfer(&cursor, &decider->missed, sizeof decider->missed);
        if (rules->has_probe) transfer_tracking(&cursor, rules, decider);
    }
    transfer(&cursor, decider->voter.history,
             FILTER_COUNT * (size_t)settings->vote.window * sizeof(uint16_t));
    for (int i = 0; i < GRU_COUNT; i++)
        transfer(&cursor, stream->states[i].h.values,
                 state_width(&settings->shape, i) * sizeof(float));
    for (int i = 0; corrected && i < GRU_COUNT; i++)
        if (stream->model->network.grus[i].period)
            transfer(&cursor, stream->states[i].correction,
                     3 * (size_t)state_width(&settings->shape, i) * sizeof(float));
    return cursor.at;
}

static uint32_t checksum_of(const void *snapshot, size_t size) {
    size_t skipped = offsetof(Header, model);
    return estanet_crc32((const char *)snapshot + skipped, size - skipped);
}

size_t estanet_snapshot_size(const estanet_stream *stream) {
    if (!stream) return 0;
    return estanet_pictures_size(stream->camera, true) +
           transfer_all((estanet_stream *)stream, NULL, NULL, VERSION, has_corrections(stream));
}

static void write_from(estanet_stream *stream, char *buffer, size_t size) {
    Header header = {.version = VERSION,
                     .model = stream->model->rules_file.checksum,
                     .corrected = has_corrections(stream)};
    memcpy(header.magic, MAGIC, sizeof header.magic);
    memcpy(buffer, &header, sizeof header);
    estanet_decider_tidy(&stream->model->rules, &stream->decider);
    transfer_all(stream, buffer, NULL, VERSION, header.corrected);
    header.checksum = checksum_of(buffer, size);
    memcpy(buffer, &header, sizeof header);
}

estanet_status estanet_snapshot(estanet_stream *stream, void *buffer, size_t size) {
    REQUIRE(stream && buffer && size == estanet_snapshot_size(stream));
    TRY(estanet_stream_enter(stream));
    size_t pictures = estanet_pictures_size(stream->camera, true);
    write_from(stream, (char *)buffer + pictures, size - pictures);
    estanet_pictures_write(stream->camera, true, buffer, size);
    return estanet_stream_leave(stream, ESTANET_OK);
}

static estanet_status refuse(const char *reason) {
    return estanet_fail(ESTANET_BAD_SNAPSHOT, "the snapshot %s", reason);
}

static bool all_within(const float *values, int count, float limit) {
    for (int i = 0; i < count; i++)
        if (!(fabsf(values[i]) <= limit)) return false;
    return true;
}

/* Checks what was read, and derives the rest of the stream's memory from it. */
static bool revive(estanet_stream *stream, bool corrected) {
    const Network *network = &stream->model->network;
    const Settings *settings = &stream->model->rules.settings;
    if (!estanet_decider_revive(&stream->model->rules, &stream->decider)) return false;
    for (int i = 0; i < GRU_COUNT; i++) {
        const Gru *gru = &network->grus[i];
        GruState *state = &stream->states[i];
        if (!all_within(state->h.values, state_width(&settings->shape, i), 2)) return false;
        if (!gru->period) continue;
        state->turn = (uint32_t)(stream->decider.progress.frames % cycle_of(gru));
        if (!corrected) estanet_gru_correct(network->kernel, gru, state);
        if (!all_within(state->correction, 3 * gru->width, 1e9f)) return false;
    }
    return true;
}

static estanet_status read_into(estanet_stream *stream, const void *buffer, size_t size) {
    Header header;
    if (size < sizeof header) return refuse("is cut short");
    memcpy(&header, buffer, sizeof header);
    if (memcmp(header.magic, MAGIC, sizeof header.magic) != 0 || header.version == 0)
        return refuse("was not made by estanet");
    if (header.version > VERSION) return refuse("has a newer format version; upgrade estanet");
    if (header.checksum != checksum_of(buffer, size))
        return refuse("is cut short or was altered: its checksum differs");
    if (header.model != stream->model->rules_file.checksum)
        return refuse("is from another model; resume it with the bundle that made it");
    /* Backends that run the dense graph have no use for corrections, and leave them unread. */
    bool corrected = header.corrected && has_corrections(stream);
    bool has_surplus = header.corrected && !corrected;
    size_t needed = transfer_all(stream, NULL, NULL, header.version, corrected);
    if (has_surplus ? size < needed : size != needed) return refuse("has the wrong size");
    transfer_all(stream, NULL, buffer, header.version, corrected);
    return revive(stream, corrected) ? ESTANET_OK : refuse("holds an impossible state");
}

static estanet_status restore_entered(estanet_stream *stream, const void *buffer, size_t size) {
    StoredPictures pictures;
    TRY(estanet_pictures_find(stream->camera, buffer, size, &pictures));
    if (pictures.size) buffer = (const char *)buffer + pictures.size;
    size -= pictures.size;
    estanet_stream *trial; /* so that a refused snapshot leaves the stream as it was */
    TRY(estanet_stream_new(stream->model, &trial));
    estanet_status status = read_into(trial, buffer, size);
    estanet_stream_free(trial);
    TRY(status);
    estanet_stream_clear(stream);
    estanet_pictures_restore(stream->camera, &pictures);
    return read_into(stream, buffer, size);
}

estanet_status estanet_restore(estanet_stream *stream, const void *buffer, size_t size) {
    REQUIRE(buffer || size == 0);
    TRY(estanet_stream_enter(stream));
    return estanet_stream_leave(stream, restore_entered(stream, buffer, size));
}
