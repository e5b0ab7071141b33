/* What the profiling program needs of a board. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

void board_init(void);
void board_put(char character);
void board_exit(void);

/* A counter that rises by one every board_tick instructions, modulo 2^32. */
uint32_t board_ticks(void);
extern const uint32_t board_tick;

int main(void);

#endif
