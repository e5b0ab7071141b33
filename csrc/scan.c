/* Computes y1 for every fiducial and keeps the largest.
 *
 * A row's fiducials stand `stride` cells apart. The table holds the box that starts at every cell,
 * dealt out over `stride` lines, so one transit's boxes for a whole row lie side by side and
 * folding is adding contiguous words. Periods that hold no data are skipped. */
#include "stages.h"

#define NOISE_BITS 4 /* a full box's noise is 8 to 16 in the table, unless a deep dip needs room */

enum { START, BAND, CLEAR, FILL, OFFSETS, FOLD, SIEVE, SORT };

void ob_use_kernels(ob_search *search, const ob_kernels *kernels) { search->kernels = kernels; }

/* Bands come in order of rising frequency, so a table also serves the next bands of its width. */
static int32_t begin_band(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    ob_band *band = &scan->band;
    int32_t next = OFFSETS;
    ob_read_band(s->bank, scan->band_index, band);
    scan->row = 0;
    scan->count = 0;
    if ((band->width != scan->table_width) || (band->stride != scan->table_stride)
        || (band->front > scan->front)) {
        ob_real variance = ob_box_variance(s, band->width * OB_CELL);
        ob_real noise = ob_sqrt(ob_mul(variance, ob_int(band->width * OB_UNIT_WEIGHT)));
        scan->table_width = band->width;
        scan->table_stride = band->stride;
        scan->front = band->front;
        scan->columns = ob_table_columns(band, s->grid.cells);
        scan->words = ob_table_words(band, s->grid.cells);
        scan->signal_shift = ob_max(ob_bits((uint32_t)ob_to_fixed(noise, 0)) - NOISE_BITS, 1);
        scan->weight_shift = ob_bits((uint32_t)band->width);
        next = CLEAR;
    }
    return next;
}

static bool clear_table(ob_search *s)
{
    uint32_t *table = s->cell.table;
    ob_range r;
    bool last = ob_sweep(s, s->scan.words, 8 * OB_UNIT_CELLS, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        table[i] = 0U;
    }
    s->scan.run = 0;
    s->scan.peak = 0;
    s->scan.heaviest = 0U;
    return last;
}

/* Writes the boxes that start at cells `from` to `to`, and notes the largest halves. */
static void fill_boxes(ob_search *s, int32_t from, int32_t to)
{
    ob_scan_state *scan = &s->scan;
    const uint32_t *sum = s->cell.sum;
    const uint32_t *weight_sum = s->cell.weight_sum;
    uint32_t *table = s->cell.table;
    int32_t cells = s->grid.cells, width = scan->table_width, stride = scan->table_stride;
    int32_t columns = scan->columns;
    int32_t signal_shift = scan->signal_shift, weight_shift = scan->weight_shift;
    int32_t half = 1 << (signal_shift - 1);
    uint32_t weight_half = 1U << (weight_shift - 1);
    int32_t peak = scan->peak;
    uint32_t heaviest = scan->heaviest;
    int32_t line = (from + scan->front) % stride;
    int32_t at = (line * columns) + ((from + scan->front) / stride);
    for (int32_t i = from; i < to; i++) {
        int32_t a = ob_max(i, 0);
        int32_t b = ob_min(i + width, cells);
        /* Odd cells round halves down, so that rounding adds up to nothing over many transits. */
        int32_t signal = (((int32_t)(sum[b] - sum[a]) + half) - (a % 2)) >> signal_shift;
        uint32_t weight = ((weight_sum[b] - weight_sum[a]) + weight_half) >> weight_shift;
        peak = ob_max(peak, signal);
        heaviest |= weight;
        table[at] = (weight == 0U) ? 0U : (((uint32_t)ob_max(signal, -OB_BOX_SIGNAL_MAX) << 16) | weight);
        line++;
        at += columns;
        if (line == stride) {
            line = 0;
            at += 1 - (stride * columns);
        }
    }
    scan->peak = peak;
    scan->heaviest = heaviest;
}

/* If a half overflowed, the table is made once more at the scale that fits. */
static bool fill_table(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    const ob_range *run = &s->cell.runs[scan->run];
    int32_t from = (run->from - scan->table_width) + 1;
    ob_range r;
    bool done = false;
    bool last = ob_sweep(s, run->to - from, OB_UNIT_CELLS, &r);
    fill_boxes(s, from + r.from, from + r.to);
    if (ob_advance(&scan->run, last, s->ingest.runs - 1)) {
        done = (scan->peak <= OB_BOX_SIGNAL_MAX) && (scan->heaviest <= (uint32_t)OB_BOX_WEIGHT_MAX);
        /* A little over the peak, so that rounding cannot overflow the second time. */
        if (scan->peak > OB_BOX_SIGNAL_MAX) {
            scan->signal_shift += ob_bits((uint32_t)(scan->peak + (scan->peak / 64))) - 9;
        }
        if (scan->heaviest > (uint32_t)OB_BOX_WEIGHT_MAX) {
            scan->weight_shift += ob_bits(scan->heaviest) - 9;
        }
        scan->peak = 0;
        scan->heaviest = 0U;
    }
    return done;
}

