/* Kernels of walk.c, score.c, loop.c and measure/fold.c. */
#include "lanes.h"

#if OB_HAS_KERNELS

/* `extra` is the ticks. */
KERNEL int32_t ob_vector_lay_ticks(const ob_walk *walk, int32_t from, int32_t to, void *extra)
{
    int32_t *ticks = extra;
    /* Whole ticks and their 24 fractional bits go apart. 64 of the latter fit a lane. */
    uint64_t at = (uint64_t)(walk->epoch + (walk->next * walk->period)),
             period = (uint64_t)walk->period;
    lanes step = all((int32_t)(period >> 24)), small_step = all((int32_t)(period & 0xFFFFFFU));
    lanes whole = plus(times(counting(from), step), all((int32_t)(at >> 24)));
    lanes part = (counting(from) * small_step) + (int32_t)(at & 0xFFFFFFU);
    for (int32_t k = from; k < to; k += LANES) {
        store(&ticks[k], plus(whole, part >> 24));
        whole = plus(whole, times(step, all(LANES)));
        part += small_step * LANES;
    }
    return to;
}

/* Passes the entries of the window, `extra`, that fail ob_passes_filter(). Leaves a short list. */
KERNEL int32_t ob_vector_pass_entries(ob_score *score, int32_t from, int32_t to, void *extra)
{
    const ob_window *w = extra;
    int32_t k = from;
    (void)score;
    while ((k < to) && (to >= LANES) && ((w->switched_off & OB_NO_FILTER) == 0U)) {
        int32_t first = ob_min(k, to - LANES);
        const uint8_t *entries = &w->list[(size_t)first * OB_ENTRY_BYTES];
        lanes d = even_lanes(load(entries), load(&entries[sizeof(lanes)]));
        shorts even = (shorts)((ushorts)d << 8) >> 8, odd = (shorts)d >> 8;
        lanes norm = (pair_products(even, even) + pair_products(odd, odd)) >> 7;
        lanes dot = pair_products(even, (shorts)halves(all(w->y[0]), left(all(w->y[2]), 16)))
                    + pair_products(odd, (shorts)halves(all(w->y[1]), left(all(w->y[3]), 16)));
        dot = most(dot >> 7, all(0));
        lanes shortfall = most((small_products(norm, all(w->amplitude)) >> 7) - dot, all(0));
        lanes spare = small_products(dot, dot) - (norm * (w->along >> 7));
        lanes passes = (shortfall * shortfall) <= ((spare >> 7) * most(128 - norm, all(4)));
        lanes beyond = ((((left(d, 16) >> 24) * w->likeliest) >> 7) - w->y[1]) > w->reach;
        unsigned found = mask_bits(passes | beyond) >> (k - first);
        if (found != 0U) {
            return k + __builtin_ctz(found);
        }
        k = first + LANES;
    }
    return k;
}

/* ob_time_of_place(). */
INLINE lanes time_of(const ob_cells *cells, lanes place)
{
    for (const ob_range *gap = cells->cuts; gap < &cells->cuts[cells->cut_count]; gap++) {
        place += (place > (gap->from + (cells->kept / 2))) & (gap->to - gap->from - cells->kept);
    }
    return place;
}

INLINE longs whole_sum(lanes v) { return products(v, all(1)); }

/* A lane is an event. */
KERNEL int32_t ob_vector_project(ob_score *score, int32_t from, int32_t to, void *extra)
{
    ob_projection *sums = extra;
    const ob_noise_model *noise = score->noise;
    int32_t cells = noise->grid->cells, span = noise->grid->span, width = sums->width,
            quarter = (width + 2) >> 2;
    const int32_t edges[5] = {0, ob_min(quarter, width >> 1), width >> 1, width - quarter, width};
    longs raw[4] = {{0}}, gram[4] = {{0}}, totals[4] = {{0}};
    int32_t k = from;
    for (; (k + 3) < to; k += LANES) {
        lanes start = choose(counting(k) < to, load(&score->ticks[k]) >> 8, all(cells));
        uint32_t at[5][LANES];
        lanes u[5], w[5], unused;
        for (int j = 0; j < 5; j++) {
            store(at[j], clamp(start + edges[j], 0, cells));
        }
        __asm__("" : "+m"(at)); /* loads are cheaper than taking the lanes out one by one */
        for (int j = 0; j < 5; j++) {
            gather_pairs(noise->u_sum, at[j], &u[j], &unused);
            gather_pairs(noise->weight_sum, at[j], &w[j], &unused);
        }
        for (int j = 0; j < 4; j++) {
            u[j] = minus(u[j + 1], u[j]);
            w[j] = minus(w[j + 1], w[j]);
        }
        lanes time = ((time_of(noise->cells, load(at[2])) - (span / 2)) * (0x10000000 / span))
                     >> (27 - OB_LEVER_BITS);
        lanes u_epoch = (u[2] + u[3]) - (u[0] + u[1]), w_depth = w[0] + w[1] + w[2] + w[3];
        lanes w_epoch = (w[2] + w[3]) - (w[0] + w[1]), w_both = (w[0] + w[2]) - (w[1] + w[3]);
        raw[0] += whole_sum(u[0] + u[1] + u[2] + u[3]);
        raw[1] += whole_sum(u_epoch);
        raw[2] += whole_sum((u[1] + u[2]) - (u[0] + u[3]));
        raw[3] += products(u_epoch, time);
        totals[0] += whole_sum(w_depth);
        totals[1] += whole_sum(w_epoch);
        totals[2] += whole_sum((w[1] + w[2]) - (w[0] + w[3]));
        totals[3] += products(w_epoch, time);
        gram[0] += whole_sum(w_both);
        gram[1] += products(w_depth, time);
        gram[2] += products(w_both, time);
        gram[3] += products(w_depth, time * time);
    }
    if (k > from) {
        add_four_totals(sums->raw, raw);
        add_four_totals(sums->total, totals);
        add_four_totals(sums->gram, gram);
    }
    return ob_min(k, to);
}

