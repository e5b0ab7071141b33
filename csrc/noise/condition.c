/* Makes the prefix sums of u = C^-1 x and of the weights, and the noise table that goes with them.
 */
#include "steps.h"

/* Outliers with less chi^2 than one for this many cells change a variance by about 1% at most. The
 * model then stands, and is only applied again. */
#define HARMLESS_OUTLIERS 64

enum {
    TREND,
    SUBTRACT,
    DEEP_DIPS,
    TREND_AGAIN,
    SUBTRACT_AGAIN,
    LINK,
    AUTOREGRESSION,
    INNOVATE,
    FILL,
    FOLLOW,
    WEIGH,
    SUM,
    WIDTHS,
    FLARES
};
enum { LEVEL, FLATTEN, SPREAD };

static ob_real variance_of_cells(const ob_noise *n)
{
    return ob_scale(n->model.box[0], 8 + (2 * OB_U_SHIFT));
}

/* ---- Flat data with white noise: C^-1 is the weights ---- */

static bool find_level(ob_noise *n)
{
    ob_range r;
    bool last = ob_sweep_grid(n, 2 * OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        n->model.total_weight = 0;
        n->total_dimming = 0;
    }
    int32_t from = OB_VECTOR_KERNEL(n, find_level, r.from, r.to, NULL);
    int64_t weight = n->model.total_weight;
    int64_t dimming = n->total_dimming;
    for (int32_t i = from; i < r.to; i++) {
        if (ob_visible(n, i)) {
            weight += n->curve.base_weight[i];
            dimming += ob_weigh(n->curve.dimming[i], n->curve.base_weight[i]);
        }
    }
    n->model.total_weight = weight;
    n->total_dimming = dimming;
    if (last) {
        n->model.level = ob_quotient(dimming, weight);
        n->model.order = 0;
        n->taps[0] = 0x100000;
        n->model.gain[0] = 0x10000U;
    }
    return last;
}

/* Leaves every array as the longer route would for a model of order 0. */
static bool flatten(ob_noise *n)
{
    int32_t level = n->model.level;
    ob_range r;
    bool last = ob_sweep_grid(n, 2 * OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        n->u_sum[0] = 0U;
        n->weight_sum[0] = 0U;
    }
    int32_t from = OB_VECTOR_KERNEL(n, flatten, r.from, r.to, NULL);
    uint32_t sum = n->u_sum[from];
    uint32_t weight_sum = n->weight_sum[from];
    for (int32_t i = from; i < r.to; i++) {
        if (ob_visible(n, i)) {
            int32_t weight = n->curve.base_weight[i];
            int32_t residual = n->curve.dimming[i] - level;
            int32_t weighted = (int32_t)((ob_weigh(residual, n->curve.base_weight[i]) + 128) >> 8);
            n->residual[i] = residual;
            n->innovation[i] = weighted;
            n->weight[i] = (uint16_t)weight;
            n->age[i] = 0U;
            n->curve.marks[i] |= OB_LIVE;
            /* Odd cells round halves down, so that rounding adds up to nothing. */
            sum += (uint32_t)ob_clamp((weighted + 4 - (i % 2)) >> OB_U_SHIFT, -OB_U_MAX, OB_U_MAX);
            weight_sum += (uint32_t)weight;
        } else {
            n->curve.marks[i] &= (uint8_t)~OB_LIVE;
        }
        n->u_sum[i + 1] = sum;
        n->weight_sum[i + 1] = weight_sum;
    }
    ob_end_sums(n, r.to);
    return last;
}

static bool condition_white(ob_noise *n)
{
    bool finished;
    if (n->phase == LEVEL) {
        finished = find_level(n);
    } else if (n->phase == FLATTEN) {
        finished = flatten(n);
    } else {
        n->model.box[0] = 0;
        finished = ob_measure_boxes(n, 1, 1, 0U, &n->model.box[0]);
        n->model.variance = variance_of_cells(n);
    }
    return ob_advance(&n->phase, finished, SPREAD);
}

/* ---- Real stars ---- */

