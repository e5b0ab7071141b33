/* The final fit: a trapezoid, averaged over each cell, under the noise model that was measured
 * without the transits. The model's derivatives are MOPED's vectors at the winner, where the
 * compression is lossless, and their products are the Fisher matrix. */
#include "stages.h"

#define ONE 0x10000       /* the model and its derivatives are Q16 */
#define BASIS_MAX 0x80000 /* after whitening; with the shifts below no sum passes 2^62 */
#define MOST_HALVINGS 2

/* The steps for epoch, duration and ingress are in cells; the period's is the shift that it gives
 * a transit one span away. */
enum { DEPTH, EPOCH, DURATION, INGRESS, PERIOD };
enum { BEGIN, REWIND, MEASURE, DECIDE };

static ob_model *trial(ob_search *s) { return &s->fit.model[1 - s->fit.best]; }

static ob_time reach(const ob_model *model)
{
    return ((model->box.width + model->ingress) / 2) + OB_CELL;
}

/* An edge of the transit at x = 0, as a cell at x sees it. */
typedef struct {
    int32_t value, slope, softening; /* the last is the derivative with respect to the ingress */
} edge;

/* Adds `sign` times the ramp's integral, the ramp, and the integral's derivative, at x. */
static void add_ramp(edge *e, int32_t x, int32_t ingress, uint32_t inverse, int32_t sign)
{
    int32_t along = x + (ingress / 2);
    if (along >= ingress) {
        e->value += sign * x;
        e->slope += sign * ONE;
    } else if (along > 0) {
        int32_t ramp = (int32_t)(((uint64_t)(uint32_t)along * inverse) >> 24);
        e->value += sign * (int32_t)(((int64_t)along * ramp) >> 17);
        e->slope += sign * ramp;
        e->softening += sign * (((ramp / 2) * ((ONE - ramp) / 2)) >> 15);
    } else {
        /* before the ramp */
    }
}

static void sample_edge(edge *e, int32_t x, int32_t ingress, uint32_t inverse)
{
    e->value = 0;
    e->slope = 0;
    e->softening = 0;
    add_ramp(e, x + (ONE / 2), ingress, inverse, 1);
    add_ramp(e, x - (ONE / 2), ingress, inverse, -1);
}

static void evaluate(const ob_search *s, const ob_model *model, int32_t i, int32_t *basis)
{
    const ob_fit_state *fit = &s->fit;
    int32_t offset = ((s->cell.marks[i] & OB_FILLED) != 0U) ? 0 : s->cell.offset[i];
    ob_time at = (i * OB_CELL) + (OB_CELL / 2) + (offset * (OB_CELL / OB_TICKS_PER_CELL));
    int32_t x = ob_saturate((at - fit->centre) >> 16, 0x10000000);
    int32_t half = (int32_t)(model->box.width >> 17);
    int32_t ingress = (int32_t)(model->ingress >> 16);
    edge in, out;
    sample_edge(&in, x + half, ingress, fit->inverse);
    sample_edge(&out, x - half, ingress, fit->inverse);
    basis[DEPTH] = in.value - out.value;
    basis[EPOCH] = out.slope - in.slope;
    basis[DURATION] = (in.slope + out.slope) / 2;
    basis[INGRESS] = in.softening - out.softening;
    basis[PERIOD] = (int32_t)(((int64_t)basis[EPOCH] * fit->lever) >> 16);
}

