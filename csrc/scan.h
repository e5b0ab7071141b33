/* What the scan's table, its rows and their kernels share. */
#ifndef OB_SCAN_H
#define OB_SCAN_H

#include "stages.h"

/* Begins the walk over the transits of a row's first fiducial, and returns the row's fiducials.
 * That box starts at the middle cell, and each of its transits at the nearest whole cell. */
static inline int32_t ob_begin_row(const ob_search *s, int32_t row, ob_walk *walk)
{
    const ob_band *band = &s->scan.band;
    int64_t frequency = band->frequency + (row * band->step);
    ob_time period = ob_invert(frequency);
    int32_t last =
        (int32_t)(((uint64_t)(uint32_t)ob_cell_of(period - 1) * s->scan.table.inverse) >> 31);
    ob_walk_begin(walk, ((s->grid.cells / 2) * OB_CELL) + (OB_CELL / 2), period, frequency, 0,
                  (last * band->stride) + band->width);
    return last + 1;
}

/* The sieve's form of the shortlist's cutoff. */
static inline void ob_set_limit(ob_search *s)
{
    s->scan.limit = (uint32_t)ob_to_fixed(ob_div(s->scan.cutoff, s->scan.unit), 8);
}

/* row.c: a task that goes through the rows of the band in hand. */
bool ob_scan_rows(ob_search *s);

#endif
