/* Timing variations: lets a signal's events move off their linear ephemeris, where that pays.
 *
 * Faint events can only move together, on a sinusoid, of which a parabola is one end. Events that
 * are strong by themselves may then each move alone. */
#ifndef OB_TIMING_H
#define OB_TIMING_H

#include "../bank/bank.h"
#include "dip.h"

#define OB_RIVER_ROWS 32    /* stretches of the span */
#define OB_RIVER_COLUMNS 41 /* offsets from the ephemeris, half a width apart */
#define OB_TIMING_PHASES 12
#define OB_TIMING_AMPLITUDES 4
#define OB_TIMING_FREQUENCIES 28
#define OB_TIMING_SLOPES 8   /* on either side of none, at most */
#define OB_MOST_POLISHES 120 /* sinusoids that are scored exactly */
#define OB_UNIT_SHIFTED 16   /* events in a work unit */

/* What the kernels know of a sinusoid that is laid down the river, and of a path along it. */
typedef struct {
    int8_t *shifts;
    int32_t amplitude;
    uint32_t turn, step;
} ob_sinusoid;

typedef struct {
    const int32_t *middle; /* of the first row, plus an offset */
    const int8_t *shifts;  /* of each row, in eighths of a column */
    int32_t tilt;          /* more of those for each half row from the middle, Q8 */
    int32_t room;          /* columns that it may stray */
    uint32_t sums[OB_LANES];
} ob_path;

typedef struct {
    ob_real square;  /* of the S/N, with the shifts */
    ob_real penalty; /* in chi^2, for the freedom that they took */

    const ob_noise_model *noise;
    ob_shifts *shifts;
    int32_t *river; /* sums of u, by row and column */
    int32_t phase, events, rows, number;
    bool faint;
    int32_t amplitude, frequency, angle, slope;
    int32_t best[5], best_sum;
    int32_t move, moves, failures, fineness;
    int32_t index, own_move;
    ob_real linear, trial_square, own_best, unmoved;
    ob_dip dip;
    ob_box start;
    ob_time width; /* of the river's boxes */
    int8_t path[OB_RIVER_ROWS];
} ob_timing;

/* Whether the span is long enough for any signal to do so: months. */
bool ob_has_room_to_wander(const ob_grid *grid);

/* How many faint peaks are worth a try. Large variations are the likelier, the longer the span. */
int32_t ob_faint_peaks(const ob_grid *grid);

/* Whether the span holds enough transits, far enough apart, to show a sinusoid. */
bool ob_could_wander(const ob_grid *grid, const ob_box *box);

/* `river` has a word for each cell. A `faint` signal is tried at small amplitudes only, since a
 * large one would have left no peak. */
void ob_begin_timing(ob_timing *t, const ob_noise_model *noise, const ob_box *box, bool faint,
                     ob_shifts *shifts, int32_t *river);

/* A task. Leaves `shifts` active, and its box the new ephemeris, if the variations are real. */
bool ob_find_timing(ob_timing *t);

#endif
