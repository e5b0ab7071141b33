/* The most work units that the scan and the loop can take. */
#include "detect.h"

uint32_t ob_walk_ceiling(const ob_grid *grid, ob_time period, int32_t reach)
{
    int32_t events = ((grid->span + (2 * reach) + 8) / ob_cell_of(period)) + 2;
    int32_t runs = (grid->span / OB_RUN_GAP) + 1;
    return (uint32_t)((events / OB_UNIT_EVENTS) + (runs / OB_UNIT_EVENTS) + 2);
}

/* A table is filled at most twice. Every row may have a plan and profiles of its own, and every
 * fiducial may pass the screen. */
static uint64_t scanning(const ob_grid *grid, const ob_band *band)
{
    ob_time shortest = ob_row_period(band, band->rows - 1);
    uint32_t columns = (uint32_t)(ob_cell_of(ob_row_period(band, 0)) / band->stride) + 2U;
    uint32_t pieces = (columns / OB_UNIT_FIDUCIALS) + 1U;
    uint32_t profiles = (uint32_t)(((grid->span + band->width) / ob_cell_of(shortest)) / 3) + 2U;
    uint32_t runs = (uint32_t)(grid->span / OB_RUN_GAP) + 1U;
    uint32_t boxes = (uint32_t)grid->span + (runs * (uint32_t)band->width);
    uint32_t table = ((uint32_t)ob_table_size(band, grid->span) / OB_UNIT_BOXES) + 2U
                     + (2U * ((boxes / OB_UNIT_BOXES) + runs));
    uint64_t row = ((uint64_t)(profiles + 1U) * pieces) + 1U
                   + ((uint64_t)columns * (1U + ob_walk_ceiling(grid, shortest, band->width)));
    return table + ((uint32_t)band->rows * row);
}

/* With the costlier of the two sets of bands. */
uint64_t ob_detect_ceiling(const uint8_t *bank, const ob_grid *grid)
{
    uint32_t score =
        ob_walk_ceiling(grid, grid->period_min - (grid->period_min >> 2), OB_MAX_WIDTH);
    uint64_t sets[2] = {0U, 0U};
    uint64_t visit = 0U;
    for (int32_t b = 0; b < grid->bands; b++) {
        ob_band band;
        ob_read_band(bank, b, &band);
        uint32_t walk = ob_walk_ceiling(grid, ob_row_period(&band, band.rows - 1), band.width);
        uint64_t own = 2U + walk + ((uint64_t)band.count * (2U + score));
        visit = (own > visit) ? own : visit;
        sets[(b < grid->coarse) ? 0 : 1] += scanning(grid, &band) + 1U;
    }
    return ((sets[0] > sets[1]) ? sets[0] : sets[1]) + ((uint32_t)grid->visits * visit) + 12U;
}
