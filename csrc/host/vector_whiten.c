/* Kernels of autoregression.c, whiten.c, bridges.c and weights.c. */
#include "lanes.h"

#if OB_HAS_KERNELS

/* Does visible cells that follow a visible one, and all that are not visible. */
KERNEL int32_t ob_vector_link_cells(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    uint8_t *all_marks = n->curve.marks;
    const uint16_t *base = n->curve.base_weight;
    lanes hidden = all(n->hidden);
    int32_t i = from, taken = LANES, last = n->last;
    (void)extra;
    for (; (taken == LANES) && ((i + LANES) <= to); i += taken) {
        lanes marks = load_u8(&all_marks[i]);
        lanes seen = visible(load_u16(&base[i]), marks, hidden);
        store_u8(&all_marks[i], (marks & (0xFF ^ (OB_LIVE | OB_FILLED))) | (seen & OB_LIVE));
        unsigned linked = mask_bits(seen);
        unsigned after_gap = linked & ~((linked << 1) | (unsigned)(last == (i - 1)));
        if (after_gap != 0U) {
            taken = __builtin_ctz(after_gap);
            linked &= (1U << taken) - 1U;
        }
        last = (linked != 0U) ? ((i + 31) - __builtin_clz(linked)) : last;
    }
    n->last = last;
    return i;
}

/* Does cells that hold data and are neither sharp nor deep. `extra` is the history. */
KERNEL int32_t ob_vector_find_pairs(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    uint32_t history = *(uint32_t *)extra, *pairs = n->lattice.pairs;
    int32_t *forward = n->lattice.forward, *backward = n->lattice.backward;
    const int32_t *residuals = n->residual;
    const uint8_t *all_marks = n->curve.marks;
    ulanes shifts = (ulanes)counting(1), ones = ((ulanes)all(1) << shifts) - 1U;
    int32_t i = from, taken = LANES;
    for (; (taken == LANES) && ((i + LANES) <= to); i += taken) {
        lanes marks = load_u8(&all_marks[i]) & (OB_LIVE | OB_FILLED | OB_SHARP | OB_DEEP);
        lanes residual = load(&residuals[i]);
        store(&forward[i], residual);
        store(&backward[i], residual);
        if (every((marks & (OB_LIVE | OB_SHARP | OB_DEEP)) != OB_LIVE)) {
            store(&pairs[i], all(0));
            history = 0U;
        } else {
            store(&pairs[i], (lanes)(((ulanes)all((int32_t)history) << shifts) | ones));
            if (!every(marks == OB_LIVE)) {
                taken = leading(marks == OB_LIVE);
            }
            history = (history << taken) | ((1U << taken) - 1U);
        }
    }
    *(uint32_t *)extra = history;
    return i;
}

INLINE lanes reflect(lanes error, lanes other, lanes reflection)
{
    lanes part = upper(multiply(reflection, other));
    return plus(error, ~plus(part, part));
}

KERNEL int32_t ob_vector_fit_next_order(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    ob_error_totals *totals = extra;
    int32_t m = n->model.order;
    int32_t *forward = &n->lattice.forward[m], *backward = n->lattice.backward;
    const uint32_t *pairs = &n->lattice.pairs[m];
    lanes reflection = all(n->reflection), bit = all(2 << m), count = {0};
    lanes before = all((from > 0) ? backward[from - 1] : 0);
    longs alike = {0}, unlike = {0};
    int32_t i = from;
    for (; (i + LANES) <= to; i += LANES) {
        lanes f = reflect(load(&forward[i]), load(&backward[i]), reflection);
        lanes b = reflect(load(&backward[i]), load(&forward[i]), reflection);
        lanes wanted = (load(&pairs[i]) & bit) > 0;
        lanes earlier = delay(before, b);
        lanes sum = plus(f, earlier) & wanted, difference = minus(f, earlier) & wanted;
        store(&forward[i], f);
        store(&backward[i], b);
        alike += products(sum, sum);
        unlike += products(difference, difference);
        count -= wanted;
        before = b;
    }
    totals->alike = (uint64_t)long_total(alike);
    totals->unlike = (uint64_t)long_total(unlike);
    totals->count = total(count);
    return i;
}

/* The usual order is worth a loop of its own. */
#define USUAL_ORDER 8

INLINE wide filter(const int32_t *taps, int32_t order, const int32_t *data, ptrdiff_t direction,
                   uint64_t half)
{
    wide sum = all_wide(half);
#pragma GCC unroll 9
    for (ptrdiff_t j = 0; (order == USUAL_ORDER) && (j <= USUAL_ORDER); j++) {
        sum = add_wide(sum, scale_words(taps[j], &data[j * direction]));
    }
    for (ptrdiff_t j = 0; (order != USUAL_ORDER) && (j <= order); j++) {
        sum = add_wide(sum, scale_words(taps[j], &data[j * direction]));
    }
    return sum;
}

/* Goes on as the cell before: with live cells at the model's full order, or with empty ones. May
 * write beyond those, to cells whose turn is still to come. */
