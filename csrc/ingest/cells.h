/* Where the data are, in time and in memory.
 *
 * Every array has a place for each cell, and a cell's place is its time. But a bank may have long
 * gaps cut: of each, only the ends are stored, `kept` cells in all. That is enough for any box,
 * filter or trend to end within it, so whatever sweeps over the arrays need not know. Runs, events
 * and ticks count places; boxes, ephemerides and phases count time. */
#ifndef OB_CELLS_H
#define OB_CELLS_H

#include "../bank/grid.h"

typedef struct {
    const ob_range *runs; /* stretches that hold data */
    const int8_t *offset; /* each cell's mean time, in ticks from its middle */
    int32_t run_count;
    const ob_range *cuts; /* the gaps that are cut, in cells of time */
    int32_t cut_count, kept;
    int32_t covered;               /* cells in the runs */
    int32_t occupied;              /* cells that hold data */
    int32_t edges;                 /* of those, the ones beside a gap */
    int32_t mean, faintest, shift; /* dimming = (mean - flux) * 2^shift */
    ob_real scatter;               /* variance of the flux from cell to cell, at unit weight */
} ob_cells;

static inline bool ob_is_cut(const ob_cells *cells)
{
    return OB_HAS_CUTS && (cells->cut_count > 0);
}

/* The cells before this time that are left out, if each gap keeps its first `lead`, and `kept` in
 * all. */
int32_t ob_left_out(const ob_cells *cells, int32_t time, int32_t lead, int32_t kept);

/* The place of the cell at this time. All that are left out share the middle of their gap. */
static inline int32_t ob_place(const ob_cells *cells, int32_t time)
{
    return ob_is_cut(cells) ? (time - ob_left_out(cells, time, cells->kept / 2, cells->kept))
                            : time;
}

static inline ob_time ob_place_time(const ob_cells *cells, ob_time time)
{
    return time - ((ob_cell_of(time) - ob_place(cells, ob_cell_of(time))) * OB_CELL);
}

int32_t ob_sum_cuts(const ob_cells *cells, int32_t place);

/* The time of the cell in this place, less the place. */
static inline int32_t ob_skipped(const ob_cells *cells, int32_t place)
{
    return ob_is_cut(cells) ? ob_sum_cuts(cells, place) : 0;
}

static inline int32_t ob_time_of_place(const ob_cells *cells, int32_t place)
{
    return place + ob_skipped(cells, place);
}

/* Turns the times of up to OB_UNIT_CELLS cells into the places that are stored. Returns
 * ob_skipped() of any of those that holds data. */
static inline int32_t ob_place_range(const ob_cells *cells, const ob_grid *grid, ob_range *range)
{
    int32_t time = range->from;
    if (ob_may_cut(grid)) {
        range->from = ob_min(ob_place(cells, range->from), grid->cells);
        range->to = ob_min(ob_place(cells, range->to), grid->cells);
    }
    return time - range->from;
}

/* Whole periods that an event may move on, and pass only cells that are left out. */
int32_t ob_periods_in_cut(const ob_cells *cells, ob_time time, ob_time period);

/* The event after this one, or a later one if those between are left out. */
static inline ob_time ob_next_stored(const ob_cells *cells, ob_time time, ob_time period)
{
    return time
           + (period * (ob_is_cut(cells) ? ob_max(ob_periods_in_cut(cells, time, period), 1) : 1));
}

#endif
