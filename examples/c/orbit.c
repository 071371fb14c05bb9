/* One orbit from 40 seconds of angles. docs/tutorials/firmware.md builds and runs it. */
#include <math.h>
#include <stdio.h>

#include "model.h" /* from `shortarc export MODEL --header model.h` */
#include "shortarc.h"

#define SIGMA_RAD 9.696e-6 /* 2 arcseconds */
enum { TRACKS = 4, TRACK_POINTS = 40, TRACK = 0 };

/* A simulated object near the geosynchronous belt, seen from low orbit. */
static const shortarc_sample samples[] = {
    {638596506.631, {-0.560235361, 0.777888436, -0.284650525}, {449.00, -963.81, 6996.38}, SIGMA_RAD, 0},
    {638596511.631, {-0.559856636, 0.778190579, -0.284569797}, {420.75, -988.50, 6994.74}, SIGMA_RAD, 0},
    {638596516.631, {-0.559469397, 0.778493884, -0.284501785}, {392.48, -1012.98, 6992.73}, SIGMA_RAD, 0},
    {638596521.631, {-0.559083181, 0.778796682, -0.284432284}, {364.37, -1037.56, 6990.67}, SIGMA_RAD, 0},
    {638596526.631, {-0.558698506, 0.779101918, -0.284352212}, {336.08, -1062.05, 6988.58}, SIGMA_RAD, 0},
    {638596531.631, {-0.558321842, 0.779404415, -0.284263044}, {307.61, -1086.62, 6985.96}, SIGMA_RAD, 0},
    {638596536.631, {-0.557940127, 0.779705366, -0.284187186}, {279.49, -1111.31, 6983.36}, SIGMA_RAD, 0},
    {638596541.631, {-0.557563135, 0.780010517, -0.284089676}, {251.11, -1135.62, 6980.48}, SIGMA_RAD, 0},
    {638596546.631, {-0.557171704, 0.780327083, -0.283988265}, {222.80, -1160.15, 6977.15}, SIGMA_RAD, 0},
};

/* All the memory that the estimator will ever use. The element type aligns it. */
static uint64_t arena[SHORTARC_ARENA_BYTES(TRACKS, TRACK_POINTS) / sizeof(uint64_t)];

int main(void) {
    const shortarc_settings settings = {.position_sigma_km = 0.1};
    int error = shortarc_init(arena, sizeof arena, TRACKS, TRACK_POINTS, &settings);
    if (error == 0) error = shortarc_load_model(arena, shortarc_model, sizeof shortarc_model);
    if (error != 0) {
        printf("cannot start: %d\n", error);
        return 1;
    }

    for (size_t index = 0; index < sizeof samples / sizeof *samples; index++) {
        shortarc_push(arena, TRACK, &samples[index]);
    }

    shortarc_solution orbit;
    int status = shortarc_solve(arena, TRACK, SHORTARC_STAGE_LEARNED, NAN, &orbit);
    if (status != SHORTARC_STATUS_OK) {
        printf("no orbit to trust: %d\n", status);
        return 1;
    }
    for (int axis = 0; axis < 3; axis++) {
        printf("%c %8.0f +/- %.0f km\n", "xyz"[axis], orbit.state[axis], sqrt(orbit.covariance[axis][axis]));
    }
    return 0;
}
