/* The hot loops for the Cortex-M0+, by hand: with eight low registers, compilers spill and take twice as long.
 * The C that each one replaces stands where it is called. */
#ifndef EBCI_THUMB1_H
#define EBCI_THUMB1_H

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

#define EBCI_BIASED_PAIR                                                    \
    "ldmia r1!, {r3, r4}\n"                                                 \
    "ldmia r2!, {r5, r6}\n" EBCI_BIASED("r5", "r8") EBCI_BIASED("r6", "r9") \
    "ldmia r2!, {r5, r6}\n" EBCI_BIASED("r5", "r10") EBCI_BIASED("r6", "r11")
#define EBCI_BIASED_TILES(name, all_pairs)                                                                \
    EBCI_ASSEMBLY void name(EBCI_ARGUMENT int32_t *out, EBCI_ARGUMENT const uint32_t *prepared,           \
                            EBCI_ARGUMENT const int16_t *tiles, EBCI_ARGUMENT const ebci_thumb1_limits *limits) { \
        __asm__ volatile(EBCI_ENTER "ldmia r3!, {r4, r5}\n mov r12, r4\n mov lr, r5\n push {r1}\n"        \
                         "1:\n ldr r1, [sp]\n ldmia r1!, {r3}\n" EBCI_START_SUMS all_pairs EBCI_STORE_SUMS \
                         "cmp r0, lr\n bne 1b\n pop {r1}\n" EBCI_LEAVE);                                  \
    }
EBCI_BIASED_TILES(ebci_thumb1_tiles, "2:\n" EBCI_BIASED_PAIR "cmp r1, r12\n bne 2b\n")
EBCI_BIASED_TILES(ebci_thumb1_tiles2, EBCI_BIASED_PAIR EBCI_BIASED_PAIR)
EBCI_BIASED_TILES(ebci_thumb1_tiles3, EBCI_BIASED_PAIR EBCI_BIASED_PAIR EBCI_BIASED_PAIR)

/* `ebci_magnitude`, given the root's pieces and the table of a byte's leading zeros. */
#define EBCI_MODULUS                                                                            \
    "lsls r4, r6\n lsls r5, r6\n asrs r4, #16\n asrs r5, #16\n muls r4, r4\n muls r5, r5\n"     \
    "adds r4, r5\n lsrs r7, r4, #23\n lsls r7, #3\n adds r7, r2\n ldm r7, {r5, r7}\n"           \
    "lsrs r4, #12\n muls r4, r7\n adds r4, r5\n asrs r4, r6\n stmia r0!, {r4}\n cmp r0, r12\n bne 1b\n" \
    "pop {r4-r7, pc}\n"

EBCI_ASSEMBLY void ebci_thumb1_moduli(EBCI_ARGUMENT int32_t *out, EBCI_ARGUMENT const int32_t *in,
                                      EBCI_ARGUMENT size_t n, EBCI_ARGUMENT const void *const tables[2]) {
    __asm__ volatile(".syntax unified\n push {r4-r7, lr}\n lsls r2, #2\n adds r2, r0\n mov r12, r2\n ldm r3, {r2, r3}\n"
                     "1:\n ldmia r1!, {r4, r5}\n lsls r6, r4, #1\n eors r6, r4\n lsls r7, r5, #1\n eors r7, r5\n"
                     "orrs r7, r6\n lsrs r6, r7, #24\n beq 2f\n ldrb r6, [r3, r6]\n" EBCI_MODULUS
                     "2:\n lsrs r6, r7, #16\n beq 4f\n ldrb r6, [r3, r6]\n adds r6, #8\n 3:\n" EBCI_MODULUS
                     "4:\n lsrs r6, r7, #8\n beq 5f\n ldrb r6, [r3, r6]\n adds r6, #16\n b 3b\n"
                     "5:\n ldrb r6, [r3, r7]\n adds r6, #24\n b 3b\n");
}

/* Σ in[i] >> shift, for any n. */
EBCI_ASSEMBLY int32_t ebci_thumb1_sum(EBCI_ARGUMENT const int32_t *in, EBCI_ARGUMENT size_t n,
                                      EBCI_ARGUMENT int shift) {
    __asm__ volatile(".syntax unified\n push {r4-r7, lr}\n movs r3, r0\n movs r0, #0\n subs r1, #4\n bcc 2f\n"
                     "1:\n ldmia r3!, {r4-r7}\n asrs r4, r2\n asrs r5, r2\n asrs r6, r2\n asrs r7, r2\n"
                     "adds r0, r4\n adds r0, r5\n adds r0, r6\n adds r0, r7\n subs r1, #4\n bcs 1b\n"
                     "2:\n adds r1, #4\n beq 4f\n"
                     "3:\n ldmia r3!, {r4}\n asrs r4, r2\n adds r0, r4\n subs r1, #1\n bne 3b\n"
                     "4:\n pop {r4-r7, pc}\n");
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