static void add_cell(ob_search *s, ob_model *model, int32_t i)
{
    ob_fit_state *fit = &s->fit;
    int32_t *basis = s->history[i % OB_HISTORY];
    evaluate(s, model, i, basis);
    for (int32_t m = 0; m < OB_MAX_RANK; m++) {
        fit->used[m] = (fit->used[m] << 1) | ((basis[m] != 0) ? 1U : 0U);
    }
    if ((s->cell.marks[i] & OB_FILLED) == 0U) {
        const int32_t *taps = ob_filter(s, s->cell.age[i]);
        int32_t known = ob_min(s->cell.age[i], fit->fresh);
        int32_t weight = ob_innovation_weight(s, i);
        int32_t innovation = s->cell.scratch[i];
        int32_t white[OB_MAX_RANK];
        for (int32_t m = 0; m < OB_MAX_RANK; m++) {
            /* Most of the history is 0: all of it after the transit, and the slopes' between the
             * edges. */
            int64_t sum = 0x80000;
            uint32_t used = fit->used[m] & ((2U << known) - 1U);
            for (uint32_t j = 0U; used != 0U; j++) {
                if ((used & 1U) != 0U) {
                    sum += ob_times(taps[j], s->history[((uint32_t)i - j) % OB_HISTORY][m]);
                }
                used >>= 1;
            }
            white[m] = ob_saturate(sum >> 20, BASIS_MAX);
            if (white[m] != 0) {
                int32_t weighted = ((white[m] * weight) + 512) >> 10;
                fit->right[m] += ob_times(white[m], innovation) >> 8;
                for (int32_t n = 0; n <= m; n++) {
                    fit->normal[m][n] += ob_times(weighted, white[n]);
                }
            }
        }
        if (basis[DEPTH] > (ONE / 3)) {
            fit->seen = true;
            model->bare_sum += s->cell.residual[i];
            model->bare_cells++;
            fit->at_edge = fit->at_edge || ((s->cell.marks[i] & OB_EDGE) != 0U);
        }
    }
}

/* The sums as numbers: the data's unit is that of the dimming, and the unit weight is 1. */
static ob_real right_value(int64_t sum) { return ob_fixed(sum, 8); }
static ob_real normal_value(int64_t sum) { return ob_fixed(sum, 30); }

static void add_to(ob_tally *tally, ob_real sum, ob_real norm)
{
    tally->sum = ob_add(tally->sum, sum);
    tally->norm = ob_add(tally->norm, norm);
}

static void close_event(ob_fit_state *fit, ob_model *model)
{
    if (fit->seen && (fit->normal[DEPTH][DEPTH] > fit->event_norm)) {
        ob_real sum = right_value(fit->right[DEPTH] - fit->event_sum);
        ob_real norm = normal_value(fit->normal[DEPTH][DEPTH] - fit->event_norm);
        add_to(&model->parity[fit->event % 2], sum, norm);
        if (fit->at_edge) {
            add_to(&model->edge, sum, norm);
        }
        ob_real square = ob_div(ob_square(sum), norm);
        model->squares = ob_add(model->squares, square);
        if ((sum > 0) && (model->top_square[1] < square)) {
            int32_t place = (model->top_square[0] < square) ? 0 : 1;
            model->top[1].sum = model->top[0].sum;
            model->top[1].norm = model->top[0].norm;
            model->top_square[1] = model->top_square[0];
            model->top[place].sum = sum;
            model->top[place].norm = norm;
            model->top_square[place] = square;
            model->top_epoch = (place == 0) ? fit->centre : model->top_epoch;
        }
        model->first = (model->transits == 0) ? fit->centre : model->first;
        model->transits++;
    }
    fit->event_sum = fit->right[DEPTH];
    fit->event_norm = fit->normal[DEPTH][DEPTH];
    fit->seen = false;
    fit->at_edge = false;
}

/* An event's cells run on until the noise model has forgotten it, or the next one begins. */
static void open_event(ob_search *s, const ob_model *model)
{
    ob_fit_state *fit = &s->fit;
    fit->centre += model->box.period;
    fit->event++;
    int32_t start = ob_cell_of(fit->centre - reach(model));
    int32_t next_start = ob_cell_of((fit->centre + model->box.period) - reach(model));
    if (start > fit->cell) {
        fit->cell = start;
        fit->fresh = 0;
    }
    fit->end = ob_min(ob_cell_of(fit->centre + reach(model)) + 1 + s->noise.order, next_start);
    fit->end = ob_min(fit->end, s->grid.cells);
    fit->lever = ob_saturate(
        (((fit->centre - model->box.epoch) >> 32) * (0x40000000 / s->grid.cells)) >> 14, 4 * ONE);
}

