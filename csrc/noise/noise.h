/* Noise: cells to u = C^-1 x, where C is the star's own covariance.
 *
 * Reads:  ob_cells.
 * Writes: ob_noise_model, which is all that later stages see of the star; and ob_curve, in which it
 *         alone removes outliers, hides or masks events, and subtracts waves.
 * Costs:  about (order + 20) passes over the grid for each fit of the model; 3 without detrending.
 */
#ifndef OB_NOISE_H
#define OB_NOISE_H

#include "../ingest/ingest.h"

#define OB_HISTORY 32 /* a power of two above OB_MAX_ORDER */
#define OB_WIDTHS 11  /* box widths at which the noise is measured: 1, 2, 4, 8... */

/* Limits on repetitions, which the work ceiling multiplies out. */
#define OB_CLEANING_PASSES 3 /* times that the noise model is fitted again without outliers */
#define OB_FILL_SWEEPS 2     /* over the bridged cells */
#define OB_MOST_HARMONICS 24 /* subtracted for one period */

#define OB_RESIDUAL_MAX 0x2000000 /* 2^25: residuals and innovations */
#define OB_U_SHIFT 3              /* u is held as C^-1 x / 8 */
#define OB_U_MAX 0x100000         /* 2^20, so that a box of OB_MAX_WIDTH + 1 cells fits int32_t */
#define OB_RELATIVE_BITS 21
#define OB_RELATIVE_MAX 0x3FFFFFFF /* 512, which only the widest box of a random walk nears */

/* Marks on a cell, beside those of ingest. */
#define OB_HELD 0x01U   /* in the transits of the signal in hand: held out of the noise model */
#define OB_LIVE 0x10U   /* has an innovation */
#define OB_FILLED 0x20U /* live, but holds what its neighbours predict instead of data */
#define OB_DEEP 0x40U   /* in a dip that is plain without a noise model: trains nothing */

/* The kernels of later stages' sweeps over the model. */
typedef struct ob_noise_model ob_noise_model;
typedef int32_t ob_model_kernel(const ob_noise_model *noise, int32_t from, int32_t to, void *extra);
typedef struct {
    ob_model_kernel *pass_events, *match_shape, *fold_cells, *lay_path, *sum_path;
} ob_model_kernels;

/* The star under its noise model. docs/architecture.md says when each array is valid. */
struct ob_noise_model {
    const ob_grid *grid;
    const ob_cells *cells;
    const int32_t *dimming;
    const uint16_t *base_weight;
    const uint8_t *marks;
    const int32_t *residual;    /* the dimming less its trend */
    const int32_t *innovation;  /* what the cells before do not predict, times its weight */
    const uint32_t *u_sum;      /* prefix sums of u, modulo 2^32 */
    const uint32_t *weight_sum; /* prefix sums of the weights, likewise */
    const uint16_t *weight;     /* the base weight, after the local noise */
    const uint8_t *age;         /* live cells directly before this one, at most the order */
    const int32_t *taps;        /* the filters of every order, Q20 */

    bool detrend; /* false: C^-1 is the weights, and the trend is one level */
    int32_t order, widths;
    int32_t level;                   /* mean dimming of the visible cells */
    int64_t total_weight;            /* of those */
    ob_real variance;                /* of an innovation of unit weight */
    ob_real box[OB_WIDTHS];          /* variance of a box's sum of u, over its weight */
    int32_t relative[OB_WIDTHS];     /* the same over box[0], with OB_RELATIVE_BITS */
    uint32_t gain[OB_MAX_ORDER + 1]; /* the highest order's innovation variance over each's, Q16 */
#if OB_HAS_KERNELS
    const ob_model_kernels *kernels;
#endif
};

#define OB_TAPS (((OB_MAX_ORDER + 1) * (OB_MAX_ORDER + 2)) / 2)

/* The sums of one block of the trend. */
typedef struct {
    uint32_t weight, marks; /* the weight is below 2^26 */
    int64_t time, dimming;  /* times the weight */
} ob_block;

