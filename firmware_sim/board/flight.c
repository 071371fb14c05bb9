/* The flight loop in lockstep with a bench.
 *
 * The board says that it is ready, takes a shortarc_flight_config and answers whether it has booted, with a byte each.
 * From then on the link carries only packets: each tick runs a cycle on what came before it.
 */
#include <string.h>

#include "board.h"
#include "shortarc.h"

enum { READY, BOOTED, NO_ROOM, REFUSED };
enum { UNDEFINED = 0xA5 }; /* what RAM holds after a reset */

static const uint8_t tick[] = {TICK_PACKET}, done[] = {DONE_PACKET};

__attribute__((section(".noinit"))) static uint64_t pool[POOL_BYTES / sizeof(uint64_t)];
static uint8_t inbox[1 << 20], outbox[SHORTARC_OUTBOX_BYTES];
static shortarc_flight_config config;
static shortarc_flight_memory memory;

static int boot(void) {
    memset(memory.arena, UNDEFINED, memory.arena_bytes);
    memset(memory.bank, UNDEFINED, memory.bank_bytes);
    return shortarc_flight_boot(&config, &memory);
}

static uint8_t start(void) {
    for (size_t index = 0; index < sizeof config; index++) ((uint8_t *)&config)[index] = board_read();
    memory.arena_bytes = shortarc_flight_arena_bytes(&config);
    memory.bank_bytes = shortarc_flight_bank_bytes(&config);
    memory.store_bytes = shortarc_flight_store_bytes(&config);
    if ((uint64_t)memory.arena_bytes + memory.bank_bytes + memory.store_bytes > sizeof pool) return NO_ROOM;
    memory.arena = pool;
    memory.bank = (uint8_t *)memory.arena + memory.arena_bytes;
    memory.store = (uint8_t *)memory.bank + memory.bank_bytes;
    return boot() == SHORTARC_BOOT_NONE ? BOOTED : REFUSED;
}

/* Returns the count of bytes before the tick. An overrun loses them, as on a real line. */
static size_t await_tick(void) {
    size_t count = 0;
    while (count < sizeof tick || memcmp(inbox + count - sizeof tick, tick, sizeof tick) != 0) {
        if (count == sizeof inbox) {
            memmove(inbox, inbox + count - sizeof tick, sizeof tick);
            count = sizeof tick;
        }
        inbox[count++] = board_read();
    }
    return count - sizeof tick;
}

int main(void) {
    uint8_t state = READY;
    board_write(&state, 1);
    state = start();
    board_write(&state, 1);
    for (int stalls = 0; state == BOOTED;) {
        size_t received = await_tick();
        board_begin_measuring();
        int sent = shortarc_flight_step(&memory, inbox, received, outbox, sizeof outbox);
        board_end_measuring();
        stalls = sent < 0 ? stalls + 1 : 0;
        if (stalls == SHORTARC_WATCHDOG_CYCLES) {
            stalls = 0;
            boot();
        }
        board_write(outbox, sent < 0 ? 0 : (size_t)sent);
        board_write(done, sizeof done);
    }
    return 1;
}
