/* QEMU's virt: start-up, UART, the count of retired instructions and the power switch. */
#include "board.h"

#define UART ((volatile uint8_t *)0x10000000U)
#define POWER ((volatile uint32_t *)0x100000U)

/* Every trap ends the emulation. */
__asm__(".section .start, \"ax\"\n"
        ".global _start\n"
        "_start:\n"
        "    la sp, stack_top\n"
        "    la t0, trap; csrw mtvec, t0\n"
        "    call main\n"
        ".balign 4\n"
        "trap:\n"
        "    j board_exit\n"
        ".text\n");

const uint32_t board_tick = 1U;

void board_init(void) {}
void board_put(char character) { UART[0] = (uint8_t)character; }
void board_exit(void) { POWER[0] = 0x5555U; }

uint32_t board_ticks(void)
{
    uint32_t count;
    __asm__ volatile("csrr %0, minstret" : "=r"(count));
    return count;
}
