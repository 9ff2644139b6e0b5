/* A peer's image for the emulator, which loads .text alone and gives zeroed RAM. The benchmark keeps the
 * first megabyte for samples and scores. */
MEMORY { FLASH (rx) : ORIGIN = 0x00010000, LENGTH = 64M  RAM (rw) : ORIGIN = 0x20100000, LENGTH = 64M }

ENTRY(peer_hop)

SECTIONS {
    .text : { KEEP(*(.text.peer_*)) *(.text*) *(.rodata*) *(.data*) } > FLASH
    .bss (NOLOAD) : { *(.bss*) *(COMMON) } > RAM
    /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) *(.eh_frame*) }
}