KERNEL int32_t ob_vector_innovate(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    int32_t order = n->model.order, end = ob_min(to, (n->grid->cells - LANES) + 1);
    const int32_t *taps = ob_filter(&n->model, order), *residual = n->residual;
    const uint8_t *marks = n->curve.marks;
    int32_t *innovations = n->innovation, live = (from > 0) ? (marks[from - 1] & OB_LIVE) : 0;
    uint8_t *age = n->age;
    int32_t i = from;
    (void)extra;
    if ((live != 0) && ((age[from - 1] + 1) < order)) {
        return from;
    }
    for (; i < end; i += LANES) {
        lanes same = (load_u8(&marks[i]) & OB_LIVE) == live;
        lanes innovation = {0};
        if (live != 0) {
            innovation =
                saturate(filter(taps, order, &residual[i], -1, 0x80000U), 20, OB_RESIDUAL_MAX);
        }
        store(&innovations[i], innovation);
        memset(&age[i], (live != 0) ? order : 0, LANES);
        if (!every(same)) {
            return ob_min(i + leading(same), to);
        }
    }
    return ob_min(i, to);
}

/* `extra` says whether their spread is measured. */
KERNEL int32_t ob_vector_weigh_innovations(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const uint8_t *all_marks = &n->curve.marks[from];
    int32_t *innovations = &n->innovation[from], count = (to - from) & -LANES;
    tally cells;
    for (int32_t k = 0; k < count; k += LANES) {
        lanes marks = load_u8(&all_marks[k]), innovation = load(&innovations[k]);
        lanes live = (marks & OB_LIVE) > 0, weight = innovation_weight(&n->model, from + k, live);
        lanes weighted = narrow(add_wide(multiply(innovation, weight), all_wide(128U)), 8);
        store(&innovations[k], choose(live, weighted, innovation));
        store(&cells.value[k], innovation);
        store(&cells.weight[k], weight & has_data(marks));
    }
    if (*(const bool *)extra) {
        add_tally(n->spread, &cells, count, 1, -8 * OB_OCTAVE);
    }
    return from + count;
}

/* A' at cells whose followers may be younger than the full order, or beyond a gap. */
INLINE wide filter_near_gap(const ob_noise *n, int32_t i, lanes seen, lanes plain, uint64_t half)
{
    wide sum = all_wide(half);
    lanes reached = seen;
    for (int32_t j = 0; j <= n->model.order; j++) {
        reached &= plain | ((load_u8(&n->curve.marks[i + j]) & OB_LIVE) != 0);
        lanes age = choose(plain | ~reached, all(n->model.order), load_u8(&n->age[i + j]));
        sum = add_wide(sum,
                       multiply(taps_at(&n->model, age, j) & reached, load(&n->innovation[i + j])));
    }
    return sum;
}

/* Leaves the cells near the grid's end. May write beyond `to`. */
KERNEL int32_t ob_vector_sum_filtered(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const uint64_t half = 1U << (19 + OB_U_SHIFT);
    int32_t order = n->model.order, end = ob_min(to, ((n->grid->cells - order) - LANES) + 1);
    const int32_t *taps = ob_filter(&n->model, order), *innovation = n->innovation;
    const uint8_t *marks = n->curve.marks, *age = n->age;
    const uint16_t *weight = n->weight;
    uint32_t *sums = &n->u_sum[1], *weight_sums = &n->weight_sum[1];
    lanes sum = all((int32_t)sums[from - 1]), weight_sum = all((int32_t)weight_sums[from - 1]);
    int32_t i;
    (void)extra;
    for (i = from; i < end; i += LANES) {
        lanes seen = has_data(load_u8(&marks[i]));
        lanes plain = (load_u8(&age[i]) == order) & (load_u8(&age[i + order]) == order);
        lanes u = {0};
        if (any(seen)) {
            wide filtered = any(seen & ~plain) ? filter_near_gap(n, i, seen, plain, half)
                                               : filter(taps, order, &innovation[i], 1, half);
            u = saturate(filtered, 20 + OB_U_SHIFT, OB_U_MAX) & seen;
        }
        store(&sums[i], u);
        store(&weight_sums[i], load_u16(&weight[i]) & seen);
    }
    for (i = from; i < end; i += LANES) {
        extend_sum(&sums[i], &sum, load(&sums[i]));
        extend_sum(&weight_sums[i], &weight_sum, load(&weight_sums[i]));
    }
    return ob_min(i, to);
}

