/* The state of a search. Everything that must survive between two work units is here.
 *
 * A task is a function `bool task(ob_search *)` that does one work unit per call and returns true
 * with its last. It is then ready to run again. A task that is made of others keeps a `phase`,
 * which is 0 when it is at rest. */
#ifndef OB_STATE_H
#define OB_STATE_H

#include "bank.h"
#include "kernels.h"
#include "spread.h"

#define OB_CELL ((ob_time)1 << 32)
#define OB_ONCE (OB_CELL << 23) /* the period of a lone event: longer than any span */
#define OB_UNIT_CELLS 256
#define OB_RUN_GAP 32 /* more empty cells than this end a run */
#define OB_WIDTHS 11  /* box widths at which the noise is measured: 1, 2, 4, 8... */
#define OB_HISTORY 32 /* a power of two above OB_MAX_ORDER */

/* Bounds that keep the sums from overflowing. The noise is scaled to about 2^11. */
#define OB_DIMMING_MAX 0x800000   /* 2^23 */
#define OB_RESIDUAL_MAX 0x2000000 /* 2^25: residuals and innovations */
#define OB_WEIGHT_MAX 4095
#define OB_WEIGHT_BITS 20    /* fractional bits of ob_ingest_state.weight_factor */
#define OB_BASIS_MAX 0x80000 /* the whitened model of the fit, whose sums stay below 2^62 */
#define OB_U_SHIFT 3         /* u is held as C^-1 x / 8 */
#define OB_U_MAX 0x100000    /* 2^20, so that a box of OB_MAX_WIDTH + 1 cells fits int32_t */

/* Marks on a cell. */
#define OB_HELD 0x01U   /* in the current candidate's transits: hidden while noise is measured */
#define OB_WILD 0x02U   /* at a sharp feature: does not train the noise model */
#define OB_EDGE 0x04U   /* beside a gap */
#define OB_BREAK 0x08U  /* the trend starts afresh here */
#define OB_LIVE 0x10U   /* has an innovation */
#define OB_DEEP 0x40U   /* in a dip that is plain without a noise model: trains nothing */
#define OB_FILLED 0x20U /* live, but holds what its neighbours predict instead of data */

typedef struct {
    int32_t from, to; /* from is included, to is not */
} ob_range;

typedef struct {
    int32_t *dimming;     /* the paper's x, turned over so that a transit is positive */
    int32_t *residual;    /* dimming less its trend */
    uint32_t *sum;        /* prefix sums of u = C^-1 x, modulo 2^32; scratch until they are made */
    uint32_t *weight_sum; /* prefix sums of the weights, likewise */
    uint32_t *table;      /* the scan's boxes */
    int32_t *scratch;     /* the same memory: innovations, and other stages' work */
    int32_t *knots;
    ob_range *runs; /* stretches that hold data */
    int32_t *row_signal;
    uint32_t *row_weight;
    uint16_t *base;   /* weight from the samples. 0: empty, an outlier, or masked */
    uint16_t *weight; /* that, after the local noise */
    uint8_t *marks;
    uint8_t *age;   /* live cells directly before this one, at most the model's order */
    int8_t *offset; /* mean time of the samples, in ticks from the cell's middle */
} ob_arrays;

typedef struct {
    ob_time epoch, period, width; /* epoch is the middle of any one transit */
} ob_box;

/* Visits the transits of an ephemeris that come near data, and no others. */
typedef struct {
    ob_time epoch, period;
    int32_t rate, shift;   /* 1 / period, with 30 + shift fractional bits */
    int32_t before, after; /* cells that an event reaches on either side, less and plus the epoch */
    int32_t run, next, last;
    bool done;
} ob_walk;

typedef struct {
    bool active;
    ob_walk walk;
    int64_t sum, weight, softness;
    ob_real snr;
    /* Kept only when asked for: */
    int32_t events;
    ob_real squares, top_square; /* sum^2 / weight: summed over the events, and of the best dip */
    ob_time top_epoch, first;
} ob_score;

/* The cell that samples are being added to. */
typedef struct {
    uint32_t cell, weight;
    uint32_t flux, tick; /* of its first sample */
    bool several;        /* there are more, and the sums below are in use */
    uint64_t flux_sum, tick_sum;
    int32_t occupied; /* cells before it that hold data */
} ob_bin;

