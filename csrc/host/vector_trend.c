/* Kernels of noise/trend.c. */
#include "lanes.h"

#if OB_HAS_KERNELS

/* Does whole blocks, as far as a vector stays within the grid. */
KERNEL int32_t ob_vector_average_blocks(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const ob_curve curve = n->curve;
    int32_t size = n->grid->block, end = ob_min(to, n->grid->cells - LANES);
    int32_t index = from / size, start = from;
    lanes ignored = all(n->hidden | OB_SHARP | OB_DEEP);
    (void)extra;
    for (; (start == (index * size)) && ((start + size) <= end); start += size, index++) {
        lanes weights = {0}, moments = {0}, breaks = {0}, odd = (2 * counting(0)) + 1;
        longs dimming = {0};
        for (int32_t i = start; i < (start + size); i += LANES, odd += 2 * LANES) {
            lanes inside = odd < (2 * size), marks = load_u8(&curve.marks[i]) & inside;
            lanes weight = load_u16(&curve.base_weight[i]) & inside & ((marks & ignored) == 0);
            breaks |= marks;
            weights += weight;
            moments += small_products(weight, odd);
            dimming += products(weight, load(&curve.dimming[i]));
        }
        lanes four = four_totals(weights, moments, breaks & OB_BREAK, breaks);
        n->block.weight = (uint32_t)four[0];
        n->block.time = four[1];
        n->block.marks = (four[2] != 0) ? OB_BREAK : 0U;
        n->block.dimming = long_total(dimming);
        ob_close_block(n, index);
    }
    return start;
}

typedef struct {
    lanes weight, time;
    wide square, dimming, product;
} line_sums;

#define AROUND (LANES + (2 * OB_TREND_REACH))

/* The blocks that a vector of knots is fitted to. Those beyond the grid have no weight. */
typedef struct {
    uint32_t time[AROUND], weight[AROUND];
    int32_t dimming[AROUND];
} near_blocks;

typedef struct {
    const uint32_t *time, *weight;
    const int32_t *dimming;
} block_view;

INLINE block_view view_from(const ob_noise *n, int32_t block, int32_t blocks, near_blocks *room)
{
    if ((block >= OB_TREND_REACH) && ((block + LANES + OB_TREND_REACH) <= blocks)) {
        return (block_view){&n->blocks.time[block], &n->blocks.weight[block],
                            &n->blocks.dimming[block]};
    }
    for (int32_t k = 0; k < AROUND; k++) {
        int32_t wanted = (block - OB_TREND_REACH) + k, at = ob_clamp(wanted, 0, blocks - 1);
        room->time[k] = n->blocks.time[at];
        room->weight[k] = (at == wanted) ? n->blocks.weight[at] : 0U;
        room->dimming[k] = n->blocks.dimming[at];
    }
    return (block_view){&room->time[OB_TREND_REACH], &room->weight[OB_TREND_REACH],
                        &room->dimming[OB_TREND_REACH]};
}

/* Adds the blocks j away, in the lanes of `reached`. */
INLINE void add_blocks(line_sums *sum, block_view blocks, int32_t j, lanes reached)
{
    lanes time =
        (load(&blocks.time[j]) & 0xFF) + ((j * (1 << OB_TIME_BITS)) - (1 << (OB_TIME_BITS - 1)));
    lanes weight =
        small_products(load(&blocks.weight[j]) & reached, all(ob_arch[j + OB_TREND_REACH]));
    lanes moment = weight * time, dimming = load(&blocks.dimming[j]);
    sum->weight += weight;
    sum->time += moment;
    sum->square = add_wide(sum->square, multiply(moment, time));
    sum->dimming = add_wide(sum->dimming, multiply(weight, dimming));
    sum->product = add_wide(sum->product, multiply(moment, dimming));
}

INLINE lanes goes_on(block_view blocks, int32_t j)
{
    return (load(&blocks.time[j]) & (int32_t)OB_STARTS_AFRESH) == 0;
}

#define EXACT_WEIGHT 200000 /* below which every sum and product of a line fits a double */
#define SIGN ((uint64_t)1U << 63)

