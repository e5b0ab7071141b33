/* Computes y1 for every fiducial and keeps the largest.
 *
 * A row's fiducials stand `stride` cells apart. The table holds the box that starts at every cell,
 * dealt out over `stride` lines, so one transit's boxes for a whole row lie side by side and
 * folding is adding contiguous words. Periods that hold no data are skipped. */
#include "stages.h"

#define NOISE_BITS                                                                \
    4 /* a full box's noise is 8 to 16 in the table, unless a deep dip needs room \
       */

enum { START, BAND, CLEAR, FILL, EVENTS, FOLD, SIEVE, SORT };

void ob_use_kernels(ob_search *search, const ob_kernels *kernels) { search->kernels = kernels; }

/* On a restless star C^-1 leaves little of a transit but its edges, and a fiducial must lie closer
 * to see them. Such a star's boxes of three hours are far quieter than its single cells. */
static void choose_set(ob_search *s)
{
    ob_real long_box = ob_box_variance(s, ob_clamp(s->grid.day / 8, 1, OB_MAX_WIDTH) * OB_CELL);
    s->scan.restless = long_box < ob_mul(s->noise.box[0], OB_SCALED(3, 3));
    bool fine = s->scan.restless && (s->grid.coarse < s->grid.bands);
    s->scan.bands.from = fine ? s->grid.coarse : 0;
    s->scan.bands.to = fine ? s->grid.bands : s->grid.coarse;
}

