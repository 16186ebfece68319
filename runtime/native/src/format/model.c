#include "format/model.h"

#include "error.h"
#include "external.h"

#define WEIGHTS "weights.bin"
#define RULES "rules.bin"

typedef struct {
    const char *folder; /* or the bytes below */
    const void *weights, *rules, *extractor;
    size_t weights_size, rules_size, extractor_size;
    bool verified;
} Source;

static estanet_status open_file(Container *file, const Source *source, const char *name,
                                const char *magic, const void *bytes, size_t size) {
    TRY(source->folder ? estanet_container_read(file, source->folder, name)
                       : estanet_container_borrow(file, name, bytes, size));
    return estanet_container_check(file, magic, source->verified);
}

static estanet_status refuse_mixed(const char *name) {
    return estanet_fail(ESTANET_BAD_BUNDLE,
                        "%s and " RULES " come from different exports; copy the whole bundle again",
                        name);
}

static estanet_status open_network(estanet_model *model, const Source *source, int threads) {
    TRY(open_file(&model->weights_file, source, WEIGHTS, "ESTANETW", source->weights,
                  source->weights_size));
    if (model->weights_file.checksum != model->rules.settings.weights_checksum)
        return refuse_mixed(WEIGHTS);
    TRY(estanet_network_open(&model->network, &model->weights_file));
    if (threads == 1) return ESTANET_OK;
    model->threads = threads < ESTANET_DETECTORS ? threads : ESTANET_DETECTORS;
    model->network.pool = estanet_pool_new(model->threads - 1);
    return model->network.pool ? ESTANET_OK
                               : estanet_fail(ESTANET_NO_MEMORY, "cannot start a thread");
}

/* A device that is given features may lack the file. */
static estanet_status open_extractor(estanet_model *model, const Source *source) {
    Container *file = &model->extractor_file;
    const uint32_t *checksum =
        estanet_container_get(&model->rules_file, "extractor", sizeof *checksum);
    if (source->folder ? !checksum : !source->extractor) return ESTANET_OK;
    estanet_status status =
        open_file(file, source, EXTRACTOR, "ESTANETX", source->extractor, source->extractor_size);
    if (status == ESTANET_BAD_BUNDLE && !file->bytes) return ESTANET_OK;
    TRY(status);
    TRY(estanet_extractor_open(&model->extractor, file));
    if (!checksum || *checksum != file->checksum ||
        model->extractor.settings.features != model->info.feature_dim)
        return refuse_mixed(EXTRACTOR);
    model->extractor.pool = model->network.pool;
    model->extractor.threads = model->threads;
    model->info.takes_pictures = true;
    return ESTANET_OK;
}

static estanet_status open_model(estanet_model *model, const Source *source, int threads) {
    TRY(estanet_kernel_choose(&model->network.kernel));
    TRY(open_file(&model->rules_file, source, RULES, "ESTANETR", source->rules,
                  source->rules_size));
    TRY(estanet_rules_open(&model->rules, &model->rules_file));
    const Settings *settings = &model->rules.settings;
    model->network.shape = settings->shape;
    model->info = (estanet_info){settings->shape.features,    settings->shape.classes,
                                 model->rules.classes,        settings->fps,
                                 model->network.kernel->name, false};
    model->threads = 1;
    model->has_weights = source->folder || source->weights;
    if (model->has_weights) TRY(open_network(model, source, threads));
    return open_extractor(model, source);
}

static estanet_status load(const Source *source, int threads, estanet_model **model) {
    REQUIRE(model && threads >= 1);
    estanet_model *made = calloc(1, sizeof *made);
    if (!made) return OUT_OF_MEMORY();
    estanet_status status = open_model(made, source, threads);
    if (status == ESTANET_OK)
        *model = made;
    else
        estanet_model_free(made);
    return status;
}

estanet_status estanet_model_load(const char *bundle, int threads, estanet_model **model) {
    REQUIRE(bundle);
    return load(&(Source){.folder = bundle}, threads, model);
}

estanet_status estanet_model_load_memory(const void *weights, size_t weights_size,
                                         const void *rules, size_t rules_size, int threads,
                                         estanet_model **model) {
    return estanet_model_load_memory_with_extractor(weights, weights_size, rules, rules_size, NULL,
                                                    0, threads, model);
}

estanet_status estanet_model_load_memory_with_extractor(const void *weights, size_t weights_size,
                                                        const void *rules, size_t rules_size,
                                                        const void *extractor,
                                                        size_t extractor_size, int threads,
                                                        estanet_model **model) {
    REQUIRE(weights && rules);
    Source source = {NULL,         weights,    rules,          extractor,
                     weights_size, rules_size, extractor_size, false};
    return load(&source, threads, model);
}

estanet_status estanet_model_load_verified(const void *weights, size_t weights_size,
                                           const void *rules, size_t rules_size, int threads,
                                           estanet_model **model) {
    Source source = {NULL, weights, rules, NULL, weights_size, rules_size, 0, true};
    return load(&source, threads, model);
}

const estanet_info *estanet_model_info(const estanet_model *model) {
    return model ? &model->info : NULL;
}

void estanet_model_free(estanet_model *model) {
    if (!model) return;
    estanet_pool_free(model->network.pool);
    estanet_rules_close(&model->rules);
    estanet_container_close(&model->weights_file);
    estanet_container_close(&model->rules_file);
    estanet_container_close(&model->extractor_file);
    free(model);
}
