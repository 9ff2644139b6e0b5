/* Any samples and gaps, in any order, give a decision within its stated ranges. */
#include <assert.h>
#include <string.h>

#include "bci.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static bci_state state;
    int32_t sample[BCI_CHANNELS] = {0};
    bci_result result;
    bci_init(&state);
    for (; size >= 6; data += 6, size -= 6) {
        uint32_t word;
        memcpy(&word, data + 2, 4);
        if (data[0] == 255) {
            bci_gap(&state, word >> data[1] % 32);
            continue;
        }
        for (int i = 0; i <= data[1] % 32; i++) {
            sample[(data[0] + i) % BCI_CHANNELS] = (int32_t)(data[1] & 128 && i % 2 ? ~word : word);
            if (!bci_push(&state, sample, &result)) continue;
            assert(result.label >= -1 && result.label < BCI_CLASSES);
            assert((result.label >= 0) == (result.reason == BCI_OK));
            for (int k = 0; k < BCI_CLASSES; k++) assert(result.scores[k] >= 0);
        }
    }
    return 0;
}