/* Rounded as an ob_real is. */
INLINE doubles as_real(doubles v) { return (doubles)(((longs)v + (1U << 28)) >> 29 << 29); }
INLINE doubles size_of(doubles v) { return (doubles)((longs)v & ~SIGN); }
INLINE doubles with_sign(doubles size, doubles v)
{
    return (doubles)((longs)size | ((longs)v & SIGN));
}

/* ob_set_knot() before its clamp, for half of the lanes, in the low words. The step that the slope
 * adds is below 2^28, since the times count as at least half a block wide. */
INLINE longs knots_of(longs weights, longs times, longs squares, longs dimmings, longs products)
{
    doubles weight = to_doubles(weights), time = to_doubles(times), dimming = to_doubles(dimmings);
    doubles value = with_sign(whole_quotient(size_of(dimming), weight), dimming);
    doubles square = to_doubles(squares) + (weight * (1 << ((2 * OB_TIME_BITS) - 2)));
    doubles slope = as_real(as_real(to_doubles(products) - (value * time))
                            / as_real((square * weight) - (time * time)));
    doubles step = as_real(slope * as_real(time));
    doubles whole = ((size_of(step) + 0x1p-27) + WHOLE) - WHOLE; /* halves go away from 0 */
    return (longs)((value - with_sign(whole, step)) + WHOLE);
}

/* A lane is a knot, and `extra` the count of blocks. */
KERNEL int32_t ob_vector_fit_knots(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    int32_t blocks = *(const int32_t *)extra;
    for (int32_t b = from; b < to; b += LANES) {
        line_sums sum = {{0}, {0}, all_wide(0U), all_wide(0U), all_wide(0U)};
        near_blocks room;
        block_view view = view_from(n, b, blocks, &room);
        lanes back = counting(b) < to, ahead = back;
        add_blocks(&sum, view, 0, back);
        for (int32_t j = 1; j <= OB_TREND_REACH; j++) {
            back &= goes_on(view, 1 - j);
            ahead &= goes_on(view, j);
            add_blocks(&sum, view, -j, back);
            add_blocks(&sum, view, j, ahead);
        }
        bool plain = every((sum.weight > 0) & (sum.weight < EXACT_WEIGHT));
        if (plain) {
            wide weight = multiply(sum.weight, all(1)), time = multiply(sum.time, all(1));
            wide knots = {knots_of(weight.a, time.a, sum.square.a, sum.dimming.a, sum.product.a),
                          knots_of(weight.b, time.b, sum.square.b, sum.dimming.b, sum.product.b)};
            store(&n->knots[b + 1], clamp(narrow(knots, 0), -OB_DIMMING_MAX, OB_DIMMING_MAX));
        }
        for (int k = 0; !plain && (k < ob_min(LANES, to - b)); k++) {
            ob_line_sums one = {sum.weight[k], sum.time[k], wide_lane(&sum.square, k),
                                wide_lane(&sum.dimming, k), wide_lane(&sum.product, k)};
            ob_set_knot(n, b + k, &one);
        }
    }
    return to;
}

/* `extra` is half a cell, in blocks. May write beyond `to`, to cells whose turn is still to come.
 */
KERNEL int32_t ob_vector_subtract_trend(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const ob_curve curve = n->curve;
    const int32_t *knot = &n->knots[from / n->grid->block];
    int32_t *residual = n->residual;
    int32_t size = n->grid->block, end = ob_min(to, (n->grid->cells - LANES) + 1);
    int32_t half_step = *(const int32_t *)extra, start = from - (from % size);
    lanes first = times((2 * counting(0)) + 1, all(half_step)), hidden = all(n->hidden);
    for (; start < end; start += size, knot++) {
        ob_spline spline;
        ob_spline_of(knot, &spline);
        for (int32_t i = ob_max(start, from); i < ob_min(start + size, end); i += LANES) {
            lanes x = plus(first, all(2 * (i - start) * half_step));
            lanes rise = spline.slope + upper(multiply(all(4 * spline.bend), x));
            lanes trend = spline.level + upper(multiply(left(rise, 2), x));
            lanes seen =
                (load_u16(&curve.base_weight[i]) != 0) & ((load_u8(&curve.marks[i]) & hidden) == 0);
            store(&residual[i], minus(load(&curve.dimming[i]), trend) & seen);
        }
    }
    return ob_max(end, from);
}

#endif