/* `extra` is the cells of a patch. Leaves the patches near the grid's end. */
KERNEL int32_t ob_vector_sum_patches(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    int32_t size = *(const int32_t *)extra, start = from * size;
    int32_t end = ob_max(ob_min(to, (n->grid->cells - LANES) / size), from);
    uint32_t totals[TALLY + LANES + 1], counts[TALLY + LANES + 1];
    lanes total = {0}, count = {0};
    totals[0] = 0U;
    counts[0] = 0U;
    for (int32_t i = start; i < (end * size); i += LANES) {
        lanes seen = (load_u8(&n->curve.marks[i]) & (OB_LIVE | OB_FILLED | OB_DEEP)) == OB_LIVE;
        lanes own =
            right(times(load_u16(&n->curve.base_weight[i]), gains_at(&n->model, i, seen)), 16);
        lanes term = least(magnitude_from(load(&n->innovation[i]) & seen, 0), all(0x3FFFFF));
        extend_sum(&totals[(i - start) + 1], &total, right(times(term, whole_root(own << 8)), 8));
        extend_sum(&counts[(i - start) + 1], &count, seen & (own > 0) & 1);
    }
    for (int32_t patch = from, k = 0; patch < end; patch++, k += size) {
        n->patches.size[patch] = totals[k + size] - totals[k];
        n->patches.count[patch] = counts[k + size] - counts[k];
    }
    return end;
}

INLINE longs whole_mean(longs total, longs count)
{
    return (longs)(whole_quotient(to_doubles(total), to_doubles(count)) + WHOLE);
}

KERNEL int32_t ob_vector_average_patches(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    uint32_t *sizes = &n->patches.size[from];
    const uint32_t *counts = &n->patches.count[from];
    int32_t count = (to - from) & -LANES;
    tally means;
    (void)extra;
    for (int32_t k = 0; k < count; k += LANES) {
        wide total = multiply_unsigned(load(&sizes[k]), all(1));
        wide cells = multiply(most(load(&counts[k]), all(1)), all(1));
        lanes mean = narrow((wide){whole_mean(total.a, cells.a), whole_mean(total.b, cells.b)}, 0);
        store(&sizes[k], mean);
        store(&means.value[k], mean);
        store(&means.weight[k], least(load(&counts[k]), all(1)));
    }
    add_tally(n->spread, &means, count, 1, 0);
    return from + count;
}

/* The middle one of the sizes goes to `extra`. */
KERNEL int32_t ob_vector_median_size(const ob_noise *n, int32_t from, int32_t to, void *extra)
{
    enum { MOST = 16, VECTORS = MOST / LANES };
    int32_t sizes[MOST], count = 0;
    lanes smaller[VECTORS] = {{0}}, held[VECTORS], middle = {0};
    if (((to - from) > MOST) || ((from + MOST) > n->grid->cells)) {
        return from;
    }
    for (int v = 0; v < VECTORS; v++) {
        int32_t p = from + (v * LANES);
        held[v] = (counting(p) < to) & (load(&n->patches.count[p]) != 0);
        store(&sizes[v * LANES], choose(held[v], load(&n->patches.size[p]), all(INT32_MAX)));
        count += __builtin_popcount(mask_bits(held[v]));
    }
    for (int32_t k = 0; k < (to - from); k++) {
        for (int v = 0; v < VECTORS; v++) {
            smaller[v] -= sizes[k] < load(&sizes[v * LANES]);
        }
    }
    for (int v = 0; v < VECTORS; v++) {
        middle = most(middle, load(&sizes[v * LANES]) & held[v] & (smaller[v] <= (count / 2)));
    }
    for (int k = LANES; k > 1; k /= 2) {
        lanes even, odd;
        unzip(middle, middle, &even, &odd);
        middle = most(even, odd);
    }
    *(uint32_t *)extra = (uint32_t)middle[0];
    return to;
}

/* Does one cell, if it and all that depend on it are at the model's full order, whose gain is 1. */
KERNEL int32_t ob_vector_relax(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    int32_t order = n->model.order, *innovation = &n->innovation[from];
    const int32_t *taps = ob_filter(&n->model, order);
    longs slope = {0}, curvature = {0};
    (void)extra;
    if (((from + order + LANES) > n->grid->cells) || (n->age[from] != order)
        || (n->age[from + order] != order) || ((n->curve.marks[from + order] & OB_LIVE) == 0U)
        || (n->model.gain[order] != 0x10000U)) {
        return from;
    }
    for (int32_t j = 0; j <= order; j += LANES) {
        lanes tap = load(&taps[j]) & (counting(j) <= order);
        slope += products(tap, load(&innovation[j]));
        curvature += products(tap, tap);
    }
    lanes move = all(ob_best_move(long_total(slope), long_total(curvature)));
    for (int32_t j = 0; j <= order; j += LANES) {
        wide change = multiply(load(&taps[j]) & (counting(j) <= order), move);
        wide kept = add_wide(multiply(load(&innovation[j]), all(0x100000)), all_wide(0x7FFFFU));
        store(&innovation[j],
              saturate((wide){kept.a - change.a, kept.b - change.b}, 20, OB_RESIDUAL_MAX));
    }
    return to;
}

KERNEL int32_t ob_vector_pass_unfilled(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    int32_t i = from;
    (void)extra;
    while (((i + (4 * LANES)) <= to)
           && !any((load(&n->curve.marks[i]) & (int32_t)(OB_FILLED * 0x01010101U)) != 0)) {
        i += 4 * LANES;
    }
    return i;
}

#endif