/* The part of a box that lies before these ticks, as sum_box() takes it. */
typedef struct {
    lanes sum, sum_part, weight, weight_part, softness;
} box_edge;

INLINE box_edge edge_at(const ob_score *score, lanes tick)
{
    uint32_t cells[LANES];
    lanes part = tick & 255, next_sum, next_weight;
    box_edge edge;
    store(cells, tick >> 8);
    __asm__("" : "+m"(cells)); /* loads are cheaper than taking the lanes out one by one */
    gather_pairs(score->noise->u_sum, cells, &edge.sum, &next_sum);
    gather_pairs(score->noise->weight_sum, cells, &edge.weight, &next_weight);
    edge.sum_part = part * minus(next_sum, edge.sum);
    edge.weight_part = small_products(part, minus(next_weight, edge.weight));
    edge.softness =
        small_products(small_products(part, 256 - part), minus(next_weight, edge.weight));
    return edge;
}

/* Sums of up to OB_UNIT_EVENTS boxes in each lane. */
typedef struct {
    lanes high, low, weight, softness;
} box_sums;

INLINE void add_boxes(box_sums *sums, const ob_score *score, lanes start, lanes stop)
{
    int32_t end = score->noise->grid->cells * 256;
    box_edge a = edge_at(score, clamp(start, 0, end)), b = edge_at(score, clamp(stop, 0, end));
    lanes sum = minus(b.sum, a.sum) + (((b.sum_part - a.sum_part) + 128) >> 8);
    sums->high += sum >> 16;
    sums->low += sum & 0xFFFF;
    sums->weight += minus(b.weight, a.weight) + (((b.weight_part - a.weight_part) + 255) >> 8);
    sums->softness += (a.softness + b.softness) >> 16;
}

/* A lane is an event. */
KERNEL int32_t ob_vector_score_box(ob_score *score, int32_t from, int32_t to, void *extra)
{
    ob_event_totals *totals = extra;
    box_sums sums = {{0}, {0}, {0}, {0}};
    int32_t k = from;
    for (; (k + 2) < to; k += LANES) {
        lanes wanted = counting(k) < to;
        lanes start = minus(load(&score->ticks[k]), all(totals->width / 2));
        add_boxes(&sums, score, start & wanted, plus(start, all(totals->width)) & wanted);
    }
    if (k > from) {
        lanes four = four_totals(sums.high, sums.low, sums.weight, sums.softness);
        totals->sum = ((int64_t)four[0] * 0x10000) + four[1];
        totals->weight = (uint32_t)four[2];
        totals->softness = (uint32_t)four[3];
    }
    return ob_min(k, to);
}

/* A lane is a phase. Events that the walk would leave out add nothing. */
KERNEL int32_t ob_vector_score_phases(ob_fold *fold, int32_t from, int32_t to, void *extra)
{
    const ob_box *box = &fold->secondary;
    const ob_cells *cells = fold->score->noise->cells;
    int32_t width = (int32_t)(box->width >> 24);
    ob_time end = (fold->score->noise->grid->span * OB_CELL) + box->width;
    lanes starts = counting(0) * (int32_t)(fold->step >> 24);
    (void)extra;
    if (ob_is_cut(cells) && (width > (cells->kept * 128))) {
        return from;
    }
    for (int32_t j = from; j < to; j += LANES) {
        box_sums sums = {{0}, {0}, {0}, {0}};
        ob_time at = fold->first + (j * fold->step), reach = (LANES * fold->step) + box->width;
        for (at -= (((at + reach) / box->period)) * box->period; at < end; at += box->period) {
            lanes middle = starts + (int32_t)(at >> 24);
            lanes start = middle
                          - left(left_out(cells, middle >> 8, cells->kept / 2, cells->kept), 8)
                          - (width / 2);
            add_boxes(&sums, fold->score, start, start + width);
        }
        for (int k = 0; k < ob_min(LANES, to - j); k++) {
            ob_dip dip = {((int64_t)sums.high[k] * 0x10000) + sums.low[k], sums.weight[k],
                          sums.softness[k]};
            ob_note_phase(fold, j + k, &dip);
        }
    }
    return to;
}

#endif
