/* libFuzzer's entry. An input stands in for weights.bin, rules.bin or a snapshot of the bundle in
 * FUZZ_BUNDLE, by its signature. Checksums are put right first, or every change would stop there.
 */
#include "check.h"
#include "format/container.h"

#define CHECKSUM_AT 12
#define CHECKED_FROM 16

static File weights, rules;
static estanet_model *intact;

static uint32_t seal(File file) {
    if (file.size < CHECKED_FROM) return 0;
    uint32_t checksum = estanet_crc32(file.bytes + CHECKED_FROM, file.size - CHECKED_FROM);
    memcpy(file.bytes + CHECKSUM_AT, &checksum, sizeof checksum);
    return checksum;
}

static File copy_of(const void *bytes, size_t size) {
    return (File){memcpy(malloc(size ? size : 1), bytes, size), size};
}

static void use(const estanet_model *model, const File *snapshot) {
    const estanet_info *info = estanet_model_info(model);
    const estanet_verdict *verdict;
    estanet_stream *stream;
    CHECK(estanet_stream_new(model, &stream) == ESTANET_OK);
    if (snapshot) estanet_restore(stream, snapshot->bytes, snapshot->size);
    const estanet_record *record;
    if (!snapshot) estanet_set_continuous(stream);
    float *frame = malloc((size_t)info->feature_dim * sizeof *frame);
    for (int t = 0; t <= 6; t++) {
        for (int i = 0; i < info->feature_dim; i++) frame[i] = (float)((t / 2 * 5 + i * 3) % 7 - 3);
        CHECK((t < 6 ? estanet_step(stream, frame, (size_t)info->feature_dim, &verdict)
                     : estanet_finish(stream, &verdict)) == ESTANET_OK);
        CHECK(verdict->current >= -1 && verdict->current < info->class_count);
        CHECK(strlen(info->classes[verdict->step]) < (1u << 20));
        for (const estanet_alert *a = verdict->alerts; a < verdict->alerts + verdict->alert_count;
             a++)
            CHECK(a->step >= 0 && a->step < info->class_count && a->other < info->class_count);
        if (t == 3) estanet_gap(stream, 3 / info->fps, &record);
    }
    CHECK(estanet_end_run(stream, 0, &record) == ESTANET_OK);
    for (int i = 0; record && i < record->step_count; i++)
        CHECK(record->steps[i].step >= 0 && record->steps[i].step < info->class_count);
    free(frame);
    estanet_stream_free(stream);
}

static void load_and_use(File some_weights, File some_rules) {
    estanet_model *model;
    if (estanet_model_load_memory(some_weights.bytes, some_weights.size, some_rules.bytes,
                                  some_rules.size, 1, &model) != ESTANET_OK)
        return;
    use(model, NULL);
    estanet_model_free(model);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (!intact) {
        weights = read_file(getenv("FUZZ_BUNDLE"), "weights.bin");
        rules = read_file(getenv("FUZZ_BUNDLE"), "rules.bin");
        CHECK(estanet_model_load(getenv("FUZZ_BUNDLE"), 1, &intact) == ESTANET_OK);
    }
    File input = copy_of(data, size);
    uint32_t checksum = seal(input);
    char kind = size >= 8 ? (char)data[7] : 'S';
    if (kind == 'R') {
        load_and_use(weights, input);
    } else if (kind == 'W') {
        File matching = copy_of(rules.bytes, rules.size);
        uint64_t settings; /* the first section; the weights' checksum is its eighth number */
        memcpy(&settings, matching.bytes + 64 + 48, sizeof settings);
        memcpy(matching.bytes + settings + 7 * 4, &checksum, sizeof checksum);
        seal(matching);
        load_and_use(input, matching);
        free(matching.bytes);
    } else {
        use(intact, &input);
    }
    free(input.bytes);
    return 0;
}
