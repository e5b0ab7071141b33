/* The slow trend: a straight line fitted around each block of cells, joined by a quadratic spline.
 *
 * The filter is linear and nearly the same everywhere, so it adds no kinks to a spotted star.
 * What it leaves of the star's variability is the noise model's job. */
#include "stages.h"

#define REACH 6     /* blocks on either side that a line is fitted to */
#define TIME_BITS 6 /* of a block's mean time, in blocks */
#define STARTS_AFRESH 0x100U
#define UNIT_KNOTS 4

static int32_t block_count(const ob_search *s) { return ((s->grid.cells - 1) / s->grid.block) + 1; }

/* Leaves each block's mean dimming in `scratch`, its time in `sum`, its weight in `weight_sum`. */
static void close_block(ob_search *s, int32_t block)
{
    ob_noise_state *n = &s->noise;
    int32_t size = s->grid.block;
    s->cell.weight_sum[block] = ((uint32_t)n->a + (uint32_t)size - 1U) / (uint32_t)size;
    s->cell.sum[block] = n->history;
    s->cell.scratch[block] = 0;
    if (n->a > 0) {
        uint64_t raised = (uint64_t)(n->c + (n->a * OB_DIMMING_MAX));
        s->cell.scratch[block] = (int32_t)ob_divide(raised, (uint32_t)n->a) - OB_DIMMING_MAX;
        s->cell.sum[block] |=
            ob_divide((uint64_t)n->b << (TIME_BITS - 1), (uint32_t)n->a) / (uint32_t)size;
    }
    n->total_weight += n->a;
    n->total_dimming += n->c;
    n->a = 0;
    n->b = 0;
    n->c = 0;
    n->history = 0U;
}

static bool average_blocks(ob_search *s)
{
    ob_noise_state *n = &s->noise;
    int32_t size = s->grid.block;
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, OB_UNIT_CELLS / 2, &r);
    if (r.from == 0) {
        n->a = 0; /* sums of weight (below 2^26), weight * time and weight * dimming */
        n->b = 0;
        n->c = 0;
        n->history = 0U;
        n->total_weight = 0;
        n->total_dimming = 0;
    }
    int32_t block = r.from / size;
    int32_t place = r.from % size;
    for (int32_t i = r.from; i < r.to; i++) {
        uint8_t marks = s->cell.marks[i];
        if (ob_visible(s, i) && ((marks & (OB_WILD | OB_DEEP)) == 0U)) {
            int32_t weight = s->cell.base[i];
            int32_t moment = weight * ((2 * place) + 1);
            n->a += weight;
            n->b += moment;
            n->c += (int64_t)weight * s->cell.dimming[i];
        }
        n->history |= ((marks & OB_BREAK) != 0U) ? STARTS_AFRESH : 0U;
        place++;
        if ((place == size) || (i == (s->grid.cells - 1))) {
            close_block(s, block);
            block++;
            place = 0;
        }
    }
    if (last) {
        n->level = ob_to_fixed(ob_div(ob_int(n->total_dimming), ob_int(n->total_weight)), 0);
    }
    return last;
}

/* The line's value at the middle of this block, or `otherwise` if no data are in reach. */
static int32_t fit_line(const ob_search *s, int32_t block, int32_t otherwise)
{
    const uint32_t *time = s->cell.sum;
    int32_t from = block;
    int32_t to = block + 1;
    int32_t end = ob_min(block + REACH + 1, block_count(s));
    while ((from > ob_max(block - REACH, 0)) && ((time[from] & STARTS_AFRESH) == 0U)) {
        from--;
    }
    while ((to < end) && ((time[to] & STARTS_AFRESH) == 0U)) {
        to++;
    }
    /* A weight is below 2^19, a time below 2^10 and a dimming below 2^24. */
    int32_t w0 = 0;
    int64_t w1 = 0, w2 = 0, x0 = 0, x1 = 0;
    for (int32_t b = from; b < to; b++) {
        int32_t j = b - block;
        int32_t arch = ((REACH + 1) * (REACH + 1)) - (j * j);
        int32_t weight = ((arch * arch) >> 5) * (int32_t)s->cell.weight_sum[b];
        int32_t t = (j * (1 << TIME_BITS)) + (int32_t)(time[b] & 0xFFU) - (1 << (TIME_BITS - 1));
        int32_t moment = weight * t;
        w0 += weight;
        w1 += moment;
        w2 += (int64_t)moment * t;
        x0 += (int64_t)weight * s->cell.scratch[b];
        x1 += (int64_t)moment * s->cell.scratch[b];
    }
    int32_t value = otherwise;
    if (w0 > 0) {
        /* As if the data were half a block wider: a lone block gives a level and no slope. */
        ob_real spread = ob_int(w2 + ((int64_t)w0 << ((2 * TIME_BITS) - 2)));
        ob_real lever = ob_int(w1);
        ob_real top = ob_sub(ob_mul(spread, ob_int(x0)), ob_mul(lever, ob_int(x1)));
        ob_real bottom = ob_sub(ob_mul(spread, ob_int(w0)), ob_square(lever));
        value = ob_saturate(ob_to_fixed64(ob_div(top, bottom), 0), OB_DIMMING_MAX);
    }
    return value;
}

/* knots[b + 1] belongs to block b; one more at each end continues the slope. */
static bool fit_knots(ob_search *s)
{
    int32_t *knots = s->cell.knots;
    int32_t blocks = block_count(s);
    ob_range r;
    bool last = ob_sweep(s, blocks, UNIT_KNOTS, &r);
    for (int32_t b = r.from; b < r.to; b++) {
        knots[b + 1] = fit_line(s, b, (b > 0) ? knots[b] : s->noise.level);
    }
    if (last) {
        knots[0] = (2 * knots[1]) - knots[ob_min(2, blocks)];
        knots[blocks + 1] = (2 * knots[blocks]) - knots[ob_max(blocks - 1, 1)];
    }
    return last;
}

bool ob_fit_trend(ob_search *s)
{
    bool finished = (s->noise.step == 0) ? average_blocks(s) : fit_knots(s);
    return ob_advance(&s->noise.step, finished, 1);
}

bool ob_subtract_trend(ob_search *s)
{
    int32_t size = s->grid.block;
    int32_t half_step = 0x20000000 / size; /* half a cell, in blocks, Q30 */
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, OB_UNIT_CELLS, &r);
    const int32_t *knot = &s->cell.knots[r.from / size];
    int32_t place = r.from % size;
    for (int32_t i = r.from; i < r.to; i++) {
        int32_t residual = 0;
        if (ob_visible(s, i)) {
            int32_t after = (((2 * place) + 1) * half_step) >> 15;
            int32_t before = 0x8000 - after;
            int64_t bend = ((int64_t)(knot[0] - knot[1]) * (before * before))
                           + ((int64_t)(knot[2] - knot[1]) * (after * after));
            residual = s->cell.dimming[i] - knot[1] - (int32_t)(bend >> 31);
        }
        s->cell.residual[i] =
            residual; /* below 2^25: the trend stays within twice the knots' bound */
        place++;
        if (place == size) {
            knot = &knot[1];
            place = 0;
        }
    }
    return last;
}
