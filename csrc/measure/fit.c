/* The final fit: a trapezoid, averaged over each cell, under the noise model that was measured
 * without the transits. The model's derivatives are MOPED's vectors at the winner, where the
 * compression is lossless, and their products are the Fisher matrix. */
#include "trapezoid.h"

#define MOST_HALVINGS 2
#define MISFIT_BITS 17 /* no eclipse is a trapezoid to this share of its chi^2 */

enum { BEGIN, REWIND, MEASURE, DECIDE };

/* A faint transit cannot show its shape, so the ingress has a prior: 1/8 of the duration, give or
 * take 1/4. Returns how many deviations it is from that. */
static ob_real ingress_pull(const ob_model *model)
{
    return ob_ratio64((4 * model->ingress) - (model->box.width >> 1), model->box.width);
}

/* Solves the normal equations of the best model for the next step. The unknowns are the depth, and
 * the depth times each step. The other parameters have priors as wide as the transit, which matter
 * only where the data say nothing. */
static void solve(ob_fit *fit, const ob_model *model)
{
    ob_real scale = ob_mul(fit->depth, ob_fixed(model->box.width, 32));
    ob_real prior = ob_div(fit->variance, ob_square(scale));
    for (int32_t m = 0; m < OB_MAX_RANK; m++) {
        fit->step[m] = right_value(fit->right[m]);
        for (int32_t n = 0; n <= m; n++) {
            fit->fisher.at[m][n] = normal_value(fit->normal[m][n]);
        }
        if (m != DEPTH) {
            fit->fisher.at[m][m] =
                ob_add(fit->fisher.at[m][m], ob_scale(prior, (m == INGRESS) ? 4 : 0));
        }
    }
    fit->step[INGRESS] =
        ob_sub(fit->step[INGRESS], ob_scale(ob_mul(ob_mul(prior, scale), ingress_pull(model)), 2));
    ob_cholesky(&fit->fisher, OB_MAX_RANK);
    ob_solve_lower(&fit->fisher, OB_MAX_RANK, fit->step);
    fit->promise = 0;
    for (int32_t m = 1; m < OB_MAX_RANK; m++) {
        fit->promise = ob_add(fit->promise, ob_div(ob_square(fit->step[m]), fit->variance));
    }
    ob_solve_upper(&fit->fisher, OB_MAX_RANK, fit->step);
}

static ob_time step_of(const ob_fit *fit, int32_t m, ob_time limit)
{
    ob_real most = ob_int64(limit);
    ob_real whole = ob_clamp(ob_scale(ob_div(fit->step[m], fit->depth), 32), -most, most);
    return ob_to_fixed64(whole, -fit->halvings);
}

static void take_step(ob_fit *fit, const ob_box *found)
{
    const ob_model *best = &fit->model;
    ob_model *next = &fit->trial;
    ob_time limit = best->box.width >> 2;
    ob_time widest = ob_clamp_width((found->period >> 4) * 5);
    widest = ob_clamp64(2 * found->width, OB_CELL, widest);
    next->box.epoch = best->box.epoch + step_of(fit, EPOCH, limit);
    next->box.width =
        ob_clamp64(best->box.width + step_of(fit, DURATION, limit), OB_CELL / 2, widest);
    next->ingress =
        ob_clamp64(best->ingress + step_of(fit, INGRESS, limit), OB_CELL / 16, next->box.width);
    next->box.period = best->box.period;
    if (!ob_is_lone(found)) {
        ob_real stretch =
            ob_div_int(ob_fixed(step_of(fit, PERIOD, limit), 32), fit->noise->grid->span);
        ob_time period =
            best->box.period + ob_to_fixed64(ob_mul(stretch, ob_int64(best->box.period)), 0);
        next->box.period = ob_clamp64(period, found->period - (found->period >> 4),
                                      found->period + (found->period >> 4));
    }
}