/* Bands come in order of rising frequency, so a table also serves the next bands of its width. */
static int32_t begin_band(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    ob_band *band = &scan->band;
    int32_t next = EVENTS;
    ob_read_band(s->bank, scan->band_index, band);
    scan->row = 0;
    scan->count = 0;
    if ((band->width != scan->table_width) || (band->stride != scan->table.stride)
        || (band->front > scan->table.front)) {
        ob_real variance = ob_box_variance(s, band->width * OB_CELL);
        ob_real noise = ob_sqrt(ob_mul(variance, ob_int(band->width * OB_UNIT_WEIGHT)));
        scan->table_width = band->width;
        scan->table.words = s->cell.table;
        scan->table.stride = band->stride;
        scan->table.inverse = (0x80000000U / (uint32_t)band->stride) + 1U;
        scan->table.front = band->front;
        scan->table.columns = ob_table_columns(band, s->grid.cells);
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

/* Rounding alternates between up and down, so that it adds up to nothing over many transits. */
typedef struct {
    int32_t signal_shift, weight_shift, half, peak;
    uint32_t weight_half, heaviest;
} packer;

static inline uint32_t pack_box(packer *p, int32_t cell, uint32_t sum, uint32_t weight_sum)
{
    int32_t signal = (((int32_t)sum + p->half) - (int32_t)((uint32_t)cell & 1U)) >> p->signal_shift;
    uint32_t weight = (weight_sum + p->weight_half) >> p->weight_shift;
    p->peak = ob_max(p->peak, signal);
    p->heaviest |= weight;
    return ((uint32_t)ob_max(signal, -OB_BOX_SIGNAL_MAX) << 16) | weight;
}

/* Writes the boxes that start at cells `from` to `to`, line by line, and notes the largest halves.
 */
static void fill_boxes(ob_search *s, int32_t from, int32_t to)
{
    ob_scan_state *scan = &s->scan;
    const uint32_t *sum = s->cell.sum;
    const uint32_t *weight_sum = s->cell.weight_sum;
    int32_t cells = s->grid.cells, width = scan->table_width, stride = scan->table.stride;
    int32_t inner_end = ob_min(to, (cells - width) + 1);
    packer p;
    p.signal_shift = scan->signal_shift;
    p.weight_shift = scan->weight_shift;
    p.half = 1 << (p.signal_shift - 1);
    p.weight_half = (1U << p.weight_shift) - 1U; /* up, so that no signal comes without a weight */
    p.peak = scan->peak;
    p.heaviest = scan->heaviest;
    for (int32_t first = from; first < ob_min(from + stride, to); first++) {
        uint32_t *word = &s->cell.table[ob_table_index(&scan->table, first)];
        int32_t i = first;
        while (i < to) {
            int32_t a = ob_max(i, 0);
            int32_t b = ob_min(i + width, cells);
            *word = pack_box(&p, i, sum[b] - sum[a], weight_sum[b] - weight_sum[a]);
            word = &word[1];
            for (i += stride; (i >= 0) && (i < inner_end); i += stride) {
                *word =
                    pack_box(&p, i, sum[i + width] - sum[i], weight_sum[i + width] - weight_sum[i]);
                word = &word[1];
            }
        }
    }
    scan->peak = p.peak;
    scan->heaviest = p.heaviest;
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
    s->scan.limit = (uint32_t)ob_to_fixed(ob_div(s->scan.cutoff, s->scan.unit), 8);
}

static void set_unit(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    ob_real variance = ob_box_variance(s, scan->band.width * OB_CELL);
    if (!s->options.detrend) {
        /* The star's level was taken from the same data. This is the duty cycle of the band's first
         * row. */
        ob_real duty = ob_mul(ob_fixed(scan->band.frequency, 48), ob_int(scan->band.width));
        variance = ob_mul(variance, ob_max(ob_sub(OB_WHOLE(1), duty), OB_SCALED(1, 2)));
    }
    scan->unit = ob_div(ob_fixed(1, scan->weight_shift - (2 * scan->signal_shift)), variance);
    set_limit(s);
}

/* The next transits of the row's first fiducial. Its box starts at the middle cell, and each of
 * its transits at the nearest whole cell. */
static void find_events(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    const ob_band *band = &scan->band;
    if (scan->count == 0) {
        if (scan->row == 0) {
            set_unit(s);
        }
        int64_t frequency = band->frequency + (scan->row * band->step);
        ob_time period = ob_invert(frequency);
        scan->count =
            (int32_t)(((uint64_t)(uint32_t)ob_cell_of(period - 1) * scan->table.inverse) >> 31) + 1;
        scan->more = false;
        ob_walk_begin(&scan->walk, ((s->grid.cells / 2) * OB_CELL) + (OB_CELL / 2), period,
                      frequency, 0, ((scan->count - 1) * band->stride) + band->width);
    }
    scan->events = ob_walk_take(s, &scan->walk);
}

static bool fold(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    ob_range r;
    ob_row row;
    bool last = ob_sweep(s, scan->count, OB_UNIT_FIDUCIALS, &r);
    row.first = r.from;
    row.count = r.to - r.from;
    row.more = scan->more;
    row.signal = s->cell.row_signal;
    row.weight = s->cell.row_weight;
    if (s->kernels != NULL) {
        s->kernels->fold(&scan->table, s->events, scan->events, &row);
    } else {
        ob_fold(&scan->table, s->events, scan->events, &row);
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
    int32_t j = (s->kernels != NULL)
                    ? s->kernels->sieve(signal, weight, s->cursor, end, scan->limit)
                    : ob_sieve(signal, weight, s->cursor, end, scan->limit);
    if (j < end) {
        ob_real square = ob_div(ob_int((int64_t)signal[j] * signal[j]), ob_int(weight[j]));
        ob_shortlist_add(s, ob_mul(square, scan->unit), j);
        if (scan->kept == s->grid.visits) {
            set_limit(s);
        }
        j++;
    }
    s->cursor = (j < scan->count) ? j : 0;
    return j == scan->count;
}

static int32_t end_row(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    int32_t next = EVENTS;
    scan->count = 0;
    scan->row++;
    if (scan->row == scan->band.rows) {
        scan->band_index++;
        next = (scan->band_index < scan->bands.to) ? BAND : SORT;
    }
    return next;
}

/* A short row is done in one unit. */
static int32_t work_on_row(ob_search *s)
{
    int32_t phase = s->scan.phase;
    if (phase == EVENTS) {
        find_events(s);
        phase = FOLD;
    }
    if ((phase == FOLD) && fold(s)) {
        phase = s->scan.walk.done ? SIEVE : EVENTS;
    }
    return ((phase == SIEVE) && sieve(s)) ? end_row(s) : phase;
}

bool ob_scan(ob_search *s)
{
    ob_scan_state *scan = &s->scan;
    bool done = false;
    switch (scan->phase) {
    case START:
        choose_set(s);
        scan->band_index = scan->bands.from;
        scan->table_width = 0;
        scan->kept = 0;
        /* A transit at the threshold gives its nearest fiducial more than half of its S/N. */
        scan->cutoff = ob_scale(ob_square(s->threshold), -2);
        scan->phase = BAND;
        break;
    case BAND:
        scan->phase = begin_band(s);
        break;
    case CLEAR:
        scan->phase = clear_table(s) ? FILL : CLEAR;
        break;
    case FILL:
        scan->phase = fill_table(s) ? EVENTS : FILL;
        break;
    case EVENTS:
    case FOLD:
    case SIEVE:
        scan->phase = work_on_row(s);
        break;
    default:
        done = ob_advance(&scan->phase, ob_shortlist_sort(s), SORT);
        break;
    }
    return done;
}
