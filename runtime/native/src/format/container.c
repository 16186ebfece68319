#include "format/container.h"

#include <stdio.h>
#include <string.h>

#include "error.h"
#include "system.h"

#define VERSION 3
#define MAX_SECTIONS 256
#define CURE "; copy or export the bundle again"

typedef struct {
    char magic[8];
    uint32_t version, checksum; /* the checksum covers everything after itself */
    uint64_t size;
    uint32_t section_count;
    char reserved[36];
} Header;

typedef struct {
    char name[48];
    uint64_t offset, size;
} Section;

static const Section *sections(const Container *file) {
    return (const Section *)(file->bytes + sizeof(Header));
}

estanet_status estanet_container_read(Container *file, const char *folder, const char *name) {
    *file = (Container){.name = name};
    char path[4096];
    if (snprintf(path, sizeof path, "%s/%s", folder, name) >= (int)sizeof path)
        return estanet_fail(ESTANET_BAD_ARGUMENT, "the bundle's path is too long");
    TRY(estanet_read_file(path, MAX_FILE_BYTES, &file->owned, &file->size));
    file->bytes = file->owned;
    return ESTANET_OK;
}

estanet_status estanet_container_borrow(Container *file, const char *name, const void *bytes,
                                        size_t size) {
    *file = (Container){.name = name, .bytes = bytes, .size = size};
    if ((uintptr_t)bytes % CACHE_LINE == 0 || size == 0) return ESTANET_OK;
    if (!(file->owned = estanet_aligned_new(size))) return OUT_OF_MEMORY();
    file->bytes = memcpy(file->owned, bytes, size);
    return ESTANET_OK;
}

estanet_status estanet_container_check(Container *file, const char *magic, bool verified) {
    if (file->size < sizeof(Header))
        return estanet_fail(ESTANET_BAD_BUNDLE, "%s is cut short" CURE, file->name);
    const Header *header = (const Header *)file->bytes;
    if (memcmp(header->magic, magic, sizeof header->magic) != 0 || header->version == 0)
        return estanet_container_refuse(file, "signature");
    if (header->version > VERSION)
        return estanet_fail(
            ESTANET_BAD_BUNDLE,
            "%s has format version %u, newer than this library's %d; upgrade estanet", file->name,
            header->version, VERSION);
    if (header->size > file->size)
        return estanet_fail(ESTANET_BAD_BUNDLE, "%s is cut short" CURE, file->name);
    size_t skipped = offsetof(Header, size);
    if (header->size != file->size ||
        (!verified &&
         estanet_crc32(file->bytes + skipped, file->size - skipped) != header->checksum))
        return estanet_fail(ESTANET_BAD_BUNDLE, "%s was altered: its checksum differs" CURE,
                            file->name);
    if (header->section_count > MAX_SECTIONS ||
        header->section_count > (file->size - sizeof(Header)) / sizeof(Section))
        return estanet_container_refuse(file, "directory");
    for (uint32_t i = 0; i < header->section_count; i++) {
        const Section *section = &sections(file)[i];
        if (section->name[sizeof section->name - 1] != 0 || section->offset % CACHE_LINE != 0 ||
            section->offset > file->size || section->size > file->size - section->offset)
            return estanet_container_refuse(file, "directory");
    }
    file->checksum = header->checksum;
    file->section_count = header->section_count;
    return ESTANET_OK;
}

void estanet_container_close(Container *file) { estanet_aligned_free(file->owned); }

const void *estanet_container_find(const Container *file, const char *name, size_t *size) {
    for (uint32_t i = 0; i < file->section_count; i++) {
        const Section *section = &sections(file)[i];
        if (strcmp(section->name, name) != 0) continue;
        *size = (size_t)section->size;
        return file->bytes + section->offset;
    }
    return NULL;
}

const void *estanet_container_get(const Container *file, const char *name, uint64_t size) {
    size_t found = 0;
    const void *bytes = estanet_container_find(file, name, &found);
    return found == size ? bytes : NULL;
}

estanet_status estanet_container_refuse(const Container *file, const char *part) {
    return estanet_fail(ESTANET_BAD_BUNDLE, "%s is damaged: bad %s" CURE, file->name, part);
}