/* Keeps the trial if it fits better. True when the fit is over. */
static bool judge_trial(ob_fit *fit, const ob_box *start)
{
    const ob_model *model = &fit->trial;
    ob_real sum = right_value(fit->right[DEPTH]);
    ob_real norm = normal_value(fit->normal[DEPTH][DEPTH]);
    ob_real snr = ob_div(sum, ob_sqrt(ob_mul(norm, fit->variance)));
    ob_real merit = ob_sub(ob_mul(snr, ob_abs(snr)), ob_square(ingress_pull(model)));
    if ((fit->iteration == 0) || (fit->merit < merit)) {
        ob_set_box(&fit->model.box, &model->box);
        fit->model.ingress = model->ingress;
        fit->merit = merit;
        fit->snr = snr;
        fit->depth = ob_div(sum, norm);
        fit->halvings = 0;
        solve(fit, model);
    } else {
        fit->halvings++;
    }
    fit->iteration++;
    take_step(fit, start);
    /* A step that promises under 1/4 in chi^2 moves no parameter by half its error. */
    ob_real enough = ob_max(OB_SCALED(1, 2), ob_scale(fit->merit, -MISFIT_BITS));
    return (fit->snr <= 0) || (fit->promise < enough) || (fit->halvings > MOST_HALVINGS)
           || (fit->iteration == OB_MOST_ITERATIONS);
}

#define FEW_EVENTS 5

static bool descend(ob_fit *fit, const ob_box *start, const ob_box *from, ob_time ingress)
{
    bool done = false;
    if (fit->phase == BEGIN) {
        ob_set_box(&fit->trial.box, from);
        fit->trial.ingress = ob_clamp64(ingress, OB_CELL / 16, from->width);
        fit->variance = ob_mul(fit->noise->variance, ob_excess_variance(fit->noise, start->width));
        fit->iteration = 0;
        fit->phase = REWIND;
    } else if (fit->phase == REWIND) {
        ob_rewind_trapezoid(fit, &fit->trial);
        fit->phase = MEASURE;
    } else if (fit->phase == MEASURE) {
        fit->phase = (ob_sum_trapezoid(fit, &fit->trial, false) == OB_SUM_DONE) ? DECIDE : MEASURE;
    } else {
        done = judge_trial(fit, start);
        fit->phase = done ? BEGIN : REWIND;
    }
    return done;
}

/* How far the transits slip against the cells from the first to the last, in cells. */
static ob_real slip_of(const ob_fit *fit)
{
    ob_time period = fit->model.box.period;
    ob_real cycles = ob_div(ob_int(fit->noise->grid->span), ob_fixed(period, 32));
    return ob_mul(ob_fixed(ob_magnitude((int32_t)(uint32_t)period), 32), cycles);
}

/* Where every transit meets the cells at the same phase, an ingress that lies within one cell has
 * no derivative, and a fit that starts there stays there. A few transits can all be caught so too.
 * A strong or a rare signal is then fitted again from a wider and softer start, and the better end
 * is kept. */
bool ob_run_fit(ob_fit *fit, const ob_box *start, ob_time ingress)
{
    bool finished, again = false;
    if (fit->attempt == 0) {
        bool few = ob_cell_of(start->period) > (fit->noise->grid->span / FEW_EVENTS);
        finished = descend(fit, start, start, ingress);
        again = finished
                && (few || ((fit->snr > OB_WHOLE(OB_SHAPE_SNR)) && (slip_of(fit) < OB_WHOLE(1))));
        if (again) {
            ob_set_box(&fit->first.box, &fit->model.box);
            fit->first.ingress = fit->model.ingress;
            fit->first_merit = fit->merit;
        }
    } else if (fit->attempt == 1) {
        ob_box wider;
        ob_set_box(&wider, start);
        wider.width = ob_clamp_width(start->width + (OB_CELL / 2));
        finished = descend(fit, start, &wider, ingress + OB_CELL);
        again = finished && (fit->merit < fit->first_merit);
    } else {
        finished = descend(fit, start, &fit->first.box, fit->first.ingress);
    }
    fit->attempt += finished ? 1 : 0;
    return finished && !again;
}

/* The error of unknown m plus `lever` times the period's. */
static ob_real error_of(const ob_fit *fit, int32_t m, ob_real lever)
{
    ob_real v[OB_MAX_RANK];
    ob_real total = 0;
    for (int32_t k = 0; k < OB_MAX_RANK; k++) {
        v[k] = ob_int((k == m) ? 1 : 0);
    }
    v[PERIOD] = ob_add(v[PERIOD], lever);
    ob_solve_lower(&fit->fisher, OB_MAX_RANK, v);
    for (int32_t k = 0; k < OB_MAX_RANK; k++) {
        total = ob_add(total, ob_square(v[k]));
    }
    return ob_sqrt(ob_mul(total, fit->variance));
}

/* The level beside the transits has an error of its own, and a trend takes a little of the noise
 * there with it. This is the factor by which the fit overrates the depth's precision. */
