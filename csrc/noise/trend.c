/* The slow trend: a straight line fitted around each block of cells, joined by a quadratic spline.
 *
 * The filter is linear and nearly the same everywhere, so it adds no kinks to a spotted star.
 * What it leaves of the star's variability is the noise model's job. */
#include "steps.h"

#define UNIT_KNOTS 16

static int32_t block_count(const ob_noise *n)
{
    return ((n->grid->cells - 1) / n->grid->block) + 1;
}

/* The cells of a work unit: whole blocks, if those are short. */
static int32_t whole_blocks(const ob_noise *n)
{
    return OB_UNIT_CELLS
           - ((n->grid->block < OB_UNIT_CELLS) ? (OB_UNIT_CELLS % n->grid->block) : 0);
}

/* A weighted mean of dimmings, rounded towards 0. */
OB_OUT_OF_LINE static int32_t mean_dimming(int64_t sum, uint32_t weight)
{
    int32_t size = (int32_t)ob_divide((uint64_t)((sum < 0) ? -sum : sum), weight);
    return (sum < 0) ? -size : size;
}

void ob_close_block(ob_noise *n, int32_t index)
{
    ob_block *block = &n->block;
    uint32_t size = (uint32_t)n->grid->block;
    n->blocks.weight[index] = (block->weight + size - 1U) / size;
    n->blocks.time[index] = ((block->marks & OB_BREAK) != 0U) ? OB_STARTS_AFRESH : 0U;
    n->blocks.dimming[index] = 0;
    if (block->weight > 0U) {
        n->blocks.dimming[index] = mean_dimming(block->dimming, block->weight);
        n->blocks.time[index] |=
            ob_divide((uint64_t)block->time << (OB_TIME_BITS - 1), block->weight) / size;
    }
    n->model.total_weight += (int64_t)block->weight;
    n->total_dimming += block->dimming;
}

/* Adds cells to the block that starts at cell `start`. */
static void add_cells(ob_noise *n, int32_t start, int32_t from, int32_t to)
{
    ob_block *block = &n->block;
    uint32_t ignored = n->hidden | OB_SHARP | OB_DEEP;
    uint32_t total = 0U, moment = 0U, seen = 0U; /* of at most 256 cells */
    int64_t dimming = 0;
    for (int32_t i = from; i < to; i++) {
        uint32_t marks = n->curve.marks[i];
        uint32_t weight = n->curve.base_weight[i];
        seen |= marks;
        if ((weight != 0U) && ((marks & ignored) == 0U)) {
            total += weight;
            moment += weight * (uint32_t)(i - from);
            dimming += ob_times((int32_t)weight, n->curve.dimming[i]);
        }
    }
    int64_t time = (int64_t)(2U * moment) + ob_times((int32_t)total, (2 * (from - start)) + 1);
    bool fresh = from == start;
    block->weight = (fresh ? 0U : block->weight) + total;
    block->marks = (fresh ? 0U : block->marks) | seen;
    block->time = (fresh ? 0 : block->time) + time;
    block->dimming = (fresh ? 0 : block->dimming) + dimming;
}

static bool average_blocks(ob_noise *n)
{
    int32_t size = n->grid->block;
    ob_range r;
    bool last = ob_sweep_grid(n, whole_blocks(n), &r);
    if (r.from == 0) {
        n->model.total_weight = 0;
        n->total_dimming = 0;
    }
    int32_t from = OB_VECTOR_KERNEL(n, average_blocks, r.from, r.to, NULL);
    for (int32_t index = from / size; (index * size) < r.to; index++) {
        int32_t end = ob_min((index + 1) * size, n->grid->cells);
        add_cells(n, index * size, ob_max(index * size, r.from), ob_min(end, r.to));
        if (end <= r.to) {
            ob_close_block(n, index);
        }
    }
    if (last) {
        n->model.level = ob_quotient(n->total_dimming, n->model.total_weight);
    }
    return last;
}

const uint8_t ob_arch[(2 * OB_TREND_REACH) + 1] = {5U,  18U, 34U, 50U, 63U, 72U, 75U,
                                                   72U, 63U, 50U, 34U, 18U, 5U};

