/* Magnitude, logarithm, exponential and the squashing functions. Each curve is 257 points in Q29. */
#ifndef EBCI_FUNCTIONS_H
#define EBCI_FUNCTIONS_H

#include "ebci_arithmetic.h"
#include "ebci_sums.h"

#define EBCI_ONE (INT32_C(1) << 29)

/* The curve at a Q24 position in [0, 1). Neighbouring points differ by under 2^22, so the product fits. */
EBCI_INLINE int32_t ebci_lookup(const int32_t *curve, uint32_t position) {
    const int32_t *const point = curve + (position >> 16);
    const int32_t left = ebci_i32(point);
    return left + ((((ebci_i32(point + 1) - left) >> 7) * (int32_t)(position & 0xFFFF)) >> 9);
}

/* The 24 bits after the leading one. */
EBCI_INLINE uint32_t ebci_fraction(uint32_t x, int leading_zeros) { return (x << leading_zeros << 1) >> 8; }

/* n moduli of (real, imaginary) pairs. Each pair is cut to 16 bits by itself, so that its power is 2^28 to
 * 2^31. `root` has an intercept and a slope for each 2^23 of that. */
EBCI_SHARED int16_t ebci_magnitude(int32_t *out, const int32_t *in, int exponent, size_t n, const int32_t *root) {
#if defined(EBCI_DUAL_MULTIPLY)
    ebci_thumb2_moduli(out, in, n, root);
#elif defined(EBCI_THUMB1)
    const void *const tables[2] = {root, ebci_byte_zeros};
    ebci_thumb1_moduli(out, in, n, tables);
#else
    const int32_t *const end = out + n;
    do {
        const int32_t real = in[0], imaginary = in[1];
        const int spare = ebci_leading_zeros(ebci_signs(real) | ebci_signs(imaginary) | 1);
        const int32_t a = (int32_t)((uint32_t)real << spare) >> 16, b = (int32_t)((uint32_t)imaginary << spare) >> 16;
        const uint32_t power = (uint32_t)(a * a) + (uint32_t)(b * b);
        const int32_t *const piece = root + 2 * (power >> 23);
        *out++ = (ebci_i32(piece) + ebci_i32(piece + 1) * (int32_t)(power >> 12)) >> spare;
        in += 2;
    } while (out != end);
#endif
    return ebci_stored(exponent + 1);
}

/* max(log2(x) + offset, lowest), all in Q19. */
EBCI_SHARED int16_t ebci_log2(int32_t *out, const int32_t *in, int exponent, size_t n, int32_t offset,
                              int32_t lowest, const int32_t *curve) {
    size_t i;
    for (i = 0; i < n; i++) {
        int32_t value = lowest;
        if (in[i] > 0) {
            const int zeros = ebci_leading_zeros((uint32_t)in[i]);
            value = (exponent + 31 - zeros) * (INT32_C(1) << 19) + offset;
            value += ebci_shifted(ebci_lookup(curve, ebci_fraction((uint32_t)in[i], zeros)), 10);
        }
        out[i] = value < lowest ? lowest : value;
    }
    return -19;
}

/* t = x × 2^exponent × factor / 2^31, in Q22 and within ±256. The kernels below work out e^x as 2^t. */
EBCI_INLINE int32_t ebci_argument(int32_t x, int exponent, int32_t factor) {
    return (int32_t)(ebci_long_product(ebci_saturated(x, -(exponent + 22)), factor) >> 31);
}

/* 2^t in Q29, for t ≤ 0. */
EBCI_INLINE int32_t ebci_power(int32_t t, const int32_t *curve) {
    return ebci_halved(2 * ebci_lookup(curve, ((uint32_t)t & 0x3FFFFF) << 2) >> ebci_min((int)-(t >> 22), 31));
}

EBCI_INLINE int32_t ebci_times_q29(int32_t a, int32_t b) { return (int32_t)(ebci_long_product(a, b) >> 29); }

EBCI_SHARED int16_t ebci_exp(int32_t *out, const int32_t *in, int exponent, size_t n, int32_t factor,
                             int factor_exponent, const int32_t *curve, int32_t largest) {
    int32_t highest = INT32_MIN, whole;
    size_t i;
    for (i = 0; i < n; i++) {
        out[i] = ebci_argument(in[i], exponent + factor_exponent, factor);
        if (out[i] > largest) out[i] = largest;
        if (out[i] > highest) highest = out[i];
    }
    whole = (highest >> 22) + 1;
    for (i = 0; i < n; i++) out[i] = ebci_power(out[i] - whole * (INT32_C(1) << 22), curve);
    return ebci_stored((int)whole - 29);
}

/* In Q29. With `symmetric` the result is 2 × sigmoid - 1, which is tanh of half the argument. */
EBCI_SHARED int16_t ebci_sigmoid(int32_t *out, const int32_t *in, int exponent, size_t n, int32_t factor,
                                 int factor_exponent, const int32_t *curve, const int32_t *reciprocal,
                                 bool symmetric) {
    size_t i;
    for (i = 0; i < n; i++) {
        const int32_t t = ebci_argument(in[i], exponent + factor_exponent, factor);
        const int32_t odds = ebci_power(t < 0 ? t : -t, curve);
        const uint32_t position = odds < EBCI_ONE ? (uint32_t)odds >> 5 : 0xFFFFFF;
        const int32_t tail = ebci_times_q29(odds, ebci_lookup(reciprocal, position));
        const int32_t sigmoid = t < 0 ? tail : EBCI_ONE - tail;
        out[i] = symmetric ? 2 * sigmoid - EBCI_ONE : sigmoid;
    }
    return -29;
}

EBCI_SHARED int16_t ebci_softmax(int32_t *out, const int32_t *in, int exponent, size_t n, int32_t factor,
                                 int factor_exponent, const int32_t *curve, const int32_t *reciprocal) {
    int32_t highest = INT32_MIN, share;
    int64_t total = 0;
    int zeros;
    size_t i;
    for (i = 0; i < n; i++) highest = in[i] > highest ? in[i] : highest;
    for (i = 0; i < n; i++) {
        const int32_t behind = (in[i] >> 1) - (highest >> 1);
        out[i] = ebci_power(ebci_argument(behind, exponent + 1 + factor_exponent, factor), curve);
        total += out[i];
    }
    zeros = ebci_leading_zeros((uint32_t)(total >> 15));
    share = ebci_lookup(reciprocal, ebci_fraction((uint32_t)(total >> 15), zeros));
    for (i = 0; i < n; i++) out[i] = ebci_times_q29(out[i], share);
    return (int16_t)(zeros - 46);
}

#endif
