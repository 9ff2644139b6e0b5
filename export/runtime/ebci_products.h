/* Matrix products, where nearly all the time goes.
 *
 * The 16-bit kernels sum in 32 bits, and the 32-bit kernels in 64. The exporter limits each row's sum of
 * absolute weights, so that no input can overflow either. */
#ifndef EBCI_PRODUCTS_H
#define EBCI_PRODUCTS_H

#include "ebci_arithmetic.h"

/* Sums of mirrored values, and from `half` on their differences. Two 15-bit values fit 16 bits. */
EBCI_INLINE int16_t ebci_fold(int16_t *out, const int16_t *in, int exponent, size_t n, size_t half) {
    size_t i;
    for (i = 0; i < (n + 1) / 2; i++) {
        const int near = in[i], far = in[n - 1 - i];
        out[i] = (int16_t)(near + far);
        out[half + i] = (int16_t)(near - far);
    }
    return (int16_t)exponent;
}

/* A tile is four rows of weights over a stretch of the input. Its header is ten numbers: the first column,
 * the pairs of columns, the four outputs that it adds to, and each one's rounding shift less one. */
EBCI_KERNEL int16_t ebci_matrix16(int32_t *out, const int16_t *in, int exponent, size_t outputs, size_t count,
                                  const int16_t *weights, const uint16_t *tile, const int16_t *own_exponent) {
    size_t i;
    for (i = 0; i < outputs; i++) out[i] = 0;
    for (; count && ebci_u16(tile + 1); count--, tile += 10) {
        const size_t pairs = ebci_u16(tile + 1);
        int32_t sums[4];
        ebci_tile_sums(sums, in + ebci_u16(tile), weights, pairs, true);
        weights += 8 * pairs;
        for (i = 0; i < 4; i++) out[ebci_u16(tile + 2 + i)] += ebci_halved(sums[i] >> ebci_u16(tile + 6 + i));
    }
    return ebci_stored(exponent + ebci_i16(own_exponent));
}

EBCI_KERNEL int64_t ebci_dot32(const int32_t *in, const int32_t *weights, size_t n) {
    int64_t sum = 0;
    size_t i;
    for (i = 0; i < n; i++) sum += ebci_long_product(in[i], ebci_i32(weights + i));
    return sum;
}

/* Each output has a span: its first column, its length, and a shift. */
EBCI_KERNEL int16_t ebci_matrix32(int32_t *out, const int32_t *in, int exponent, size_t outputs,
                                  const int32_t *weights, const uint16_t *span, const int16_t *own_exponent) {
    ebci_writer writer = {NULL, 0, 0};
    writer.out = out;
    for (; outputs; outputs--, span += 3) {
        const size_t n = ebci_u16(span + 1);
        ebci_write(&writer, ebci_dot32(in + ebci_u16(span), weights, n) >> ebci_u16(span + 2));
        weights += n;
    }
    return ebci_written(&writer, exponent + ebci_i16(own_exponent));
}

/* Brings `count` rows of n values under one exponent, in the order that a mix reads them: wide, column by
 * column; narrow, as tiles of four columns. */
EBCI_INLINE int16_t ebci_pack(void *out, const ebci_rows *in, bool narrow, size_t n, size_t count,
                              const uint16_t *rows, const int16_t *shifts) {
    const size_t even = count + count % 2, columns = narrow ? (n + 3) / 4 * 4 : n;
    const int bits = narrow ? EBCI_NARROW : EBCI_WIDE;
    const int32_t largest = (INT32_C(1) << (bits - 1)) - 1;
    int result = EBCI_NO_TOP;
    size_t r, i;
    for (r = 0; r < count; r++) {
        const size_t row = ebci_u16(rows + r);
        const int exponent = in->exponents[row] + ebci_i16(shifts + r);
        result = ebci_max(result, ebci_top(ebci_at(in, row, 0), in->narrow, n, exponent));
    }
    result -= bits;
    for (r = 0; r < count; r++) {
        const size_t row = ebci_u16(rows + r);
        const void *const values = ebci_at(in, row, 0);
        const int shift = result - in->exponents[row] - ebci_i16(shifts + r);
        for (i = 0; i < columns; i++) {
            const int32_t value = i < n ? ebci_shifted(ebci_get(values, in->narrow, i), shift) : 0;
            const size_t place = narrow ? i / 4 * 4 * even + r / 2 * 8 + i % 4 * 2 + r % 2 : i * count + r;
            ebci_put(out, narrow, place, value > largest ? largest : value);
        }
    }
    return ebci_stored(result);
}

/* One row of a mix: n values, each `count` (an even number) packed values times the weights. */
EBCI_INLINE int16_t ebci_mix16(int32_t *out, const int16_t *packed, int exponent, size_t n, size_t count,
                               const int16_t *weights, const int16_t *own_exponent) {
    size_t i;
    for (i = 0; i < n / 4; i++, out += 4, packed += 4 * count) ebci_tile_sums(out, weights, packed, count / 2, false);
    if (n % 4) {
        int32_t sums[4];
        ebci_tile_sums(sums, weights, packed, count / 2, false);
        for (i = 0; i < n % 4; i++) out[i] = sums[i];
    }
    return ebci_stored(exponent + ebci_i16(own_exponent));
}

EBCI_KERNEL int16_t ebci_mix32(int32_t *out, const int32_t *packed, int exponent, size_t n, size_t count,
                               const int32_t *weights, const int16_t *own_exponent) {
    ebci_writer writer = {NULL, 0, 0};
    writer.out = out;
    for (; n; n--, packed += count) ebci_write(&writer, ebci_dot32(packed, weights, count));
    return ebci_written(&writer, exponent + ebci_i16(own_exponent));
}

/* The lower triangle of A Aᵀ for each group's matrix A of narrow vectors, where n ≤ 7. Exact. */
EBCI_INLINE int16_t ebci_short_gram(int32_t *out, const int16_t *in, int exponent, size_t groups, size_t vectors,
                                    size_t n) {
    const int16_t *a, *b;
    for (; groups; groups--, in += vectors * n) {
        for (a = in; a != in + vectors * n; a += n) {
            for (b = in; b <= a; b += n) *out++ = ebci_short_dot(a, b, n, n % 2 == 0);
        }
    }
    return ebci_stored(2 * exponent);
}

/* The same for any n. Wide input has been normalised so that n products fit 64 bits. */
EBCI_INLINE int16_t ebci_gram(int32_t *out, const void *in, int exponent, bool narrow, size_t groups,
                              size_t vectors, size_t n) {
    ebci_writer writer = {NULL, 0, 0};
    size_t first, a, b, i;
    writer.out = out;
    for (first = 0; first < groups * vectors * n; first += vectors * n) {
        for (a = first; a < first + vectors * n; a += n) {
            for (b = first; b <= a; b += n) {
                int64_t sum = 0;
                if (narrow) {
                    const int16_t *const x = (const int16_t *)in + a, *const y = (const int16_t *)in + b;
                    for (i = 0; i + 6 <= n; i += 6) sum += ebci_short_dot(x + i, y + i, 6, n % 2 == 0);
                    sum += ebci_short_dot(x + i, y + i, n % 6, n % 2 == 0);
                } else {
                    const int32_t *const x = (const int32_t *)in + a, *const y = (const int32_t *)in + b;
                    for (i = 0; i < n; i++) sum += ebci_long_product(x[i], y[i]);
                }
                ebci_write(&writer, sum);
            }
        }
    }
    return ebci_written(&writer, 2 * exponent);
}

#endif
