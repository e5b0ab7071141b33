/* QEMU's mps2-an385: vector table, semihosting and timer. */
#include "board.h"

#define TIMER ((volatile uint32_t *)0x40000000U)

/* Every fault ends the emulation. */
__asm__(".section .start, \"ax\"\n"
        ".global _start\n"
        "_start:\n"
        "    .word stack_top, main\n"
        "    .rept 14; .word board_exit; .endr\n"
        ".text\n");

const uint32_t board_tick = 40U; /* the timer runs at 25 MHz, and an instruction takes 1 ns */

static void semihost(uint32_t operation, uintptr_t argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

void board_init(void)
{
    TIMER[2] = 0xFFFFFFFFU;
    TIMER[1] = 0xFFFFFFFFU;
    TIMER[0] = 1U;
}

void board_put(char character) { semihost(0x03U, (uintptr_t)&character); }
uint32_t board_ticks(void) { return ~TIMER[1]; }
void board_exit(void) { semihost(0x18U, 0x20026U); }
