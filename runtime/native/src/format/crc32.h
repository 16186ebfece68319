#ifndef ESTANET_CRC32_H
#define ESTANET_CRC32_H

#include <stddef.h>
#include <stdint.h>

/* The CRC-32 of zlib and PNG. */
uint32_t estanet_crc32(const void *data, size_t size);

#endif
