/* Misuses every function of the C interface, and writes each check that fails, then "checked". */
#include <math.h>
#include <string.h>

#include "board.h"
#include "other.h"
#include "shortarc.h"
#include "wdr.h"

#define CHECK(condition) \
    if (!(condition)) board_write(#condition "\n", sizeof #condition)

static uint64_t arena[SHORTARC_ARENA_BYTES(2, 16) / 8 + 1], bank[8200], store[20000], flight_arena[8192];
static uint64_t model[SHORTARC_WDR_BYTES / 8 + 2], other[SHORTARC_OTHER_BYTES / 8 + 1];
static shortarc_solution solution;

static int samples_in(int track) {
    return shortarc_solve(arena, track, SHORTARC_STAGE_REFINED, NAN, &solution) < 0 ? -1 : solution.used;
}

static void check_the_estimator(void) {
    const size_t needed = shortarc_arena_bytes(2, 16);
    shortarc_settings settings = {.bias_rad = NAN};
    shortarc_sample sample = {1.0, {1.0, 0.0, 0.0}, {7000.0, 0.0, 0.0}, 1e-5, 7};

    CHECK(needed == SHORTARC_ARENA_BYTES(2, 16));
    CHECK(shortarc_arena_bytes(1024, 4096) == SHORTARC_ARENA_BYTES(1024, 4096));
    CHECK(shortarc_arena_bytes(0, 16) + shortarc_arena_bytes(-1, 16) + shortarc_arena_bytes(1, 15) == 0);
    CHECK(shortarc_push(arena, 0, &sample) == SHORTARC_ERROR_NOT_INITIALISED);
    CHECK(shortarc_load_model(arena, model, 8) == SHORTARC_ERROR_NOT_INITIALISED);
    CHECK(shortarc_init(arena, needed, 2, 16, &settings) == SHORTARC_ERROR_BAD_ARGUMENT);
    settings.bias_rad = 0.0;
    CHECK(shortarc_init(arena, needed - 1, 2, 16, &settings) == SHORTARC_ERROR_ARENA_TOO_SMALL);
    CHECK(shortarc_init((char *)arena + 4, needed, 2, 16, &settings) == SHORTARC_ERROR_BAD_POINTER);
    CHECK(shortarc_init(NULL, needed, 2, 16, &settings) == SHORTARC_ERROR_BAD_POINTER);
    CHECK(shortarc_init(arena, needed, 2, 16, NULL) == SHORTARC_ERROR_BAD_POINTER);
    memset(arena, 0xFF, sizeof arena);
    CHECK(shortarc_init(arena, needed, 2, 16, &settings) == 0);

    CHECK(shortarc_push(arena, 2, &sample) == SHORTARC_ERROR_BAD_ARGUMENT);
    CHECK(shortarc_push(arena, -1, &sample) == SHORTARC_ERROR_BAD_ARGUMENT);
    CHECK(shortarc_push(arena, 1, NULL) == SHORTARC_ERROR_BAD_POINTER);
    CHECK(shortarc_push(arena, 1, &sample) == SHORTARC_PUSH_ACCEPTED);
    CHECK(shortarc_push(arena, 1, &sample) == SHORTARC_PUSH_REPEATED);
    sample.time_s = NAN;
    CHECK(shortarc_push(arena, 1, &sample) == SHORTARC_PUSH_INVALID);
    CHECK(shortarc_solve(arena, 1, SHORTARC_STAGE_REFINED, NAN, &solution) == SHORTARC_STATUS_TOO_FEW_POINTS);
    CHECK(shortarc_solve(arena, 1, 3, NAN, &solution) == SHORTARC_ERROR_BAD_ARGUMENT);
    CHECK(shortarc_solve(arena, 1, 0, INFINITY, &solution) == SHORTARC_ERROR_BAD_ARGUMENT);
    CHECK(shortarc_solve(arena, 1, 0, NAN, NULL) == SHORTARC_ERROR_BAD_POINTER);
    CHECK(samples_in(0) == 0 && samples_in(1) == 1);

    memcpy(other, shortarc_other, sizeof shortarc_other);
    memcpy(model, shortarc_wdr, sizeof shortarc_wdr);
    CHECK(shortarc_load_model(arena, other, sizeof shortarc_other) == SHORTARC_ERROR_NOT_A_TRACK_MODEL);
    CHECK(shortarc_load_model(arena, NULL, 0) == SHORTARC_LOAD_TRUNCATED);
    CHECK(shortarc_load_model(arena, model, sizeof shortarc_wdr - 1) == SHORTARC_LOAD_TRUNCATED);
    CHECK(samples_in(1) == 1);
    CHECK(shortarc_load_model(arena, model, sizeof shortarc_wdr) == SHORTARC_LOAD_OK);
    CHECK(samples_in(1) == 0);
    memcpy((char *)model + 4, shortarc_wdr, sizeof shortarc_wdr);
    CHECK(shortarc_init(arena, needed, 2, 16, &settings) == 0);
    CHECK(shortarc_load_model(arena, (char *)model + 4, sizeof shortarc_wdr) == SHORTARC_LOAD_MISALIGNED);

    for (sample.time_s = 0.0; sample.time_s < 99.0; sample.time_s++) shortarc_push(arena, 1, &sample);
    CHECK(samples_in(1) > 0 && shortarc_clear_track(arena, 1) == 0 && samples_in(1) == 0);
    CHECK(arena[needed / 8] == UINT64_MAX);
}

static void check_the_flight_computer(void) {
    shortarc_flight_config config = SHORTARC_FLIGHT_DEFAULTS;
    uint8_t outbox[SHORTARC_OUTBOX_BYTES];
    CHECK(shortarc_flight_arena_bytes(&config) > 0 && shortarc_flight_arena_bytes(NULL) == 0);
    config.tracks = 2;
    shortarc_flight_memory memory = {flight_arena, shortarc_flight_arena_bytes(&config) - 1,
                                     bank,         sizeof bank,
                                     store,        sizeof store};
    CHECK(shortarc_flight_step(&memory, NULL, 0, outbox, sizeof outbox) == SHORTARC_STALLED);
    CHECK(shortarc_flight_checkpoint(&memory) == SHORTARC_STALLED);
    CHECK(shortarc_flight_boot(&config, &memory) == SHORTARC_BOOT_ARENA_TOO_SMALL);
    memory.arena_bytes++;
    CHECK(memory.arena_bytes <= sizeof flight_arena);
    CHECK(shortarc_flight_boot(&config, NULL) == SHORTARC_ERROR_BAD_POINTER);
    CHECK(shortarc_flight_boot(&config, &memory) == SHORTARC_BOOT_NONE);
    CHECK(shortarc_flight_step(&memory, NULL, 1, outbox, sizeof outbox) == SHORTARC_ERROR_BAD_POINTER);
    CHECK(shortarc_flight_step(&memory, NULL, 0, outbox, 3) == 3);
    CHECK(shortarc_flight_step(&memory, NULL, 0, outbox, sizeof outbox) > 0);
    CHECK(shortarc_flight_checkpoint(&memory) == 0);
    memory.store = NULL;
    CHECK(shortarc_flight_step(&memory, NULL, 0, outbox, sizeof outbox) == SHORTARC_ERROR_BAD_POINTER);
    memory.store = store;
    config.settings.clock_sigma_s = -1.0;
    CHECK(shortarc_flight_boot(&config, &memory) == SHORTARC_BOOT_BAD_CONFIG);
    config.tracks = 0;
    CHECK(shortarc_flight_bank_bytes(&config) + shortarc_flight_store_bytes(&config) == 0);
}

int main(void) {
    check_the_estimator();
    check_the_flight_computer();
    board_write("checked\n", 8);
    return 0;
}