typedef struct ob_noise ob_noise;
typedef int32_t ob_noise_kernel(ob_noise *n, int32_t from, int32_t to, void *extra);
typedef int32_t ob_median_kernel(const ob_noise *n, int32_t from, int32_t to, void *extra);
typedef struct {
    ob_noise_kernel *find_level, *flatten, *subtract_trend, *sum_residuals, *pass_dips;
    ob_noise_kernel *pass_flares, *link_cells, *find_pairs, *fit_next_order, *innovate;
    ob_noise_kernel *weigh_innovations, *sum_filtered, *measure_boxes;
    ob_noise_kernel *sum_patches, *fit_amplitudes, *subtract_wave, *pass_unfilled;
    ob_noise_kernel *average_blocks, *fit_knots, *relax, *average_patches;
    ob_median_kernel *median_size;
} ob_noise_kernels;

struct ob_noise {
    ob_noise_model model;

    /* Set once, with the workspace: the model's arrays, as this stage may write them. */
    const ob_grid *grid;
    const ob_noise_kernels *kernels;
    ob_spread *spread;
    ob_curve curve;
    int32_t *residual, *innovation, *knots, *taps;
    uint32_t *u_sum, *weight_sum;
    uint16_t *weight;
    uint8_t *age;
    /* And each step's view of the shared arrays. */
    struct {
        int32_t *dimming;
        uint32_t *time, *weight;
    } blocks; /* of the trend: means */
    struct {
        int32_t *forward, *backward;
        uint32_t *pairs;
    } lattice; /* Burg's errors, and which cells can be paired */
    struct {
        uint32_t *size, *count;
    } patches; /* the mean |innovation| of every three hours, and its cells */
    struct {
        int32_t *cosine, *sine;
    } amplitudes; /* of a harmonic, at its knots */

    int32_t phase, pass, step, sweeps, cursor;
    bool stands; /* the outliers that were just removed are too weak to have spoilt the model */
    ob_real outliers;  /* their chi^2 */
    bool marked_twice; /* the deep dips */
    uint8_t hidden;    /* marks that hide a cell */
    int32_t last, filled, deep, removed, width;
    uint32_t history; /* of the cells that can be paired */
    ob_block block;
    int64_t total_dimming;
    int32_t typical; /* size of an innovation */
    int32_t pairs, reflection;
    ob_real alike, unlike; /* squared sums and differences of the forward and backward errors */
    ob_real error[OB_MAX_ORDER + 1]; /* each order's innovation variance, over that of order 0 */
    ob_time mark_centre;             /* of the event being marked, on the linear ephemeris */
    int32_t harmonic, span, misses, knots_seen;
    ob_real power;
    int64_t knot[2][3];
};

/* Takes a new star, wherever the last one stopped. */
void ob_reset_noise(ob_noise *n, bool detrend);

/* ---- Tasks that fit or apply the model ---- */

/* Fits the model without the held cells. With `clean`, outliers are sought and removed too. */
bool ob_condition(ob_noise *n, bool clean);

/* Brings the held cells back under the model that was fitted without them, as far as the
 * innovations. ob_sum_released() then makes the prefix sums. */
bool ob_release(ob_noise *n);
bool ob_sum_released(ob_noise *n);

/* The variance per unit weight of the sums of boxes this wide, from the boxes whose ends have none
 * of the marks `avoid`. With too few of those, `*variance` stays as it is. Leaves their number in
 * the spread. */
bool ob_measure_boxes(ob_noise *n, int32_t width, int32_t stride, uint8_t avoid, ob_real *variance);

/* ---- Tasks that change the light curve. The model must then be fitted again ---- */

/* Holds out the cells whose middle is within `half_width` of a transit's, and frees the others.
 * `shifts` may be null. */
bool ob_hold_transits(ob_noise *n, const ob_box *box, const ob_shifts *shifts, ob_time half_width);

/* Removes such cells for good, and all that are held. */
bool ob_mask_transits(ob_noise *n, const ob_box *box, const ob_shifts *shifts, ob_time half_width);

/* Frees the held cells. */
bool ob_free_cells(ob_noise *n);

/* Subtracts a wave of this period that may drift slowly, and of its first `harmonics` the second
 * and those that stand out. Cells with the marks `spared` have no say in the fit. */
bool ob_remove_wave(ob_noise *n, ob_time period, int32_t harmonics, uint8_t spared);

/* Puts the trend back into the residual, for a wave that is slow enough to be partly in it. */
bool ob_forget_trend(ob_noise *n);

