/* The star's own covariance, as an autoregression fitted by Burg's method.
 *
 * Burg's lattice never forms a covariance matrix, so it keeps its precision on a star that varies
 * by a thousand times its noise, and it yields the filters of all lower orders, which serve the
 * cells just after a gap. */
#include "steps.h"

#define PAIRS_PER_TAP 12          /* an order needs this many pairs of cells for each of its taps */
#define TAP_MAX 0x8000000         /* 128 in Q20 */
#define REFLECTION_MAX 0x7FFFFE00 /* just under 1 in Q31 */

/* For the fit of a signal, a star is white if two taps gain less than this in chi^2, as they do for
 * 19 in 20 white stars. The search keeps every tap, since a weak correlation over hours shows in no
 * two; the fit allows for that by measuring the noise at its own duration. */
#define WHITE_GAIN 6

/* Bit m of pairs[i]: cells i and i - m both hold data, with nothing sharp, deep or missing
 * between. */
static bool find_pairs(ob_noise *n)
{
    ob_range r;
    bool last = ob_sweep_grid(n, 2 * OB_UNIT_CELLS, &r);
    uint32_t history = (r.from == 0) ? 0U : n->history;
    for (int32_t i = OB_VECTOR_KERNEL(n, find_pairs, r.from, r.to, &history); i < r.to;
         i = OB_VECTOR_KERNEL(n, find_pairs, i + 1, r.to, &history)) {
        uint32_t marks = n->curve.marks[i];
        uint32_t real = ((marks & OB_FILLED) == 0U) ? 1U : 0U;
        history =
            ((marks & (OB_LIVE | OB_SHARP | OB_DEEP)) == OB_LIVE) ? ((history << 1) | real) : 0U;
        n->lattice.pairs[i] = history * real;
        n->lattice.forward[i] = n->residual[i];
        n->lattice.backward[i] = n->residual[i];
    }
    n->history = history;
    if (last) {
        n->model.order = 0;
        n->reflection = 0;
        n->taps[0] = 0x100000;
        n->error[0] = OB_WHOLE(1);
    }
    return last;
}

/* Levinson's recursion: the filter of the next order from its reflection coefficient. */
static void raise_order(ob_noise *n, int32_t reflection)
{
    int32_t m = n->model.order + 1;
    const int32_t *lower = &n->taps[((m - 1) * m) >> 1];
    int32_t *taps = &n->taps[(m * (m + 1)) >> 1];
    taps[0] = lower[0];
    for (int32_t j = 1; j <= m; j++) {
        int64_t change = (((int64_t)reflection * lower[m - j]) + 0x40000000) >> 31;
        taps[j] = (int32_t)ob_clamp64(((j < m) ? lower[j] : 0) - change, -TAP_MAX, TAP_MAX);
    }
    ob_real kept = ob_sub(OB_WHOLE(1), ob_square(ob_fixed(reflection, 31)));
    n->error[m] = ob_mul(n->error[m - 1], kept);
    n->model.order = m;
    n->reflection = reflection;
}

/* Modulo 2^32: the errors of real data shrink, and those of any other cannot trap. */
static inline int32_t reflect(int32_t error, int32_t other, int32_t reflection)
{
    return (int32_t)((uint32_t)error - ((uint32_t)(ob_times(reflection, other) >> 32) << 1) - 1U);
}

/* Applies the latest reflection, and gathers the sums for the next. The backward error that ends
 * at cell i is stored at i - order, so both can be updated in place. */
static bool fit_next_order(ob_noise *n, bool for_fit)
{
    int32_t m = n->model.order;
    int32_t *forward = &n->lattice.forward[m];
    int32_t *backward = n->lattice.backward;
    const uint32_t *pairs = &n->lattice.pairs[m];
    uint32_t wanted = 2U << m;
    int32_t reflection = n->reflection;
    ob_error_totals totals = {0U, 0U, 0};
    ob_range r;
    bool last = ob_sweep(&n->cursor, n->grid->cells - m, 3 * OB_UNIT_CELLS, &r);
    int32_t from = OB_VECTOR_KERNEL(n, fit_next_order, r.from, r.to, &totals);
    int32_t earlier = (from > 0) ? backward[from - 1] : 0;
    for (int32_t i = from; i < r.to; i++) {
        int32_t f = reflect(forward[i], backward[i], reflection);
        int32_t b = reflect(backward[i], forward[i], reflection);
        forward[i] = f;
        backward[i] = b;
        if ((pairs[i] & wanted) != 0U) {
            int32_t sum = (int32_t)((uint32_t)f + (uint32_t)earlier);
            int32_t difference = (int32_t)((uint32_t)f - (uint32_t)earlier);
            totals.alike += (uint64_t)ob_times(sum, sum);
            totals.unlike += (uint64_t)ob_times(difference, difference);
            totals.count++;
        }
        earlier = b;
    }
    n->alike = ob_add((r.from == 0) ? 0 : n->alike, ob_int64((int64_t)(totals.alike >> 1)));
    n->unlike = ob_add((r.from == 0) ? 0 : n->unlike, ob_int64((int64_t)(totals.unlike >> 1)));
    n->pairs = ((r.from == 0) ? 0 : n->pairs) + totals.count;
    bool enough = (m < n->grid->order) && (n->pairs >= (PAIRS_PER_TAP * (m + 2)));
    if (last && enough) {
        ob_real reflection_real = ob_div(ob_sub(n->alike, n->unlike), ob_add(n->alike, n->unlike));
        raise_order(n, ob_saturate(ob_to_fixed(reflection_real, 31), REFLECTION_MAX));
    }
    bool done = last && (!enough || (n->model.order == n->grid->order));
    if (last && for_fit && (n->model.order == 2)
        && (ob_mul_int(ob_sub(OB_WHOLE(1), n->error[2]), n->pairs) < OB_WHOLE(WHITE_GAIN))) {
        n->model.order = 0;
        done = true;
    }
    for (int32_t j = 0; done && (j <= n->model.order); j++) {
        n->model.gain[j] = (uint32_t)ob_to_fixed(ob_div(n->error[n->model.order], n->error[j]), 16);
    }
    return done;
}

bool ob_fit_autoregression(ob_noise *n, bool for_fit)
{
    bool finished = (n->step == 0) ? find_pairs(n) : fit_next_order(n, for_fit);
    return ob_advance(&n->step, finished, 1);
}
