#include "network/kernel.h"

#include <stdio.h>

#include "error.h"

#define MAX_KERNELS 3

extern const Kernel estanet_kernel_scalar;

#if defined(__x86_64__)
#include <cpuid.h>
extern const Kernel estanet_kernel_avx2, estanet_kernel_avx512;

static int vector_kernels(const Kernel **found) {
    unsigned a, b, c, d, saved, high;
    const unsigned basics = bit_OSXSAVE | bit_AVX | bit_FMA | bit_F16C;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & basics) != basics) return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(high) : "c"(0)); /* the registers that the OS preserves */
    if ((saved & 0x06) != 0x06 || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2))
        return 0;
    int count = 0;
    const unsigned wide = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
    if ((saved & 0xE0) == 0xE0 && (b & wide) == wide && (c & bit_AVX512VNNI))
        found[count++] = &estanet_kernel_avx512;
    found[count++] = &estanet_kernel_avx2;
    return count;
}
#elif defined(__aarch64__)
extern const Kernel estanet_kernel_neon, estanet_kernel_dotprod;
#if defined(__linux__)
#include <sys/auxv.h>
#define HAS_DOTPROD (getauxval(AT_HWCAP) & 1ul << 20) /* HWCAP_ASIMDDP */
#elif defined(__ARM_FEATURE_DOTPROD)
#define HAS_DOTPROD 1
#else
#define HAS_DOTPROD 0
#endif

static int vector_kernels(const Kernel **found) {
    int count = 0;
    if (HAS_DOTPROD) found[count++] = &estanet_kernel_dotprod;
    found[count++] = &estanet_kernel_neon;
    return count;
}
#else
static int vector_kernels(const Kernel **found) {
    (void)found;
    return 0;
}
#endif

const Kernel *estanet_kernel_at(int index) {
    const Kernel *found[MAX_KERNELS];
    int count = vector_kernels(found);
    found[count++] = &estanet_kernel_scalar;
    return index < count ? found[index] : NULL;
}

estanet_status estanet_kernel_choose(const Kernel **kernel) {
    const char *wanted = getenv("ESTANET_KERNEL");
    char names[64] = "";
    for (int i = 0; (*kernel = estanet_kernel_at(i)); i++) {
        if (!wanted || !*wanted || strcmp(wanted, (*kernel)->name) == 0) return ESTANET_OK;
        size_t used = strlen(names);
        snprintf(names + used, sizeof names - used, "%s%s", i ? ", " : "", (*kernel)->name);
    }
    return estanet_fail(ESTANET_BAD_KERNEL,
                        "ESTANET_KERNEL=%.40s cannot run on this CPU; unset it or use one of: %s",
                        wanted, names);
}
