/* Measure: the fit of one signal, its errors, and what the rest of its fold holds.
 *
 * Reads:  ob_noise_model, fitted with the signal's transits held out.
 * Writes: ob_fit, ob_repeats, ob_fold, ob_sinusoids and ob_edges; and a candidate's values.
 * Costs:  a pass over the grid, a box for each phase, and a few passes over the transits. */
#ifndef OB_MEASURE_H
#define OB_MEASURE_H

#include "../detect/score.h"

#define OB_MOST_ITERATIONS 14 /* of one fit */
#define OB_UNIT_STEPS 32      /* cells and events that end a unit of the fit */
#define OB_BASIS_MAX 0x80000  /* the whitened model of the fit, whose sums stay below 2^62 */
#define OB_SINUSOIDS 3
#define OB_FIT_ATTEMPTS 3
/* From here a signal shows its ingress, and its wings spoil the noise model. */
#define OB_SHAPE_SNR 15

/* ---- The fit ---- */

typedef struct {
    ob_box box;
    ob_time ingress;
} ob_model;

typedef struct ob_fit ob_fit;
typedef int32_t ob_fit_kernel(ob_fit *fit, int32_t from, int32_t to, void *extra);
typedef struct {
    ob_fit_kernel *add_cells;
} ob_fit_kernels;

struct ob_fit {
    ob_model model, trial; /* the best so far, and the next to try */
    ob_real variance;      /* of the noise at this duration and unit weight */
    ob_real depth, snr;

    const ob_noise_model *noise;
    const ob_shifts *shifts;
    const ob_fit_kernels *kernels;
    int32_t (*history)[OB_MAX_RANK]; /* of the model and its slopes, for OB_HISTORY cells */

    int32_t phase, iteration, halvings, attempt;
    ob_model first; /* what the first attempt reached */
    ob_real first_merit;
    int32_t cell, end, fresh, event;
    ob_time linear, centre; /* the event's time on the ephemeris, and with its shift */
    ob_time place;          /* of the centre */
    int32_t lever;          /* from the epoch to this event, in spans, Q16 */
    uint32_t inverse;       /* of the ingress, Q24 */
    bool seen, at_edge;
    int64_t right[OB_MAX_RANK], normal[OB_MAX_RANK][OB_MAX_RANK];
    uint32_t used[OB_MAX_RANK]; /* bit j: the history of j cells ago is not 0 */
    ob_matrix fisher;           /* its Cholesky factor, at the best model */
    ob_real step[OB_MAX_RANK];
    ob_real merit, promise;
};

/* A task, which starts from this box and ingress. Set the four pointers and zero `phase` and
 * `attempt` first. Needs ob_release(). */
bool ob_run_fit(ob_fit *fit, const ob_box *start, ob_time ingress);

/* ---- Event by event ---- */

/* A weighted regression of one quantity on the events' number and parity. */
enum { OB_LEVEL, OB_TREND, OB_PARITY, OB_TERMS };
typedef struct {
    ob_real normal[OB_TERMS][OB_TERMS], right[OB_TERMS], squares;
} ob_regression;

/* What a regression explains, in chi^2. */
typedef struct {
    ob_real parity; /* by odd against even */
    ob_real rest;   /* and what is left */
} ob_scatter;

typedef struct {
    int32_t transits; /* events that hold data */
    int32_t edges;    /* of those, the ones beside a gap */
    int32_t strong;   /* of those, the ones that are worth their cost as lone events */
    ob_real
        lone; /* the chi^2 that those gain, each with its own depth and duration, less the cost */
    ob_real total;         /* the chi^2 that all gain with one depth */
    ob_real clear;         /* and the events that are not beside a gap */
    ob_real top_square[2]; /* of the two strongest events */
    ob_real rest;          /* the chi^2 that the others gain */
    ob_time top_time[2];
    ob_time first; /* of the first event, on the linear ephemeris */
    ob_scatter depths, times;
    ob_real thirds;        /* the chi^2 gained by a depth for every third event */
    ob_real time_weight;   /* inverse variance of the mean time, in cells */
    ob_real offset, drift; /* of the best line through the times: cells at `first`, and per event */

    ob_real cost;
    ob_timing_log *log;
    bool started;
    int32_t first_event;
    ob_real sum[5], norm[5]; /* of each third of the events; of all; and of those clear of gaps */
    ob_real top_norm[2];
    ob_regression depth_sums, time_sums;
} ob_repeats;

