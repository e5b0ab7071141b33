/* Sums the normal equations of a trapezoid, averaged over each cell. */
#include "trapezoid.h"

#define ONE 0x10000 /* the model and its derivatives are Q16 */

static ob_time reach(const ob_model *model)
{
    return ((model->box.width + model->ingress) >> 1) + OB_CELL;
}

/* An edge of the transit at x = 0, as a cell at x sees it. */
typedef struct {
    int32_t value, slope, softening; /* the last is the derivative with respect to the ingress */
} edge;

/* Adds `sign` times the ramp's integral, the ramp, and the integral's derivative, at x. */
static void add_ramp(edge *e, int32_t x, int32_t ingress, uint32_t inverse, int32_t sign)
{
    int32_t along = x + (ingress >> 1);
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

static void evaluate(const ob_fit *fit, const ob_outline *outline, int32_t i, int32_t *basis)
{
    int32_t offset = ((fit->noise->marks[i] & OB_FILLED) != 0U) ? 0 : fit->noise->cells->offset[i];
    ob_time at = (i * OB_CELL) + (OB_CELL / 2) + (offset * (OB_CELL / OB_TICKS_PER_CELL));
    int32_t x = ob_saturate((at - fit->place) >> 16, 0x10000000);
    int32_t half = outline->half, ingress = outline->ingress;
    edge in, out;
    sample_edge(&in, x + half, ingress, fit->inverse);
    sample_edge(&out, x - half, ingress, fit->inverse);
    basis[DEPTH] = in.value - out.value;
    basis[EPOCH] = out.slope - in.slope;
    basis[DURATION] = (in.slope + out.slope) / 2;
    basis[INGRESS] = in.softening - out.softening;
}

/* Most of the history is 0: all of it after the transit, and the slopes' between the edges. */
static int32_t whiten(const ob_fit *fit, int32_t i, int32_t m, const int32_t *taps, uint32_t known)
{
    int64_t sum = 0x80000;
    uint32_t j = 0U;
    for (uint32_t used = fit->used[m] & known; used != 0U; used >>= 1) {
        if ((used & 1U) != 0U) {
            sum += ob_times(taps[j], fit->history[((uint32_t)i - j) % OB_HISTORY][m]);
        }
        j++;
    }
    return ob_saturate(sum >> 20, OB_BASIS_MAX);
}

/* Whitens the model and its slopes at cell i, and adds their products to the normal equations. */
static void add_products(ob_fit *fit, int32_t i)
{
    const int32_t *taps = ob_filter(fit->noise, fit->noise->age[i]);
    uint32_t known = (2U << ob_min(fit->noise->age[i], fit->fresh)) - 1U;
    int32_t weight = ob_innovation_weight(fit->noise, i);
    int32_t innovation = fit->noise->innovation[i];
    int32_t white[OB_MAX_RANK];
    for (int32_t m = 0; m < OB_MAX_RANK; m++) {
        white[m] = (m < PERIOD)
                       ? whiten(fit, i, m, taps, known)
                       : ob_saturate(ob_times(white[EPOCH], fit->lever) >> 16, OB_BASIS_MAX);
        if (white[m] != 0) {
            int32_t weighted = ((white[m] * weight) + 512) >> 10;
            fit->right[m] += ob_times(white[m], innovation) >> 8;
            for (int32_t n = 0; n <= m; n++) {
                fit->normal[m][n] += ob_times(weighted, white[n]);
            }
        }
    }
}

static void add_cell(ob_fit *fit, const ob_outline *outline, int32_t i)
{
    int32_t *basis = fit->history[i % OB_HISTORY];
    evaluate(fit, outline, i, basis);
    for (int32_t m = 0; m < PERIOD; m++) {
        fit->used[m] = (fit->used[m] << 1) | ((basis[m] != 0) ? 1U : 0U);
    }
    if ((fit->noise->marks[i] & OB_FILLED) == 0U) {
        add_products(fit, i);
        if (basis[DEPTH] > ob_min(ONE / 3, outline->half / 2)) {
            fit->seen = true;
            fit->at_edge = fit->at_edge || ((fit->noise->marks[i] & OB_EDGE) != 0U);
        }
    }
}

/* A kernel does all of these cells, or there is none. */
static void add_cells(ob_fit *fit, const ob_model *model, int32_t to)
{
    ob_outline outline = {(int32_t)(model->box.width >> 17), (int32_t)(model->ingress >> 16)};
    for (int32_t i = OB_VECTOR_KERNEL(fit, add_cells, fit->cell, to, &outline); i < to; i++) {
        if ((fit->noise->marks[i] & OB_LIVE) != 0U) {
            add_cell(fit, &outline, i);
        }
        fit->fresh++;
    }
    fit->cell = to;
}

static void clear_sums(ob_fit *fit)
{
    for (int32_t m = 0; m < OB_MAX_RANK; m++) {
        fit->right[m] = 0;
        for (int32_t n = 0; n <= m; n++) {
            fit->normal[m][n] = 0;
        }
    }
}

/* An event's cells run on until the noise model has forgotten it, or the next one begins. */
static void open_event(ob_fit *fit, const ob_model *model)
{
    const ob_cells *cells = fit->noise->cells;
    fit->linear += model->box.period;
    fit->centre = fit->linear + ob_shift_near(fit->shifts, fit->linear);
    fit->at_edge = false;
    fit->event++;
    fit->place = ob_place_time(cells, fit->centre);
    int32_t start = ob_cell_of(fit->place - reach(model));
    int32_t next_start =
        ob_cell_of(ob_place_time(cells, fit->centre + model->box.period) - reach(model));
    if (start > fit->cell) {
        fit->cell = start;
        fit->fresh = 0;
    }
    fit->end = ob_min(ob_cell_of(fit->place + reach(model)) + 1 + fit->noise->order, next_start);
    fit->end = ob_min(fit->end, fit->noise->grid->cells);
    fit->lever = ob_saturate(
        (((fit->centre - model->box.epoch) >> 32) * (0x40000000 / fit->noise->grid->span)) >> 14,
        4 * ONE);
}

void ob_rewind_trapezoid(ob_fit *fit, const ob_model *model)
{
    clear_sums(fit);
    for (int32_t m = 0; m < OB_MAX_RANK; m++) {
        fit->used[m] = 0U;
    }
    fit->inverse = ob_divide((uint64_t)1U << 40, (uint32_t)(model->ingress >> 16));
    fit->linear = ob_first_event(&model->box, reach(model));
    fit->cell = 0;
    fit->end = 0;
    fit->fresh = 0;
    fit->event = 0;
    fit->seen = false;
}

/* The place after the last one that can hold data. */
static int32_t end_of(const ob_noise_model *noise)
{
    const ob_grid *grid = noise->grid;
    return ob_is_cut(noise->cells) ? ob_min(ob_place(noise->cells, grid->span), grid->cells)
                                   : grid->cells;
}

ob_sum_status ob_sum_trapezoid(ob_fit *fit, const ob_model *model, bool by_event)
{
    ob_sum_status status = OB_SUM_BUSY;
    int32_t steps = 0;
    while ((steps < OB_UNIT_STEPS) && (status == OB_SUM_BUSY)) {
        if (fit->cell < fit->end) {
            int32_t count = ob_min(fit->end - fit->cell, OB_UNIT_STEPS);
            add_cells(fit, model, fit->cell + count);
            steps += count;
        } else if (by_event && fit->seen) {
            fit->seen = false;
            status = OB_SUM_EVENT;
        } else {
            if (by_event) {
                clear_sums(fit);
            }
            open_event(fit, model);
            steps++;
            status = (fit->cell >= end_of(fit->noise)) ? OB_SUM_DONE : status;
        }
    }
    return status;
}
