/* Variability at the candidate's period: a fold into bins, and its first harmonics. */
#include "measure.h"

#define BIN_TURN ((UINT32_MAX / OB_PHASE_BINS) + 1U)
/* Of the amplitude: faintest within a tenth of a cycle of the transit. */
#define IN_STEP_PERCENT 80

/* The fold's sums along the cosine and the sine of one harmonic. */
typedef struct {
    ob_real residual[2], innovation[2];
} harmonic;

/* A bin is below 2^51, and all of them together too. The wave is Q10. */
static void project(const ob_phase_bin *bins, uint32_t k, harmonic *sums)
{
    /* Half a turn on, the wave is the same or its opposite. */
    const ob_phase_bin *later = &bins[OB_PHASE_BINS / 2];
    bool odd = (k % 2U) != 0U;
    for (uint32_t part = 0U; part < 2U; part++) {
        uint32_t turn = (k * (BIN_TURN / 2U)) + ((part == 0U) ? OB_QUARTER_TURN : 0U);
        int64_t residual = 0, innovation = 0;
        for (int32_t j = 0; j < (OB_PHASE_BINS / 2); j++) {
            int32_t wave = (ob_sine(turn) + 8) >> 4;
            residual += (bins[j].residual + (odd ? -later[j].residual : later[j].residual)) * wave;
            innovation +=
                (bins[j].innovation + (odd ? -later[j].innovation : later[j].innovation)) * wave;
            turn += k * BIN_TURN;
        }
        sums->residual[part] = ob_int64(residual);
        sums->innovation[part] = ob_int64(innovation);
    }
}

static ob_real length(const ob_real *v)
{
    return ob_sqrt(ob_add(ob_square(v[0]), ob_square(v[1])));
}

/* The amplitude comes from the residual, and its S/N from the innovations, which are white. */
static void report_sinusoid(const ob_sinusoids *waves, uint32_t transit_turn, ob_waves *found)
{
    int64_t level = 0;
    for (int32_t j = 0; j < OB_PHASE_BINS; j++) {
        level += waves->bins[j].innovation;
    }
    ob_clear_bytes(found, sizeof(*found));
    ob_real weight = ob_fixed(waves->weight, -1);
    ob_real deviation =
        ob_sqrt(ob_mul(waves->noise->variance, ob_fixed(waves->innovation_weight, 9)));
    found->square = ob_scale(ob_square(ob_div(ob_int64(level), deviation)), -1);
    for (uint32_t k = 1U; k <= (uint32_t)OB_SINUSOIDS; k++) {
        harmonic sums;
        project(waves->bins, k, &sums);
        ob_real amplitude = ob_div(length(sums.residual), weight);
        ob_real snr = ob_div(ob_scale(length(sums.innovation), -10), deviation);
        found->square = ob_add(found->square, (k <= 2U) ? ob_square(snr) : 0);
        found->snr = ob_max(found->snr, snr);
        found->amplitude = ob_max(found->amplitude, amplitude);
        uint32_t turn = transit_turn * k;
        ob_real in_step =
            ob_add_product(ob_mul(sums.residual[0], ob_fixed(ob_sine(turn + OB_QUARTER_TURN), 14)),
                           sums.residual[1], ob_fixed(ob_sine(turn), 14));
        in_step = ob_div(in_step, weight);
        if ((k <= 2U) && (in_step > ob_max(found->tide, ob_percent(amplitude, IN_STEP_PERCENT)))) {
            found->tide = in_step;
            found->tide_snr = snr;
        }
    }
}

bool ob_measure_sinusoids(ob_sinusoids *waves, const ob_box *box, ob_waves *found)
{
    const ob_noise_model *noise = waves->noise;
    ob_phase_bin *bins = waves->bins;
    uint64_t rate = ob_tick_rate(box->period, 1);
    ob_phase_totals totals = {bins, rate, ob_skipped(noise->cells, waves->cursor), 0, 0};
    ob_range r;
    bool last =
        ob_sweep(&waves->cursor, ob_is_lone(box) ? 0 : noise->grid->cells, OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        for (int32_t j = 0; j < OB_PHASE_BINS; j++) {
            bins[j].residual = 0;
            bins[j].innovation = 0;
        }
        waves->weight = 0;
        waves->innovation_weight = 0;
    }
    for (int32_t i = OB_VECTOR_KERNEL(noise, fold_cells, r.from, r.to, &totals); i < r.to; i++) {
        if (ob_has_data(noise, i)) {
            ob_phase_bin *bin = &bins[ob_turn_at(noise->cells, i, totals.skipped, rate) / BIN_TURN];
            bin->residual += ob_weighted_residual(noise, i);
            bin->innovation += noise->innovation[i];
            totals.weight += noise->weight[i];
            totals.innovation_weight += ob_innovation_weight(noise, i);
        }
    }
    waves->weight += totals.weight;
    waves->innovation_weight += totals.innovation_weight;
    if (last) {
        report_sinusoid(waves, (uint32_t)((rate * (uint64_t)(box->epoch >> 24)) >> 16), found);
    }
    return last;
}
