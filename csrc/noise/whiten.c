/* Applies the noise model: u = C^-1 x = A' V^-1 A x.
 *
 * A turns the residual into innovations, the part of each cell that the cells before it do not
 * predict, and V holds their variances. After a gap the prediction starts afresh at order 0. A
 * gap of a few cells is bridged instead, with the values that its neighbours predict. */
#include "steps.h"

#define UNIT_PRODUCTS 4096

/* The cells that a work unit filters. */
static int32_t unit_cells(const ob_noise *n)
{
    return (UNIT_PRODUCTS / ob_max(n->model.order + 1, 8)) & ~7;
}

/* Three taps to a turn of the loop, which would otherwise cost as much as they do. */
static inline int64_t dot(const int32_t *taps, const int32_t *data, int32_t direction,
                          int32_t count)
{
    int64_t sum = 0;
    int32_t j = 0;
    for (; (j + 3) <= count; j += 3) {
        sum += ob_times(taps[j], data[j * direction])
               + ob_times(taps[j + 1], data[(j + 1) * direction])
               + ob_times(taps[j + 2], data[(j + 2) * direction]);
    }
    for (; j < count; j++) {
        sum += ob_times(taps[j], data[j * direction]);
    }
    return sum;
}

/* Marks the live cells, and bridges short gaps. */
bool ob_link_cells(ob_noise *n)
{
    const uint16_t *base = n->curve.base_weight;
    uint8_t *marks = n->curve.marks;
    uint32_t hidden = n->hidden;
    ob_range r;
    bool last = ob_sweep_grid(n, 2 * OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        n->last = -OB_MAX_ORDER;
        n->filled = 0;
    }
    for (int32_t i = OB_VECTOR_KERNEL(n, link_cells, r.from, r.to, NULL); i < r.to;
         i = OB_VECTOR_KERNEL(n, link_cells, i + 1, r.to, NULL)) {
        uint32_t own = marks[i] & ~(OB_LIVE | OB_FILLED);
        if ((base[i] != 0U) && ((own & hidden) == 0U)) {
            if (n->last < (i - 1)) {
                ob_bridge_gap(n, i);
            }
            own |= OB_LIVE;
            n->last = i;
        }
        marks[i] = (uint8_t)own;
    }
    return last;
}

bool ob_innovate(ob_noise *n)
{
    const int32_t *residual = n->residual;
    const uint8_t *marks = n->curve.marks;
    uint8_t *ages = n->age;
    int32_t *innovation = n->innovation;
    int32_t order = n->model.order;
    ob_range r;
    bool last = ob_sweep_grid(n, unit_cells(n), &r);
    const int32_t *full = ob_filter(&n->model, order);
    int32_t age = 0;
    if ((r.from > 0) && ((marks[r.from - 1] & OB_LIVE) != 0U)) {
        age = ob_min(ages[r.from - 1] + 1, order);
    }
    for (int32_t i = OB_VECTOR_KERNEL(n, innovate, r.from, r.to, NULL); i < r.to;
         i = OB_VECTOR_KERNEL(n, innovate, i + 1, r.to, NULL)) {
        int64_t sum = 0x80000; /* 25 products below 2^52 */
        ages[i] = (uint8_t)age;
        if ((marks[i] & OB_LIVE) != 0U) {
            sum +=
                dot((age == order) ? full : ob_filter(&n->model, age), &residual[i], -1, age + 1);
            age = ob_min(age + 1, order);
        } else {
            age = 0;
        }
        innovation[i] = ob_saturate(sum >> 20, OB_RESIDUAL_MAX);
    }
    return last;
}

/* Multiplies each innovation by its weight, over OB_UNIT_WEIGHT: the result is below 2^29. */
bool ob_weigh_innovations(ob_noise *n, bool measure)
{
    int32_t *innovation = n->innovation;
    ob_level_memo memo = {1U, 0};
    ob_range r;
    bool last = ob_sweep_grid(n, 2 * OB_UNIT_CELLS, &r);
    if (measure && (r.from == 0)) {
        ob_spread_clear(n->spread);
    }
    for (int32_t i = OB_VECTOR_KERNEL(n, weigh_innovations, r.from, r.to, &measure); i < r.to;
         i++) {
        if ((n->curve.marks[i] & OB_LIVE) != 0U) {
            int32_t weight = ob_innovation_weight(&n->model, i);
            if (measure && (weight > 0) && ((n->curve.marks[i] & OB_FILLED) == 0U)) {
                ob_spread_count(n->spread, innovation[i],
                                ob_level_again(&memo, (uint32_t)weight) - (8 * OB_OCTAVE));
            }
            innovation[i] = (int32_t)((ob_times(innovation[i], weight) + 128) >> 8);
        }
    }
    if (measure && last) {
        n->model.variance = ob_spread_variance(n->spread);
    }
    return last;
}

/* Applies A' and forms the prefix sums. */
bool ob_sum_filtered(ob_noise *n)
{
    const int32_t *weighted = n->innovation;
    const uint8_t *age = n->age;
    int32_t order = n->model.order, inner_end = n->grid->cells - order;
    const int32_t *full = ob_filter(&n->model, order);
    ob_range r;
    bool last = ob_sweep_grid(n, unit_cells(n), &r);
    if (r.from == 0) {
        n->u_sum[0] = 0U;
        n->weight_sum[0] = 0U;
    }
    for (int32_t i = OB_VECTOR_KERNEL(n, sum_filtered, r.from, r.to, NULL); i < r.to;
         i = OB_VECTOR_KERNEL(n, sum_filtered, i + 1, r.to, NULL)) {
        int64_t sum = (int64_t)1 << (19 + OB_U_SHIFT); /* 25 products below 2^56 */
        uint32_t weight = 0U;
        if ((n->curve.marks[i] & (OB_LIVE | OB_FILLED)) == OB_LIVE) {
            weight = n->weight[i];
            if ((i < inner_end) && (age[i] == order) && (age[i + order] == order)) {
                sum += dot(full, &weighted[i], 1, order + 1);
            } else {
                int32_t end = ob_influence_end(n, i);
                for (int32_t j = i; j < end; j++) {
                    sum += (int64_t)ob_filter(&n->model, age[j])[j - i] * weighted[j];
                }
            }
        }
        n->u_sum[i + 1] = n->u_sum[i] + (uint32_t)ob_saturate(sum >> (20 + OB_U_SHIFT), OB_U_MAX);
        n->weight_sum[i + 1] = n->weight_sum[i] + weight;
    }
    ob_end_sums(n, r.to);
    return last;
}
