/* Kernels of the sweeps that need no autoregression: condition.c, trend.c, deep.c, flares.c,
 * noise.c and harmonics.c. */
#include "lanes.h"

#if OB_HAS_KERNELS

KERNEL int32_t ob_vector_find_level(ob_search *s, int32_t from, int32_t to, void *extra)
{
    const ob_arrays *c = &s->cell;
    lanes weights = {0};
    longs dimming = {0};
    int32_t i = from;
    (void)extra;
    for (; (i + LANES) <= to; i += LANES) {
        lanes base = load_u16(&c->base[i]);
        lanes seen = visible(s, base, load_u8(&c->marks[i]));
        weights += base & seen;
        dimming += products(base, load(&c->dimming[i]) & seen);
    }
    s->noise.total_weight += total(weights);
    s->noise.total_dimming += long_total(dimming);
    return i;
}

/* Also writes to hidden cells, where nothing is read. */
KERNEL int32_t ob_vector_flatten(ob_search *s, int32_t from, int32_t to, void *extra)
{
    const ob_arrays c = s->cell;
    int32_t level = s->noise.level;
    lanes sum = all((int32_t)c.sum[from]), weight_sum = all((int32_t)c.weight_sum[from]);
    lanes half = 4 - (counting(from) & 1);
    int32_t i = from;
    (void)extra;
    for (; (i + LANES) <= to; i += LANES) {
        lanes base = load_u16(&c.base[i]), marks = load_u8(&c.marks[i]);
        lanes seen = visible(s, base, marks);
        lanes residual = minus(load(&c.dimming[i]), all(level)) & seen;
        lanes weighted = narrow(add_wide(multiply(residual, base), all_wide(128U)), 8);
        store(&c.residual[i], residual);
        store(&c.scratch[i], weighted);
        store_u16(&c.weight[i], base);
        memset(&c.age[i], 0, LANES);
        store_u8(&c.marks[i], (marks & (0xFF ^ OB_LIVE)) | (seen & OB_LIVE));
        extend_sum(&c.sum[i + 1], &sum,
                   clamp((weighted + half) >> OB_U_SHIFT, -OB_U_MAX, OB_U_MAX));
        extend_sum(&c.weight_sum[i + 1], &weight_sum, base & seen);
    }
    return i;
}

/* May write beyond the block, to cells whose turn is still to come. */
KERNEL int32_t ob_vector_subtract_trend(ob_search *s, int32_t from, int32_t to, void *extra)
{
    const ob_spline spline = *(const ob_spline *)extra;
    const ob_arrays *c = &s->cell;
    int32_t i = from;
    for (; (i < to) && ((i + LANES) <= s->grid.cells); i += LANES) {
        lanes x = times((2 * counting(i - spline.start)) + 1, all(spline.half_step));
        lanes rise = spline.slope + upper(multiply(all(4 * spline.bend), x));
        lanes trend = spline.level + upper(multiply(left(rise, 2), x));
        lanes seen = visible(s, load_u16(&c->base[i]), load_u8(&c->marks[i]));
        store(&c->residual[i], minus(load(&c->dimming[i]), trend) & seen);
    }
    return ob_min(i, to);
}

KERNEL int32_t ob_vector_sum_residuals(ob_search *s, int32_t from, int32_t to, void *extra)
{
    const ob_arrays c = s->cell;
    lanes sum = all((int32_t)c.sum[from]), weight_sum = all((int32_t)c.weight_sum[from]);
    int32_t i = from;
    (void)extra;
    for (; (i + LANES) <= to; i += LANES) {
        lanes base = load_u16(&c.base[i]);
        extend_sum(&c.sum[i + 1], &sum,
                   saturate(multiply(load(&c.residual[i]), base), 8 + OB_U_SHIFT, OB_U_MAX));
        extend_sum(&c.weight_sum[i + 1], &weight_sum, base);
    }
    return i;
}

INLINE lanes box_of(const uint32_t *sums, int32_t width)
{
    return minus(load(&sums[width]), load(sums));
}

/* The opposite of ob_stands_out(), for sums that are not negative. */
INLINE lanes stays_within(lanes sum, lanes weight, uint32_t limit)
{
    wide square = multiply(sum, sum), room = multiply_unsigned(weight, all((int32_t)limit));
    return upper((wide){room.a - square.a, room.b - square.b}) >= 0;
}

KERNEL int32_t ob_vector_pass_dips(ob_search *s, int32_t from, int32_t to, void *extra)
{
    const ob_box_test *test = extra;
    int32_t i = from;
    for (; (i + LANES) <= to; i += LANES) {
        lanes plain = stays_within(most(box_of(&s->cell.sum[i], test->width), all(0)),
                                   box_of(&s->cell.weight_sum[i], test->width), test->limit);
        if (!every(plain)) {
            return i + leading(plain);
        }
    }
    return i;
}

