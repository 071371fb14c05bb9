/* Solves the arcs in the file `job` through the C interface, and writes the file `results`.
 *
 * On the Cortex-M7 the files are the host's, through semihosting, and each push and solve is measured.
 */
#include <fcntl.h>
#include <math.h>
#include <unistd.h>

#include "board.h"
#include "shortarc.h"

enum { MOST_SAMPLES = 4096 };

static struct {
    shortarc_settings settings;
    int64_t track_points, model_bytes, arcs;
} job;
static struct {
    int64_t stage, samples;
} arc;
static uint64_t arena[8192], model[1 << 17];
static shortarc_sample samples[MOST_SAMPLES];
static shortarc_solution solution;

static int take(int file, void *target, size_t bytes, size_t room) {
    return bytes <= room && (size_t)read(file, target, bytes) == bytes;
}

int main(void) {
#ifdef __ARM_EABI__
    extern void initialise_monitor_handles(void);
    initialise_monitor_handles();
#endif
    int in = open("job", O_RDONLY), out = open("results", O_WRONLY | O_CREAT | O_TRUNC, 0644);
    if (!take(in, &job, sizeof job, sizeof job) || !take(in, model, job.model_bytes, sizeof model)) return 1;
    if (shortarc_init(arena, sizeof arena, 1, job.track_points, &job.settings) != 0) return 1;
    int64_t loaded[2] = {0, 0}; /* twice, since a big-endian processor rewrites the model */
    for (int turn = 0; turn < 2 && job.model_bytes > 0; turn++) {
        loaded[turn] = shortarc_load_model(arena, model, job.model_bytes);
    }
    if (write(out, loaded, sizeof loaded) < 0) return 1;

    for (int64_t index = 0; index < job.arcs; index++) {
        if (!take(in, &arc, sizeof arc, sizeof arc)) return 1;
        if (!take(in, samples, arc.samples * sizeof *samples, sizeof samples)) return 1;
        shortarc_clear_track(arena, 0);
        board_begin_measuring();
        for (int sample = 0; sample < (int)arc.samples; sample++) shortarc_push(arena, 0, &samples[sample]);
        board_end_measuring();
        board_begin_measuring();
        int status = shortarc_solve(arena, 0, arc.stage, NAN, &solution);
        board_end_measuring();
        if (status != solution.status || write(out, &solution, sizeof solution) < 0) return 1;
    }
    return close(out);
}
