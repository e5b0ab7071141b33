/* The most work units that a star can take: each stage's count at the limits in its header. */
#include "state.h"

#define STRETCHES 140U /* two edges, and steps of a cell and 1/16 up to OB_MAX_WIDTH */

/* What the stages' counts are made of. With at most 2^22 cells, each stage's fits 32 bits, but for
 * the fold's. */
typedef struct {
    ob_grid grid;
    uint32_t cells;
    uint32_t sweep; /* units of a pass over the cells; none takes fewer than 64 at a time */
    uint32_t runs;
    uint32_t score;  /* units to score one box of the shortest period */
    uint32_t events; /* and its transits */
} sizes;

/* One fit of the noise model, and one search for outliers, which may stop at every cell. */
static uint32_t conditioning(const sizes *z, bool detrend, bool clean)
{
    uint32_t trend = (2U * z->sweep) + ((uint32_t)(z->grid.span / z->grid.block) / 4U) + 1U;
    uint32_t patches = (z->cells / 8U) + 4U; /* two passes, of at least 16 cells to a unit */
    uint32_t fit = (3U * trend) + (z->sweep * (uint32_t)(13 + z->grid.order + OB_WIDTHS))
                   + (OB_FILL_SWEEPS * z->cells) + patches;
    return detrend ? (clean ? ((OB_CLEANING_PASSES + 1U) * (fit + z->cells)) : fit)
                   : (3U * z->sweep);
}

/* A climb for each cell; and the templates of events that do not overlap, each of which reaches
 * over a few widths and the model's order. */
static uint32_t listing_events(const sizes *z, bool detrend)
{
    uint32_t shapes =
        OB_SHAPES
        * (z->cells + (((2U * OB_SHAPE_REACH) + OB_MAX_ORDER) * ((z->cells / OB_UNIT_SHAPE) + 1U)));
    return ((OB_EDGE_MOVES + 2U) * z->cells) + (detrend ? shapes : 0U) + 4U;
}

/* A wave's sweeps also stop at each knot, which makes them at most twice as long. */
static uint32_t subtracting(const sizes *z, uint32_t harmonics)
{
    return 4U * harmonics * z->sweep;
}

/* A transform takes under a unit a cell, and the star's own period a pass for each doubling. */
static uint32_t preparing(const sizes *z, bool detrend)
{
    uint32_t spectrum = z->cells + (4U * OB_SPECTRUM_BITS) + z->sweep;
    uint32_t own = (2U * 26U * z->sweep) + subtracting(z, OB_MOST_HARMONICS + 1U);
    return ((OB_MASKING_PASSES + 2U) * conditioning(z, detrend, true)) + spectrum + own
           + ((OB_MASKING_PASSES + 1U) * listing_events(z, detrend));
}

static uint32_t refining(const sizes *z)
{
    return ((((OB_MOST_CHANGES + 2U) * (OB_MOST_TRIALS + OB_ALIASES)) + STRETCHES + 1U) * z->score)
           + 1U;
}

/* One try for timing variations, and the significance after it. */
static uint32_t timing(const sizes *z)
{
    uint32_t paths = OB_TIMING_AMPLITUDES * OB_TIMING_FREQUENCIES * OB_TIMING_PHASES
                     * ((2U * OB_TIMING_SLOPES) + 1U);
    uint32_t sinusoid =
        paths + z->events + (OB_MOST_POLISHES * ((z->events / OB_UNIT_SHIFTED) + 1U));
    return (ob_has_room_to_wander(&z->grid) ? sinusoid : 0U)
           + (((OB_SHIFT_STEPS * 3U) + 3U) * z->events) + (2U * z->sweep);
}

static uint32_t counting(const sizes *z)
{
    return z->events + (3U * (OB_MOST_COUNTS + 1U) * z->score);
}

static uint32_t finding(const sizes *z)
{
    return ((OB_LISTED_EVENTS + 1U) * z->score) + refining(z) + counting(z) + timing(z) + z->sweep;
}

/* A fold has at most a phase for each cell of its period, and the events of all the phases are then
 * about as many as the cells. A signal is measured again for each wider hold or new period. */
