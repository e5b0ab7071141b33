/* Kernels of the sweeps that need no autoregression: noise/condition.c, deep.c,
 * flares.c and boxes.c; and detect/events.c. */
#include "lanes.h"

#if OB_HAS_KERNELS

KERNEL int32_t ob_vector_find_level(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    lanes weights = {0}, hidden = all(n->hidden);
    longs dimming = {0};
    int32_t i = from;
    (void)extra;
    for (; (i + LANES) <= to; i += LANES) {
        lanes base = load_u16(&n->curve.base_weight[i]);
        lanes seen = visible(base, load_u8(&n->curve.marks[i]), hidden);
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
    const ob_curve curve = n->curve;
    int32_t *residuals = n->residual, *innovations = n->innovation,
            end = from + ((to - from) & -LANES);
    uint32_t *sums = &n->u_sum[1], *weight_sums = &n->weight_sum[1];
    lanes level = all(n->model.level), hidden = all(n->hidden), half = 4 - (counting(from) & 1);
    lanes sum = all((int32_t)sums[from - 1]), weight_sum = all((int32_t)weight_sums[from - 1]);
    (void)extra;
    memcpy(&n->weight[from], &curve.base_weight[from], (size_t)(end - from) * sizeof(uint16_t));
    memset(&n->age[from], 0, (size_t)(end - from));
    for (ptrdiff_t i = from; i < end; i += LANES) {
        lanes base = load_u16(&curve.base_weight[i]), marks = load_u8(&curve.marks[i]);
        lanes seen = visible(base, marks, hidden);
        lanes residual = minus(load(&curve.dimming[i]), level) & seen;
        store(&residuals[i], residual);
        store(&innovations[i], narrow(add_wide(multiply(residual, base), all_wide(128U)), 8));
        store_u8(&curve.marks[i], (marks & (0xFF ^ OB_LIVE)) | (seen & OB_LIVE));
        store(&weight_sums[i], base & seen);
    }
    for (ptrdiff_t i = from; i < end; i += LANES) {
        extend_sum(&sums[i], &sum,
                   clamp((load(&innovations[i]) + half) >> OB_U_SHIFT, -OB_U_MAX, OB_U_MAX));
        extend_sum(&weight_sums[i], &weight_sum, load(&weight_sums[i]));
    }
    return end;
}

KERNEL int32_t ob_vector_sum_residuals(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const uint16_t *base_weight = n->curve.base_weight;
    const int32_t *residual = n->residual;
    uint32_t *sums = &n->u_sum[1], *weight_sums = &n->weight_sum[1];
    lanes sum = all((int32_t)sums[from - 1]), weight_sum = all((int32_t)weight_sums[from - 1]);
    ptrdiff_t i = from;
    (void)extra;
    for (; (i + LANES) <= to; i += LANES) {
        lanes base = load_u16(&base_weight[i]);
        extend_sum(&sums[i], &sum,
                   saturate(multiply(load(&residual[i]), base), 8 + OB_U_SHIFT, OB_U_MAX));
        extend_sum(&weight_sums[i], &weight_sum, base);
    }
    return (int32_t)i;
}

INLINE lanes box_of(const uint32_t *sums, int32_t width)
{
    return minus(load(&sums[width]), load(sums));
}

/* Plainly not ob_stands_out(). The limit is safely_below() its own. */
INLINE lanes stays_within(lanes sum, lanes weight, float limit)
{
    floats size = to_floats(sum);
    return (size * size) <= (to_floats(weight) * limit);
}

KERNEL int32_t ob_vector_pass_dips(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const ob_box_test *test = extra;
    float limit = safely_below(test->limit);
    int32_t i = from;
    for (; (i + LANES) <= to; i += LANES) {
        lanes plain = stays_within(most(box_of(&n->u_sum[i], test->width), all(0)),
                                   box_of(&n->weight_sum[i], test->width), limit);
        if (!every(plain)) {
            return i + leading(plain);
        }
    }
    return i;
}

/* `extra` holds the limits for the three widths. */
KERNEL int32_t ob_vector_pass_flares(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const uint32_t *exact = extra;
    const float limit[OB_FLARE_WIDTHS] = {safely_below(exact[0]), safely_below(exact[1]),
                                          safely_below(exact[2])};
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
                      uint32_t exact)
{
    float limit = safely_below(exact);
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
    tally boxes;
    const uint32_t *sums = &n->u_sum[from * stride], *weights = &n->weight_sum[from * stride];
    const uint8_t *marks = &n->curve.marks[from * stride];
    int32_t count = ob_max(ob_min(to, ((n->grid->cells + 2) - width) / stride) - from, 0) & -LANES;
    int32_t k = 0;
    for (int32_t i = 0; i < (count * stride); i += LANES * stride) {
        lanes weight = spaced_boxes(&weights[i], width, stride);
        if (avoid != 0) {
            weight &= (marks_at_ends(&marks[i], width, stride) & avoid) == 0;
        }
        store(&boxes.weight[k], weight);
        if (any(weight != 0)) {
            store(&boxes.value[k], spaced_boxes(&sums[i], width, stride));
            k += LANES;
        }
    }
    add_tally(n->spread, &boxes, k, -1, 0);
    return from + count;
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