static void rewind_fit(ob_search *s)
{
    ob_fit_state *fit = &s->fit;
    ob_model *model = trial(s);
    ob_real zero = 0;
    for (int32_t m = 0; m < OB_MAX_RANK; m++) {
        fit->right[m] = 0;
        fit->used[m] = 0U;
        for (int32_t n = 0; n <= m; n++) {
            fit->normal[m][n] = 0;
        }
    }
    for (int32_t k = 0; k < 2; k++) {
        model->parity[k].sum = zero;
        model->parity[k].norm = zero;
        model->top[k].sum = zero;
        model->top[k].norm = zero;
        model->top_square[k] = zero;
    }
    model->edge.sum = zero;
    model->edge.norm = zero;
    model->squares = zero;
    model->transits = 0;
    model->bare_sum = 0;
    model->bare_cells = 0;
    model->first = model->box.epoch;
    model->top_epoch = model->box.epoch;
    fit->inverse = ob_divide((uint64_t)1U << 40, (uint32_t)(model->ingress >> 16));
    fit->centre = ob_first_event(&model->box, reach(model));
    fit->cell = 0;
    fit->end = 0;
    fit->fresh = 0;
    fit->event = 0;
    fit->seen = false;
}

static bool measure(ob_search *s)
{
    ob_fit_state *fit = &s->fit;
    ob_model *model = trial(s);
    bool finished = false;
    for (int32_t n = 0; (n < OB_UNIT_STEPS) && !finished; n++) {
        if (fit->cell < fit->end) {
            if ((s->cell.marks[fit->cell] & OB_LIVE) != 0U) {
                add_cell(s, model, fit->cell);
            }
            fit->cell++;
            fit->fresh++;
        } else {
            close_event(fit, model);
            open_event(s, model);
            finished = fit->cell >= s->grid.cells;
        }
    }
    return finished;
}

/* A faint transit cannot show its shape, so the ingress has a prior: 1/8 of the duration, give or
 * take 1/4. Returns how many deviations it is from that. */
static ob_real ingress_pull(const ob_model *model)
{
    return ob_div(ob_int((4 * model->ingress) - (model->box.width / 2)), ob_int(model->box.width));
}

/* Solves the normal equations of the best model for the next step. The unknowns are the depth, and
 * the depth times each step. The other parameters have priors as wide as the transit, which matter
 * only where the data say nothing. */
