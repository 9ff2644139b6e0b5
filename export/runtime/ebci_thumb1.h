/* The hot loops for the Cortex-M0+, by hand: with eight low registers, compilers spill and take twice as long.
 * `ebci_sums.h` says what each one computes. */
#ifndef EBCI_THUMB1_H
#define EBCI_THUMB1_H

#define EBCI_ASSEMBLY static __attribute__((naked, noinline, unused))
#define EBCI_ARGUMENT __attribute__((unused))

/* Four sums live in r8 to r11, which a callee must save, and which only the low registers can push. */
#define EBCI_ENTER                                                    \
    ".syntax unified\n push {r4-r7, lr}\n"                            \
    "mov r4, r8\n mov r5, r9\n mov r6, r10\n mov r7, r11\n push {r4-r7}\n"
#define EBCI_LEAVE                                                    \
    "pop {r4-r7}\n mov r8, r4\n mov r9, r5\n mov r10, r6\n mov r11, r7\n" \
    "pop {r4-r7, pc}\n"
#define EBCI_START_SUMS "mov r8, r3\n mov r9, r3\n mov r10, r3\n mov r11, r3\n"
#define EBCI_STORE_SUMS "mov r3, r8\n mov r4, r9\n mov r5, r10\n mov r6, r11\n stmia r0!, {r3-r6}\n"

/* Each operand of a pair is unpacked, multiplied by r3 or r4, and added. */
#define EBCI_PLAIN(word, sum) \
    "sxth r7, " word "\n asrs " word ", #16\n muls r7, r3\n muls " word ", r4\n add " sum ", r7\n add " sum ", " word "\n"
#define EBCI_PLAIN_PAIR                                               \
    "ldmia r1!, {r4}\n sxth r3, r4\n asrs r4, #16\n"                  \
    "ldmia r2!, {r5, r6}\n" EBCI_PLAIN("r5", "r8") EBCI_PLAIN("r6", "r9") \
    "ldmia r2!, {r5, r6}\n" EBCI_PLAIN("r5", "r10") EBCI_PLAIN("r6", "r11")

EBCI_ASSEMBLY void ebci_thumb1_tile(EBCI_ARGUMENT int32_t *sums, EBCI_ARGUMENT const int16_t *vector,
                                    EBCI_ARGUMENT const int16_t *tile, EBCI_ARGUMENT size_t pairs) {
    __asm__ volatile(EBCI_ENTER
                     "lsls r4, r3, #2\n adds r4, r1\n mov r12, r4\n"
                     "lsls r4, r3, #31\n movs r3, #0\n" EBCI_START_SUMS
                     "cmp r4, #0\n bne 2f\n"
                     "1:\n" EBCI_PLAIN_PAIR
                     "2:\n" EBCI_PLAIN_PAIR
                     "cmp r1, r12\n bne 1b\n" EBCI_STORE_SUMS EBCI_LEAVE);
}

/* Where a pair's low half l is never negative, its word is w = 65536 h + l, and modulo 2^32
 * l a + h b = w a + h (b - 65536 a). So with r4 prepared, the low half needs no unpacking. */
#define EBCI_BIASED(word, sum) \
    "asrs r7, " word ", #16\n muls " word ", r3\n muls r7, r4\n add " sum ", r7\n add " sum ", " word "\n"

/* `prepared` holds the sums' starting value, and then (a, b - 65536 a) for each pair up to `end`. */
typedef struct {
    const uint32_t *end;
    const int32_t *out_end;
} ebci_thumb1_limits;

EBCI_ASSEMBLY void ebci_thumb1_tiles(EBCI_ARGUMENT int32_t *out, EBCI_ARGUMENT const uint32_t *prepared,
                                     EBCI_ARGUMENT const int16_t *tiles,
                                     EBCI_ARGUMENT const ebci_thumb1_limits *limits) {
    __asm__ volatile(EBCI_ENTER
                     "ldmia r3!, {r4, r5}\n mov r12, r4\n mov lr, r5\n push {r1}\n"
                     "1:\n ldr r1, [sp]\n ldmia r1!, {r3}\n" EBCI_START_SUMS
                     "2:\n ldmia r1!, {r3, r4}\n"
                     "ldmia r2!, {r5, r6}\n" EBCI_BIASED("r5", "r8") EBCI_BIASED("r6", "r9")
                     "ldmia r2!, {r5, r6}\n" EBCI_BIASED("r5", "r10") EBCI_BIASED("r6", "r11")
                     "cmp r1, r12\n bne 2b\n" EBCI_STORE_SUMS
                     "cmp r0, lr\n bne 1b\n pop {r1}\n" EBCI_LEAVE);
}

/* For n > 0. Each product is four of 16 bits by 16; the sum's low word is in r7, its high word in lr. */
#define EBCI_MIDDLE(product) \
    "asrs r3, " product ", #16\n lsls " product ", #16\n adds r7, " product "\n adcs r2, r3\n"

EBCI_ASSEMBLY int64_t ebci_thumb1_dot32(EBCI_ARGUMENT const int32_t *a, EBCI_ARGUMENT const int32_t *b,
                                        EBCI_ARGUMENT size_t n) {
    __asm__ volatile(".syntax unified\n push {r4-r7, lr}\n"
                     "lsls r2, #2\n adds r2, r0\n mov r12, r2\n movs r7, #0\n mov lr, r7\n"
                     "1:\n ldmia r0!, {r2}\n ldmia r1!, {r3}\n"
                     "uxth r4, r2\n asrs r2, #16\n uxth r5, r3\n asrs r3, #16\n"
                     "movs r6, r4\n muls r6, r5\n muls r4, r3\n muls r5, r2\n muls r2, r3\n"
                     EBCI_MIDDLE("r4") EBCI_MIDDLE("r5")
                     "movs r3, #0\n adds r7, r6\n adcs r2, r3\n add lr, r2\n"
                     "cmp r0, r12\n bne 1b\n"
                     "movs r0, r7\n mov r1, lr\n pop {r4-r7, pc}\n");
}

#endif