/* The sieve's form of the shortlist's cutoff. */
static void set_limit(ob_search *s)
{
    s->scan.limit = (uint32_t)ob_to_fixed(ob_div(ob_shortlist_cutoff(s), s->scan.unit), 8);
}

static void set_unit(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    ob_real variance = ob_box_variance(s, scan->band.width * OB_CELL);
    if (!s->options.detrend) {
        /* As in ob_box_snr(), with the duty cycle of the band's first row. */
        ob_real duty = ob_mul(ob_fixed(scan->band.frequency, 48), ob_int(scan->band.width));
        variance = ob_mul(variance, ob_larger(ob_sub(ob_int(1), duty), ob_fixed(1, 2)));
    }
    scan->unit = ob_div(ob_fixed(1, scan->weight_shift - (2 * scan->signal_shift)), variance);
    set_limit(s);
}

/* Where the next transits of the row's first fiducial are in the table. That fiducial's box starts
 * at the middle cell, and each of its transits at the nearest whole cell. */
static void find_offsets(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    const ob_band *band = &scan->band;
    if (scan->count == 0) {
        if (scan->row == 0) {
            set_unit(s);
        }
        ob_time period = ob_row_period(band, scan->row);
        scan->count = (ob_cell_of(period - 1) / band->stride) + 1;
        scan->more = false;
        ob_walk_begin(&scan->walk, ((s->grid.cells / 2) * OB_CELL) + (OB_CELL / 2), period, 0,
                      ((scan->count - 1) * band->stride) + band->width);
    }
    /* place / stride by multiplication: exact while place * stride < 2^31. */
    uint32_t inverse = (0x80000000U / (uint32_t)band->stride) + 1U;
    uint32_t columns = (uint32_t)scan->columns;
    uint32_t wrap = ((uint32_t)band->stride * columns) - 1U;
    int32_t front = scan->front, end = s->grid.cells;
    int32_t events = ob_walk_take(s, &scan->walk);
    for (int32_t k = 0; k < events; k++) {
        int32_t cell = ob_cell_of(s->events[k]);
        uint32_t place = (cell < end) ? (uint32_t)(cell + front) : 0U;
        uint32_t column = (uint32_t)(((uint64_t)place * inverse) >> 31);
        scan->offsets[k] = (place * columns) - (column * wrap);
    }
    scan->events = events;
}

static bool fold(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    ob_range r;
    bool last = ob_sweep(s, scan->count, OB_UNIT_FIDUCIALS, &r);
    const uint32_t *table = &s->cell.table[r.from];
    int32_t *signal = &s->cell.row_signal[r.from];
    uint32_t *weight = &s->cell.row_weight[r.from];
    if (s->kernels != NULL) {
        s->kernels->fold(table, scan->offsets, scan->events, r.to - r.from, scan->more, signal, weight);
    } else {
        ob_fold(table, scan->offsets, scan->events, r.to - r.from, scan->more, signal, weight);
    }
    scan->more = scan->more || last;
    return last;
}

/* Takes the next fiducial of the row that beats the cutoff, if a stretch of the row has one. */
static bool sieve(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    const int32_t *signal = s->cell.row_signal;
    const uint32_t *weight = s->cell.row_weight;
    int32_t end = ob_min(s->cursor + OB_UNIT_CELLS, scan->count);
    int32_t j = (s->kernels != NULL) ? s->kernels->sieve(signal, weight, s->cursor, end, scan->limit)
                                     : ob_sieve(signal, weight, s->cursor, end, scan->limit);
    if (j < end) {
        ob_real square = ob_div(ob_int((int64_t)signal[j] * signal[j]), ob_int(weight[j]));
        ob_shortlist_add(s, ob_mul(square, scan->unit), j);
        set_limit(s);
        j++;
    }
    s->cursor = (j < scan->count) ? j : 0;
    return j == scan->count;
}

static int32_t end_row(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    int32_t next = OFFSETS;
    scan->count = 0;
    scan->row++;
    if (scan->row == scan->band.rows) {
        scan->band_index++;
        next = (scan->band_index < s->grid.bands) ? BAND : SORT;
    }
    return next;
}

bool ob_scan(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    bool done = false;
    switch (scan->phase) {
    case START:
        scan->band_index = 0;
        scan->table_width = 0;
        scan->kept = 0;
        scan->phase = BAND;
        break;
    case BAND:
        scan->phase = begin_band(s);
        break;
    case CLEAR:
        scan->phase = clear_table(s) ? FILL : CLEAR;
        break;
    case FILL:
        scan->phase = fill_table(s) ? OFFSETS : FILL;
        break;
    case OFFSETS:
    case FOLD:
        if (scan->phase == OFFSETS) {
            find_offsets(s);
        }
        scan->phase = !fold(s) ? FOLD : (scan->walk.done ? SIEVE : OFFSETS);
        break;
    case SIEVE:
        scan->phase = sieve(s) ? end_row(s) : SIEVE;
        break;
    default:
        done = ob_advance(&scan->phase, ob_shortlist_sort(s), SORT);
        break;
    }
    return done;
}