/* No tasks: these remove a few cells for good, and let the trend start afresh at a cell. */
void ob_mask_cells(ob_noise *n, int32_t from, int32_t to);
void ob_break_trend(ob_noise *n, int32_t cell);

/* The variance of an innovation of unit weight, whatever outliers there are. */
ob_real ob_innovation_variance(const ob_noise *n);

/* The root mean square of the residual, outside deep dips. */
ob_real ob_variability(const ob_noise *n);

/* ---- Reading the model ---- */

/* The variance of a box's sum of u, over its weight. */
ob_real ob_box_variance(const ob_noise_model *noise, ob_time width);

/* The same over a single cell's, with OB_RELATIVE_BITS. Between the measured widths the variance of
 * the whole box runs straight, which is exact both for white noise and for a random walk. */
int32_t ob_relative_variance(const ob_noise_model *noise, ob_time width);

/* How much noisier boxes of this width are than the autoregression predicts: at least 1. */
ob_real ob_excess_variance(const ob_noise_model *noise, ob_time width);

/* The star's flux outside the transits, in the unit of the dimming. */
static inline ob_real ob_star_flux(const ob_noise_model *noise)
{
    return ob_sub(ob_fixed(noise->cells->mean, -noise->cells->shift), ob_int(noise->level));
}

/* The prediction-error filter of this order: order + 1 taps, the first of them 1, in Q20. */
static inline const int32_t *ob_filter(const ob_noise_model *noise, int32_t order)
{
    OB_ASSERT((order >= 0) && (order <= noise->order));
    return &noise->taps[(uint32_t)(order * (order + 1)) / 2U];
}

/* The inverse variance of a live cell's innovation. */
static inline int32_t ob_innovation_weight(const ob_noise_model *noise, int32_t i)
{
    return (int32_t)((noise->weight[i] * noise->gain[noise->age[i]]) + 0x8000U) >> 16;
}

static inline bool ob_has_data(const ob_noise_model *noise, int32_t i)
{
    return (noise->marks[i] & (OB_LIVE | OB_FILLED)) == OB_LIVE;
}

/* The place of the cell at this time, or -1 if it holds nothing. */
static inline int32_t ob_data_place(const ob_noise_model *noise, int32_t time)
{
    int32_t place = ob_place(noise->cells, time);
    return ((place < noise->grid->cells) && (noise->base_weight[place] != 0U)) ? place : -1;
}

/* A weight is below 2^15. Taken as signed, it needs one multiplication. */
static inline int64_t ob_weigh(int32_t value, uint16_t weight)
{
    return ob_times(value, (int16_t)weight);
}

/* The weighted residual, below 2^29. */
static inline int32_t ob_weighted_residual(const ob_noise_model *noise, int32_t i)
{
    return (int32_t)(ob_weigh(noise->residual[i], noise->weight[i]) >> 8);
}

typedef struct {
    int32_t width;
    uint32_t limit; /* as ob_stands_out() takes it */
} ob_box_test;

/* Whether a box is a dip with sum^2 / weight above the limit. */
static inline bool ob_stands_out(int32_t sum, uint32_t weight, uint32_t limit)
{
    return (sum > 0) && ((uint64_t)ob_times(sum, sum) > ((uint64_t)weight * limit));
}

/* ---- Phases ---- */

#define OB_QUARTER_TURN 0x40000000U

/* Turns per tick for this harmonic, 48 fractional bits; whole turns overflow and do not matter. */
static inline uint64_t ob_tick_rate(ob_time period, int32_t harmonic)
{
    return (uint64_t)(ob_invert(period) * harmonic) / OB_TICKS_PER_CELL;
}

/* The phase of the cell in place i, in turns times 2^32. `skipped` is its ob_skipped(). */
static inline uint32_t ob_turn_at(const ob_cells *cells, int32_t i, int32_t skipped, uint64_t rate)
{
    int32_t tick = ((i + (OB_HAS_CUTS ? skipped : 0)) * OB_TICKS_PER_CELL) + (OB_TICKS_PER_CELL / 2)
                   + cells->offset[i];
    return (uint32_t)((rate * (uint32_t)tick) >> 16);
}

#endif
