/* The build defines CODE_START, DATA_START and DATA_END. The job and the workspace are data. */
ENTRY(_start)
SECTIONS
{
    . = CODE_START;
    .text : { KEEP(*(.start)) *(.text*) *(.rodata*) *(.srodata*) }
    . = DATA_START;
    .job : { KEEP(*(.job)) }
    .bss : ALIGN(16) {
        *(.sbss*) *(.bss*) *(COMMON)
        . = ALIGN(16) + 0x4000;
        stack_top = .;
    }
    /DISCARD/ : { *(.note*) *(.eh_frame*) *(.ARM.exidx*) *(.comment) }
}
ASSERT(stack_top <= DATA_END, "the job does not fit the board's memory")
