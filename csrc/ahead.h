/* Lets a host's vector kernel run ahead of a portable loop.
 *
 *     for (i = OB_AHEAD(s, kernel, from, to); i < to; i = OB_AHEAD(s, kernel, i + 1, to))
 *
 * The kernel does as many items as it can, with the same bits as the loop's body, and returns the
 * first that it leaves. So ends, gaps and every decision stay in the portable code, and work units
 * are the same with and without kernels. On a flight processor OB_AHEAD is just `from`. */
#ifndef OB_AHEAD_H
#define OB_AHEAD_H

#include "state.h"

#if defined(__GNUC__) && (defined(__x86_64__) || defined(__AARCH64EL__))
#define OB_HAS_KERNELS 1
#else
#define OB_HAS_KERNELS 0
#endif

#if OB_HAS_KERNELS
#define OB_AHEAD_WITH(s, kernel, from, to, extra) \
    (((s)->kernels != NULL) ? (s)->kernels->kernel((s), (from), (to), (extra)) : (from))
#else
static inline int32_t ob_no_kernel(int32_t from, int32_t to, const void *extra)
{
    (void)to;
    (void)extra;
    return from;
}
#define OB_AHEAD_WITH(s, kernel, from, to, extra) ob_no_kernel((from), (to), (extra))
#endif
#define OB_AHEAD(s, kernel, from, to) OB_AHEAD_WITH(s, kernel, from, to, NULL)

/* `extra` points to what the loop holds outside the search's state. */
typedef int32_t ob_kernel(ob_search *s, int32_t from, int32_t to, void *extra);

typedef struct {
    int32_t width; /* in ticks */
    int64_t sum;
    uint32_t weight, softness; /* of 64 boxes below 2^23 */
} ob_event_totals;

typedef struct {
    uint64_t alike, unlike;
    int32_t count;
} ob_error_totals;

typedef struct {
    int32_t width, stride;
    uint8_t avoid;
} ob_box_sampling;

typedef struct {
    int32_t level, slope, bend; /* the trend is level + x (slope + x bend), for x from 0 to 1 */
    int32_t start, half_step;   /* the block's first cell, and half a cell in x, Q30 */
} ob_spline;

typedef struct {
    int32_t width;
    uint32_t limit; /* as ob_stands_out() takes it */
} ob_box_test;

#define OB_FLARE_WIDTHS 3 /* a flare is sought in boxes of 1, 2 and 4 cells */

/* Each is named for the portable function that calls it. One that begins with `pass` changes
 * nothing, and only passes items for which that function would do nothing. */
struct ob_kernels {
    ob_kernel *bin_samples, *scale_weights, *measure_scatter, *pass_spikes, *scale_cells;
    ob_kernel *find_level, *flatten, *subtract_trend, *sum_residuals, *pass_dips, *pass_flares;
    ob_kernel *link_cells, *find_pairs, *fit_next_order, *innovate, *weigh_innovations;
    ob_kernel *sum_filtered, *measure_boxes, *measure_sinusoids;
    ob_kernel *clear_table, *fill_boxes, *pass_rows, *fold, *pass_fiducials, *pass_entries,
        *score_box;
    ob_kernel *add_products;
};

#endif
