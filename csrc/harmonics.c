/* Variability at the candidate's period: measures it, and subtracts it from a variable star. */
#include "stages.h"

#define UNIT_HARMONIC 64
#define QUARTER_TURN 0x40000000U

/* Turns per tick for this harmonic, 48 fractional bits; whole turns overflow and do not matter. */
static uint64_t tick_rate(const ob_search *s, int32_t harmonic)
{
    return (uint64_t)((ob_invert(s->signal.box.period) * harmonic) / OB_TICKS_PER_CELL);
}

static uint32_t turn_at(const ob_search *s, int32_t i, uint64_t rate)
{
    int32_t tick = (i * OB_TICKS_PER_CELL) + (OB_TICKS_PER_CELL / 2) + s->cell.offset[i];
    return (uint32_t)((rate * (uint32_t)tick) >> 16);
}

static bool has_data(const ob_search *s, int32_t i)
{
    return (s->cell.marks[i] & (OB_LIVE | OB_FILLED)) == OB_LIVE;
}

/* The weighted residual, below 2^29. */
static int32_t weighted_residual(const ob_search *s, int32_t i)
{
    return (int32_t)(((int64_t)s->cell.residual[i] * s->cell.weight[i]) >> 8);
}

static ob_real length(int64_t x, int64_t y)
{
    return ob_sqrt(ob_add(ob_square(ob_int(x)), ob_square(ob_int(y))));
}

/* The amplitude comes from the residual, and its S/N from the innovations, which are white. */
static void report_sinusoid(ob_search *s)
{
    ob_harmonic_state *h = &s->harmonics;
    ob_real deviation = ob_sqrt(ob_mul(s->noise.variance, ob_fixed(h->innovation_weight, 9)));
    for (int32_t k = 0; k < OB_SINUSOIDS; k++) {
        ob_real amplitude = ob_div(length(h->sums[k][0], h->sums[k][1]), ob_fixed(h->weight, -1));
        ob_real snr = ob_div(ob_scale(length(h->sums[k][2], h->sums[k][3]), -10), deviation);
        h->snr = ob_max(h->snr, snr);
        h->amplitude = ob_max(h->amplitude, amplitude);
    }
}

/* Needs the weighted innovations in `scratch`. Each term is below 2^39. */
bool ob_measure_sinusoids(ob_search *s)
{
    ob_harmonic_state *h = &s->harmonics;
    uint64_t rate = tick_rate(s, 1);
    ob_range r;
    bool last =
        ob_sweep(s, (s->signal.box.period == OB_ONCE) ? 0 : s->grid.cells, UNIT_HARMONIC, &r);
    if (r.from == 0) {
        for (int32_t k = 0; k < (4 * OB_SINUSOIDS); k++) {
            h->sums[k / 4][k % 4] = 0;
        }
        h->weight = 0;
        h->innovation_weight = 0;
        h->snr = 0;
        h->amplitude = 0;
    }
    for (int32_t i = OB_AHEAD_WITH(s, measure_sinusoids, r.from, r.to, &rate); i < r.to; i++) {
        if (has_data(s, i)) {
            uint32_t turn = turn_at(s, i, rate);
            int32_t residual = weighted_residual(s, i);
            int32_t innovation = s->cell.scratch[i];
            int32_t first_sine = ob_sine(turn), first_cosine = ob_sine(turn + QUARTER_TURN);
            int32_t sine = first_sine, cosine = first_cosine;
            for (int32_t k = 0; k < OB_SINUSOIDS; k++) {
                int32_t next_sine = ((sine * first_cosine) + (cosine * first_sine)) >> 14;
                h->sums[k][0] += ob_times(residual, cosine >> 4);
                h->sums[k][1] += ob_times(residual, sine >> 4);
                h->sums[k][2] += ob_times(innovation, cosine >> 4);
                h->sums[k][3] += ob_times(innovation, sine >> 4);
                cosine = ((cosine * first_cosine) - (sine * first_sine)) >> 14;
                sine = next_sine;
            }
            h->weight += s->cell.weight[i];
            h->innovation_weight += ob_innovation_weight(s, i);
        }
    }
    if (last) {
        report_sinusoid(s);
    }
    return last;
}

/* Spots come and go, so each harmonic's amplitude is free at knots `span` cells apart and runs
 * straight between them. `sum` and `weight_sum` take the knots' cosine and sine amplitudes. */
