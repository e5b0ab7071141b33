/* The fitted model at each event by itself: its depth, its duration and its time. The last two are
 * one Newton step from the fit. */
#include "trapezoid.h"

/* Events whose depths differ by up to two fifths, as spots and the ground's detrending leave them,
 * lose this share of their chi^2 to a single depth. A lone event is not credited with it. */
#define TOLERANCE_PERCENT 7

enum { ALL = 3, CLEAR }; /* sums, after those of each third */

void ob_begin_repeats(ob_repeats *r, ob_real cost, ob_timing_log *log)
{
    ob_clear_bytes(r, sizeof(*r));
    r->cost = cost;
    r->log = log;
}

static void add_to(ob_real *sum, ob_real more) { *sum = ob_add(*sum, more); }

/* The parity is 0 or 1. */
static void regress(ob_regression *sums, int32_t trend, int32_t parity, ob_real value,
                    ob_real weight)
{
    ob_real x = ob_int(trend), weighted = ob_mul(weight, value), moment = ob_mul(weight, x);
    sums->squares = ob_add_product(sums->squares, weighted, value);
    add_to(&sums->right[OB_LEVEL], weighted);
    add_to(&sums->normal[OB_LEVEL][OB_LEVEL], weight);
    if (trend != 0) {
        add_to(&sums->right[OB_TREND], ob_mul(moment, value));
        add_to(&sums->normal[OB_TREND][OB_LEVEL], moment);
        add_to(&sums->normal[OB_TREND][OB_TREND], ob_mul(moment, x));
    }
    if (parity != 0) {
        add_to(&sums->right[OB_PARITY], weighted);
        add_to(&sums->normal[OB_PARITY][OB_LEVEL], weight);
        add_to(&sums->normal[OB_PARITY][OB_TREND], moment);
        sums->normal[OB_PARITY][OB_PARITY] = sums->normal[OB_PARITY][OB_LEVEL];
    }
}

/* Leaves the line's level and slope in `line`. */
static void solve(const ob_regression *sums, ob_scatter *scatter, ob_real *line)
{
    ob_matrix factor;
    for (int32_t m = 0; m < OB_TERMS; m++) {
        line[m] = sums->right[m];
        for (int32_t n = 0; n <= m; n++) {
            factor.at[m][n] = sums->normal[m][n];
        }
    }
    ob_cholesky(&factor, OB_TERMS);
    ob_solve_lower(&factor, OB_TERMS, line);
    scatter->parity = ob_square(line[OB_PARITY]);
    scatter->rest = sums->squares;
    for (int32_t m = 0; m < OB_TERMS; m++) {
        scatter->rest = ob_max(ob_sub(scatter->rest, ob_square(line[m])), 0);
    }
    ob_solve_upper(&factor, OB_PARITY, line);
}

/* Unknown m for this event, once its own depth is free: its right side and its norm. */
static void free_of_depth(const ob_fit *fit, int32_t m, ob_real *right, ob_real *norm)
{
    ob_real cross = normal_value(fit->normal[m][DEPTH]);
    ob_real share = ob_div(cross, normal_value(fit->normal[DEPTH][DEPTH]));
    ob_real own = normal_value(fit->normal[m][m]);
    *right = ob_sub(right_value(fit->right[m]), ob_mul(share, right_value(fit->right[DEPTH])));
    *norm = ob_sub(own, ob_mul(share, cross));
    *norm = (*norm > ob_scale(own, -8)) ? *norm : 0; /* or else the two cannot be told apart */
}

static void add_time(ob_repeats *r, const ob_fit *fit)
{
    ob_real right, norm;
    free_of_depth(fit, EPOCH, &right, &norm);
    ob_real step = ob_div(right, ob_mul(norm, fit->depth));
    ob_real weight = ob_div(ob_mul(norm, ob_square(fit->depth)), fit->variance);
    int32_t number = fit->event - r->first_event;
    regress(&r->time_sums, number, number % 2,
            ob_add(step, ob_fixed(fit->centre - fit->linear, 32)), weight);
    ob_timing_log *log = r->log;
    if ((log != NULL) && (log->count < log->capacity) && (weight > 0)) {
        ob_time half = fit->model.box.width >> 1;
        log->times[log->count].time =
            fit->centre + ob_clamp64(ob_to_fixed64(step, 32), -half, half);
        log->times[log->count].time_err = ob_to_fixed64(ob_div(OB_WHOLE(1), ob_sqrt(weight)), 32);
        log->count++;
    }
}

