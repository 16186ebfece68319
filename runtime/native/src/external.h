/* For the Python binding: backends that run the network elsewhere share this library's decisions
 * and snapshots through these calls. They are not part of the public API. */
#ifndef ESTANET_EXTERNAL_H
#define ESTANET_EXTERNAL_H

#include "estanet.h"

#ifdef __cplusplus
extern "C" {
#endif

/* estanet_model_load_memory for bytes whose checksums the caller has verified. With `weights` NULL,
 * streams step by estanet_admit and estanet_decide only. */
estanet_status estanet_model_load_verified(const void *weights, size_t weights_size,
                                           const void *rules, size_t rules_size, int threads,
                                           estanet_model **model);
/* Checks a frame, and gives the (width) values to feed the network. */
estanet_status estanet_admit(estanet_stream *stream, const float *features, size_t width,
                             const float **admitted);
/* Ends the admitted frame with the network's (4, C) logits. */
const estanet_verdict *estanet_decide(estanet_stream *stream, const float *logits);
/* Where a snapshot takes the index-th GRU state from, and where a restore puts it; NULL past the
 * last. */
float *estanet_state(estanet_stream *stream, int index, size_t *width);

/* Writes the (checks, C) measures that the last frame or end was judged by, unless `measures` is
 * NULL. Returns their number. */
size_t estanet_measures(const estanet_stream *stream, float *measures);
/* One frame of the moving average of alerts/alerts.h. */
float estanet_follow(float average, float value, float span, int64_t frame);

/* The model's threads, or NULL, for an extractor that was opened apart from it. */
struct Pool *estanet_lend_pool(const estanet_model *model, int *threads);

/* The kernels that this CPU can run, fastest first; NULL past the last. */
const char *estanet_kernel_name(int index);
/* Reads the bytes as fast as the model's kernel can. */
uint32_t estanet_plain_read(const estanet_model *model, const void *bytes, size_t size);
/* The bytes of weights that one step multiplies. */
size_t estanet_bytes_per_step(const estanet_model *model);

#ifdef __cplusplus
}
#endif
#endif