static ob_real level_error(const ob_fit *fit, const ob_box *box)
{
    ob_real half = ob_fixed(box->width, 33);
    ob_real window =
        ob_int(fit->noise->detrend ? (6 * fit->noise->grid->block) : fit->noise->grid->span);
    ob_real own = ob_div(half, ob_min(ob_fixed(box->period, 32), window));
    return ob_add(ob_add(OB_WHOLE(1), own), ob_div(half, window));
}

/* No transit is quite a trapezoid. If every event meets the cells at the same phase, as at a period
 * of a whole number of them, the depth depends on that phase: by 1% for a limb-darkened transit of
 * four cells, and less with the square of their number. */
static ob_real sampling_error(const ob_fit *fit)
{
    const ob_box *box = &fit->model.box;
    ob_real cells = ob_max(ob_fixed(box->width, 32), OB_WHOLE(1));
    return ob_div(ob_mul(fit->depth, ob_max(ob_sub(OB_WHOLE(1), slip_of(fit)), 0)),
                  ob_mul(ob_square(cells), OB_WHOLE(6)));
}

/* The period's error is least tied to that of the transit this many spans from the fit's epoch. */
static ob_real best_known_lever(const ob_fit *fit)
{
    ob_real period = ob_square(error_of(fit, PERIOD, 0));
    ob_real apart = ob_sub(ob_square(error_of(fit, EPOCH, -OB_WHOLE(1))),
                           ob_square(error_of(fit, EPOCH, OB_WHOLE(1))));
    return ob_div(apart, ob_scale(period, 2));
}

/* Events that move give the line through their times, and errors that their scatter widens. */
static void follow_times(const ob_repeats *repeats, ob_candidate *candidate)
{
    ob_real scatter = ob_add(repeats->times.parity, repeats->times.rest);
    ob_real widening = ob_sqrt(ob_max(ob_div_int(scatter, repeats->transits - 2), OB_WHOLE(1)));
    candidate->epoch += ob_to_fixed64(repeats->offset, 32);
    candidate->period += ob_to_fixed64(repeats->drift, 32);
    candidate->epoch_err = ob_to_fixed64(ob_mul(ob_int64(candidate->epoch_err), widening), 0);
    candidate->period_err = ob_to_fixed64(ob_mul(ob_int64(candidate->period_err), widening), 0);
}

void ob_report_fit(const ob_fit *fit, const ob_repeats *repeats, ob_candidate *candidate)
{
    const ob_model *model = &fit->model;
    ob_real span = ob_int(fit->noise->grid->span);
    /* The Fisher matrix is the limit for a strong signal. At a low S/N noise bends the likelihood,
     * most of all for the times. benchmarks/error_bars.py calibrates the two terms. */
    ob_real faintness = ob_div(OB_WHOLE(1), ob_square(ob_max(fit->snr, OB_WHOLE(5))));
    ob_real depth =
        ob_div(ob_abs(fit->depth), ob_add_product(OB_WHOLE(1), faintness, OB_WHOLE(32)));
    ob_real widening = ob_add_product(level_error(fit, &model->box), faintness, OB_WHOLE(6));
    ob_real lever = ob_div(ob_fixed(repeats->first - model->box.epoch, 32), span);
    ob_real flux = ob_star_flux(fit->noise);
    ob_real depth_error = ob_sqrt(ob_add(ob_square(ob_mul(error_of(fit, DEPTH, 0), widening)),
                                         ob_square(sampling_error(fit))));
    candidate->period = 0;
    candidate->period_err = 0;
    if (!ob_is_lone(&model->box)) {
        ob_real periods = ob_div(span, ob_fixed(model->box.period, 32));
        candidate->period = model->box.period;
        candidate->mean_cycle =
            ob_to_fixed(ob_mul(ob_sub(best_known_lever(fit), lever), periods), 8);
        candidate->period_err =
            ob_to_fixed64(ob_div(error_of(fit, PERIOD, 0), ob_mul(depth, periods)), 32);
    }
    candidate->epoch = repeats->first;
    candidate->epoch_err = ob_to_fixed64(ob_div(error_of(fit, EPOCH, lever), depth), 32);
    candidate->duration = model->box.width;
    candidate->duration_err = ob_to_fixed64(ob_div(error_of(fit, DURATION, 0), depth), 32);
    candidate->depth = ob_to_fixed(ob_div(fit->depth, flux), 30);
    candidate->depth_err = ob_to_fixed(ob_div(depth_error, flux), 30);
    candidate->snr = ob_to_fixed(ob_div(fit->snr, level_error(fit, &model->box)), 16);
    candidate->transits = (uint32_t)repeats->transits;
    if (fit->shifts->active) {
        follow_times(repeats, candidate);
    }
}
