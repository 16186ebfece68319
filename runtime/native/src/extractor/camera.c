#include "extractor/camera.h"

#include "error.h"

static void lay_out(Camera *camera, Arena *arena) {
    const Extractor *extractor = camera->extractor;
    const ClipShape *shape = &extractor->settings.clip;
    estanet_clip_lay_out(&camera->clip, shape, arena);
    if (extractor->kind == TRANSFORMER)
        estanet_tokens_lay_out(&extractor->transformer, &camera->tokens, arena);
    if (extractor->kind == STUDENT)
        estanet_maps_lay_out(&extractor->student, shape, &camera->maps, arena);
    if (extractor->kind != ELSEWHERE)
        camera->features = take_floats(arena, extractor->settings.features);
    estanet_scaler_lay_out(&camera->scaler, shape->width, shape->height, arena);
}

estanet_status estanet_camera_new(const Extractor *extractor, Camera **camera) {
    Camera *made = calloc(1, sizeof *made);
    if (!made) return OUT_OF_MEMORY();
    made->extractor = extractor;
    Arena arena = {0};
    lay_out(made, &arena);
    /* Not arena_allocate: calloc's pages cost nothing until a picture large enough needs them. */
    char *memory = made->memory = calloc(1, arena.used + CACHE_LINE);
    if (!memory) {
        free(made);
        return OUT_OF_MEMORY();
    }
    lay_out(made, &(Arena){memory + -(uintptr_t)memory % CACHE_LINE, 0});
    *camera = made;
    return ESTANET_OK;
}

void estanet_camera_free(Camera *camera) {
    if (camera) free(camera->memory);
    free(camera);
}

estanet_status estanet_camera_scale(Camera *camera, const estanet_picture *picture) {
    const Extractor *extractor = camera->extractor;
    const double *region = has_region(camera->region) ? camera->region : extractor->settings.region;
    View view;
    TRY(estanet_view_of(picture, region, &view));
    estanet_scale(extractor->kernel, &camera->scaler, &view, estanet_clip_room(&camera->clip));
    return ESTANET_OK;
}

static bool is_extracted(const Camera *camera, const Order *order) {
    return camera->extracted.is_filled && order->is_filled &&
           memcmp(camera->extracted.slots, order->slots, sizeof order->slots) == 0;
}

bool estanet_camera_advance(Camera *camera, bool afresh) {
    /* The slots of a clip that was not kept are written again. */
    camera->extracted.is_filled = is_extracted(camera, &camera->clip.kept);
    return estanet_clip_advance(camera->extractor->kernel, &camera->clip, afresh);
}

const float *estanet_camera_extract(Camera *camera) {
    const Extractor *extractor = camera->extractor;
    if (is_extracted(camera, &camera->clip.next)) return camera->features;
    if (extractor->kind == TRANSFORMER)
        estanet_transformer_forward(extractor->kernel, extractor->pool, extractor->threads,
                                    &extractor->transformer, &camera->tokens, &camera->clip,
                                    camera->features);
    else
        estanet_student_forward(extractor->kernel, &extractor->student, &camera->maps,
                                &camera->clip, camera->features);
    camera->extracted = camera->clip.next;
    return camera->features;
}

void estanet_camera_keep(Camera *camera) { camera->clip.kept = camera->clip.next; }

void estanet_camera_fill(Camera *camera, const uint8_t *pictures, const uint8_t *last,
                         const uint8_t *marks) {
    camera->extracted = camera->clip.kept = camera->clip.next = (Order){0};
    if (pictures)
        estanet_clip_fill(camera->extractor->kernel, &camera->clip, pictures, last, marks);
}
