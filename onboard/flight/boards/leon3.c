/* QEMU's leon3_generic: start-up, register-window traps, UART and timer. */
#include "board.h"

#define UART ((volatile uint32_t *)0x80000100U)
#define TIMER ((volatile uint32_t *)0x80000300U)

/* Every trap but the two for register windows halts: `ta 0` with traps off ends the emulation. */
__asm__(".section .start, \"ax\"\n"
        ".global _start\n"
        "_start:\n"
        "    ba reset; nop; nop; nop\n"
        "    .rept 4; ta 0; nop; nop; nop; .endr\n"
        "    ba overflow; rd %wim, %l3; nop; nop\n"
        "    ba underflow; rd %wim, %l3; nop; nop\n"
        "    .rept 249; ta 0; nop; nop; nop; .endr\n"
        "reset:\n"
        "    set _start, %g1; wr %g1, %tbr\n"
        "    wr %g0, 2, %wim\n"
        "    wr %g0, 0xFE0, %psr; nop; nop; nop\n"
        "    set stack_top - 96, %sp\n"
        "    call main; nop\n"
        "    ta 0\n"
        "overflow:\n"
        "    mov %g1, %l7; srl %l3, 1, %g1; sll %l3, 7, %l4; or %l4, %g1, %g1\n"
        "    save; wr %g1, %wim; nop; nop; nop\n"
        "    std %l0, [%sp]; std %l2, [%sp + 8]; std %l4, [%sp + 16]; std %l6, [%sp + 24]\n"
        "    std %i0, [%sp + 32]; std %i2, [%sp + 40]; std %i4, [%sp + 48]; std %i6, [%sp + 56]\n"
        "    restore; mov %l7, %g1\n"
        "    jmp %l1; rett %l2\n"
        "underflow:\n"
        "    sll %l3, 1, %l4; srl %l3, 7, %l5; wr %l5, %l4, %wim; nop; nop; nop\n"
        "    restore; restore\n"
        "    ldd [%sp], %l0; ldd [%sp + 8], %l2; ldd [%sp + 16], %l4; ldd [%sp + 24], %l6\n"
        "    ldd [%sp + 32], %i0; ldd [%sp + 40], %i2; ldd [%sp + 48], %i4; ldd [%sp + 56], %i6\n"
        "    save; save\n"
        "    jmp %l1; rett %l2\n"
        ".text\n");

const uint32_t board_tick = 25U; /* the timer runs at 40 MHz, and an instruction takes 1 ns */

void board_init(void)
{
    UART[2] = 3U;
    TIMER[1] = 0U; /* no prescaler */
    TIMER[0] = 0U;
    TIMER[5] = 0xFFFFFFFEU;
    TIMER[6] = 7U; /* enable, restart, load */
}

void board_put(char character) { UART[0] = (uint32_t)character; }
uint32_t board_ticks(void) { return ~TIMER[4]; }
void board_exit(void) { __asm__ volatile("ta 0"); }
