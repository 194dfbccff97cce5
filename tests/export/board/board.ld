/* qemu loads the image into RAM and zeroes the rest, so start-up has nothing to copy. */
MEMORY { RAM (rwx) : ORIGIN = 0, LENGTH = 4M }
stack_top = ORIGIN(RAM) + LENGTH(RAM);
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > RAM
    .data : { *(.data*) } > RAM
    .bss : { *(.bss*) *(COMMON) end = .; } > RAM
}
