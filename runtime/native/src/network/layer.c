#include "network/layer.h"

typedef struct {
    uint32_t outputs, inputs;
    char reserved[56];
} Header;

estanet_status estanet_layer_open(Layer *layer, const Container *file, const char *name,
                                  int outputs, int inputs) {
    size_t size = 0;
    const Header *header = estanet_container_find(file, name, &size);
    if (size < sizeof(Header)) return estanet_container_refuse(file, name);
    if (outputs == 0 && header->outputs <= MAX_WIDTH) outputs = (int)header->outputs;
    uint64_t rows = (uint64_t)padded(outputs), columns = round_up((size_t)inputs, GROUP);
    if (outputs == 0 || header->outputs != (uint32_t)outputs ||
        header->inputs != (uint32_t)inputs ||
        size != sizeof(Header) + rows * (3 * sizeof(float) + columns))
        return estanet_container_refuse(file, name);
    const float *scales = (const float *)(header + 1);
    *layer = (Layer){
        .outputs = outputs,
        .inputs = inputs,
        .strips = (int)rows / STRIP,
        .padded_inputs = (int)columns,
        .scales = scales,
        .sums = scales + rows,
        .biases = scales + 2 * rows,
        .weights = (const int8_t *)(scales + 3 * rows),
    };
    return ESTANET_OK;
}
