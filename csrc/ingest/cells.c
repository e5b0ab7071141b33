/* Between times and places, where gaps are cut: see cells.h. */
#include "cells.h"

int32_t ob_left_out(const ob_cells *cells, int32_t time, int32_t lead, int32_t kept)
{
    int32_t count = 0;
    for (int32_t k = 0; k < cells->cut_count; k++) {
        const ob_range *gap = &cells->cuts[k];
        count += ob_max(ob_min(time - lead, gap->to - kept) - gap->from, 0);
    }
    return count;
}

int32_t ob_sum_cuts(const ob_cells *cells, int32_t place)
{
    int32_t count = 0;
    for (int32_t k = 0; k < cells->cut_count; k++) {
        const ob_range *gap = &cells->cuts[k];
        count += ((place + count) > (gap->from + (cells->kept / 2)))
                     ? (gap->to - gap->from - cells->kept)
                     : 0;
    }
    return count;
}

int32_t ob_periods_in_cut(const ob_cells *cells, ob_time time, ob_time period)
{
    int32_t cell = ob_cell_of(time), periods = 0;
    for (int32_t k = 0; k < cells->cut_count; k++) {
        const ob_range *gap = &cells->cuts[k];
        int32_t left = (gap->to - (cells->kept / 2)) - cell;
        if ((cell >= (gap->from + (cells->kept / 2))) && (left > 0)) {
            periods = left / (ob_cell_of(period) + 1);
        }
    }
    return periods;
}