static uint64_t measuring(const sizes *z, bool detrend)
{
    uint64_t fold =
        ((uint64_t)(z->cells + 1U) * ((z->runs / OB_UNIT_EVENTS) + 3U)) + (2U * z->cells);
    uint32_t pass = ((z->cells + z->cells + (2U * OB_MAX_WIDTH)) / OB_UNIT_STEPS) + 4U;
    uint32_t shapes = OB_SHAPES * ((8U * z->sweep) + (2U * z->events));
    uint32_t once = (2U * conditioning(z, detrend, false))
                    + (((OB_FIT_ATTEMPTS * OB_MOST_ITERATIONS) + 1U) * pass) + z->events
                    + refining(z) + counting(z) + shapes + ((OB_MAX_CANDIDATES + 6U) * z->score)
                    + (5U * z->sweep) + 16U;
    uint32_t centroid = 5U * (z->cells + 1U);
    return (OB_MOST_HOLDS + 1U) * (fold + once + centroid);
}

/* A template may be examined as it is, as a pair, and as one event. Every round that scans but the
 * last two ends with a detection or a rejection. */
static uint64_t rounds(const sizes *z, const uint8_t *bytes, const ob_options *options)
{
    uint32_t faint = OB_MAX_VISITS + (OB_FAINT_PEAKS * timing(z));
    uint64_t round = preparing(z, options->detrend)
                     + (3U * (finding(z) + measuring(z, options->detrend)))
                     + subtracting(z, OB_MOST_HARMONICS) + (2U * z->sweep);
    uint32_t scans = options->max_planets + OB_MOST_REJECTIONS + 1U;
    return (scans * (ob_detect_ceiling(bytes, &z->grid) + faint))
           + ((scans + OB_MOST_LONE) * round);
}

/* What a star can cost more with all that ob_attach() takes, less the centroid of each signal. */
static uint32_t regressing(const sizes *z, bool detrend, uint32_t samples)
{
    uint32_t binning = (uint32_t)OB_VECTORS * 5U * ((samples / 256U) + z->sweep);
    uint32_t pass = conditioning(z, detrend, true) + (z->cells / (OB_UNIT_REGRESSED / 2U)) + 2U;
    return binning + (2U * (OB_REGRESSION_PASSES + 1U) * pass);
}

/* Each template may need a closer look in the sweep for the lowest Y, and in each one after it. */
static uint64_t following_recipe(const sizes *z, const uint8_t *bytes, const ob_options *options)
{
    ob_recipe recipe;
    ob_read_recipe(bytes, &recipe);
    uint32_t fiducial = ((uint32_t)recipe.taps / OB_UNIT_EVENTS)
                        + ((OB_MOST_SHORTENINGS + 2U) * ((uint32_t)recipe.templates + 3U));
    return ((uint64_t)fiducial * ((uint32_t)ob_recipe_limit(&z->grid, options) + 1U))
           + (3U * z->sweep) + (z->cells / 64U) + z->score;
}

uint64_t ob_work_ceiling(const ob_bank *bank, const ob_options *options, uint32_t samples)
{
    uint64_t ceiling = 0U;
    if ((bank != NULL) && (bank->bytes != NULL) && (options != NULL)) {
        sizes z;
        ob_read_grid(bank->bytes, &z.grid);
        z.cells = bank->cells;
        z.sweep = (z.cells / 64U) + 2U;
        z.runs = (z.cells / OB_RUN_GAP) + 1U;
        ob_time shortest = ob_shortest_period(&z.grid);
        shortest -= shortest >> 2;
        z.score = ob_walk_ceiling(&z.grid, shortest, OB_MAX_WIDTH);
        z.events = z.score * OB_UNIT_EVENTS;
        uint32_t ingest = (samples / 256U) + 1U + (10U * z.sweep);
        ceiling = ingest
                  + (ob_is_random(bank->bytes) ? following_recipe(&z, bank->bytes, options)
                                               : (regressing(&z, options->detrend, samples)
                                                  + rounds(&z, bank->bytes, options)));
    }
    return ceiling;
}
