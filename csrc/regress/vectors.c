/* Averages each vector over the samples of each cell, about its mean. A cell with no value holds
 * the one before it. */
#include "regress.h"

#define UNIT_SAMPLES 256

enum { VOTE, MEAN, RANGE, BIN, FINISH };

static bool is_position(const ob_vectors *v) { return v->vector < OB_FIRST_REGRESSOR; }

static bool is_present(const ob_vectors *v, const ob_star *star, int32_t i)
{
    return (v->samples[v->vector][i] != OB_NO_VALUE) && (star->flux[i] > 0)
           && ((star->weight == NULL) || (star->weight[i] != 0U));
}

static int64_t deviation(const ob_vectors *v, int32_t i)
{
    return (int64_t)v->samples[v->vector][i] - v->centre;
}

/* A position that is further from the rest than an aperture is wide has failed. */
static bool is_near(const ob_vectors *v, int32_t i)
{
    return !is_position(v)
           || ((deviation(v, i) > -OB_VALUE_MAX) && (deviation(v, i) < OB_VALUE_MAX));
}

/* Boyer and Moore's vote ends on a sample that is near the majority, if there is one. */
static void vote(ob_vectors *v, int32_t i)
{
    v->centre = (v->votes == 0) ? v->samples[v->vector][i] : v->centre;
    v->votes += is_near(v, i) ? 1 : -1;
}

static void close_cell(ob_vectors *v)
{
    if (v->count > 0) {
        v->held = ob_saturate(ob_to_fixed(ob_ratio64(v->sum, v->count), v->shift), OB_VALUE_MAX);
        v->distance[v->vector] += ob_abs(v->held);
    }
    v->cells[v->vector][v->cell] = v->held;
    v->cell++;
    v->count = 0;
    v->sum = 0;
}

/* One that ingest took for a spike may lie beyond the stored cells. */
static int32_t place_of_sample(const ob_ingest *in, int32_t i)
{
    int32_t time = (in->star.time != NULL) ? (int32_t)(in->star.time[i] / OB_TICKS_PER_CELL) : i;
    return ob_min(ob_place(&in->cells, time), in->grid->cells - 1);
}

static void take_sample(ob_vectors *v, int32_t i)
{
    if (v->phase == VOTE) {
        vote(v, i);
    } else if (!is_near(v, i)) {
        /* as if missing */
    } else if (v->phase == RANGE) {
        v->reach |= (uint32_t)((deviation(v, i) < 0) ? -deviation(v, i) : deviation(v, i));
    } else {
        v->sum += deviation(v, i);
        v->count++;
    }
}

static void end_pass(ob_vectors *v)
{
    if (v->phase == MEAN) {
        int64_t mean = ob_to_fixed64(ob_ratio64(v->sum, v->count), 0);
        v->centre = ob_saturate(v->centre + mean, INT32_MAX);
        v->sum = 0;
        v->count = 0;
    } else if (v->phase == RANGE) {
        v->shift = is_position(v) ? 0 : (ob_bits(OB_VALUE_MAX - 1U) - ob_bits(v->reach));
    } else if (v->phase == FINISH) {
        v->votes = 0;
        v->reach = 0U;
        v->cell = 0;
        v->held = 0;
    } else {
        /* nothing to sum up */
    }
}

/* A step takes a sample, or closes a cell before it. */
static bool pass_samples(ob_vectors *v, const ob_ingest *in)
{
    const ob_star *star = &in->star;
    for (int32_t step = 0; (step < UNIT_SAMPLES) && ((uint32_t)v->cursor < star->count); step++) {
        if (!is_present(v, star, v->cursor)) {
            v->cursor++;
        } else if ((v->phase == BIN) && (v->cell < place_of_sample(in, v->cursor))) {
            close_cell(v);
        } else {
            take_sample(v, v->cursor);
            v->cursor++;
        }
    }
    bool last = (uint32_t)v->cursor == star->count;
    v->cursor = last ? 0 : v->cursor;
    return last;
}

static bool finish(ob_vectors *v, const ob_grid *grid)
{
    for (int32_t step = 0; (step < UNIT_SAMPLES) && (v->cell < grid->cells); step++) {
        close_cell(v);
    }
    return v->cell == grid->cells;
}

bool ob_bin_vectors(ob_vectors *v, const ob_ingest *in)
{
    bool next = v->samples[v->vector] == NULL;
    if (!next) {
        bool finished = (v->phase == FINISH) ? finish(v, in->grid) : pass_samples(v, in);
        if (finished) {
            end_pass(v);
        }
        next = ob_advance(&v->phase, finished, FINISH);
    }
    return ob_advance(&v->vector, next, OB_VECTORS - 1);
}
