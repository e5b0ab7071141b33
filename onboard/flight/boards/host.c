/* The computer that runs the profile. Its counter is nanoseconds of CPU time. */
#include <stdio.h>
#include <time.h>

#include "board.h"

const uint32_t board_tick = 1U;

void board_init(void) {}
void board_put(char character) { putchar(character); }
void board_exit(void) {}

uint32_t board_ticks(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return ((uint32_t)now.tv_sec * 1000000000U) + (uint32_t)now.tv_nsec;
}