/* Measures the noise at each width up to the longest duration that is tried. */
static bool measure_widths(ob_noise *n)
{
    int32_t k = n->width;
    n->model.box[k] = (k == 0) ? 0 : n->model.box[k - 1];
    bool finished = ob_measure_boxes(n, 1 << k, ob_max((1 << k) / 2, ob_min(k + 1, 2)),
                                     ob_is_short_run(n->grid) ? OB_DEEP : 0U, &n->model.box[k]);
    ob_real relative = ob_div(n->model.box[k], n->model.box[0]);
    n->model.relative[k] = ob_clamp(ob_to_fixed(relative, OB_RELATIVE_BITS), 1, OB_RELATIVE_MAX);
    if ((k == 0) && finished) {
        n->model.variance = (n->model.order == 0) ? variance_of_cells(n) : n->model.variance;
        ob_real longest = ob_longest_duration(n->grid, n->grid->period_max);
        int32_t widest = ob_min(ob_to_fixed(longest, 0), n->grid->cells / 8);
        n->model.widths = 1;
        while ((n->model.widths < OB_WIDTHS) && ((1 << (n->model.widths - 1)) < widest)) {
            n->model.widths++;
        }
    }
    return ob_advance(&n->width, finished, ob_max(n->model.widths - 1, k));
}

static bool run_phase(ob_noise *n, bool measure, bool clean)
{
    bool finished;
    switch (n->phase) {
    case TREND:
        finished = !measure || ob_fit_trend(n);
        break;
    case SUBTRACT:
        finished = ob_subtract_trend(n);
        break;
    case DEEP_DIPS:
        finished = !clean || (n->pass > 0) || ob_mark_deep_dips(n);
        break;
    case TREND_AGAIN:
        finished = (n->deep == 0) || ob_fit_trend(n);
        break;
    case SUBTRACT_AGAIN:
        finished = (n->deep == 0) || ob_subtract_trend(n);
        if (finished && (n->deep > 0) && !n->marked_twice) {
            /* The dips had bent the first trend, which hid their wings. */
            n->marked_twice = true;
            n->deep = 0;
            n->phase = DEEP_DIPS;
            finished = false;
        }
        break;
    case LINK:
        n->deep = 0;
        n->marked_twice = false;
        finished = ob_link_cells(n);
        break;
    case AUTOREGRESSION:
        finished = !measure || ob_fit_autoregression(n, !clean);
        break;
    case INNOVATE:
        finished = ob_innovate(n);
        break;
    case FILL:
        finished = ob_fill_gaps(n);
        break;
    case FOLLOW:
        finished = !measure || ob_follow_noise(n);
        break;
    case WEIGH:
        /* Only the fit needs their variance. Without a filter, it is that of single cells. */
        finished = ob_weigh_innovations(n, measure && !clean && (n->model.order > 0));
        break;
    case SUM:
        finished = ob_sum_filtered(n);
        break;
    case WIDTHS:
        finished = !measure || measure_widths(n);
        break;
    default:
        finished = ob_remove_flares(n);
        break;
    }
    return finished;
}

void ob_reset_noise(ob_noise *n, bool detrend)
{
    n->model.detrend = detrend;
    n->model.widths = 1;
    n->model.relative[0] = (int32_t)1 << OB_RELATIVE_BITS;
    n->phase = 0;
    n->pass = 0;
    n->step = 0;
    n->sweeps = 0;
    n->cursor = 0;
    n->width = 0;
    n->removed = 0;
    n->outliers = 0;
    n->stands = false;
    n->deep = 0;
    n->marked_twice = false;
    n->harmonic = 0;
    n->misses = 0;
}

bool ob_condition(ob_noise *n, bool clean)
{
    bool done;
    n->hidden = OB_HELD;
    if (n->model.detrend) {
        /* Outliers spoil the model that finds them, so it is fitted again without them. */
        bool seek = clean && (n->pass < OB_CLEANING_PASSES);
        done = ob_advance(&n->phase, run_phase(n, !n->stands, clean), seek ? FLARES : WIDTHS);
        if (done) {
            done = n->removed == 0;
            n->pass = done ? 0 : (n->pass + 1);
            n->stands =
                !done && (n->outliers < ob_int(n->model.cells->occupied / HARMLESS_OUTLIERS));
            n->outliers = 0;
            n->removed = 0;
        }
    } else {
        done = condition_white(n);
    }
    return done;
}

bool ob_release(ob_noise *n)
{
    n->hidden = 0U;
    return n->model.detrend ? ob_advance(&n->phase, run_phase(n, false, false), WEIGH) : flatten(n);
}

bool ob_sum_released(ob_noise *n) { return !n->model.detrend || ob_sum_filtered(n); }