static void add_lone(ob_repeats *r, const ob_fit *fit, ob_real square)
{
    ob_real right, norm;
    free_of_depth(fit, DURATION, &right, &norm);
    ob_real own = ob_add(square, ob_div(ob_square(right), ob_mul(norm, fit->variance)));
    ob_real gain = ob_sub(ob_percent(own, 100 - TOLERANCE_PERCENT), r->cost);
    add_to(&r->lone, ob_max(gain, 0));
    r->strong += (square > r->cost) ? 1 : 0;
    if (square > r->top_square[1]) {
        int32_t place = (square > r->top_square[0]) ? 0 : 1;
        r->top_square[1] = r->top_square[0];
        r->top_time[1] = r->top_time[0];
        r->top_norm[1] = r->top_norm[0];
        r->top_norm[place] = normal_value(fit->normal[DEPTH][DEPTH]);
        r->top_square[place] = square;
        r->top_time[place] = fit->centre;
    }
}

static void add_event(ob_repeats *r, const ob_fit *fit)
{
    ob_real sum = right_value(fit->right[DEPTH]);
    ob_real norm = normal_value(fit->normal[DEPTH][DEPTH]);
    ob_real weight = ob_div(norm, fit->variance), depth = ob_div(sum, norm);
    if (r->transits == 0) {
        r->first = fit->linear;
        r->first_event = fit->event;
    }
    r->transits++;
    r->edges += fit->at_edge ? 1 : 0;
    for (int32_t k = 0; k <= (fit->at_edge ? ALL : CLEAR); k++) {
        if ((k >= ALL) || (k == (fit->event % 3))) {
            add_to(&r->sum[k], sum);
            add_to(&r->norm[k], norm);
        }
    }
    regress(&r->depth_sums, 0, fit->event % 2, ob_sub(depth, fit->depth), weight);
    add_time(r, fit);
    if (sum > 0) {
        add_lone(r, fit, ob_mul(weight, ob_square(depth)));
    }
}

static ob_real gain_of(const ob_repeats *r, const ob_fit *fit, int32_t k)
{
    return ob_div(ob_square(ob_max(r->sum[k], 0)), ob_mul(r->norm[k], fit->variance));
}

static void conclude(ob_repeats *r, const ob_fit *fit)
{
    ob_real line[OB_TERMS];
    solve(&r->depth_sums, &r->depths, line);
    solve(&r->time_sums, &r->times, line);
    r->offset = line[OB_LEVEL];
    r->drift = line[OB_TREND];
    r->time_weight = r->time_sums.normal[OB_LEVEL][OB_LEVEL];
    r->total = gain_of(r, fit, ALL);
    r->clear = gain_of(r, fit, CLEAR);
    r->thirds = ob_sub(ob_add(ob_add(gain_of(r, fit, 0), gain_of(r, fit, 1)), gain_of(r, fit, 2)),
                       r->total);
    for (int32_t k = 0; k < 2; k++) {
        r->sum[ALL] = ob_sub(
            r->sum[ALL], ob_sqrt(ob_mul(ob_mul(r->top_square[k], fit->variance), r->top_norm[k])));
        r->norm[ALL] = ob_sub(r->norm[ALL], r->top_norm[k]);
    }
    r->rest = (r->transits > 2) ? gain_of(r, fit, ALL) : 0;
}

bool ob_measure_repeats(ob_repeats *r, ob_fit *fit)
{
    if (!r->started) {
        ob_rewind_trapezoid(fit, &fit->model);
        r->started = true;
        r->first = fit->model.box.epoch;
        r->top_time[0] = r->first;
    }
    ob_sum_status status = ob_sum_trapezoid(fit, &fit->model, true);
    if ((status == OB_SUM_EVENT) && (fit->normal[DEPTH][DEPTH] > 0)) {
        add_event(r, fit);
    }
    if (status == OB_SUM_DONE) {
        conclude(r, fit);
    }
    return status == OB_SUM_DONE;
}