/* `cost` is the chi^2 that an event must gain to count as a lone one. Each event's time is added to
 * `log`, which may be null. */
void ob_begin_repeats(ob_repeats *r, ob_real cost, ob_timing_log *log);

/* A task, after the fit. */
bool ob_measure_repeats(ob_repeats *r, ob_fit *fit);

/* Fills in the period, epoch, duration and depth, their errors, the S/N and the transits. */
void ob_report_fit(const ob_fit *fit, const ob_repeats *repeats, ob_candidate *candidate);

/* ---- The other phases ---- */

#define OB_NEAR_PHASES 7 /* a quarter of a width apart, in just over one and a half */

typedef struct ob_fold ob_fold;
typedef int32_t ob_fold_kernel(ob_fold *fold, int32_t from, int32_t to, void *extra);
typedef struct {
    ob_fold_kernel *score_phases;
} ob_fold_kernels;

struct ob_fold {
    ob_box secondary; /* the strongest dip */
    ob_real snr, scatter;
    int64_t weight;
    int32_t events;
    ob_real tertiary, brightest; /* squared S/N */
    ob_real noise;
    int32_t phases;
    int32_t independent; /* phases with data, a width apart */

    ob_score *score;
    ob_spread *spread;
    const ob_fold_kernels *kernels;

    int32_t phase, index, top;
    int32_t near; /* phases so many apart, or more, are clear of each other */
    /* Squared S/Ns, with their signs: the top's, the last `near`, and the largest before those. */
    ob_real top_square, recent[OB_NEAR_PHASES], earlier;
    ob_time first, start, step; /* the first phase, its distance, and a whole number of ticks */
};

/* A task. Set the pointers and zero `phase` and `attempt` first. The box's own transits must be
 * held out. */
bool ob_survey_fold(ob_fold *fold, const ob_box *box);

/* Takes the sums of one phase. */
void ob_note_phase(ob_fold *fold, int32_t index, const ob_dip *dip);

/* The events' depths scatter by this fraction of the depth, beyond what noise gives at three
 * standard deviations. `squares` sums sum^2 / norm over the events; `total` is that of their sum.
 */
ob_real ob_depth_scatter(ob_real squares, ob_real total, ob_real variance, int32_t events);

/* ---- Waves at the period ---- */

typedef struct {
    ob_real snr, amplitude; /* the largest of the first three harmonics */
    ob_real square;         /* the chi^2 that a level and the first two gain */
    ob_real tide_snr, tide; /* the larger of those two, if it is faintest in transit */
} ob_waves;

#define OB_PHASE_BINS 64 /* which cost the third harmonic 0.4% of its amplitude */

typedef struct {
    int64_t residual, innovation; /* weighted */
} ob_phase_bin;

/* What the kernel adds up. */
typedef struct {
    ob_phase_bin *bins;
    uint64_t rate; /* of ob_turn_at() */
    int32_t skipped;
    int32_t weight, innovation_weight;
} ob_phase_totals;

typedef struct {
    const ob_noise_model *noise;
    ob_phase_bin *bins;

    int32_t cursor;
    int64_t weight, innovation_weight;
} ob_sinusoids;

/* A task. Set the pointers and `cursor` = 0 first. Needs the innovations. */
bool ob_measure_sinusoids(ob_sinusoids *waves, const ob_box *box, ob_waves *found);

/* ---- Ingress and egress ---- */

typedef struct {
    ob_real strength[2];
    bool seen; /* there are data on both sides of both */

    ob_score *score;
    int32_t side;
} ob_edges;

/* A task. Set `score` and `side` = 0 first. */
bool ob_measure_edges(ob_edges *edges, const ob_box *events);

#endif
