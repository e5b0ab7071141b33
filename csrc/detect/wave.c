/* Finds a line's frequency from how far its phase turns between blocks of cells, with blocks that
 * double until two cover the span; then folds the data on it. */
#include "wave.h"

#define HALF (OB_WAVE_BINS / 2)

enum { TRACK, PHASE, FOLD, DESCRIBE };

static void clear_sums(ob_wave *wave)
{
    wave->sum[0] = 0;
    wave->sum[1] = 0;
}

static void begin_pass(ob_wave *wave)
{
    clear_sums(wave);
    for (int32_t part = 0; part < 2; part++) {
        wave->last[part] = 0;
        wave->turn[part] = 0;
    }
}

void ob_begin_wave(ob_wave *wave, const ob_spectrum *spectrum)
{
    const ob_cells *cells = spectrum->noise->cells;
    int32_t end = spectrum->noise->grid->span;
    ob_clear_bytes(wave, sizeof(*wave));
    wave->noise = spectrum->noise;
    wave->frequency = (int64_t)spectrum->line[0].frequency << 17;
    wave->block = spectrum->length;
    wave->baseline = spectrum->length;
    int32_t middle = ob_time_of_place(cells, cells->runs[cells->run_count / 2].from);
    wave->window.from =
        ob_clamp(middle - spectrum->length, 0, ob_max(end - (2 * spectrum->length), 0));
    wave->window.to = ob_min(wave->window.from + (2 * spectrum->length), end);
    wave->phase = TRACK;
}

static uint64_t rate_of(const ob_wave *wave)
{
    return (uint64_t)wave->frequency / OB_TICKS_PER_CELL;
}

/* Every cell counts alike: weights that follow the noise would follow the wave. */
static void add_cells(ob_wave *wave, int32_t from, int32_t to)
{
    const ob_noise_model *noise = wave->noise;
    ob_range r = {from, to};
    int32_t skipped = ob_place_range(noise->cells, noise->grid, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        if (ob_has_data(noise, i)) {
            uint32_t turn = ob_turn_at(noise->cells, i, skipped, rate_of(wave));
            int32_t residual = noise->residual[i];
            wave->sum[0] += ob_times(residual, ob_sine(turn + OB_QUARTER_TURN));
            wave->sum[1] += ob_times(residual, ob_sine(turn));
        }
    }
}

/* Adds this block's amplitude times the conjugate of the last one's to `turn`. */
static void close_block(ob_wave *wave)
{
    ob_real x = ob_fixed(wave->sum[0], 14), y = ob_fixed(wave->sum[1], 14);
    const ob_real *last = wave->last;
    wave->turn[0] = ob_add(wave->turn[0], ob_add_product(ob_mul(x, last[0]), y, last[1]));
    wave->turn[1] = ob_add(wave->turn[1], ob_sub(ob_mul(x, last[1]), ob_mul(y, last[0])));
    wave->last[0] = x;
    wave->last[1] = y;
    clear_sums(wave);
}

/* The angle of (x, y), in turns times 2^32, by bisection. */
static uint32_t angle_of(ob_real x, ob_real y)
{
    uint32_t turn = (y < 0) ? (2U * OB_QUARTER_TURN) : 0U;
    for (uint32_t step = OB_QUARTER_TURN; step > (OB_QUARTER_TURN >> 12); step /= 2U) {
        uint32_t trial = turn + step;
        bool beyond =
            ob_mul_int(y, ob_sine(trial + OB_QUARTER_TURN)) > ob_mul_int(x, ob_sine(trial));
        turn = beyond ? trial : turn;
    }
    return turn;
}

static bool track(ob_wave *wave)
{
    int32_t cells = wave->noise->grid->span;
    int32_t left = wave->block - (wave->cursor % wave->block);
    ob_range r;
    bool last = ob_sweep(&wave->cursor, cells, ob_min(left, OB_UNIT_WAVE), &r);
    add_cells(wave, r.from, r.to);
    if (last || ((r.to - r.from) == left)) {
        close_block(wave);
    }
    bool done = false;
    if (last) {
        if ((wave->turn[0] != 0) || (wave->turn[1] != 0)) {
            int32_t turn = (int32_t)angle_of(wave->turn[0], wave->turn[1]);
            int64_t change = (int64_t)(turn / wave->block) * 0x10000;
            wave->frequency += ob_clamp64(change, -(wave->frequency >> 2), wave->frequency >> 2);
            wave->baseline = ob_min(2 * wave->block, cells);
        }
        done = wave->final;
        wave->final = (2 * wave->block) >= cells;
        wave->block = ob_min(2 * wave->block, (cells + 1) / 2);
        begin_pass(wave);
    }
    return done;
}

static bool find_phase(ob_wave *wave)
{
    ob_range r;
    bool last = ob_sweep(&wave->cursor, wave->window.to - wave->window.from, OB_UNIT_WAVE, &r);
    add_cells(wave, wave->window.from + r.from, wave->window.from + r.to);
    if (last) {
        wave->zero = angle_of(ob_int64(wave->sum[0]), ob_int64(wave->sum[1]));
    }
    return last;
}

