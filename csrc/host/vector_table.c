/* Kernels of table.c. */
#include "lanes.h"

#if OB_HAS_KERNELS

KERNEL int32_t ob_vector_clear_table(ob_table *table, int32_t from, int32_t to, void *extra)
{
    int16_t *boxes = table->boxes;
    lanes zero = {0};
    int32_t i = from;
    (void)extra;
    __asm__("" : "+m"(zero)); /* or this becomes memset(), which starts slowly */
#pragma GCC unroll 4
    for (; i < to; i += SHORTS) {
        store(&boxes[i], zero); /* the profiles' memory follows the table */
    }
    return to;
}

/* The boxes that start at cells from i. Prefix sums stay level beyond both ends of the grid. */
INLINE lanes boxes_from(const uint32_t *sums, int32_t i, int32_t width, int32_t cells, bool inside)
{
    lanes v = {0};
    if (inside) {
        return minus(load(&sums[i + width]), load(&sums[i]));
    }
    for (int k = 0; k < LANES; k++) {
        v[k] = (int32_t)(sums[ob_clamp(i + k + width, 0, cells)] - sums[ob_clamp(i + k, 0, cells)]);
    }
    return v;
}

typedef struct {
    const uint32_t *sum, *weight;
    int32_t cells, width;
    lanes slope, weight_shift, half, shift;
} box_source;

INLINE lanes scaled_boxes(const box_source *s, int32_t i, bool inside)
{
    lanes weight = boxes_from(s->weight, i, s->width, s->cells, inside) >> s->weight_shift;
    lanes sum = boxes_from(s->sum, i, s->width, s->cells, inside);
    return minus(plus(sum, s->half), (weight * s->slope) >> OB_SLOPE_BITS) >> s->shift;
}

/* Turns SHORTS rows of boxes, `stride` apart, into a vector for each of the first `lines` of up to
 * eight lines. Three rounds of zips transpose eight by eight. */
INLINE void deal_vectors(int lines, int16_t *const *line, size_t column, const int16_t *boxes,
                         size_t stride)
{
    shorts a[8], b[8];
#pragma GCC unroll 8
    for (size_t k = 0; k < 8U; k++) {
        a[k] = load_eights(&boxes[k * stride], 8U * stride);
    }
#pragma GCC unroll 3
    for (int round = 0; round < 3; round++) {
#pragma GCC unroll 4
        for (int k = 0; k < 4; k++) {
            zip_eights(a[k], a[k + 4], &b[2 * k], &b[(2 * k) + 1]);
        }
#pragma GCC unroll 8
        for (int k = 0; k < 8; k++) {
            a[k] = b[k];
        }
    }
#pragma GCC unroll 8
    for (int k = 0; k < lines; k++) {
        store(&line[k][column], (lanes)a[k]);
    }
}

INLINE void deal_pairs(int16_t *const *line, size_t column, const int16_t *boxes)
{
    lanes a = load(boxes), b = load(&boxes[SHORTS]);
    store(&line[0][column], (lanes)join(left(a, 16) >> 16, left(b, 16) >> 16));
    store(&line[1][column], (lanes)join(a >> 16, b >> 16));
}

/* Deals `count` boxes out to the eight lines from that of `cell`, or to as many as are left. */
INLINE void deal(const ob_table *table, int32_t cell, int32_t lines, const int16_t *boxes,
                 int32_t count)
{
    size_t stride = (size_t)table->stride, whole = 0U;
    int16_t *line[8], unused[OB_UNIT_BOXES];
    if (count >= (((SHORTS - 1) * table->stride) + lines)) {
        whole = (size_t)ob_over_stride(table, count - lines) + 1U;
    }
    for (int32_t k = 0; k < lines; k++) {
        line[k] = &table->boxes[ob_table_index(table, cell + k)];
        for (size_t j = whole, i = (j * stride) + (size_t)k; i < (size_t)count; j++, i += stride) {
            line[k][j] = boxes[i];
        }
    }
    for (int32_t k = lines; (k < 8) && (whole > 0U); k++) {
        line[k] = unused;
    }
    for (size_t next = 0U; next < whole; next += SHORTS) {
        size_t j = ((next + SHORTS) <= whole) ? next : (whole - SHORTS);
        if (stride == 1U) {
            store(&line[0][j], load(&boxes[j]));
        } else if (stride == 2U) {
            deal_pairs(line, j, &boxes[2U * j]);
        } else if (lines <= 4) {
            deal_vectors(4, line, j, &boxes[j * stride], stride);
        } else {
            deal_vectors(8, line, j, &boxes[j * stride], stride);
        }
    }
}

/* Makes the boxes in the order of their cells, and then deals them out over the table's lines. */
KERNEL int32_t ob_vector_fill_boxes(ob_table *table, int32_t from, int32_t to, void *extra)
{
    const box_source source = {table->noise->u_sum,
                               table->noise->weight_sum,
                               table->noise->grid->cells,
                               table->width,
                               all(table->slope),
                               all(table->weight_shift),
                               all((1 << table->shift) / 2),
                               all(table->shift)};
    int32_t inner_end = ob_max((ob_min(to, source.cells - source.width) - SHORTS) + 1, 0);
    int16_t boxes[OB_UNIT_BOXES + SHORTS];
    lanes peak = {0};
    (void)extra;
    for (int32_t i = from; i < to; i += SHORTS) {
        lanes a, b;
        if ((uint32_t)i < (uint32_t)inner_end) {
            a = scaled_boxes(&source, i, true);
            b = scaled_boxes(&source, i + LANES, true);
        } else {
            int32_t last = (source.cells - source.width) - LANES;
            a = scaled_boxes(&source, i, (i >= 0) && (i <= last)) & (counting(i) < to);
            b = scaled_boxes(&source, i + LANES, (i >= -LANES) && ((i + LANES) <= last))
                & (counting(i + LANES) < to);
        }
        peak = most(peak, most(a, b));
        store(&boxes[i - from], (lanes)most_of_shorts(join(a, b), (shorts){0} - OB_BOX_MAX));
    }
    for (int32_t first = 0; first < ob_min(table->stride, to - from); first += 8) {
        deal(table, from + table->lead + first, ob_min(table->stride - first, 8), &boxes[first],
             (to - from) - first);
    }
    for (int k = 0; any(peak > OB_BOX_MAX) && (k < LANES); k++) {
        table->peak = ob_max(table->peak, peak[k]);
    }
    return to;
}

#endif
