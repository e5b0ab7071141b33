/* The scan's table: one 16-bit number for the box that starts at each cell.
 *
 * A fiducial's y1 goes as S / sqrt(W), where S and W sum u and the weights over its transits. Near
 * a typical W, "y1 above the cutoff" is "S - slope * W above a limit". That is linear, so the table
 * holds S - slope * W for each box, and one addition sums both. */
#ifndef OB_TABLE_H
#define OB_TABLE_H

#include "../bank/bank.h"
#include "../noise/noise.h"

#define OB_BOX_MAX 2047 /* so that the sum of 16 fits int16_t */
#define OB_SLOPE_BITS 8
#define OB_UNIT_BOXES 1024 /* made in one work unit */

typedef struct ob_table ob_table;
typedef int32_t ob_table_kernel(ob_table *table, int32_t from, int32_t to, void *extra);
typedef struct {
    ob_table_kernel *clear_table, *fill_boxes;
} ob_table_kernels;

/* A row's fiducials stand `stride` cells apart, so the boxes are dealt out over `stride` lines: the
 * one that starts at cell i is in line (i + front) % stride, column (i + front) / stride. One
 * transit's boxes for a whole row then lie side by side. */
struct ob_table {
    int16_t *boxes;
    const ob_noise_model *noise;
    const ob_table_kernels *kernels;

    int32_t width, front, stride, columns, size;
    int32_t cells;    /* that it covers */
    int32_t lead;     /* from a place in the run in hand to its cell in the table */
    uint32_t inverse; /* 2^31 / stride + 1: divides exactly while (i + front) * stride < 2^31 */
    int32_t wrap;     /* stride * columns - 1 */

    /* A box is (S - ((W >> weight_shift) * slope >> OB_SLOPE_BITS)) >> shift. */
    int32_t slope, weight_shift, shift;
    int32_t headroom; /* the part of `shift` that a deep dip has asked for */
    int32_t phase, cursor, run, peak;
};

/* Before a scan's first table. */
void ob_reset_table(ob_table *table);

/* Whether the table in hand can be folded for this band. With cuts there is room only for a band's
 * own. */
static inline bool ob_table_serves(const ob_table *table, const ob_band *band)
{
    return (band->width == table->width) && (band->stride == table->stride)
           && (band->front <= table->front) && !ob_may_cut(table->noise->grid);
}

/* Lays the table out for a band. `noise` is the standard deviation of a full box's S. */
void ob_begin_table(ob_table *table, const ob_band *band, ob_real noise, ob_real slope);

/* A task, which makes the table that was begun. */
bool ob_make_table(ob_table *table);

/* The slope as the table has rounded it. */
static inline ob_real ob_table_slope(const ob_table *table)
{
    return ob_fixed(table->slope, OB_SLOPE_BITS + table->weight_shift);
}

static inline int32_t ob_over_stride(const ob_table *table, int32_t cells)
{
    OB_ASSERT(cells >= 0);
    return (int32_t)(((uint64_t)(2U * (uint32_t)cells) * table->inverse) >> 32);
}

/* The table's cell for this time. Of a gap that is cut it keeps `front` cells, so that a transit of
 * a whole row meets the data on one side at most. */
static inline int32_t ob_table_cell(const ob_table *table, int32_t time)
{
    const ob_cells *cells = table->noise->cells;
    return ob_is_cut(cells) ? (time - ob_left_out(cells, time, 0, table->front)) : time;
}

static inline int32_t ob_table_index(const ob_table *table, int32_t cell)
{
    int32_t place = cell + table->front;
    /* The same as line * columns + column, modulo 2^32. */
    return (int32_t)(((uint32_t)place * (uint32_t)table->columns)
                     - ((uint32_t)ob_over_stride(table, place) * (uint32_t)table->wrap));
}

#endif