/* Bins 0 and HALF have the line's two minima of light in their middles. */
static bool fold(ob_wave *wave)
{
    const ob_noise_model *noise = wave->noise;
    ob_range r;
    bool last = ob_sweep(&wave->cursor, wave->window.to - wave->window.from, OB_UNIT_CELLS, &r);
    r.from += wave->window.from;
    r.to += wave->window.from;
    int32_t skipped = ob_place_range(noise->cells, noise->grid, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        if (ob_has_data(noise, i)) {
            uint32_t turn =
                ob_turn_at(noise->cells, i, skipped, rate_of(wave) / 2U) - (wave->zero / 2U);
            uint32_t bin = (turn + (0x80000000U / OB_WAVE_BINS)) / (0x80000000U / HALF);
            wave->bin[bin] += noise->dimming[i];
            wave->bin_cells[bin]++;
            wave->squares += ob_times(noise->dimming[i], noise->dimming[i]); /* 2^15 of 2^46 */
        }
    }
    return last;
}

/* The mean of each bin. An empty one repeats the one before. */
static void average_bins(const ob_wave *wave, int32_t *curve)
{
    int32_t value = 0;
    for (int32_t n = 0; n < (2 * OB_WAVE_BINS); n++) {
        int32_t k = n % OB_WAVE_BINS;
        if (wave->bin_cells[k] > 0) {
            value = ob_quotient(wave->bin[k], wave->bin_cells[k]);
        }
        curve[k] = value;
    }
}

static void share_variance(ob_wave *wave)
{
    int64_t sum = 0;
    int32_t cells = 0;
    ob_real between = 0;
    for (int32_t k = 0; k < OB_WAVE_BINS; k++) {
        sum += wave->bin[k];
        cells += wave->bin_cells[k];
        between =
            ob_add(between, ob_div_int(ob_square(ob_int64(wave->bin[k])), wave->bin_cells[k]));
    }
    ob_real level = ob_div_int(ob_square(ob_int64(sum)), cells);
    wave->share = ob_div(ob_sub(between, level), ob_sub(ob_int64(wave->squares), level));
    ob_real rest = ob_max(ob_sub(OB_WHOLE(1), wave->share), OB_SCALED(1, 16));
    wave->snr = ob_sqrt(ob_div(ob_mul_int(wave->share, wave->noise->cells->occupied), rest));
}

/* The sum of squares of the part that changes sign if time is reversed about this bin. */
static int64_t odd_squares(const int32_t *curve, int32_t centre)
{
    int64_t odd = 0;
    for (int32_t k = 0; k < OB_WAVE_BINS; k++) {
        int32_t half = (curve[k] - curve[(((2 * centre) + OB_WAVE_BINS) - k) % OB_WAVE_BINS]) / 2;
        odd += ob_times(half, half);
    }
    return odd;
}

static void describe(ob_wave *wave)
{
    int32_t curve[OB_WAVE_BINS];
    int32_t deepest = 0, brightest = 0, mean = 0, below_half = 0;
    int64_t all = 0;
    average_bins(wave, curve);
    for (int32_t k = 0; k < OB_WAVE_BINS; k++) {
        deepest = (curve[k] > curve[deepest]) ? k : deepest;
        brightest = (curve[k] < curve[brightest]) ? k : brightest;
        mean += curve[k] / OB_WAVE_BINS;
    }
    for (int32_t k = 0; k < OB_WAVE_BINS; k++) {
        all += ob_times(curve[k] - mean, curve[k] - mean);
    }
    /* Each bin of the deeper cycle counts by how far it is through the middle fifth of the depth.
     */
    int32_t depth = curve[deepest] - curve[brightest];
    int32_t band = (depth / 5) + 1;
    for (int32_t k = -HALF / 2; k < (HALF / 2); k++) {
        int32_t value = curve[(deepest + k + OB_WAVE_BINS) % OB_WAVE_BINS] - curve[brightest];
        below_half += (ob_clamp(value - (2 * band), 0, band) * 16) / band;
    }
    wave->depth = ob_int(depth);
    wave->other_depth = ob_int(curve[(deepest + HALF) % OB_WAVE_BINS] - curve[brightest]);
    wave->brightest = ob_int(curve[brightest]);
    wave->asymmetry =
        ob_div(ob_min(ob_int64(odd_squares(curve, 0)), ob_int64(odd_squares(curve, deepest))),
               ob_int64(all));
    wave->box.period = ob_invert(wave->frequency);
    wave->box.width = (ob_time)((uint64_t)wave->box.period / (16U * HALF)) * ob_max(below_half, 1);
    ob_time cycles = (ob_time)(wave->zero >> 16) + (deepest * (0x10000 / HALF)); /* Q16 */
    wave->box.epoch = (wave->box.period >> 16) * cycles;
}

bool ob_follow_wave(ob_wave *wave)
{
    bool finished = true;
    switch (wave->phase) {
    case TRACK:
        finished = track(wave);
        break;
    case PHASE:
        finished = find_phase(wave);
        break;
    case FOLD:
        finished = fold(wave);
        break;
    default:
        share_variance(wave);
        describe(wave);
        break;
    }
    return ob_advance(&wave->phase, finished, DESCRIBE);
}
