/* The fiducials with the largest y1: a heap during the scan, a sorted list afterwards. */
#include "stages.h"

#define RANK_BIAS 64
#define LOWEST_SQUARE 4 /* y1 below 2 is too common in noise to deserve a visit */

/* An exponent and 23 bits of mantissa, so that ranks compare as the values do. */
static uint32_t rank_of(ob_real value)
{
    return ((uint32_t)ob_clamp(value.e + RANK_BIAS, 0, 255) << 23) | (((uint32_t)value.m >> 7) & 0x7FFFFFU);
}

static ob_real value_of(uint32_t rank)
{
    return ob_fixed((int64_t)((rank & 0x7FFFFFU) | 0x800000U), RANK_BIAS - 7 - (int32_t)(rank >> 23));
}

ob_real ob_fiducial_y1(const ob_fiducial *fiducial) { return ob_sqrt(value_of(fiducial->rank)); }

static void move(ob_fiducial *to, const ob_fiducial *from)
{
    to->rank = from->rank;
    to->band = from->band;
    to->row = from->row;
    to->column = from->column;
}

/* Puts `item` in the place of the heap's top. */
static void sink(ob_fiducial *heap, int32_t size, const ob_fiducial *item)
{
    int32_t at = 0;
    bool settled = false;
    while (!settled) {
        int32_t child = (2 * at) + 1;
        if (((child + 1) < size) && (heap[child + 1].rank < heap[child].rank)) {
            child++;
        }
        settled = (child >= size) || (heap[child].rank >= item->rank);
        if (!settled) {
            move(&heap[at], &heap[child]);
            at = child;
        }
    }
    move(&heap[at], item);
}

/* The y1^2 that a fiducial must beat to enter. */
ob_real ob_shortlist_cutoff(const ob_search *s)
{
    return (s->scan.kept < s->grid.visits) ? ob_int(LOWEST_SQUARE) : value_of(s->scan.best[0].rank);
}

void ob_shortlist_add(ob_search *s, ob_real y1_squared, int32_t column)
{
    ob_scan_state *scan = &s->scan;
    ob_fiducial item;
    item.rank = rank_of(y1_squared);
    item.band = scan->band_index;
    item.row = scan->row;
    item.column = column;
    if (scan->kept < s->grid.visits) {
        int32_t at = scan->kept;
        while ((at > 0) && (scan->best[(at - 1) / 2].rank > item.rank)) {
            move(&scan->best[at], &scan->best[(at - 1) / 2]);
            at = (at - 1) / 2;
        }
        move(&scan->best[at], &item);
        scan->kept++;
    } else if (item.rank > scan->best[0].rank) {
        sink(scan->best, scan->kept, &item);
    } else {
        /* it only tied */
    }
}

bool ob_shortlist_sort(ob_search *s)
{
    ob_fiducial *heap = s->scan.best;
    ob_range r;
    bool last = ob_sweep(s, s->scan.kept, 32, &r);
    for (int32_t k = r.from; k < r.to; k++) {
        int32_t size = s->scan.kept - k - 1;
        ob_fiducial item;
        move(&item, &heap[size]);
        move(&heap[size], &heap[0]);
        sink(heap, size, &item);
    }
    return last;
}
