/* Decodes what a PC sends, for `--backend board:PORT`. */
#include "board.h"
#include "config.h"

#define EBCI_LINK_NAME(x) DECODER(x)
#define EBCI_LINK_MACRO(x) MODEL(x)
#define EBCI_LINK_SAMPLES (1 + 64 / MODEL(CHANNELS))
#include "../ebci_link.h"

static DECODER(state) decoder;
static ebci_link pc;

static void send(uint8_t byte) { board_write(BOARD_DATA, byte); }

int main(void) {
    board_start();
    ebci_link_init(&pc, &decoder, send, board_now_us);
    for (;;) {
        uint8_t byte;
        if (board_read(&byte)) ebci_link_receive(&pc, byte);
        else board_sleep();
    }
}
