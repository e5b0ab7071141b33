/* Goes through the bands: sets each one's screen, and scores the fiducials that pass it. */
#include "scan.h"

/* The screen's line is drawn for a typical weight. It stays under a raised cutoff down to 0.6 of
 * that weight, whose root this is. */
#define LIGHT_ROOT OB_SCALED(198, 8)

enum { START, BAND, TABLE, PLAN, ROWS = OB_SCAN_ROWS, SCORE, SORT };

/* In red noise C^-1 leaves little of a transit but its edges, and a fiducial must lie closer
 * to see them. Such a star's boxes of three hours are far quieter than its single cells. */
static void choose_set(ob_scan *scan)
{
    ob_real long_box =
        ob_box_variance(scan->noise, ob_clamp(scan->grid->day / 8, 1, OB_MAX_WIDTH) * OB_CELL);
    bool has_red_noise = long_box < ob_mul(scan->noise->box[0], OB_SCALED(3, 3));
    bool fine = has_red_noise && (scan->grid->coarse < scan->grid->bands);
    scan->bands.from = fine ? scan->grid->coarse : 0;
    scan->bands.to = fine ? scan->grid->bands : scan->grid->coarse;
}

/* Without the stop, the loop goes down to half. */
static ob_real least_visited(const ob_scan *scan, ob_real snr)
{
    return ((scan->switched_off & OB_NO_STOP) == 0U) ? ob_least_y1(snr) : ob_scale(snr, -1);
}

static void set_cutoff(ob_scan *scan, ob_real cutoff)
{
    scan->cutoff = cutoff;
    scan->bar = ob_bar_of(scan->noise, ob_square(cutoff));
}

static void begin_scan(ob_scan *scan, ob_real threshold)
{
    choose_set(scan);
    scan->band_index = scan->bands.from;
    scan->kept = 0;
    /* The second look at the noise adds a few per cent to a signal, if there is a noise model. */
    scan->needed = scan->noise->detrend ? ob_mul(threshold, OB_SCALED(248, 8)) : threshold;
    scan->best = scan->needed;
    scan->base = least_visited(scan, scan->needed);
    set_cutoff(scan, scan->base);
    scan->table.noise = scan->noise;
    scan->table.kernels = OB_KERNELS_OF(scan->kernels, table);
    scan->folding.table = &scan->table;
    scan->folding.band = &scan->band;
    scan->folding.kernels = OB_KERNELS_OF(scan->kernels, folding);
    ob_reset_table(&scan->table);
}

/* ---- The screen ---- */

/* The cells that one transit can hold: fewer than its width, if the data are brief visits. */
static int32_t full_transit(const ob_scan *scan)
{
    const ob_cells *cells = scan->noise->cells;
    return ob_min(scan->band.width, cells->covered / cells->run_count);
}

/* The weight of a fiducial of the band in hand, among those that meet data: the mean of all, and
 * three quarters of one more transit. */
static ob_real typical_weight(const ob_scan *scan, int64_t frequency)
{
    const ob_cells *cells = scan->noise->cells;
    int32_t width = scan->band.width;
    /* The prefix sums of a longer grid may wrap. */
    int64_t total = (scan->grid->cells < 0x100000)
                        ? (int64_t)scan->noise->weight_sum[scan->grid->cells]
                        : ob_times(cells->occupied, OB_UNIT_WEIGHT);
    uint32_t seen = (uint32_t)full_transit(scan);
    int64_t one_more = (int64_t)((seen * 0x300000U) / (uint32_t)cells->covered) << 26;
    return ob_mul(ob_int64(total), ob_fixed((frequency * width) + one_more, 48));
}

/* The standard deviation of a fiducial's S at this weight. */
static ob_real deviation(const ob_scan *scan, ob_real weight, int64_t frequency)
{
    ob_real variance = ob_mul(weight, ob_box_variance(scan->noise, scan->band.width * OB_CELL));
    if (!scan->noise->detrend) {
        /* The star's level was taken from the same data. */
        const int64_t whole = (int64_t)1 << 48;
        int64_t rest = ob_clamp64(whole - (frequency * scan->band.width), whole / 4, whole);
        variance = ob_mul(variance, ob_fixed(rest, 48));
    }
    return ob_sqrt(variance);
}

/* A table also serves the next bands of its width, so its slope is for a shorter period. */
static bool begin_band(ob_scan *scan)
{
    const ob_band *band = &scan->band;
    ob_read_band(scan->bank, scan->band_index, &scan->band);
    bool needs_table = !ob_table_serves(&scan->table, band);
    scan->folding.row = 0;
    if (needs_table) {
        int64_t frequency = band->frequency + (band->frequency / 2);
        ob_real weight = typical_weight(scan, frequency);
        ob_real slope = ob_div(ob_mul(scan->base, deviation(scan, weight, frequency)), weight);
        ob_begin_table(&scan->table, band, deviation(scan, ob_int(band->width * OB_UNIT_WEIGHT), 0),
                       ob_scale(slope, -1));
    }
    return needs_table;
}

