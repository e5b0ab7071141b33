/* Kernels of the sweeps that need no autoregression: noise/condition.c, deep.c,
 * flares.c and boxes.c; and detect/events.c. */
#include "lanes.h"

#if OB_HAS_KERNELS

KERNEL int32_t ob_vector_find_level(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    lanes weights = {0};
    longs dimming = {0};
    int32_t i = from;
    (void)extra;
    for (; (i + LANES) <= to; i += LANES) {
        lanes base = load_u16(&n->curve.base_weight[i]);
        lanes seen = visible(n, base, load_u8(&n->curve.marks[i]));
        weights += base & seen;
        dimming += products(base, load(&n->curve.dimming[i]) & seen);
    }
    n->model.total_weight += total(weights);
    n->total_dimming += long_total(dimming);
    return i;
}

/* Also writes to hidden cells, where nothing is read. */
KERNEL int32_t ob_vector_flatten(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    int32_t level = n->model.level;
    lanes sum = all((int32_t)n->u_sum[from]), weight_sum = all((int32_t)n->weight_sum[from]);
    lanes half = 4 - (counting(from) & 1);
    int32_t i = from;
    (void)extra;
    for (; (i + LANES) <= to; i += LANES) {
        lanes base = load_u16(&n->curve.base_weight[i]), marks = load_u8(&n->curve.marks[i]);
        lanes seen = visible(n, base, marks);
        lanes residual = minus(load(&n->curve.dimming[i]), all(level)) & seen;
        lanes weighted = narrow(add_wide(multiply(residual, base), all_wide(128U)), 8);
        store(&n->residual[i], residual);
        store(&n->innovation[i], weighted);
        store_u16(&n->weight[i], base);
        memset(&n->age[i], 0, LANES);
        store_u8(&n->curve.marks[i], (marks & (0xFF ^ OB_LIVE)) | (seen & OB_LIVE));
        extend_sum(&n->u_sum[i + 1], &sum,
                   clamp((weighted + half) >> OB_U_SHIFT, -OB_U_MAX, OB_U_MAX));
        extend_sum(&n->weight_sum[i + 1], &weight_sum, base & seen);
    }
    return i;
}

KERNEL int32_t ob_vector_sum_residuals(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    lanes sum = all((int32_t)n->u_sum[from]), weight_sum = all((int32_t)n->weight_sum[from]);
    int32_t i = from;
    (void)extra;
    for (; (i + LANES) <= to; i += LANES) {
        lanes base = load_u16(&n->curve.base_weight[i]);
        extend_sum(&n->u_sum[i + 1], &sum,
                   saturate(multiply(load(&n->residual[i]), base), 8 + OB_U_SHIFT, OB_U_MAX));
        extend_sum(&n->weight_sum[i + 1], &weight_sum, base);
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

KERNEL int32_t ob_vector_pass_dips(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const ob_box_test *test = extra;
    int32_t i = from;
    for (; (i + LANES) <= to; i += LANES) {
        lanes plain = stays_within(most(box_of(&n->u_sum[i], test->width), all(0)),
                                   box_of(&n->weight_sum[i], test->width), test->limit);
        if (!every(plain)) {
            return i + leading(plain);
        }
    }
    return i;
}

/* `extra` holds the limits for the three widths. */
KERNEL int32_t ob_vector_pass_flares(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const uint32_t *limit = extra;
    int32_t i = from;
    for (; (i < to) && ((i + LANES + 4) <= n->grid->cells); i += LANES) {
        const uint32_t *sum = &n->u_sum[i], *weight = &n->weight_sum[i];
        lanes plain = stays_within(box_of(sum, 1), box_of(weight, 1), limit[0])
                      & stays_within(least(box_of(sum, 2), all(0)), box_of(weight, 2), limit[1])
                      & stays_within(least(box_of(sum, 4), all(0)), box_of(weight, 4), limit[2]);
        if (!every(plain)) {
            return ob_min(i + leading(plain), to);
        }
    }
    return ob_min(i, to);
}

/* Boxes that start `stride` apart. May read up to where the next would end. */
INLINE lanes spaced_boxes(const uint32_t *sums, int32_t width, int32_t stride)
{
    if (stride == 1) {
        return box_of(sums, width);
    }
    if (stride == 2) {
        return even_lanes(box_of(sums, width), box_of(&sums[LANES], width));
    }
    if (stride == 4) {
        return even_lanes(
            even_lanes(box_of(sums, width), box_of(&sums[LANES], width)),
            even_lanes(box_of(&sums[2 * LANES], width), box_of(&sums[3 * LANES], width)));
    }
    lanes v = {0};
    for (int k = 0; k < LANES; k++) {
        v[k] = (int32_t)(sums[(k * stride) + width] - sums[k * stride]);
    }
    return v;
}

INLINE int32_t screen(const ob_noise_model *noise, int32_t from, int32_t to, int32_t stride,
                      uint32_t limit)
{
    int32_t end = ob_min(to + stride, noise->grid->cells + 2), width = 2 * stride;
    int32_t i = from;
    for (; (i + (LANES * stride)) <= end; i += LANES * stride) {
        lanes plain =
            stays_within(most(spaced_boxes(&noise->u_sum[i - width], width, stride), all(0)),
                         spaced_boxes(&noise->weight_sum[i - width], width, stride), limit);
        if (!every(plain)) {
            return i + (stride * leading(plain));
        }
    }
    return i;
}

/* The items are the ends of boxes, half a width apart, and `to` is the last. */
KERNEL int32_t ob_vector_pass_events(const ob_noise_model *noise, int32_t from, int32_t to,
                                     void *extra)
{
    const ob_box_test *test = extra;
    switch (test->width) {
    case 2:
        return screen(noise, from, to, 1, test->limit);
    case 4:
        return screen(noise, from, to, 2, test->limit);
    case 8:
        return screen(noise, from, to, 4, test->limit);
    default:
        return screen(noise, from, to, test->width / 2, test->limit);
    }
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

INLINE int32_t measure_boxes(ob_noise *n, int32_t from, int32_t to, int32_t width, int32_t stride,
                             int32_t avoid)
{
    level_memo memo = {all(1), all(0)};
    uint8_t bins[OB_UNIT_CELLS];
    tally counted = {n->spread, 0, 0, bins};
    const uint32_t *sums = n->u_sum, *weights = n->weight_sum;
    int32_t k = from, end = ob_min(to, ((n->grid->cells + 2) - width) / stride);
    for (; (k + LANES) <= end; k += LANES) {
        int32_t i = k * stride;
        lanes weight = spaced_boxes(&weights[i], width, stride);
        lanes wanted = weight != 0;
        if (avoid != 0) {
            wanted &= (marks_at_ends(&n->curve.marks[i], width, stride) & avoid) == 0;
        }
        if (any(wanted)) {
            lanes sum = spaced_boxes(&sums[i], width, stride);
            spread_add(&counted, sum, -level_again(&memo, weight, wanted), wanted);
        }
    }
    end_tally(&counted);
    return k;
}

KERNEL int32_t ob_vector_measure_boxes(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const ob_box_sampling *boxes = extra;
    switch (boxes->stride) { /* the usual ones are worth a loop of their own */
    case 1:
        return measure_boxes(n, from, to, boxes->width, 1, boxes->avoid);
    case 2:
        return measure_boxes(n, from, to, boxes->width, 2, boxes->avoid);
    case 4:
        return measure_boxes(n, from, to, boxes->width, 4, boxes->avoid);
    default:
        return measure_boxes(n, from, to, boxes->width, boxes->stride, boxes->avoid);
    }
}

#endif
