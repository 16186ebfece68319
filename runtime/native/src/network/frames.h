/* What a frame of features must be before the network sees it. */
#ifndef ESTANET_FRAMES_H
#define ESTANET_FRAMES_H

#include "estanet.h"

/* Refuses (frames, width) features that have the wrong width or a value that is not finite. */
estanet_status estanet_features_check(const float *features, size_t frames, size_t width,
                                      int feature_dim);
/* Copies a checked frame into the range where the arithmetic neither overflows nor slows down. */
void estanet_features_copy(float *to, const float *from, size_t width);

#endif