/* As far as the reach, or a block where the trend starts afresh. */
static void add_blocks(const ob_noise *n, int32_t block, int32_t blocks, ob_line_sums *sum)
{
    const uint32_t *time = &n->blocks.time[block], *weights = &n->blocks.weight[block];
    const int32_t *dimming = &n->blocks.dimming[block];
    int32_t first = -ob_min(block, OB_TREND_REACH),
            end = ob_min(blocks - block, OB_TREND_REACH + 1);
    int32_t j = 0;
    while ((j > first) && (time[j] < OB_STARTS_AFRESH)) {
        j--;
    }
    do {
        int32_t weight = (int32_t)ob_arch[j + OB_TREND_REACH] * (int32_t)weights[j];
        int32_t t =
            (j * (1 << OB_TIME_BITS)) + (int32_t)(time[j] & 0xFFU) - (1 << (OB_TIME_BITS - 1));
        int32_t moment = weight * t;
        sum->weight += weight;
        sum->time += moment;
        sum->square += ob_times(moment, t);
        sum->dimming += ob_times(weight, dimming[j]);
        sum->product += ob_times(moment, dimming[j]);
        j++;
    } while ((j < end) && (time[j] < OB_STARTS_AFRESH));
}

void ob_set_knot(ob_noise *n, int32_t block, const ob_line_sums *sum)
{
    int32_t value = (block > 0) ? n->knots[block] : n->model.level;
    if (sum->weight > 0) {
        value = mean_dimming(sum->dimming, (uint32_t)sum->weight);
    }
    if (sum->time != 0) {
        /* As if the data were half a block wider: a lone block gives a level and no slope. */
        int64_t square = sum->square + ob_times(sum->weight, 1 << ((2 * OB_TIME_BITS) - 2));
        ob_real slope = ob_ratio64(sum->product - ob_times(value, sum->time),
                                   (square * sum->weight) - ob_times(sum->time, sum->time));
        value = (int32_t)ob_clamp64((int64_t)value - ob_to_fixed(ob_mul_int(slope, sum->time), 0),
                                    -OB_DIMMING_MAX, OB_DIMMING_MAX);
    }
    n->knots[block + 1] = value;
}

/* knots[b + 1] belongs to block b; one more at each end continues the slope. */
static bool fit_knots(ob_noise *n)
{
    int32_t *knots = n->knots;
    int32_t blocks = block_count(n);
    ob_range r;
    bool last = ob_sweep(&n->cursor, blocks, UNIT_KNOTS, &r);
    for (int32_t b = OB_VECTOR_KERNEL(n, fit_knots, r.from, r.to, &blocks); b < r.to; b++) {
        ob_line_sums sum = {0, 0, 0, 0, 0};
        add_blocks(n, b, blocks, &sum);
        ob_set_knot(n, b, &sum);
    }
    if (last) {
        knots[0] = (2 * knots[1]) - knots[ob_min(2, blocks)];
        knots[blocks + 1] = (2 * knots[blocks]) - knots[ob_max(blocks - 1, 1)];
    }
    return last;
}

bool ob_fit_trend(ob_noise *n)
{
    bool finished = (n->step == 0) ? average_blocks(n) : fit_knots(n);
    return ob_advance(&n->step, finished, 1);
}

bool ob_subtract_trend(ob_noise *n)
{
    int32_t size = n->grid->block;
    int32_t half_step = 0x20000000 / size; /* half a cell, in blocks, Q30 */
    ob_range r;
    bool last = ob_sweep_grid(n, whole_blocks(n), &r);
    const uint16_t *base = n->curve.base_weight;
    const uint8_t *marks = n->curve.marks;
    const int32_t *dimming = n->curve.dimming;
    int32_t *residual = n->residual;
    uint32_t hidden = n->hidden;
    int32_t first = OB_VECTOR_KERNEL(n, subtract_trend, r.from, r.to, &half_step);
    for (int32_t index = first / size; (index * size) < r.to; index++) {
        ob_spline spline;
        ob_spline_of(&n->knots[index], &spline);
        int32_t from = ob_max(index * size, first), to = ob_min((index + 1) * size, r.to);
        int32_t x = ((2 * (from - (index * size))) + 1) * half_step;
        for (int32_t i = from; i < to; i++) {
            int32_t rise = spline.slope + (int32_t)(ob_times(4 * spline.bend, x) >> 32);
            int32_t trend = spline.level + (int32_t)(ob_times(4 * rise, x) >> 32);
            residual[i] =
                ((base[i] != 0U) && ((marks[i] & hidden) == 0U)) ? (dimming[i] - trend) : 0;
            x += 2 * half_step;
        }
    }
    return last;
}