static void set_limit(ob_scan *scan)
{
    scan->folding.limit = ob_clamp(
        ob_to_fixed(ob_add(ob_mul(scan->cutoff, scan->gain), scan->offset), 0), 0, INT16_MAX);
}

/* The screen lets through a share of the cutoff: less where shared sums blur the transits. With
 * several levels a fiducial is dear to score, so their blocks are smaller instead. */
static void plan_rows(ob_scan *scan)
{
    static const uint8_t shares[4] = {252U, 226U, 228U, 220U}; /* Q8 */
    ob_folding *f = &scan->folding;
    ob_plan_folding(f, f->row);
    int64_t frequency =
        scan->band.frequency + ((((f->rows.from + f->rows.to) - 1) * scan->band.step) / 2);
    int32_t scale = -(scan->table.shift + (f->levels * f->bits));
    ob_real weight = typical_weight(scan, frequency);
    ob_real unit = ob_mul(deviation(scan, weight, frequency),
                          ob_fixed(shares[ob_min(f->levels, 3)], 8 - scale));
    scan->gain = ob_mul(unit, LIGHT_ROOT);
    scan->offset = ob_sub(ob_mul(scan->base, ob_sub(unit, scan->gain)),
                          ob_scale(ob_mul(ob_table_slope(&scan->table), weight), scale));
    set_limit(scan);
}

/* ---- The shortlist ---- */

static void place_box(const ob_scan *scan, const ob_band *band, int32_t row, int32_t column,
                      ob_box *box)
{
    box->period = ob_row_period(band, row);
    box->width = band->width * OB_CELL;
    box->epoch = (((scan->grid->span / 2) + (column * band->stride)) * OB_CELL) + (box->width >> 1);
}

void ob_fiducial_box(const ob_scan *scan, int32_t k, ob_box *box)
{
    const ob_fiducial *fiducial = &scan->shortlist[k];
    ob_band band;
    OB_ASSERT((k >= 0) && (k < scan->kept));
    ob_read_band(scan->bank, ob_band_of(fiducial), &band);
    place_box(scan, &band, ob_row_of(fiducial), ob_column_of(fiducial), box);
}

/* The loop will hold at least the best y1, and so stop before any fiducial far below that. */
static void keep(ob_scan *scan, ob_real y1)
{
    ob_fiducial item;
    item.y1 = y1;
    ob_place_fiducial(&item, scan->band_index, scan->folding.row, scan->folding.column);
    scan->kept = ob_heap_add(scan->shortlist, scan->kept, scan->grid->visits, &item);
    ob_real weakest = (scan->kept == scan->grid->visits) ? scan->shortlist[0].y1 : 0;
    ob_real cutoff = weakest;
    if (y1 > scan->best) {
        scan->best = y1;
        cutoff = ob_max(least_visited(scan, y1), weakest);
    }
    if (cutoff > scan->cutoff) {
        set_cutoff(scan, cutoff);
        set_limit(scan);
    }
}

static bool score_fiducial(ob_scan *scan)
{
    ob_box box;
    place_box(scan, &scan->band, scan->folding.row, scan->folding.column, &box);
    bool done = ob_score_box(scan->score, &box, scan->bar);
    if (done) {
        /* Under three quarters of one transit is the edge of a gap, which every long row meets. */
        if ((scan->score->snr > scan->cutoff)
            && (scan->score->dip.weight >= (full_transit(scan) * ((3 * OB_UNIT_WEIGHT) / 4)))) {
            keep(scan, scan->score->snr);
        }
        scan->folding.column++;
    }
    return done;
}

static int32_t after_rows(ob_scan *scan)
{
    int32_t next = (scan->folding.row < scan->folding.rows.to) ? ROWS : PLAN;
    if (scan->folding.row == scan->band.rows) {
        scan->band_index++;
        next = (scan->band_index < scan->bands.to) ? BAND : SORT;
    }
    return next;
}

void ob_reset_scan(ob_scan *scan)
{
    scan->phase = START;
    scan->cursor = 0;
}

bool ob_run_scan(ob_scan *scan, ob_real threshold)
{
    bool done = false;
    switch (scan->phase) {
    case START:
        begin_scan(scan, threshold);
        scan->phase = BAND;
        break;
    case BAND:
        scan->phase = begin_band(scan) ? TABLE : PLAN;
        break;
    case TABLE:
        scan->phase = ob_make_table(&scan->table) ? PLAN : TABLE;
        break;
    case PLAN:
        plan_rows(scan);
        scan->phase = ROWS;
        break;
    case ROWS:
        scan->phase = ob_fold_rows(&scan->folding) ? SCORE : after_rows(scan);
        break;
    case SCORE:
        scan->phase = score_fiducial(scan) ? ROWS : SCORE;
        break;
    default:
        done = ob_advance(&scan->phase, ob_heap_sort(scan->shortlist, scan->kept, &scan->cursor),
                          SORT);
        break;
    }
    return done;
}
