/* Subtracts a wave. Spots come and go and binaries drift, so each harmonic's amplitude is free at
 * knots `span` cells apart, and runs straight between them. */
#include "steps.h"

#define UNIT_HARMONIC 128
#define KNOT_SPACING 6 /* in periods and in days, at least: far longer than any transit */
#define STANDS_OUT 3   /* times the power that noise leaves at the knots */
#define MOST_MISSES 3  /* harmonics in a row that do not stand out: the series has ended */

enum { FIT, SUBTRACT };

/* Of an innovation of unit weight. The mean of a Gaussian's size is 4/5 of its deviation. */
ob_real ob_innovation_variance(const ob_noise *n)
{
    return n->model.detrend ? ob_square(ob_mul_int(OB_SCALED(5, 2), n->typical))
                            : n->model.variance;
}

ob_real ob_variability(const ob_noise *n)
{
    return ob_sqrt(
        ob_div(ob_innovation_variance(n), ob_fixed(ob_max((int32_t)n->model.gain[0], 1), 16)));
}

/* `power` sums amplitude^2 times weight. Noise adds 8/3 of its variance for each knot. */
static void close_knot(ob_noise *n, int32_t index)
{
    ob_real weight = ob_int64(n->knot[0][2]);
    for (int32_t part = 0; part < 2; part++) {
        int32_t *knots = (part == 0) ? n->amplitudes.cosine : n->amplitudes.sine;
        ob_real amplitude = ob_scale(ob_div(ob_int64(n->knot[0][part]), weight), 9);
        knots[index] = ob_saturate(ob_to_fixed(amplitude, 0), OB_DIMMING_MAX);
        n->power = ob_add_product(n->power, ob_square(amplitude), ob_scale(weight, -16));
    }
    n->knots_seen += (weight > 0) ? 1 : 0;
    for (int32_t part = 0; part < 3; part++) {
        n->knot[0][part] = n->knot[1][part];
        n->knot[1][part] = 0;
    }
}

/* How far cell i is on the way to the next knot, Q8. */
static int32_t share_at(const ob_stretch *stretch, int32_t i)
{
    return ((i - stretch->start) * stretch->step) >> 22;
}

/* The places of the next cells of time, up to a knot at most. */
OB_OUT_OF_LINE static bool next_cells(ob_noise *n, ob_stretch *stretch, ob_range *r)
{
    stretch->knot = n->cursor / n->span;
    stretch->start = stretch->knot * n->span;
    stretch->step = 0x40000000 / n->span;
    int32_t left = (stretch->start + n->span) - n->cursor;
    bool last = ob_sweep(&n->cursor, n->grid->span, ob_min(left, UNIT_HARMONIC), r);
    stretch->skipped = ob_place_range(n->model.cells, n->grid, r);
    stretch->start -= stretch->skipped;
    return last;
}

static bool fit_amplitudes(ob_noise *n, ob_stretch *stretch)
{
    int64_t *whole = stretch->whole, *later = stretch->later;
    ob_range r;
    bool first = n->cursor == 0;
    bool last = next_cells(n, stretch, &r);
    int32_t knot = stretch->knot;
    for (int32_t i = OB_VECTOR_KERNEL(n, fit_amplitudes, r.from, r.to, stretch); i < r.to; i++) {
        if (ob_has_data(&n->model, i) && ((n->curve.marks[i] & stretch->spared) == 0U)) {
            uint32_t turn = ob_turn_at(n->model.cells, i, stretch->skipped, stretch->rate);
            int32_t residual = ob_weighted_residual(&n->model, i);
            int32_t share = share_at(stretch, i);
            int32_t terms[3];
            terms[0] = (int32_t)(ob_times(residual, ob_sine(turn + OB_QUARTER_TURN)) >> 14);
            terms[1] = (int32_t)(ob_times(residual, ob_sine(turn)) >> 14);
            terms[2] = n->weight[i];
            for (int32_t part = 0; part < 3; part++) {
                whole[part] += terms[part];
                later[part] += ob_times(terms[part], share);
            }
        }
    }
    for (int32_t part = 0; part < 3; part++) {
        n->knot[0][part] = (first ? 0 : n->knot[0][part]) + ((whole[part] * 256) - later[part]);
        n->knot[1][part] = (first ? 0 : n->knot[1][part]) + later[part];
    }
    n->power = first ? 0 : n->power;
    n->knots_seen = first ? 0 : n->knots_seen;
    if (last || (n->cursor == ((knot + 1) * n->span))) {
        close_knot(n, knot);
    }
    if (last) {
        close_knot(n, knot + 1);
    }
    return last;
}

static int32_t between(const int32_t *knots, int32_t share)
{
    return knots[0] + (int32_t)(ob_times(knots[1] - knots[0], share) >> 8);
}

static bool subtract_wave(ob_noise *n, ob_stretch *stretch)
{
    ob_range r;
    bool last = next_cells(n, stretch, &r);
    int32_t knot = stretch->knot;
    for (int32_t i = OB_VECTOR_KERNEL(n, subtract_wave, r.from, r.to, stretch); i < r.to; i++) {
        if (n->curve.base_weight[i] != 0U) {
            uint32_t turn = ob_turn_at(n->model.cells, i, stretch->skipped, stretch->rate);
            int32_t share = share_at(stretch, i);
            int64_t wave = (ob_times(between(&n->amplitudes.cosine[knot], share),
                                     ob_sine(turn + OB_QUARTER_TURN))
                            + ob_times(between(&n->amplitudes.sine[knot], share), ob_sine(turn)))
                           >> 14;
            n->residual[i] = ob_saturate(n->residual[i] - wave, OB_RESIDUAL_MAX);
            n->curve.dimming[i] = ob_saturate(n->curve.dimming[i] - wave, OB_DIMMING_MAX);
        }
    }
    return last;
}

static bool stands_out(const ob_noise *n)
{
    ob_real expected = ob_mul(ob_innovation_variance(n), ob_ratio(8 * n->knots_seen, 3));
    /* The caller has seen a wave at the period, or at its half, however weak at each knot. */
    return (n->harmonic < 2) || (n->power > ob_mul(expected, OB_WHOLE(STANDS_OUT)));
}

bool ob_remove_wave(ob_noise *n, ob_time period, int32_t harmonics, uint8_t spared)
{
    int32_t cells = n->grid->span;
    int32_t spacing = KNOT_SPACING * ob_max(ob_cell_of(period), n->grid->day);
    n->span = ((cells - 1) / ob_max(cells / ob_max(spacing, UNIT_HARMONIC / 2), 1)) + 1;
    ob_stretch stretch;
    ob_clear_bytes(&stretch, sizeof(stretch));
    stretch.rate = ob_tick_rate(period, n->harmonic + 1);
    stretch.spared = spared;
    bool next = false;
    if (n->step == SUBTRACT) {
        next = subtract_wave(n, &stretch);
        n->step = next ? FIT : SUBTRACT;
    } else if (fit_amplitudes(n, &stretch)) {
        next = !stands_out(n);
        n->step = next ? FIT : SUBTRACT;
        n->misses = next ? (n->misses + 1) : 0;
    } else {
        /* the fit goes on */
    }
    bool done =
        ob_advance(&n->harmonic, next, (n->misses == MOST_MISSES) ? n->harmonic : (harmonics - 1));
    n->misses = done ? 0 : n->misses;
    return done;
}