typedef struct {
    int32_t phase;
    uint32_t sample, last_time;
    ob_bin bin;
    int32_t occupied, runs, edges;
    int32_t covered;                     /* cells in the runs */
    int32_t weight_factor, weight_shift; /* bring the mean weight to OB_UNIT_WEIGHT */
    int64_t total_flux, total_weight;
    int32_t mean, faintest, shift; /* dimming = (mean - flux) * 2^shift */
    int32_t stretch;               /* first cell since the last long gap */
    int32_t gap_middle;            /* of that gap, if the stretch before it was long too */
    ob_real scatter;               /* variance from cell to cell, at unit weight */
} ob_ingest_state;

typedef struct {
    uint32_t weight, marks; /* the weight is below 2^26 */
    int64_t time, dimming;  /* times the weight */
} ob_block;

typedef struct {
    int32_t phase, pass, step, sweeps;
    uint8_t hidden; /* marks that hide a cell */
    int32_t order;  /* that the data could support */
    int32_t last, filled, deep, removed, width, widths;
    uint32_t history; /* of the cells that can be paired */
    ob_block block;   /* of the trend, being summed */
    int64_t total_dimming, total_weight;
    int32_t typical; /* size of an innovation */
    int32_t pairs, reflection;
    ob_real alike, unlike;  /* squared sums and differences of the forward and backward errors */
    int32_t level;          /* mean dimming of the visible cells */
    ob_real variance;       /* of an innovation of unit weight */
    ob_real box[OB_WIDTHS]; /* variance of a box's sum of u, over its weight */
    ob_real error[OB_MAX_ORDER + 1]; /* each one's innovation variance, over that of order 0 */
    uint32_t gain[OB_MAX_ORDER + 1]; /* the highest order's over each one's, Q16 */
} ob_noise_state;

typedef struct {
    ob_real square; /* of y1 */
    int32_t band, row, column;
} ob_fiducial;

typedef struct {
    ob_range bands; /* the set in use */
    int32_t phase, step, band_index, row, run;
    int32_t batch; /* whole rows in a work unit, if they are that short */
    ob_band band;
    ob_table table;
    int32_t table_width, words;
    int32_t signal_shift, weight_shift, peak;
    uint32_t heaviest;
    int32_t count, events;
    bool more, restless;
    ob_walk walk;
    ob_real unit;   /* y1^2 = unit * signal^2 / weight */
    ob_real cutoff; /* the y1^2 that a fiducial must beat */
    uint32_t limit; /* the cutoff, as the sieve takes it */
    int32_t kept;
} ob_scan_state;

typedef struct {
    int32_t phase, visit;
    ob_band band;
    ob_box fiducial, trial;
    ob_walk walk;
    int64_t raw[4], total[4], gram[4]; /* see project() */
    int32_t y[4];                      /* the paper's y_m, Q8 */
    uint32_t window;
    int32_t faintest_d1;
    ob_real floor;
    int32_t bar; /* in white noise, a template needs more sum^2 / weight; 0 outside the loop */
} ob_loop_state;

typedef struct {
    int32_t phase, move, moves, failures, alias, changes;
    ob_time step, narrowest, widest;
    ob_box trial, anchor;
    bool stretched;
} ob_refine_state;

/* The signal in hand, as the search saw it. */
typedef struct {
    ob_box box;
    ob_real snr, significance;
    ob_real freedom;  /* degrees of freedom of its noise */
    ob_real edges[2]; /* strengths of its ingress and its egress */
    ob_time ingress;  /* where the fit starts */
    int32_t side, holds;
    bool edges_seen; /* there are data on both sides of both */
    int64_t weight;
    bool has_alias, worth_measuring;
} ob_signal;

/* Sums over part of the data of the matched filter and of its norm: depth = sum / norm. */
typedef struct {
    ob_real sum, norm;
} ob_tally;

typedef struct {
    ob_box box;
    ob_time ingress;
    ob_tally parity[2], edge;
    ob_tally top[2]; /* the two strongest events */
    ob_real top_square[2];
    ob_time top_epoch;
    int64_t bare_sum;  /* of the residual in the transits, with no noise model */
    int64_t flank_sum; /* and beside them, as far as the fit goes */
    int32_t bare_cells;
    ob_real squares; /* sum^2 / norm, summed over the events */
    int32_t transits;
    ob_time first; /* middle of the first of them */
} ob_model;

