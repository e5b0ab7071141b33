/* Kernels of walk.c, score.c, loop.c and measure/fold.c. */
#include "lanes.h"

#if OB_HAS_KERNELS

/* `extra` is the ticks. */
KERNEL int32_t ob_vector_lay_ticks(const ob_walk *walk, int32_t from, int32_t to, void *extra)
{
    int32_t *ticks = extra;
    /* Whole ticks and their 24 fractional bits go apart. 64 of the latter fit a lane. */
    uint64_t at = (uint64_t)(walk->epoch + (walk->next * walk->period)), period = (uint64_t)walk->period;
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

/* ob_passes_filter(). `extra` is the window. Leaves the entries near the list's start. */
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
        unsigned found = mask_bits(passes) >> (k - first);
        if (found != 0U) {
            return k + __builtin_ctz(found);
        }
        k = first + LANES;
    }
    return k;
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
    edge.softness = small_products(small_products(part, 256 - part), minus(next_weight, edge.weight));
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
        totals->sum = ((int64_t)total(sums.high) * 0x10000) + total(sums.low);
        totals->weight = (uint32_t)total(sums.weight);
        totals->softness = (uint32_t)total(sums.softness);
    }
    return ob_min(k, to);
}

/* A lane is a phase. Events that the walk would leave out add nothing. */
KERNEL int32_t ob_vector_score_phases(ob_fold *fold, int32_t from, int32_t to, void *extra)
{
    const ob_box *box = &fold->secondary;
    int32_t width = (int32_t)(box->width >> 24);
    ob_time end = (fold->score->noise->grid->cells * OB_CELL) + box->width;
    lanes starts = (counting(0) * (int32_t)(fold->step >> 24)) - (width / 2);
    (void)extra;
    for (int32_t j = from; j < to; j += LANES) {
        box_sums sums = {{0}, {0}, {0}, {0}};
        ob_time at = fold->first + (j * fold->step), reach = (LANES * fold->step) + box->width;
        for (at -= (((at + reach) / box->period)) * box->period; at < end; at += box->period) {
            lanes start = starts + (int32_t)(at >> 24);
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
