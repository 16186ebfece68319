/* The envelope of a bundle's .bin files: a checksum and named sections (docs/formats.md). */
#ifndef ESTANET_CONTAINER_H
#define ESTANET_CONTAINER_H

#include <stdbool.h>

#include "estanet.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the bundle's files are little-endian"
#endif

/* Limits on what a file may state. estanet/spec.py holds the same numbers. */
#define MAX_WIDTH 16384
#define MAX_CLASSES 1024
#define MAX_WINDOW 65536
#define MAX_FILE_BYTES (16ull << 30)

typedef struct {
    const char *name; /* of the file, for messages */
    const char *bytes;
    size_t size;
    void *owned; /* the bytes, unless they are borrowed */
    uint32_t checksum, section_count;
} Container;

/* Both leave `file` fit for estanet_container_close, even when they fail. */
estanet_status estanet_container_read(Container *file, const char *folder, const char *name);
estanet_status estanet_container_borrow(Container *file, const char *name, const void *bytes,
                                        size_t size);
/* Checks the header and the directory, and the checksum unless the caller has checked its own. */
estanet_status estanet_container_check(Container *file, const char *magic, bool verified);
void estanet_container_close(Container *file);

/* A section and its size, or NULL. */
const void *estanet_container_find(const Container *file, const char *name, size_t *size);
/* A section of exactly this size, or NULL. */
const void *estanet_container_get(const Container *file, const char *name, uint64_t size);
/* Refuses the file because of one of its parts. */
estanet_status estanet_container_refuse(const Container *file, const char *part);

/* The CRC-32 of zlib and PNG. */
uint32_t estanet_crc32(const void *data, size_t size);

#endif
