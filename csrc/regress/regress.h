/* Regress: takes out of the light curve what the pointing and the caller's vectors explain, and
 * measures how the centroid moves in transit.
 *
 * Reads:  the caller's ob_ancillary; ob_noise_model.
 * Writes: its own memory, which ob_attach() gives it; and the dimming.
 * Costs:  nothing unless attached. Then a pass over the samples for each vector; for each fit,
 *         about (order + terms / 2) products a term and cell; and five passes a candidate. */
#ifndef OB_REGRESS_H
#define OB_REGRESS_H

#include "../noise/noise.h"

/* Constant, so that the compiler drops the stage from a build that leaves it out. */
#ifdef OB_NO_ANCILLARY
#define OB_HAS_ANCILLARY false
#else
#define OB_HAS_ANCILLARY true
#endif

#define OB_PIXEL_WAVES 6 /* along the motion: K2's stars show wavelengths down to half a pixel */
#define OB_POINTING_TERMS (5 + (2 * OB_PIXEL_WAVES))
#define OB_REGRESSION_TERMS (OB_POINTING_TERMS + OB_MAX_REGRESSORS)
#define OB_REGRESSION_PASSES 5 /* at most. The noise model is fitted again after each */
#define OB_UNIT_REGRESSED 2    /* live cells in a work unit of a fit */
#define OB_VALUE_MAX 0x400000  /* 2^22: of a vector in a cell, which for a position is 4 pixels */

/* The vectors, by cell. */
enum { OB_CENTROID_X, OB_CENTROID_Y, OB_POINTING_X, OB_POINTING_Y, OB_FIRST_REGRESSOR };
#define OB_VECTORS (OB_FIRST_REGRESSOR + OB_MAX_REGRESSORS)

typedef struct {
    const int32_t *samples[OB_VECTORS]; /* null: not given */
    int32_t *cells[OB_VECTORS];         /* about their mean, within OB_VALUE_MAX */
    int64_t distance[OB_VECTORS];       /* sums of their magnitudes, over the cells with a value */
    int32_t vector, phase, cursor;
    int32_t centre, votes, shift;
    int32_t cell, count, held; /* the cell in hand, its samples, and the last value seen */
    uint32_t reach;
    int64_t sum;
} ob_vectors;

typedef struct {
    const ob_vectors *vectors;
    int32_t regressors, waves, terms;
    const int32_t *along, *across; /* the axes of the pointing, or of the centroid; or null */
    uint32_t position;             /* which of those, as a bit of ob_correction.used */
    int32_t wavelength;            /* of the first wave */
    uint32_t rate;                 /* its turns for each unit, times 2^32 */
} ob_basis;

/* The normal equations of one knot. The dimming is the last column. */
#define OB_NORMAL_SIZE (((OB_REGRESSION_TERMS + 1) * (OB_REGRESSION_TERMS + 2)) / 2)

typedef struct {
    ob_basis basis;
    ob_real *gains; /* one for each term and knot */
    int32_t *taken; /* from each cell's dimming so far */
    bool afresh, reported, unshared;
    int32_t phase, cursor, pass, span, run;
    ob_real variance;  /* of an innovation of unit weight, in this pass */
    ob_real explained; /* chi^2, in this pass */
    ob_real first_variance;
    uint32_t used,
        used_before; /* the inputs that have earned their place: by now, and before this pass */
    int32_t mean[OB_REGRESSION_TERMS + 1], size[OB_REGRESSION_TERMS + 1];
    int32_t history[OB_REGRESSION_TERMS + 1][OB_HISTORY];
    int64_t sums[OB_NORMAL_SIZE];
    ob_real normal[2][OB_NORMAL_SIZE];
} ob_gains;

/* How the centroid moves in transit: the place of the source, in pixels from the centroid. */
typedef struct {
    bool tested;
    ob_real offset[2];
    ob_real own[2];   /* the same for the star's variations outside the transits */
    ob_real error;    /* of the offset, in any direction */
    ob_real crowding; /* the caller's */
} ob_centroid;

#define OB_CONTRASTS 5 /* the pointing's x and y, the dimming, and the centroid's x and y */

typedef struct {
    const ob_vectors *vectors;
    int32_t phase, cursor, count;
    ob_time time;
    ob_real slopes[2][2]; /* of each axis of the centroid on those of the pointing */
    ob_real typical[OB_CONTRASTS];
    ob_matrix normal;
    ob_real variance;                   /* of one event's shift, summed over the axes */
    ob_real dimming, shift[2], squares; /* sums over the events; the last is of the shifts' */
    ob_centroid found;
} ob_centroid_test;

typedef struct {
    ob_vectors vectors;
    ob_gains regression;
    ob_centroid_test centroid;
} ob_regress;

/* ---- attach.c ---- */

/* Lays the stage out in `memory`, if that is not null. Returns its bytes. */
uint32_t ob_lay_out_regress(const ob_grid *grid, const ob_ancillary *data, uint8_t *memory);

/* ---- vectors.c ---- */

/* A task: samples to cells. Ingest must have accepted the star. */
bool ob_bin_vectors(ob_vectors *v, const ob_ingest *in);

/* ---- basis.c ---- */

/* Once the vectors are binned, for a star with this many cells. Set `vectors` and `regressors`. */
void ob_choose_basis(ob_basis *b, int32_t cells);

/* Each term's value in cell i, within OB_VALUE_MAX. */
void ob_terms_at(const ob_basis *b, int32_t i, int32_t *terms);

/* The input that a term is made of, as a bit of ob_correction.used. */
uint32_t ob_input_of(const ob_basis *b, int32_t term);

/* ---- solve.c ---- */

/* Where row k of the lower triangle starts. */
static inline int32_t ob_row_start(int32_t k) { return (int32_t)((uint32_t)(k * (k + 1)) / 2U); }

/* Gives each term's gain from `normal[0]`, which it spoils. */
void ob_solve_gains(ob_gains *g, const ob_noise_model *noise, ob_real *gains);

/* ---- regression.c ---- */

/* Cells between the knots of the gains. */
int32_t ob_knot_span(const ob_grid *grid);

/* Begins a pass, which fits the gains under this model and subtracts what they explain. */
void ob_begin_pass(ob_gains *g, const ob_noise_model *noise, ob_real variance);

/* Once for each star, if its centroid is in use: begins to put back all that the passes took, after
 * which they start again. */
void ob_start_afresh(ob_gains *g);

/* One work unit of either. When it is no longer amid one, the model must be fitted again. */
void ob_regress_star(ob_gains *g, const ob_noise_model *noise, int32_t *dimming);
static inline bool ob_is_amid_pass(const ob_gains *g) { return g->phase != 0; }

/* Whether another pass is worth its cost. */
bool ob_is_regressing(const ob_gains *g, const ob_noise_model *noise);

/* ---- centroid.c ---- */

/* A task. Leaves its answer in `found`. */
bool ob_test_centroid(ob_centroid_test *t, const ob_noise_model *noise, const ob_box *box,
                      const ob_shifts *shifts);

#endif
