/* Around what emx-onnx-cgen makes of the streaming graph. Its large temporaries come from malloc, which
 * here costs next to nothing: a pointer that moves on, and goes back at each hop. */
#include <stddef.h>
#include <stdint.h>

#include "weights.h"

void model(const void *samples, const float *state, float *scores, int64_t *label, float *next_state);

static float states[2][STATE];
static int hops;
static uint64_t heap[1 << 20];
static size_t used;

void *malloc(size_t bytes) {
    void *block = heap + used;
    used += (bytes + 7) / 8;
    return block;
}

void free(void *block) { (void)block; }

void peer_init(void) {}

void peer_hop(const float *samples, float *scores) {
    int64_t label;
    used = 0;
    model(samples, states[hops & 1], scores, &label, states[~hops & 1]);
    hops++;
}
