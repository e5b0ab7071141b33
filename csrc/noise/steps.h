/* The tasks that condition.c runs in turn, and what they share with their vector kernels. */
#ifndef OB_NOISE_STEPS_H
#define OB_NOISE_STEPS_H

#include "noise.h"

/* ob_sweep() over the whole grid. */
bool ob_sweep_grid(ob_noise *n, int32_t chunk, ob_range *range);

/* trend.c and deep.c */
bool ob_fit_trend(ob_noise *n);
bool ob_subtract_trend(ob_noise *n);
bool ob_mark_deep_dips(ob_noise *n);

/* autoregression.c and weights.c */
bool ob_fit_autoregression(ob_noise *n, bool for_fit);
bool ob_follow_noise(ob_noise *n);

/* whiten.c and bridges.c: the steps of u = C^-1 x, in order. */
bool ob_link_cells(ob_noise *n);
bool ob_innovate(ob_noise *n);
bool ob_fill_gaps(ob_noise *n);
bool ob_weigh_innovations(ob_noise *n, bool measure);
bool ob_sum_filtered(ob_noise *n);

/* Draws a straight line from the last live cell to cell i, if the gap is short. */
void ob_bridge_gap(ob_noise *n, int32_t i);

/* One past the last cell whose innovation depends on cell i. */
int32_t ob_influence_end(const ob_noise *n, int32_t i);

/* Of a bridged cell, to where the innovations that depend on it are smallest. */
static inline int32_t ob_best_move(int64_t slope, int64_t curvature)
{
    return ob_clamp(ob_to_fixed(ob_ratio64(slope, curvature), 20), -OB_RESIDUAL_MAX,
                    OB_RESIDUAL_MAX);
}

/* flares.c */
bool ob_remove_flares(ob_noise *n);

static inline bool ob_visible(const ob_noise *n, int32_t i)
{
    return (n->curve.base_weight[i] != 0U) && ((n->curve.marks[i] & n->hidden) == 0U);
}

/* A box that ends where the prefix sums do reads one place beyond. */
static inline void ob_end_sums(ob_noise *n, int32_t end)
{
    n->u_sum[end + 1] = n->u_sum[end];
    n->weight_sum[end + 1] = n->weight_sum[end];
}

typedef struct {
    uint64_t alike, unlike;
    int32_t count;
} ob_error_totals;

typedef struct {
    int32_t width, stride;
    uint8_t avoid;
} ob_box_sampling;

#define OB_TREND_REACH 6 /* blocks on either side that a line is fitted to */
#define OB_TIME_BITS 6   /* of a block's mean time, in blocks */
#define OB_STARTS_AFRESH 0x100U

/* (49 - j^2)^2 / 32, for the block j away. */
extern const uint8_t ob_arch[(2 * OB_TREND_REACH) + 1];

/* Sums over the blocks around one. A weight is below 2^19, a time below 2^9 and a dimming below
 * 2^24. */
typedef struct {
    int32_t weight, time;
    int64_t square, dimming, product;
} ob_line_sums;

/* Takes the means of the block whose sums are in hand. */
void ob_close_block(ob_noise *n, int32_t index);

/* To the line's value at the middle of its block, or to the knot before if no data are in reach. */
void ob_set_knot(ob_noise *n, int32_t block, const ob_line_sums *sum);

typedef struct {
    int32_t level, slope, bend; /* the trend is level + x (slope + x bend), for x from 0 to 1 */
} ob_spline;

/* Knots lie within 3 OB_DIMMING_MAX, so the residual stays within OB_RESIDUAL_MAX. */
static inline void ob_spline_of(const int32_t *knot, ob_spline *spline)
{
    spline->level = (knot[0] + knot[1]) / 2;
    spline->slope = knot[1] - knot[0];
    spline->bend = ((knot[2] - knot[1]) - spline->slope) / 2;
}

/* The cells between two knots of a wave. */
typedef struct {
    uint64_t rate; /* of ob_turn_at() */
    int32_t skipped;
    int32_t knot, start; /* the earlier knot, and its time less `skipped` */
    int32_t step;        /* a cell's share of the way to the next, Q30 */
    uint8_t spared;
    /* Sums along the cosine, the sine and 1; and the same times the cells' shares. */
    int64_t whole[3], later[3];
} ob_stretch;

#define OB_FLARE_WIDTHS 3 /* a flare is sought in boxes of 1, 2 and 4 cells */

#endif
