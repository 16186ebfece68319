/* The fp32 and fp16 product for any vector unit. The including file defines VECTOR_BYTES, the type
 * Vector, and broadcast, load_halves and multiply_add on it. */

#define LANES (VECTOR_BYTES / 4)
#define PARTS (PANEL / LANES) /* vectors in a panel's column */

INLINE void panel_float(const char *panel, int columns, bool is_half, const Operand *const *x,
                        int count, float sums[][PANEL]) {
    const int size = is_half ? 2 : 4;
    Vector totals[TILE][PARTS];
    UNROLLED_FOR (i, count)
        UNROLLED_FOR (part, PARTS) totals[i][part] = broadcast(0);
    for (int column = 0; column < columns; column++, panel += PANEL * size) {
        fetch_ahead(panel, PANEL * size, count);
        UNROLLED_FOR (part, PARTS) {
            const char *at = panel + part * LANES * size;
            Vector weights = is_half ? load_halves(at) : *(const Vector *)at;
            UNROLLED_FOR (i, count)
                totals[i][part] =
                    multiply_add(weights, broadcast(x[i]->values[column]), totals[i][part]);
        }
    }
    UNROLLED_FOR (i, count)
        UNROLLED_FOR (part, PARTS) {
            Vector total = totals[i][part];
            memcpy(&sums[i][part * LANES], &total, sizeof total);
        }
}