static void solve(ob_search *s, const ob_model *model)
{
    ob_fit_state *fit = &s->fit;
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

static ob_time step_of(const ob_fit_state *fit, int32_t m, ob_time limit)
{
    ob_time whole = ob_clamp64(ob_to_fixed64(ob_div(fit->step[m], fit->depth), 32), -limit, limit);
    return whole >> fit->halvings;
}

static void take_step(ob_search *s)
{
    const ob_fit_state *fit = &s->fit;
    const ob_model *best = &fit->model[fit->best];
    const ob_box *found = &s->signal.box;
    ob_model *next = trial(s);
    ob_time limit = best->box.width / 4;
    ob_time widest = ob_clamp64(found->period / 3, OB_CELL, OB_MAX_WIDTH * OB_CELL);
    widest = ob_clamp64(2 * found->width, OB_CELL, widest);
    next->box.epoch = best->box.epoch + step_of(fit, EPOCH, limit);
    next->box.width =
        ob_clamp64(best->box.width + step_of(fit, DURATION, limit), OB_CELL / 2, widest);
    next->ingress =
        ob_clamp64(best->ingress + step_of(fit, INGRESS, limit), OB_CELL / 16, next->box.width);
    next->box.period = best->box.period;
    if (found->period != OB_ONCE) {
        ob_real stretch = ob_div(ob_fixed(step_of(fit, PERIOD, limit), 32), ob_int(s->grid.cells));
        ob_time period =
            best->box.period + ob_to_fixed64(ob_mul(stretch, ob_int(best->box.period)), 0);
        next->box.period = ob_clamp64(period, found->period - (found->period / 16),
                                      found->period + (found->period / 16));
    }
}

/* Keeps the trial if it fits better. True when the fit is over. */
static bool decide(ob_search *s)
{
    ob_fit_state *fit = &s->fit;
    const ob_model *model = trial(s);
    ob_real sum = right_value(fit->right[DEPTH]);
    ob_real norm = normal_value(fit->normal[DEPTH][DEPTH]);
    ob_real snr = ob_div(sum, ob_sqrt(ob_mul(norm, fit->variance)));
    ob_real merit = ob_sub(ob_mul(snr, ob_abs(snr)), ob_square(ingress_pull(model)));
    if ((fit->iteration == 0) || (fit->merit < merit)) {
        fit->best = 1 - fit->best;
        fit->merit = merit;
        fit->snr = snr;
        fit->depth = ob_div(sum, norm);
        fit->bare_depth = ob_div(ob_int(model->bare_sum), ob_int(model->bare_cells));
        fit->halvings = 0;
        solve(s, model);
    } else {
        fit->halvings++;
    }
    fit->iteration++;
    take_step(s);
    /* A step that promises under 1/4 in chi^2 moves no parameter by half its error. */
    return (fit->snr <= 0) || (fit->promise < OB_SCALED(1, 2)) || (fit->halvings > MOST_HALVINGS)
           || (fit->iteration == OB_MOST_ITERATIONS);
}

/* Needs ob_release() first. */
bool ob_fit(ob_search *s)
{
    ob_fit_state *fit = &s->fit;
    bool done = false;
    if (fit->phase == BEGIN) {
        ob_set_box(&trial(s)->box, &s->signal.box);
        trial(s)->ingress = ob_clamp64(s->signal.ingress, OB_CELL / 16, s->signal.box.width);
        fit->variance = ob_mul(s->noise.variance, ob_excess_variance(s, s->signal.box.width));
        fit->iteration = 0;
        fit->phase = REWIND;
    } else if (fit->phase == REWIND) {
        rewind_fit(s);
        fit->phase = MEASURE;
    } else if (fit->phase == MEASURE) {
        fit->phase = measure(s) ? DECIDE : MEASURE;
    } else {
        done = decide(s);
        fit->phase = done ? BEGIN : REWIND;
    }
    return done;
}

/* The error of unknown m plus `lever` times the period's. */
static ob_real error_of(const ob_fit_state *fit, int32_t m, ob_real lever)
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

ob_real ob_star_flux(const ob_search *s)
{
    return ob_sub(ob_fixed(s->ingest.mean, -s->ingest.shift), ob_int(s->noise.level));
}

/* The level beside the transits has an error of its own, and a trend takes a little of the noise
 * there with it. This is the factor by which the fit overrates the depth's precision. */
static ob_real level_error(const ob_search *s, const ob_box *box)
{
    ob_real half = ob_fixed(box->width, 33);
    ob_real window = ob_int(s->options.detrend ? (6 * s->grid.block) : s->grid.cells);
    ob_real own = ob_div(half, ob_min(ob_fixed(box->period, 32), window));
    return ob_add(ob_add(OB_WHOLE(1), own), ob_div(half, window));
}

void ob_report_fit(const ob_search *s, ob_candidate *candidate)
{
    const ob_fit_state *fit = &s->fit;
    const ob_model *model = ob_best_model(s);
    ob_real span = ob_int(s->grid.cells);
    /* The Fisher matrix is the limit for a strong signal. At a low S/N noise bends the likelihood,
     * most of all for the times. benchmarks/coverage.py calibrates the two terms. */
    ob_real faintness = ob_div(OB_WHOLE(1), ob_square(ob_max(fit->snr, OB_WHOLE(5))));
    ob_real depth =
        ob_div(ob_abs(fit->depth), ob_add(OB_WHOLE(1), ob_mul(faintness, OB_WHOLE(32))));
    ob_real widening = ob_add(level_error(s, &model->box), ob_mul(faintness, OB_WHOLE(6)));
    ob_real lever = ob_div(ob_fixed(model->first - model->box.epoch, 32), span);
    ob_real flux = ob_star_flux(s);
    candidate->period = 0;
    candidate->period_err = 0;
    if (model->box.period != OB_ONCE) {
        ob_real periods = ob_div(span, ob_fixed(model->box.period, 32));
        candidate->period = model->box.period;
        candidate->period_err =
            ob_to_fixed64(ob_div(error_of(fit, PERIOD, 0), ob_mul(depth, periods)), 32);
    }
    candidate->epoch = model->first;
    candidate->epoch_err = ob_to_fixed64(ob_div(error_of(fit, EPOCH, lever), depth), 32);
    candidate->duration = model->box.width;
    candidate->duration_err = ob_to_fixed64(ob_div(error_of(fit, DURATION, 0), depth), 32);
    candidate->depth = ob_to_fixed(ob_div(fit->depth, flux), 30);
    candidate->depth_err = ob_to_fixed(ob_div(ob_mul(error_of(fit, DEPTH, 0), widening), flux), 30);
    candidate->snr = ob_to_fixed(ob_div(fit->snr, level_error(s, &model->box)), 16);
    candidate->transits = (uint32_t)model->transits;
}
