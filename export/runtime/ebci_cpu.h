/* The one place that knows the processor. Every path gives the same bits; define EBCI_PORTABLE for plain C. */
#ifndef EBCI_CPU_H
#define EBCI_CPU_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define EBCI_RUNTIME_VERSION 1

/* C99 leaves both to the compiler. Every known compiler does as the kernels assume. */
typedef char ebci_right_shift_keeps_the_sign[((int32_t)-2 >> 1) == -1 ? 1 : -1];
typedef char ebci_conversion_wraps[(int32_t)UINT32_C(0xFFFFFFFF) == -1 ? 1 : -1];

#if defined(__GNUC__) && !defined(EBCI_PORTABLE)
#define EBCI_GNU 1
#define EBCI_INLINE static inline __attribute__((always_inline))
#define EBCI_KERNEL static __attribute__((noinline, unused))
#define EBCI_ALIGNED __attribute__((aligned(4)))
typedef int32_t __attribute__((may_alias)) ebci_pair; /* two neighbouring int16_t */
#else
#define EBCI_INLINE static inline
#define EBCI_KERNEL static inline
#define EBCI_ALIGNED
#endif

#if defined(EBCI_GNU) && defined(__ARM_FEATURE_SIMD32) && !defined(__ARM_BIG_ENDIAN)
#define EBCI_DUAL_MULTIPLY 1 /* Cortex-M4, M7, M33 */
#include <arm_acle.h>
#elif defined(EBCI_GNU) && defined(__thumb__) && !defined(__thumb2__)
#define EBCI_THUMB1 1 /* Cortex-M0, M0+, M23: no long multiply, no count of leading zeros */
#endif

/* Tables are read only through these, because an AVR keeps flash in an address space of its own. */
#if defined(__AVR__)
#include <avr/pgmspace.h>
#define EBCI_FLASH PROGMEM
#define ebci_u16(address) pgm_read_word(address)
#define ebci_i16(address) ((int16_t)pgm_read_word(address))
#define ebci_i32(address) ((int32_t)pgm_read_dword(address))
#else
#define EBCI_FLASH EBCI_ALIGNED
#define ebci_u16(address) (*(address))
#define ebci_i16(address) (*(address))
#define ebci_i32(address) (*(address))
#endif

/* For x > 0. */
EBCI_INLINE int ebci_leading_zeros(uint32_t x) {
#if defined(EBCI_GNU) && (defined(__ARM_FEATURE_CLZ) || defined(__x86_64__) || defined(__i386__)) && \
    !defined(EBCI_THUMB1)
    return __builtin_clz(x);
#else
    int zeros = 0;
    if (!(x >> 16)) { zeros = 16; x <<= 16; }
    if (!(x >> 24)) { zeros += 8; x <<= 8; }
    if (!(x >> 28)) { zeros += 4; x <<= 4; }
    return zeros + (int)((UINT32_C(0x55AF) >> ((x >> 28) * 2)) & 3);
#endif
}

EBCI_INLINE int64_t ebci_long_product(int32_t a, int32_t b) {
#if defined(EBCI_THUMB1) /* half the work of the library's 64-bit multiply */
    const uint32_t a0 = (uint16_t)a, b0 = (uint16_t)b, low = a0 * b0;
    const int32_t a1 = a >> 16, b1 = b >> 16;
    const int32_t first = a1 * (int32_t)b0 + (int32_t)(low >> 16);
    const int32_t second = b1 * (int32_t)a0 + (int32_t)(uint16_t)first;
    const uint32_t high = (uint32_t)(a1 * b1 + (first >> 16) + (second >> 16));
    return (int64_t)((uint64_t)high << 32 | (uint32_t)a * (uint32_t)b);
#else
    return (int64_t)a * b;
#endif
}

/* sums[r] = Σ vector[2p + k] × tile[p][r][k], for four r, over `pairs` > 0 pairs. The caller bounds the sums.
 * One operand is in flash and the other in RAM. Both start on a 4-byte boundary. */
EBCI_INLINE void ebci_tile_sums(int32_t sums[4], const int16_t *vector, const int16_t *tile, size_t pairs,
                                bool tile_in_flash) {
    int32_t s0 = 0, s1 = 0, s2 = 0, s3 = 0;
#if defined(EBCI_DUAL_MULTIPLY)
    const ebci_pair *v = (const ebci_pair *)(const void *)vector, *t = (const ebci_pair *)(const void *)tile;
    (void)tile_in_flash;
    do {
        const int32_t pair = *v++;
        s0 = __smlad(pair, t[0], s0);
        s1 = __smlad(pair, t[1], s1);
        s2 = __smlad(pair, t[2], s2);
        s3 = __smlad(pair, t[3], s3);
        t += 4;
    } while (--pairs);
#else
#define EBCI_TILE(i) (tile_in_flash ? ebci_i16(tile + (i)) : tile[i])
    do {
        const int32_t a = tile_in_flash ? vector[0] : ebci_i16(vector);
        const int32_t b = tile_in_flash ? vector[1] : ebci_i16(vector + 1);
        s0 += a * EBCI_TILE(0) + b * EBCI_TILE(1);
        s1 += a * EBCI_TILE(2) + b * EBCI_TILE(3);
        s2 += a * EBCI_TILE(4) + b * EBCI_TILE(5);
        s3 += a * EBCI_TILE(6) + b * EBCI_TILE(7);
        vector += 2;
        tile += 8;
    } while (--pairs);
#undef EBCI_TILE
#endif
    sums[0] = s0;
    sums[1] = s1;
    sums[2] = s2;
    sums[3] = s3;
}

/* Σ a[i] × b[i] over narrow values in RAM, for n ≤ 7, which 32 bits hold. */
EBCI_INLINE int32_t ebci_short_dot(const int16_t *a, const int16_t *b, size_t n, bool aligned) {
    int32_t sum = 0;
    size_t i = 0;
#if defined(EBCI_DUAL_MULTIPLY)
    for (; aligned && i + 1 < n; i += 2) {
        sum = __smlad(*(const ebci_pair *)(const void *)(a + i), *(const ebci_pair *)(const void *)(b + i), sum);
    }
#else
    (void)aligned;
#endif
    for (; i < n; i++) sum += (int32_t)a[i] * b[i];
    return sum;
}

#endif
