/* The image that Unicorn loads. The harness calls its functions directly and owns all RAM, so there is no
 * start-up code, and the decoder must bring no globals. */
MEMORY { FLASH (rx) : ORIGIN = 0x00010000, LENGTH = 128M }

ENTRY(driver_push)

SECTIONS {
    .text : { KEEP(*(.text.driver_*)) *(.text*) *(.rodata*) *(.srodata*) } > FLASH
    .data : { *(.data*) *(.sdata*) *(.bss*) *(.sbss*) *(COMMON) } > FLASH
    /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) *(.eh_frame*) }
}

ASSERT(SIZEOF(.data) == 0, "the decoder must have no globals")
