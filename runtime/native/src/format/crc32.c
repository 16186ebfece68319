#include <stdatomic.h>

#include "format/container.h"
#include "system.h"

#define STRIDE 16 /* bytes taken at once */

/* table[n][b]: the remainder of byte b followed by n zero bytes. */
static uint32_t table[STRIDE][256];
static atomic_bool table_claimed, table_filled;

static void fill_table(void) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t remainder = byte;
        for (int n = 0; n < STRIDE; n++) {
            for (int bit = 0; bit < 8; bit++)
                remainder = (remainder >> 1) ^ (remainder & 1 ? 0xEDB88320u : 0);
            table[n][byte] = remainder;
        }
    }
    atomic_store(&table_filled, true);
}

uint32_t estanet_crc32(const void *data, size_t size) {
    if (!atomic_load(&table_filled) && !atomic_exchange(&table_claimed, true)) fill_table();
    while (!atomic_load(&table_filled)) estanet_yield();
    const uint8_t *bytes = data;
    uint32_t crc = 0xFFFFFFFFu;
    for (; size >= STRIDE; size -= STRIDE, bytes += STRIDE) {
        uint32_t next = 0;
        for (int i = 4; i < STRIDE; i++) next ^= table[STRIDE - 1 - i][bytes[i]];
        for (int i = 0; i < 4; i++)
            next ^= table[STRIDE - 1 - i][(uint8_t)(bytes[i] ^ crc >> 8 * i)];
        crc = next;
    }
    for (; size > 0; size--) crc = (crc >> 8) ^ table[0][(uint8_t)(crc ^ *bytes++)];
    return ~crc;
}