static void close_knot(ob_search *s, int32_t index)
{
    ob_harmonic_state *h = &s->harmonics;
    ob_real weight = ob_int(h->knot[0][2]);
    for (int32_t part = 0; part < 2; part++) {
        uint32_t *knots = (part == 0) ? s->cell.sum : s->cell.weight_sum;
        int64_t amplitude = ob_to_fixed64(ob_div(ob_int(h->knot[0][part]), weight), 9);
        knots[index] = (uint32_t)ob_saturate(amplitude, OB_DIMMING_MAX);
    }
    for (int32_t part = 0; part < 3; part++) {
        h->knot[0][part] = h->knot[1][part];
        h->knot[1][part] = 0;
    }
}

static bool fit_amplitudes(ob_search *s)
{
    ob_harmonic_state *h = &s->harmonics;
    uint64_t rate = tick_rate(s, h->harmonic + 1);
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, UNIT_HARMONIC, &r);
    /* A brief dip may be a true transit on top of the wave, and is left for the next round. */
    uint8_t spared = ob_is_brief(ob_best_model(s)->box.width, s->signal.box.period) ? OB_HELD : 0U;
    for (int32_t k = 0; (r.from == 0) && (k < 6); k++) {
        h->knot[k / 3][k % 3] = 0;
    }
    for (int32_t i = r.from; i < r.to; i++) {
        int32_t place = i % h->span;
        if (has_data(s, i) && ((s->cell.marks[i] & spared) == 0U)) {
            uint32_t turn = turn_at(s, i, rate);
            int32_t residual = weighted_residual(s, i);
            int32_t cosine = (int32_t)(((int64_t)residual * ob_sine(turn + QUARTER_TURN)) >> 14);
            int32_t sine = (int32_t)(((int64_t)residual * ob_sine(turn)) >> 14);
            int32_t share = 256 - ((place * 256) / h->span);
            for (int32_t side = 0; side < 2; side++) {
                h->knot[side][0] += (int64_t)cosine * share;
                h->knot[side][1] += (int64_t)sine * share;
                h->knot[side][2] += (int64_t)s->cell.weight[i] * share;
                share = 256 - share;
            }
        }
        if ((place == (h->span - 1)) || (i == (s->grid.cells - 1))) {
            close_knot(s, i / h->span);
        }
    }
    if (last) {
        close_knot(s, ((s->grid.cells - 1) / h->span) + 1);
    }
    return last;
}

static int32_t between(const uint32_t *knots, int32_t share)
{
    return (int32_t)((ob_times((int32_t)knots[0], 256 - share) + ob_times((int32_t)knots[1], share))
                     >> 8);
}

static bool subtract(ob_search *s)
{
    ob_harmonic_state *h = &s->harmonics;
    uint64_t rate = tick_rate(s, h->harmonic + 1);
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, UNIT_HARMONIC, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        if (has_data(s, i)) {
            uint32_t turn = turn_at(s, i, rate);
            int32_t knot = i / h->span;
            int32_t share = ((i % h->span) * 256) / h->span;
            int64_t wave =
                (((int64_t)between(&s->cell.sum[knot], share) * ob_sine(turn + QUARTER_TURN))
                 + ((int64_t)between(&s->cell.weight_sum[knot], share) * ob_sine(turn)))
                >> 14;
            s->cell.residual[i] = ob_saturate(s->cell.residual[i] - wave, OB_RESIDUAL_MAX);
            s->cell.dimming[i] = ob_saturate(s->cell.dimming[i] - wave, OB_DIMMING_MAX);
        }
    }
    return last;
}

/* Strongest first, so that the fundamental does not leak into the others. A harmonic needs three
 * cells to its period, and a knot six periods and six days. */
bool ob_remove_harmonics(ob_search *s)
{
    ob_harmonic_state *h = &s->harmonics;
    int32_t period = ob_cell_of(s->signal.box.period);
    int32_t cells = s->grid.cells;
    int32_t pieces = ob_max(cells / ob_max(6 * ob_max(period, s->grid.day), 64), 1);
    h->span = ((cells - 1) / pieces) + 1;
    bool finished = (h->phase == 0) ? fit_amplitudes(s) : subtract(s);
    return ob_advance(&h->harmonic, ob_advance(&h->phase, finished, 1),
                      ob_clamp(period / 3, 1, OB_MOST_HARMONICS) - 1);
}
