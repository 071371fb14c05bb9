/* A Linux process as a board, for the targets that qemu runs in user mode. It measures nothing. */
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

uint8_t board_read(void) {
    int byte = getchar();
    if (byte == EOF) exit(0);
    return (uint8_t)byte;
}

void board_write(const void *bytes, size_t count) {
    fwrite(bytes, 1, count, stdout);
    fflush(stdout);
}

void board_begin_measuring(void) {}
void board_end_measuring(void) {}
