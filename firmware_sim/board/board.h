/* What the firmware needs of a board. */
#ifndef BOARD_H
#define BOARD_H

#include <stddef.h>
#include <stdint.h>

/* The link to the bench. Reading waits for a byte. */
uint8_t board_read(void);
void board_write(const void *bytes, size_t count);

/* Around work that is to be measured. */
void board_begin_measuring(void);
void board_end_measuring(void);

#endif
