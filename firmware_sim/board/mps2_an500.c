/* Start-up, the UARTs and the measurements on Arm's MPS2 AN500, as qemu emulates it. */
#include "board.h"

typedef volatile struct {
    uint32_t data, state, control, interrupts, baud_divider;
} uart;

typedef volatile struct {
    uint32_t control, value, reload;
} timer;

#define LINK ((uart *)0x40004000)
#define MEASUREMENTS ((uart *)0x40005000)
#define TIMER ((timer *)0x40000000)
#define INTERRUPT_ENABLE (*(volatile uint32_t *)0xE000E100)
#define INTERRUPT_UNPEND (*(volatile uint32_t *)0xE000E280)
#define RESET_CONTROL (*(volatile uint32_t *)0xE000ED0C)
#define CONFIGURATION (*(volatile uint32_t *)0xE000ED14)
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)

enum { SEND_FULL = 1, RECEIVE_FULL = 2 };                   /* a UART's state */
enum { SEND = 1, RECEIVE = 2, INTERRUPT_ON_RECEIVE = 8 };   /* its control */
enum { RECEIVED = 2, LINK_INTERRUPT = 1 };                  /* its interrupt, and that line's bit in the core */
enum { LEAST_BAUD_DIVIDER = 16, TRAP_DIVISION_BY_ZERO = 16, FPU_ACCESS = 0xF << 20, REQUEST_RESET = 0x05FA0004 };
enum { STACK_PAINT = 0x5AC35AC3 };

extern uint32_t stack_bottom[], stack_top[], data_image[], data_start[], data_end[], bss_start[], bss_end[];
int main(void);

/* The emulator is told to exit on a reset, which is how the bench learns of a fault. */
static void stop(void) {
    RESET_CONTROL = REQUEST_RESET;
    for (;;) {
    }
}

void reset(void) {
    COPROCESSOR_ACCESS |= FPU_ACCESS;
    CONFIGURATION |= TRAP_DIVISION_BY_ZERO;
    __asm volatile("dsb\n isb\n cpsid i" ::: "memory"); /* an interrupt will only end a `wfi` */
    for (uint32_t *from = data_image, *to = data_start; to < data_end;) *to++ = *from++;
    for (uint32_t *word = bss_start; word < bss_end; word++) *word = 0;
    uint32_t *in_use;
    __asm volatile("mov %0, sp" : "=r"(in_use));
    for (volatile uint32_t *word = stack_bottom; word < in_use; word++) *word = STACK_PAINT;

    LINK->baud_divider = MEASUREMENTS->baud_divider = LEAST_BAUD_DIVIDER;
    LINK->control = SEND | RECEIVE | INTERRUPT_ON_RECEIVE;
    MEASUREMENTS->control = SEND;
    INTERRUPT_ENABLE = LINK_INTERRUPT;
    main();
    stop();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*faults[5])(void);
} vectors = {stack_top, reset, {stop, stop, stop, stop, stop}};

uint8_t board_read(void) {
    while (!(LINK->state & RECEIVE_FULL)) {
        __asm volatile("wfi");
        LINK->interrupts = RECEIVED;
        INTERRUPT_UNPEND = LINK_INTERRUPT;
    }
    return (uint8_t)LINK->data;
}

static void send(uart *port, const uint8_t *bytes, size_t count) {
    for (size_t index = 0; index < count; index++) {
        while (port->state & SEND_FULL) {
        }
        port->data = bytes[index];
    }
}

void board_write(const void *bytes, size_t count) { send(LINK, bytes, count); }

void board_begin_measuring(void) {
    TIMER->reload = UINT32_MAX;
    TIMER->control = 1;
}

/* Sends the timer's ticks, and the most stack that has been in use since reset. */
void board_end_measuring(void) {
    uint32_t ticks = UINT32_MAX - TIMER->value;
    TIMER->control = 0;
    const uint32_t *deepest = stack_bottom;
    while (*deepest == STACK_PAINT) deepest++;
    uint32_t record[] = {ticks, (uint32_t)(stack_top - deepest) * sizeof *deepest};
    send(MEASUREMENTS, (const uint8_t *)record, sizeof record);
}
