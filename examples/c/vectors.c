/* The least start-up that a Cortex-M7 needs before newlib's own. Your board's package has a fuller one. */
#include <stdint.h>

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
#define END_OF_RAM 0x20400000

void _start(void);

static void reset(void) {
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the FPU is off at reset */
    __asm volatile("dsb\n isb");
    _start();
}

__attribute__((section(".vectors"))) const struct {
    uintptr_t stack;
    void (*reset)(void);
} vectors = {END_OF_RAM, reset};
