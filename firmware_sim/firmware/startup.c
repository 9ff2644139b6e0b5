/* A Cortex-M's vectors and start. A vendor's project has its own. */
#include <stdint.h>

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);
void on_uart_receive(void);

static void halt(void) {
    for (;;) __asm__ volatile("wfi");
}

static void wake(void) {}

void on_reset(void) {
    const uint32_t *from = data_image;
    for (uint32_t *to = data_start; to < data_end; to++) *to = *from++;
    for (uint32_t *to = bss_start; to < bss_end; to++) *to = 0;
    main();
    halt();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*faults[5])(void), (*unused[8])(void), (*systick)(void), (*irq0)(void);
} vectors = {stack_top, on_reset, {halt, halt, halt, halt, halt}, {0}, wake, on_uart_receive};
