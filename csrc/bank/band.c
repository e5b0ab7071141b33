/* What follows from a band: its rows' periods, and the memory that the scan needs for it.
 * bankgen/workspace.py repeats these sums. */
#include "bank.h"

ob_time ob_row_period(const ob_band *band, int32_t row)
{
    return ob_invert(band->frequency + (row * band->step));
}

OB_OUT_OF_LINE int32_t ob_table_size(const ob_band *band, int32_t cells)
{
    return (ob_table_columns(band, cells) * band->stride) + (band->front / band->stride) + 1;
}

/* With cuts the table is short, but the profiles of fast folding still follow the span. A level has
 * two entries for each stride and a flag for each period, over the transits in a group: at least 4,
 * or 8 if there are over 64. Only then are there more levels, each an eighth of the one before. */
static int32_t profile_room(const ob_band *band, int32_t span)
{
    int32_t longest = ob_cell_of(ob_row_period(band, 0)) + 1;
    int32_t shortest = ob_max(ob_cell_of(ob_row_period(band, band->rows - 1)), 1);
    int32_t reach = span + band->width;
    bool many = longest < (span / 64);
    return (((reach / band->stride) + (2 * (reach / shortest))) / (many ? 3 : 2))
           + ((many ? 14 : 4) * ((longest / band->stride) + 2)) + 96;
}

int32_t ob_cut_table_words(const ob_grid *grid, const ob_band *band)
{
    int32_t entries =
        ob_table_size(band, ob_table_cells(grid, band)) + profile_room(band, grid->span);
    return ob_max((entries + 1) / 2, grid->cells);
}
