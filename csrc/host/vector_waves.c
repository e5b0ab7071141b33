/* Kernels of noise/harmonics.c, detect/timing.c and measure/sinusoids.c. */
#include "lanes.h"

#if OB_HAS_KERNELS

/* ob_sine(). */
INLINE lanes sine_of(lanes turn)
{
    lanes x = right(plus(turn, all(0x40000000)), 15);
    x = least(x, 0x20000 - x) - 0x8000;
    lanes x2 = (x * x) >> 15;
    lanes series = 51456 - (((21041 - ((2355 * x2) >> 15)) * x2) >> 15);
    return ((series * x) + 0x8000) >> 16;
}

INLINE lanes cosine_of(lanes turn) { return sine_of(plus(turn, all(0x40000000))); }

/* ob_turn_at(), for the cells in `mask`. */
INLINE lanes turns_at(const ob_cells *cells, int32_t i, int32_t skipped, uint64_t rate, lanes mask)
{
    lanes coarse = all((int32_t)(uint32_t)(rate >> 16)), fine = all((int32_t)(rate & 0xFFFFU));
    lanes tick = left(counting(i + skipped), 8) + (OB_TICKS_PER_CELL / 2)
                 + (load_i8(&cells->offset[i]) & mask);
    return plus(times(coarse, tick), narrow(multiply(fine, tick), 16));
}

INLINE lanes shares_at(const ob_stretch *stretch, int32_t i)
{
    return (counting(i - stretch->start) * stretch->step) >> 22;
}

KERNEL int32_t ob_vector_fit_amplitudes(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    ob_stretch *stretch = extra;
    longs whole[3] = {{0}}, later[3] = {{0}};
    int32_t i = from;
    for (; (i + LANES) <= to; i += LANES) {
        lanes marks = load_u8(&n->curve.marks[i]);
        lanes seen = has_data(marks) & ((marks & stretch->spared) == 0);
        lanes turn = turns_at(n->model.cells, i, stretch->skipped, stretch->rate, seen);
        lanes weight = load_u16(&n->weight[i]) & seen, share = shares_at(stretch, i);
        lanes residual = narrow(multiply(load(&n->residual[i]) & seen, weight), 8);
        lanes terms[3] = {narrow(multiply(residual, cosine_of(turn)), 14),
                          narrow(multiply(residual, sine_of(turn)), 14), weight};
        for (int part = 0; part < 3; part++) {
            whole[part] += products(terms[part], all(1));
            later[part] += products(terms[part], share);
        }
    }
    for (int part = 0; part < 3; part++) {
        stretch->whole[part] = long_total(whole[part]);
        stretch->later[part] = long_total(later[part]);
    }
    return i;
}

KERNEL int32_t ob_vector_fold_cells(const ob_noise_model *noise, int32_t from, int32_t to,
                                    void *extra)
{
    ob_phase_totals *totals = extra;
    ob_phase_bin *bins = totals->bins;
    int32_t residuals[OB_UNIT_CELLS], innovations[OB_UNIT_CELLS];
    uint8_t places[OB_UNIT_CELLS];
    int32_t count = (to - from) & -LANES;
    lanes weights = {0}, innovation_weights = {0};
    for (int32_t k = 0; k < count; k += LANES) {
        int32_t i = from + k;
        lanes seen = has_data(load_u8(&noise->marks[i]));
        lanes weight = load_u16(&noise->weight[i]) & seen;
        lanes turn = turns_at(noise->cells, i, totals->skipped, totals->rate, seen);
        store_u8(&places[k], right(turn, 32 - __builtin_ctz(OB_PHASE_BINS)));
        store(&residuals[k], narrow(multiply(load(&noise->residual[i]), weight), 8));
        store(&innovations[k], load(&noise->innovation[i]) & seen);
        weights += weight;
        innovation_weights += innovation_weight(noise, i, seen);
    }
    for (int32_t k = 0; k < count; k += LANES) {
        uint64_t place = 0U;
        memcpy(&place, &places[k], LANES);
#pragma GCC unroll 8
        for (int j = 0; j < LANES; j++) {
            ob_phase_bin *bin = &bins[(place >> (8 * j)) & 0xFFU];
            bin->residual += residuals[k + j];
            bin->innovation += innovations[k + j];
        }
    }
    totals->weight = total(weights);
    totals->innovation_weight = total(innovation_weights);
    return from + count;
}

/* Also writes the rows that are not in use. */
KERNEL int32_t ob_vector_lay_path(const ob_noise_model *noise, int32_t from, int32_t to,
                                  void *extra)
{
    const ob_sinusoid wave = *(const ob_sinusoid *)extra;
    (void)noise;
    for (int32_t row = from; row < to; row += LANES) {
        lanes turn = plus(times(counting(row), all((int32_t)wave.step)), all((int32_t)wave.turn));
        store_u8(&wave.shifts[row], ((sine_of(turn) * wave.amplitude) >> 15) & 0xFF);
    }
    return to;
}

KERNEL int32_t ob_vector_sum_path(const ob_noise_model *noise, int32_t from, int32_t to,
                                  void *extra)
{
    ob_path *path = extra;
    int32_t at[OB_RIVER_ROWS];
    (void)noise;
    for (int32_t row = from; row < to; row += LANES) {
        lanes tilt = ((((2 * counting(row)) + 1) - to) * path->tilt) / 256;
        lanes column =
            clamp((load_i8(&path->shifts[row]) + tilt + 4) >> 3, -path->room, path->room);
        store(&at[row], (counting(row) * OB_RIVER_COLUMNS) + column);
    }
    for (int j = 0; j < OB_LANES; j += LANES) {
        lanes sums = {0};
#pragma GCC unroll 4
        for (int32_t row = from; row < to; row++) {
            sums = plus(sums, load(&path->middle[at[row] + j]));
        }
        store(&path->sums[j], sums);
    }
    return to;
}

INLINE lanes between(const int32_t *knots, lanes share)
{
    return knots[0] + narrow(multiply(all(knots[1] - knots[0]), share), 8);
}

INLINE void subtract(int32_t *values, lanes wave, lanes seen, int32_t limit)
{
    store(values, choose(seen, clamp(minus(load(values), wave), -limit, limit), load(values)));
}

KERNEL int32_t ob_vector_subtract_wave(ob_noise *n, int32_t from, int32_t to, void *extra)
{
    const ob_stretch stretch = *(const ob_stretch *)extra;
    int32_t i = from;
    for (; (i + LANES) <= to; i += LANES) {
        lanes seen = load_u16(&n->curve.base_weight[i]) != 0, share = shares_at(&stretch, i);
        lanes turn = turns_at(n->model.cells, i, stretch.skipped, stretch.rate, seen);
        wide cosine =
            multiply(between(&n->amplitudes.cosine[stretch.knot], share), cosine_of(turn));
        wide sine = multiply(between(&n->amplitudes.sine[stretch.knot], share), sine_of(turn));
        lanes wave = narrow(add_wide(cosine, sine), 14);
        subtract(&n->residual[i], wave, seen, OB_RESIDUAL_MAX);
        subtract(&n->curve.dimming[i], wave, seen, OB_DIMMING_MAX);
    }
    return i;
}

#endif
