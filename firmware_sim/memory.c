/* The compiler may turn a loop into one of these calls, and the emulated cores have no C library.
 * They write through volatile pointers, or it would turn these loops into calls too. */
#include <stddef.h>
#include <stdint.h>

typedef uint32_t __attribute__((may_alias)) word;

__attribute__((used)) void *memcpy(void *to, const void *from, size_t n) {
    volatile unsigned char *out = to;
    const unsigned char *in = from;
    if (!(((uintptr_t)out | (uintptr_t)in) & 3)) {
        for (; n >= 4; n -= 4, out += 4, in += 4) *(volatile word *)out = *(const word *)in;
    }
    while (n--) *out++ = *in++;
    return to;
}

__attribute__((used)) void *memmove(void *to, const void *from, size_t n) {
    if ((uintptr_t)to - (uintptr_t)from >= n) return memcpy(to, from, n);
    while (n--) ((volatile unsigned char *)to)[n] = ((const unsigned char *)from)[n];
    return to;
}

__attribute__((used)) void *memset(void *to, int value, size_t n) {
    volatile unsigned char *out = to;
    if (!((uintptr_t)out & 3)) {
        for (; n >= 4; n -= 4, out += 4) *(volatile word *)out = (unsigned char)value * UINT32_C(0x01010101);
    }
    while (n--) *out++ = (unsigned char)value;
    return to;
}
