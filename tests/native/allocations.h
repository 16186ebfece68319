/* The linker sends the library's allocations through these, to count them or make one fail. */
#include <stddef.h>

static int allocations, failing = -1;
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
int __real_posix_memalign(void **out, size_t alignment, size_t size);
void *__wrap_malloc(size_t size) { return allocations++ == failing ? NULL : __real_malloc(size); }
void *__wrap_calloc(size_t count, size_t size) {
    return allocations++ == failing ? NULL : __real_calloc(count, size);
}
int __wrap_posix_memalign(void **out, size_t alignment, size_t size) {
    return allocations++ == failing ? 12 : __real_posix_memalign(out, alignment, size);
}
