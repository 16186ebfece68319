#include "format/model.h"

#include "error.h"
#include "external.h"

#define WEIGHTS "weights.bin"
#define RULES "rules.bin"

typedef struct {
    const char *folder; /* or the bytes below */
    const void *weights, *rules;
    size_t weights_size, rules_size;
    bool verified;
} Source;

static estanet_status open_file(Container *file, const Source *source, const char *name,
                                const char *magic, const void *bytes, size_t size) {
    TRY(source->folder ? estanet_container_map(file, source->folder, name)
                       : estanet_container_borrow(file, name, bytes, size));
    return estanet_container_check(file, magic, source->verified);
}

static estanet_status open_network(estanet_model *model, const Source *source, int threads) {
    TRY(open_file(&model->weights_file, source, WEIGHTS, "ESTANETW", source->weights,
                  source->weights_size));
    if (model->weights_file.checksum != model->rules.settings.weights_checksum)
        return estanet_fail(ESTANET_BAD_BUNDLE,
                            WEIGHTS " and " RULES " come from different exports;"
                                    " copy the whole bundle again");
    TRY(estanet_network_open(&model->network, &model->weights_file));
    if (threads == 1) return ESTANET_OK;
    model->network.pool =
        estanet_pool_new((threads < ESTANET_DETECTORS ? threads : ESTANET_DETECTORS) - 1);
    return model->network.pool ? ESTANET_OK
                               : estanet_fail(ESTANET_NO_MEMORY, "cannot start a thread");
}

static estanet_status open_model(estanet_model *model, const Source *source, int threads) {
    TRY(estanet_kernel_choose(&model->network.kernel));
    TRY(open_file(&model->rules_file, source, RULES, "ESTANETR", source->rules,
                  source->rules_size));
    TRY(estanet_rules_open(&model->rules, &model->rules_file));
    const Settings *settings = &model->rules.settings;
    model->network.shape = settings->shape;
    model->info = (estanet_info){settings->shape.features, settings->shape.classes,
                                 model->rules.classes, settings->fps, model->network.kernel->name};
    model->has_weights = source->folder || source->weights;
    return model->has_weights ? open_network(model, source, threads) : ESTANET_OK;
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
    REQUIRE(weights && rules);
    return load(&(Source){NULL, weights, rules, weights_size, rules_size, false}, threads, model);
}

estanet_status estanet_model_load_verified(const void *weights, size_t weights_size,
                                           const void *rules, size_t rules_size, int threads,
                                           estanet_model **model) {
    return load(&(Source){NULL, weights, rules, weights_size, rules_size, true}, threads, model);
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
    free(model);
}
