#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "estanet.h"

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (condition) break;                                                                      \
        fprintf(stderr, "%s:%d: %s (%s)\n", __FILE__, __LINE__, #condition, estanet_last_error()); \
        abort();                                                                                   \
    } while (0)

/* Seeded, and the same on every platform. From -1 to 1. */
static inline float noise(void) {
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return (float)(state >> 8) / (1 << 23) - 1;
}

typedef struct {
    char *bytes;
    size_t size;
} File;

static inline File read_file(const char *folder, const char *name) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *stream = fopen(path, "rb");
    CHECK(stream && fseek(stream, 0, SEEK_END) == 0);
    File file = {.size = (size_t)ftell(stream)};
    rewind(stream);
    file.bytes = malloc(file.size);
    CHECK(fread(file.bytes, 1, file.size, stream) == file.size);
    fclose(stream);
    return file;
}

static inline estanet_stream *new_stream(const estanet_model *model) {
    estanet_stream *stream;
    CHECK(estanet_stream_new(model, &stream) == ESTANET_OK);
    return stream;
}

static inline File snapshot(estanet_stream *stream) {
    File file = {malloc(estanet_snapshot_size(stream)), estanet_snapshot_size(stream)};
    CHECK(estanet_snapshot(stream, file.bytes, file.size) == ESTANET_OK);
    return file;
}

static inline void check_same(estanet_stream *a, estanet_stream *b) {
    File one = snapshot(a), other = snapshot(b);
    CHECK(one.size == other.size && memcmp(one.bytes, other.bytes, one.size) == 0);
    free(one.bytes), free(other.bytes);
}
