/* Makes the scan's table from the prefix sums: see table.h. */
#include "table.h"

#define NOISE_BITS 7      /* a full box's noise is 64 to 128, unless a deep dip needs room */
#define SLOPE_MAX 0x7FFFF /* times a weight below 2^12, this fits int32_t */

enum { CLEAR, FILL };

void ob_reset_table(ob_table *table)
{
    table->width = 0;
    table->headroom = 0;
    table->phase = CLEAR;
    table->cursor = 0;
}

void ob_begin_table(ob_table *table, const ob_band *band, ob_real noise, ob_real slope)
{
    int32_t cells = ob_table_cells(table->noise->grid, band);
    table->cells = cells;
    table->width = band->width;
    table->front = band->front;
    table->stride = band->stride;
    table->inverse = (0x80000000U / (uint32_t)band->stride) + 1U;
    table->columns = ob_table_columns(band, cells);
    table->wrap = (table->stride * table->columns) - 1;
    table->size = ob_table_size(band, cells);
    table->weight_shift = ob_bits((uint32_t)band->width);
    table->slope = ob_min(ob_to_fixed(slope, OB_SLOPE_BITS + table->weight_shift), SLOPE_MAX);
    table->shift =
        ob_clamp((ob_bits((uint32_t)ob_to_fixed(noise, 0)) - NOISE_BITS) + table->headroom, 0, 24);
    table->run = 0;
    table->peak = 0;
}

static bool clear_table(ob_table *table)
{
    int16_t *boxes = table->boxes;
    ob_range r;
    bool last = ob_sweep(&table->cursor, table->size, 4 * OB_UNIT_BOXES, &r);
    /* The profiles' memory follows the table, and takes what is over. */
    for (int32_t i = OB_VECTOR_KERNEL(table, clear_table, r.from, r.to, NULL); i < r.to; i += 4) {
        boxes[i] = 0;
        boxes[i + 1] = 0;
        boxes[i + 2] = 0;
        boxes[i + 3] = 0;
    }
    return last;
}

/* The table's scale, where stores to the boxes cannot be thought to change it. */
typedef struct {
    int32_t slope, weight_shift, half, shift, peak;
} box_scale;

static inline int16_t scaled_box(box_scale *scale, uint32_t sum, uint32_t weight)
{
    int32_t cost = ((int32_t)(weight >> scale->weight_shift) * scale->slope) >> OB_SLOPE_BITS;
    int32_t box = (((int32_t)sum + scale->half) - cost) >> scale->shift;
    if ((uint32_t)(box + OB_BOX_MAX) > (2U * (uint32_t)OB_BOX_MAX)) {
        scale->peak = ob_max(scale->peak, box);
        box = ob_clamp(box, -OB_BOX_MAX, OB_BOX_MAX);
    }
    return (int16_t)box;
}

/* Writes the boxes that start at cells `from` to `to`, line by line. Notes the largest, if it does
 * not fit. */
static void fill_boxes(ob_table *table, int32_t from, int32_t to)
{
    const uint32_t *sum = table->noise->u_sum;
    const uint32_t *weight = table->noise->weight_sum;
    const uint32_t *end_sum = &sum[ob_min(table->width, table->noise->grid->cells)];
    const uint32_t *end_weight = &weight[ob_min(table->width, table->noise->grid->cells)];
    int32_t cells = table->noise->grid->cells, width = table->width, stride = table->stride;
    int32_t inner_end = ob_min(to, (cells - width) + 1);
    box_scale scale;
    scale.slope = table->slope;
    scale.weight_shift = table->weight_shift;
    scale.shift = table->shift;
    scale.half = ((int32_t)1 << table->shift) / 2;
    scale.peak = table->peak;
    for (int32_t first = from; first < ob_min(from + stride, to); first++) {
        int16_t *box =
            &table->boxes[ob_table_index(table, first + (OB_HAS_CUTS ? table->lead : 0))];
        int32_t i = first;
        while (i < to) {
            int32_t a = ob_max(i, 0);
            int32_t b = ob_min(i + width, cells);
            *box = scaled_box(&scale, sum[b] - sum[a], weight[b] - weight[a]);
            box = &box[1];
            i += stride;
            int32_t end = (i >= 0) ? inner_end : i;
            for (; i < end; i += stride) {
                *box = scaled_box(&scale, end_sum[i] - sum[i], end_weight[i] - weight[i]);
                box = &box[1];
            }
        }
    }
    table->peak = scale.peak;
}

/* If a box did not fit, the table is filled once more, at a scale with room to spare. */
static bool fill_table(ob_table *table)
{
    const ob_cells *cells = table->noise->cells;
    const ob_range *run = &cells->runs[table->run];
    int32_t from = (run->from - table->width) + 1;
    ob_range r;
    bool done = false;
    table->lead = ob_table_cell(table, ob_time_of_place(cells, run->from)) - run->from;
    bool last = ob_sweep(&table->cursor, run->to - from, OB_UNIT_BOXES, &r);
    if (OB_VECTOR_KERNEL(table, fill_boxes, from + r.from, from + r.to, NULL) < (from + r.to)) {
        fill_boxes(table, from + r.from, from + r.to);
    }
    if (ob_advance(&table->run, last, cells->run_count - 1)) {
        done = table->peak <= OB_BOX_MAX;
        if (!done) {
            int32_t more = ob_bits((uint32_t)table->peak / (uint32_t)(OB_BOX_MAX / 2));
            table->shift += more;
            table->headroom += more;
        }
        table->peak = 0;
    }
    return done;
}

bool ob_make_table(ob_table *table)
{
    bool finished = (table->phase == CLEAR) ? clear_table(table) : fill_table(table);
    return ob_advance(&table->phase, finished, FILL);
}
