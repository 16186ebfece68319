#include "extractor/extractor.h"

#include "error.h"
#include "extractor/picture.h"

static bool settings_fit(const ExtractorSettings *settings) {
    return estanet_clip_shape_fits(&settings->clip) && estanet_region_fits(settings->region);
}

estanet_status estanet_extractor_describe(Extractor *extractor, const ExtractorSettings *settings) {
    REQUIRE(settings_fit(settings));
    *extractor = (Extractor){.settings = *settings, .threads = 1};
    return estanet_kernel_choose(&extractor->kernel);
}

estanet_status estanet_extractor_open(Extractor *extractor, const Container *file) {
    const ExtractorSettings *settings = estanet_container_get(file, "extractor", sizeof *settings);
    if (!settings || !settings_fit(settings) || settings->features < 1 ||
        settings->features > MAX_WIDTH)
        return estanet_container_refuse(file, "settings");
    TRY(estanet_extractor_describe(extractor, settings));
    const ClipShape *shape = &settings->clip;
    extractor->kind = shape->patches ? TRANSFORMER : STUDENT;
    return shape->patches
               ? estanet_transformer_open(&extractor->transformer, file, shape, settings->features)
               : estanet_student_open(&extractor->student, file, shape, settings->features);
}
