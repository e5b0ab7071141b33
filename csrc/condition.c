/* Makes the prefix sums of u = C^-1 x and of the weights, and the noise table that goes with them.
 */
#include "stages.h"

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

/* ---- Flat data with white noise: C^-1 is the weights ---- */

static bool find_level(ob_search *s)
{
    ob_noise_state *n = &s->noise;
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, 2 * OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        n->total_weight = 0;
        n->total_dimming = 0;
    }
    int32_t from = OB_AHEAD(s, find_level, r.from, r.to);
    int64_t weight = n->total_weight;
    int64_t dimming = n->total_dimming;
    for (int32_t i = from; i < r.to; i++) {
        if (ob_visible(s, i)) {
            weight += s->cell.base[i];
            dimming += (int64_t)s->cell.base[i] * s->cell.dimming[i];
        }
    }
    n->total_weight = weight;
    n->total_dimming = dimming;
    if (last) {
        n->level = ob_to_fixed(ob_div(ob_int(dimming), ob_int(weight)), 0);
        n->order = 0;
        s->taps[0] = 0x100000;
        n->gain[0] = 0x10000U;
    }
    return last;
}

/* Leaves every array as the longer route would for a model of order 0. */
static bool flatten(ob_search *s)
{
    const ob_arrays *c = &s->cell;
    int32_t level = s->noise.level;
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        c->sum[0] = 0U;
        c->weight_sum[0] = 0U;
    }
    int32_t from = OB_AHEAD(s, flatten, r.from, r.to);
    uint32_t sum = c->sum[from];
    uint32_t weight_sum = c->weight_sum[from];
    for (int32_t i = from; i < r.to; i++) {
        if (ob_visible(s, i)) {
            int32_t weight = c->base[i];
            int32_t residual = c->dimming[i] - level;
            int32_t weighted = (int32_t)((((int64_t)residual * weight) + 128) >> 8);
            c->residual[i] = residual;
            c->scratch[i] = weighted;
            c->weight[i] = (uint16_t)weight;
            c->age[i] = 0U;
            c->marks[i] |= OB_LIVE;
            /* Odd cells round halves down, so that rounding adds up to nothing. */
            sum += (uint32_t)ob_clamp((weighted + 4 - (i % 2)) >> OB_U_SHIFT, -OB_U_MAX, OB_U_MAX);
            weight_sum += (uint32_t)weight;
        } else {
            c->marks[i] &= (uint8_t)~OB_LIVE;
        }
        c->sum[i + 1] = sum;
        c->weight_sum[i + 1] = weight_sum;
    }
    ob_end_sums(s, r.to);
    return last;
}

static bool condition_white(ob_search *s)
{
    ob_noise_state *n = &s->noise;
    bool finished;
    if (n->phase == LEVEL) {
        finished = find_level(s);
    } else if (n->phase == FLATTEN) {
        finished = flatten(s);
    } else {
        n->widths = 1;
        n->box[0] = 0;
        finished = ob_measure_boxes(s, 1, 1, 0U, &n->box[0]);
        n->variance = ob_scale(n->box[0], 8 + (2 * OB_U_SHIFT));
    }
    return ob_advance(&n->phase, finished, SPREAD);
}

/* ---- Real stars ---- */

/* Measures the noise at each width up to the longest duration that is tried. */
static bool measure_widths(ob_search *s)
{
    ob_noise_state *n = &s->noise;
    int32_t k = n->width;
    n->box[k] = (k == 0) ? 0 : n->box[k - 1];
    bool finished =
        ob_measure_boxes(s, 1 << k, ob_max((1 << k) / 2, ob_min(k + 1, 2)), 0U, &n->box[k]);
    if ((k == 0) && finished) {
        ob_real longest =
            ob_mul(ob_solar_duration(s, s->grid.period_max), ob_fixed(s->grid.longest, 16));
        int32_t widest = ob_min(ob_to_fixed(longest, 0), s->grid.cells / 8);
        n->widths = 1;
        while ((n->widths < OB_WIDTHS) && ((1 << (n->widths - 1)) < widest)) {
            n->widths++;
        }
    }
    return ob_advance(&n->width, finished, ob_max(n->widths - 1, k));
}

static bool run_phase(ob_search *s, bool measure, bool clean)
{
    bool finished;
    switch (s->noise.phase) {
    case TREND:
        finished = !measure || ob_fit_trend(s);
        break;
    case SUBTRACT:
        finished = ob_subtract_trend(s);
        break;
    case DEEP_DIPS:
        finished = !clean || (s->noise.pass > 0) || ob_mark_deep_dips(s);
        break;
    case TREND_AGAIN:
        finished = (s->noise.deep == 0) || ob_fit_trend(s);
        break;
    case SUBTRACT_AGAIN:
        finished = (s->noise.deep == 0) || ob_subtract_trend(s);
        break;
    case LINK:
        s->noise.deep = 0;
        finished = ob_link_cells(s);
        break;
    case AUTOREGRESSION:
        finished = !measure || ob_fit_autoregression(s);
        break;
    case INNOVATE:
        finished = ob_innovate(s);
        break;
    case FILL:
        finished = ob_fill_gaps(s);
        break;
    case FOLLOW:
        finished = !measure || ob_follow_noise(s);
        break;
    case WEIGH:
        finished =
            ob_weigh_innovations(s, measure && !clean); /* only the fit needs their variance */
        break;
    case SUM:
        finished = ob_sum_filtered(s);
        break;
    case WIDTHS:
        finished = measure_widths(s);
        break;
    default:
        finished = ob_remove_flares(s);
        break;
    }
    return finished;
}

bool ob_condition(ob_search *s, bool clean)
{
    ob_noise_state *n = &s->noise;
    bool done;
    n->hidden = OB_HELD;
    if (s->options.detrend) {
        /* Outliers spoil the model that finds them, so it is fitted again without them. */
        bool seek = clean && (n->pass < OB_CLEANING_PASSES);
        done = ob_advance(&n->phase, run_phase(s, true, clean), seek ? FLARES : WIDTHS);
        if (done) {
            done = n->removed == 0;
            n->pass = done ? 0 : (n->pass + 1);
            n->removed = 0;
        }
    } else {
        done = condition_white(s);
    }
    return done;
}

/* Brings the held cells back under the model that was measured without them. Leaves the weighted
 * innovations in `scratch`. */
bool ob_release(ob_search *s)
{
    s->noise.hidden = 0U;
    return s->options.detrend ? ob_advance(&s->noise.phase, run_phase(s, false, false), WEIGH)
                              : flatten(s);
}
