#include "format/pictures.h"

#include "error.h"

#define MAGIC "ESTANETV"
#define VERSION 3

typedef struct {
    char magic[8];
    uint32_t version, checksum; /* the checksum covers everything after the header */
    uint8_t extractor[32];
} Header;

/* From version 2, the header is followed by the region and one of these. */
enum { NO_CLIP, CLIP, ROOM };
#define CAMERA_BYTES (4 * sizeof(double) + sizeof(uint32_t))

static size_t clip_bytes(const Clip *clip) {
    return (size_t)clip->shape.frames * picture_bytes(&clip->grid);
}

/* From version 3, what finding overlays needs follows the clip: the last picture, and its marks. */
static size_t overlay_bytes(const Clip *clip, uint32_t version) {
    bool is_stored = version >= 3 && clip->shape.hides_overlays;
    return is_stored ? picture_bytes(&clip->grid) + (size_t)clip->grid.cells : 0;
}

static uint32_t content_of(const Camera *camera, bool is_fixed) {
    return camera->clip.kept.is_filled ? CLIP : is_fixed ? ROOM : NO_CLIP;
}

size_t estanet_pictures_size(const Camera *camera, bool is_fixed) {
    if (!camera) return 0;
    if (content_of(camera, is_fixed) == NO_CLIP)
        return has_region(camera->region) ? sizeof(Header) + CAMERA_BYTES : 0;
    return sizeof(Header) + CAMERA_BYTES + clip_bytes(&camera->clip) +
           overlay_bytes(&camera->clip, VERSION);
}

static uint8_t *put(uint8_t *to, const void *from, size_t size) {
    return (uint8_t *)memcpy(to, from, size) + size;
}

void estanet_pictures_write(const Camera *camera, bool is_fixed, void *snapshot, size_t size) {
    if (estanet_pictures_size(camera, is_fixed) == 0) return;
    const Clip *clip = &camera->clip;
    size_t picture = picture_bytes(&clip->grid), cells = (size_t)clip->grid.cells;
    uint32_t content = content_of(camera, is_fixed);
    uint8_t *body = (uint8_t *)snapshot + sizeof(Header);
    uint8_t *at = put(put(body, camera->region, sizeof camera->region), &content, sizeof content);
    if (content == ROOM) memset(at, 0, clip_bytes(clip) + overlay_bytes(clip, VERSION));
    for (int i = 0; content == CLIP && i < clip->shape.frames; i++)
        at = put(at, slot_picture(clip, clip->kept.slots[i]), picture);
    if (content == CLIP && clip->shape.hides_overlays)
        put(put(at, slot_picture(clip, clip->kept.last), picture),
            clip->marks + clip->kept.last * cells, cells);
    Header header = {.version = VERSION, .checksum = estanet_crc32(body, size - sizeof(Header))};
    memcpy(header.magic, MAGIC, sizeof header.magic);
    memcpy(header.extractor, camera->extractor->settings.sha256, sizeof header.extractor);
    put(snapshot, &header, sizeof header);
}

#define DAMAGED()                                                                                  \
    estanet_fail(ESTANET_BAD_SNAPSHOT, "the snapshot is cut short or altered; take it again")

static estanet_status check_header(const Camera *camera, const Header *header, const uint8_t *body,
                                   size_t size) {
    if (header->version > VERSION)
        return estanet_fail(ESTANET_BAD_SNAPSHOT,
                            "the snapshot's images have format version %u, newer than this "
                            "release's %d; upgrade estanet",
                            header->version, VERSION);
    if (!camera || memcmp(header->extractor, camera->extractor->settings.sha256,
                          sizeof header->extractor) != 0)
        return estanet_fail(ESTANET_BAD_SNAPSHOT,
                            "the snapshot is from another model: its video extractor differs");
    bool is_whole = header->version > 0 && header->checksum == estanet_crc32(body, size);
    return is_whole ? ESTANET_OK : DAMAGED();
}

estanet_status estanet_pictures_find(const Camera *camera, const void *snapshot, size_t size,
                                     StoredPictures *found) {
    Header header;
    *found = (StoredPictures){0};
    if (size < sizeof header.magic || memcmp(snapshot, MAGIC, sizeof header.magic) != 0)
        return ESTANET_OK;
    if (size < sizeof header + CAMERA_BYTES) return DAMAGED();
    memcpy(&header, snapshot, sizeof header);
    const uint8_t *bytes = snapshot;
    size_t at = sizeof header;
    TRY(check_header(camera, &header, bytes + at, size - at));
    uint32_t content = CLIP;
    if (header.version > 1) {
        memcpy(found->region, bytes + at, sizeof found->region);
        memcpy(&content, bytes + at + sizeof found->region, sizeof content);
        at += CAMERA_BYTES;
    }
    const Clip *clip = &camera->clip;
    size_t overlays = overlay_bytes(clip, header.version);
    found->size = content == NO_CLIP ? at : at + clip_bytes(clip) + overlays;
    if (content > ROOM || found->size > size || !estanet_region_fits(found->region))
        return DAMAGED();
    if (content == CLIP) found->clip = bytes + at;
    if (content == CLIP && overlays) {
        found->last = found->clip + clip_bytes(clip);
        found->marks = found->last + picture_bytes(&clip->grid);
    }
    return ESTANET_OK;
}

void estanet_pictures_restore(Camera *camera, const StoredPictures *found) {
    if (!camera) return;
    if (!has_region(camera->region)) memcpy(camera->region, found->region, sizeof found->region);
    bool is_same = memcmp(camera->region, found->region, sizeof found->region) == 0;
    estanet_camera_fill(camera, is_same ? found->clip : NULL, found->last, found->marks);
}