/* `extra` holds the limits for the three widths. */
KERNEL int32_t ob_vector_pass_flares(ob_search *s, int32_t from, int32_t to, void *extra)
{
    const uint32_t *limit = extra;
    int32_t i = from;
    for (; (i < to) && ((i + LANES + 4) <= s->grid.cells); i += LANES) {
        const uint32_t *sum = &s->cell.sum[i], *weight = &s->cell.weight_sum[i];
        lanes plain = stays_within(box_of(sum, 1), box_of(weight, 1), limit[0])
                      & stays_within(least(box_of(sum, 2), all(0)), box_of(weight, 2), limit[1])
                      & stays_within(least(box_of(sum, 4), all(0)), box_of(weight, 4), limit[2]);
        if (!every(plain)) {
            return ob_min(i + leading(plain), to);
        }
    }
    return ob_min(i, to);
}

INLINE lanes marks_at_ends(const uint8_t *marks, int32_t width, int32_t stride)
{
    lanes v = {0};
    if (stride == 1) {
        return load_u8(marks) | load_u8(&marks[width - 1]);
    }
    for (int k = 0; k < LANES; k++) {
        v[k] = marks[k * stride] | marks[((k * stride) + width) - 1];
    }
    return v;
}

INLINE int32_t measure_boxes(ob_search *s, int32_t from, int32_t to, int32_t width, int32_t stride,
                             int32_t avoid)
{
    const ob_arrays c = s->cell;
    level_memo memo = {all(1), all(0)};
    int32_t k = from;
    for (; (k + LANES) <= to; k += LANES) {
        int32_t i = k * stride;
        lanes weight = minus(load_spaced(&c.weight_sum[i + width], stride),
                             load_spaced(&c.weight_sum[i], stride));
        lanes wanted = weight != 0;
        if (avoid != 0) {
            wanted &= (marks_at_ends(&c.marks[i], width, stride) & avoid) == 0;
        }
        if (any(wanted)) {
            lanes sum =
                minus(load_spaced(&c.sum[i + width], stride), load_spaced(&c.sum[i], stride));
            spread_add(&s->spread, sum, -level_again(&memo, weight, wanted), wanted);
        }
    }
    return k;
}

KERNEL int32_t ob_vector_measure_boxes(ob_search *s, int32_t from, int32_t to, void *extra)
{
    const ob_box_sampling *boxes = extra;
    switch (boxes->stride) { /* the usual ones are worth a loop of their own */
    case 1:
        return measure_boxes(s, from, to, boxes->width, 1, boxes->avoid);
    case 2:
        return measure_boxes(s, from, to, boxes->width, 2, boxes->avoid);
    default:
        return measure_boxes(s, from, to, boxes->width, boxes->stride, boxes->avoid);
    }
}

/* ob_sine(). */
INLINE lanes sine_of(lanes turn)
{
    lanes x = right(plus(turn, all(0x40000000)), 15);
    x = least(x, 0x20000 - x) - 0x8000;
    lanes x2 = (x * x) >> 15;
    lanes series = 51456 - (((21041 - ((2355 * x2) >> 15)) * x2) >> 15);
    return ((series * x) + 0x8000) >> 16;
}

/* `extra` is the rate: turns per tick, with 48 fractional bits. */
KERNEL int32_t ob_vector_measure_sinusoids(ob_search *s, int32_t from, int32_t to, void *extra)
{
    const ob_arrays *c = &s->cell;
    uint64_t rate = *(const uint64_t *)extra;
    lanes coarse = all((int32_t)(uint32_t)(rate >> 16)), fine = all((int32_t)(rate & 0xFFFFU));
    longs sums[OB_SINUSOIDS][4] = {{{0}}};
    lanes weights = {0}, innovation_weights = {0};
    int32_t i = from;
    for (; (i + LANES) <= to; i += LANES) {
        lanes seen = has_data(load_u8(&c->marks[i]));
        if (!any(seen)) {
            continue;
        }
        lanes tick =
            left(counting(i), 8) + (OB_TICKS_PER_CELL / 2) + (load_i8(&c->offset[i]) & seen);
        lanes turn = plus(times(coarse, tick), narrow(multiply(fine, tick), 16));
        lanes weight = load_u16(&c->weight[i]) & seen;
        lanes residual = narrow(multiply(load(&c->residual[i]) & seen, weight), 8);
        lanes innovation = load(&c->scratch[i]) & seen;
        lanes first_sine = sine_of(turn), first_cosine = sine_of(plus(turn, all(0x40000000)));
        lanes sine = first_sine, cosine = first_cosine;
        for (int k = 0; k < OB_SINUSOIDS; k++) {
            lanes next_sine = ((sine * first_cosine) + (cosine * first_sine)) >> 14;
            sums[k][0] += products(residual, cosine >> 4);
            sums[k][1] += products(residual, sine >> 4);
            sums[k][2] += products(innovation, cosine >> 4);
            sums[k][3] += products(innovation, sine >> 4);
            cosine = ((cosine * first_cosine) - (sine * first_sine)) >> 14;
            sine = next_sine;
        }
        weights += weight;
        innovation_weights += innovation_weight(s, i, seen);
    }
    int32_t weight = total(weights);
    for (int k = 0; (weight > 0) && (k < (4 * OB_SINUSOIDS)); k++) {
        s->harmonics.sums[k / 4][k % 4] += long_total(sums[k / 4][k % 4]);
    }
    s->harmonics.weight += weight;
    s->harmonics.innovation_weight += total(innovation_weights);
    return i;
}

#endif
