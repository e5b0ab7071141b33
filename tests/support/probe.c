/* Lets the tests read a search's private state between work units. */
#include <math.h>

#include "state.h"

static double value(ob_real a)
{
    return a == 0 ? 0
                  : (a < 0 ? -1 : 1)
                        * ldexp((ob_abs(a) & 0x7FFFFF) | 0x800000, (ob_abs(a) >> 23) - 151);
}
static double cells(ob_time t) { return ldexp((double)t, -32); }

/* Runs until the next unit belongs to `stage`, or the search ends. */
int probe_run_to(ob_search *s, int stage)
{
    while (ob_step(s, 1) == OB_BUSY && (int)ob_get_stage(s) != stage) {
    }
    return (int)ob_get_stage(s);
}

/* For each cell: dimming (as a share of the flux), base weight, weight, residual, u, marks. */
void probe_cells(const ob_search *s, double *out)
{
    double unit = ldexp(1.0 / s->ingest.cells.mean, -s->ingest.cells.shift);
    const ob_noise_model *noise = &s->noise.model;
    for (int i = 0; i < s->grid.cells; i++, out += 6) {
        bool held = noise->base_weight[i] != 0;
        out[0] = held ? noise->dimming[i] * unit : 0;
        out[1] = noise->base_weight[i] / 256.0;
        out[2] = (noise->weight_sum[i + 1] - noise->weight_sum[i]) / 256.0;
        out[3] = held ? noise->residual[i] * unit : 0;
        out[4] = (int32_t)(noise->u_sum[i + 1] - noise->u_sum[i]) * unit * (1 << OB_U_SHIFT);
        out[5] = noise->marks[i];
    }
}

/* The prediction-error filter. Returns its order. */
int probe_filter(const ob_search *s, double *out)
{
    for (int j = 0; j <= s->noise.model.order; j++) {
        out[j] = ldexp(ob_filter(&s->noise.model, s->noise.model.order)[j], -20);
    }
    return s->noise.model.order;
}

/* The variance of a box's sum of u over its weight, in the units of probe_cells(). */
double probe_box_variance(const ob_search *s, int width)
{
    double unit = ldexp(1.0 / s->ingest.cells.mean, OB_U_SHIFT - s->ingest.cells.shift);
    return value(ob_box_variance(&s->noise.model, width * OB_CELL)) * 256 * unit * unit;
}

/* For each fiducial that the scan kept: y1, band, row, column. Returns their number. */
int probe_shortlist(const ob_search *s, double *out)
{
    for (int k = 0; k < s->scan.kept; k++, out += 4) {
        const ob_fiducial *f = &s->shortlist[k];
        out[0] = value(f->y1);
        out[1] = ob_band_of(f);
        out[2] = ob_row_of(f);
        out[3] = ob_column_of(f);
    }
    return s->scan.kept;
}

/* Runs the loop until it has projected its first fiducial, and gives the four y. */
void probe_first_projection(ob_search *s, double *out)
{
    s->loop.window.y[0] = INT32_MIN;
    while (s->loop.window.y[0] == INT32_MIN && ob_step(s, 1) == OB_BUSY) {
    }
    for (int m = 0; m < 4; m++) {
        out[m] = ldexp(s->loop.window.y[m], s->loop.window.shift - 8);
    }
}

/* The signal in hand: epoch, period, width, S/N, significance. */
void probe_signal(const ob_search *s, double *out)
{
    bool refined = s->stage > OB_STAGE_REFINE;
    const ob_box *box = refined ? &s->signal.box : &s->loop.best;
    out[0] = cells(box->epoch);
    out[1] = cells(box->period);
    out[2] = cells(box->width);
    out[3] = value(refined ? s->refine.snr : s->loop.snr);
    out[4] = value(s->signal.significance);
}

/* Measures the signal in hand. Returns how often that began again. */
int probe_holds(ob_search *s)
{
    while (ob_get_stage(s) == OB_STAGE_MEASURE) {
        ob_step(s, 1);
    }
    return s->rounds.holds;
}