typedef struct {
    int32_t phase, iteration, halvings, best;
    ob_model model[2]; /* the best so far and the one on trial */
    int32_t cell, end, fresh, event;
    ob_time centre;
    int32_t lever;    /* from the epoch to this event, in spans, Q16 */
    uint32_t inverse; /* of the ingress, Q24 */
    bool seen, at_edge;
    int64_t event_sum, event_norm;
    int64_t right[OB_MAX_RANK], normal[OB_MAX_RANK][OB_MAX_RANK];
    uint32_t used[OB_MAX_RANK]; /* bit j: the history of j cells ago is not 0 */
    ob_matrix fisher;           /* its Cholesky factor, at the best model */
    ob_real step[OB_MAX_RANK];
    ob_real variance; /* of the noise at this duration and unit weight */
    ob_real merit, promise, depth, snr;
    ob_real bare_depth;
} ob_fit_state;

typedef struct {
    int32_t phase, index, phases, top;
    ob_time start, step;
    ob_box secondary;
    int32_t tertiary, brightest; /* S/N, Q8 */
    ob_real snr, noise, scatter;
    int64_t weight;
    int32_t events;
} ob_fold_state;

#define OB_SINUSOIDS 3
typedef struct {
    int32_t phase, harmonic, span;
    int64_t sums[OB_SINUSOIDS][4], weight, innovation_weight;
    int64_t knot[2][3];
    ob_real snr, amplitude;
} ob_harmonic_state;

/* A template of a random bank, at its best depth. `gain` and `lambda` are sums over fiducials. */
typedef struct {
    ob_real gain, lambda;
    int32_t index, depth;
} ob_minimum;

typedef struct {
    ob_recipe bank;
    int32_t fiducial, place, shortenings;
    ob_range window;
    ob_real noise, squares, confidence;
    ob_minimum best, rival, shorter;
    int64_t raw[4];
} ob_recipe_state;

struct ob_search {
    const uint8_t *bank;
    const ob_kernels *kernels;
    ob_grid grid;
    ob_arrays cell;
    ob_star star;
    ob_options options;
    ob_status status;
    ob_stage stage;
    int32_t phase;
    int32_t cursor; /* of the one sweep that is under way */
    int32_t planets, rejected;
    int32_t waves; /* signals whose harmonics were subtracted */
    bool mask_secondary, remove_harmonics, is_jump;
    ob_real threshold;
    ob_time mark_centre;
    ob_score score;
    ob_ingest_state ingest;
    ob_noise_state noise;
    ob_scan_state scan;
    ob_loop_state loop;
    ob_refine_state refine;
    ob_signal signal;
    ob_fit_state fit;
    ob_fold_state fold;
    ob_harmonic_state harmonics;
    ob_recipe_state recipe;
    /* The long arrays come last: a SPARC reaches the first 4 KiB of a struct in one instruction. */
    ob_time events[OB_UNIT_EVENTS + 1];
    ob_spread spread;
    ob_result result;
    int32_t taps[((OB_MAX_ORDER + 1) * (OB_MAX_ORDER + 2)) / 2]; /* filters of every order, Q20 */
    int32_t history[OB_HISTORY][OB_MAX_RANK];                    /* of the fit's model and slopes */
    ob_fiducial
        shortlist[OB_MAX_VISITS]; /* a heap with the weakest on top, then in falling order */
};

/* The next `chunk` of `total` items. True with the last, which also rewinds the cursor. */
static inline bool ob_sweep(ob_search *s, int32_t total, int32_t chunk, ob_range *range)
{
    range->from = s->cursor;
    range->to = ob_min(total, s->cursor + chunk);
    s->cursor = (range->to < total) ? range->to : 0;
    return range->to >= total;
}

/* Moves a task on once its current phase has finished. True, and back at rest, after `final`. */
static inline bool ob_advance(int32_t *phase, bool finished, int32_t final)
{
    bool done = finished && (*phase == final);
    *phase = done ? 0 : (*phase + (finished ? 1 : 0));
    return done;
}

static inline bool ob_visible(const ob_search *s, int32_t i)
{
    return (s->cell.base[i] != 0U) && ((s->cell.marks[i] & s->noise.hidden) == 0U);
}

static inline const ob_model *ob_best_model(const ob_search *s)
{
    return &s->fit.model[s->fit.best];
}

static inline int32_t ob_cell_of(ob_time t) { return (int32_t)(t >> 32); }

/* Field by field: an assignment of the whole could become a call to memcpy. */
static inline void ob_set_box(ob_box *to, const ob_box *from)
{
    to->epoch = from->epoch;
    to->period = from->period;
    to->width = from->width;
}

static inline void ob_count(uint32_t *counter, uint32_t more)
{
    *counter = (more > (UINT32_MAX - *counter)) ? UINT32_MAX : (*counter + more);
}

#endif
