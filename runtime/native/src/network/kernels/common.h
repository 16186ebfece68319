/* What each kernel's file starts from. */
#include "elementwise.h"

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED_FOR(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)
/* For a short loop, which GCC would else unroll first, and then not vectorise. */
#ifdef __clang__
#define VECTORISED_FOR(i, count) for (int i = 0; i < (count); i++)
#else
#define VECTORISED_FOR(i, count) _Pragma("GCC unroll 1") for (int i = 0; i < (count); i++)
#endif

/* One vector waits on memory: fetch far enough ahead to hide that. A batch passes over each panel
 * several times: fetch the next panel, and not into the first cache, which this one fills. */
INLINE void fetch_ahead(const char *at, int bytes, int vectors) {
    UNROLLED_FOR (line, bytes / CACHE_LINE) {
        uintptr_t address = (uintptr_t)at + (uintptr_t)line * CACHE_LINE;
        if (vectors == 1) __builtin_prefetch((const void *)(address + (8 << 10)));
        if (vectors > 1) __builtin_prefetch((const void *)(address + (32 << 10)), 0, 2);
    }
}

/* Four neighbouring codes as one word, to broadcast. */
INLINE int32_t quad_of(const void *codes) {
    int32_t quad;
    memcpy(&quad, codes, sizeof quad);
    return quad;
}

INLINE int32_t quad_at(const Operand *x, int column) { return quad_of(x->codes + column); }

/* Where a product fetches the weights that it will need next, a little with each GROUP. */
typedef struct {
    uintptr_t address, step;
} Ahead;

INLINE void fetch_next(Ahead *ahead) {
    __builtin_prefetch((const void *)ahead->address, 0, 2);
    ahead->address += ahead->step;
}
