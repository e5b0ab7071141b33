/* Turns samples into cells: a mean flux, a mean time and a weight each. */
#include "steps.h"

#define NOISE_BITS 11

enum { CLEAR, BIN, BALANCE, ADD_UP, WEIGHTS, SURVEY, EDGES, SCATTER, SPIKES, RANGE, SCALE };

static bool clear(ob_ingest *in)
{
    ob_range r;
    bool last = ob_sweep(&in->cursor, in->grid->cells, 4 * OB_UNIT_CELLS, &r);
    uint16_t *base = in->curve.base_weight;
    uint8_t *marks = in->curve.marks;
    for (int32_t i = r.from; i < r.to; i++) {
        base[i] = 0U;
    }
    for (int32_t i = r.from; i < r.to; i++) {
        marks[i] = 0U;
    }
    return last;
}

static bool add_up(ob_ingest *in)
{
    ob_range r;
    bool last = ob_sweep(&in->cursor, in->cells.occupied, 4 * OB_UNIT_CELLS, &r);
    uint64_t flux = 0U, weight = 0U;
    for (int32_t k = OB_VECTOR_KERNEL(in, add_up, r.from, r.to, NULL); k < r.to; k++) {
        flux += in->list.flux[k];
        weight += in->list.weight[k];
    }
    in->total_flux += (int64_t)flux;
    in->total_weight += (int64_t)weight;
    return last;
}

static bool scale_weights(ob_ingest *in)
{
    ob_range r;
    bool last = ob_sweep(&in->cursor, in->cells.occupied, 2 * OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        ob_real mean = ob_ratio64(in->total_weight, in->cells.occupied);
        in->weight_shift = ob_max(ob_bits((uint32_t)ob_to_fixed(mean, 0)) - 12, 0);
        in->weight_factor =
            ob_to_fixed(ob_div(OB_WHOLE(1), mean), 8 + OB_WEIGHT_BITS + in->weight_shift);
    }
    for (int32_t k = OB_VECTOR_KERNEL(in, scale_weights, r.from, r.to, NULL); k < r.to; k++) {
        int32_t raw = (int32_t)(in->list.weight[k] >> in->weight_shift);
        int64_t scaled = (ob_times(raw, in->weight_factor) + ((int32_t)1 << (OB_WEIGHT_BITS - 1)))
                         >> OB_WEIGHT_BITS;
        in->curve.base_weight[in->list.cell[k]] =
            (uint16_t)ob_max(ob_saturate(scaled, OB_WEIGHT_MAX), 1);
    }
    return last;
}

/* The noise, from how far each cell lies off the line between its neighbours. */
static bool measure_scatter(ob_ingest *in)
{
    const uint32_t *flux = in->list.flux;
    ob_level_memo memo = {1U, 0};
    ob_range r;
    bool last = ob_sweep(&in->cursor, in->cells.occupied - 2, 2 * OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        ob_spread_clear(in->spread);
    }
    for (int32_t k = OB_VECTOR_KERNEL(in, measure_scatter, r.from, r.to, NULL); k < r.to; k++) {
        int32_t bend = (int32_t)flux[k + 1] - (int32_t)((flux[k] + flux[k + 2]) / 2U);
        int32_t level =
            ob_level_again(&memo, in->curve.base_weight[in->list.cell[k + 1]]) - (8 * OB_OCTAVE);
        ob_spread_add(in->spread, bend, level);
    }
    if (last) {
        in->cells.scatter = ob_mul(ob_spread_variance(in->spread), ob_ratio(2, 3));
    }
    return last;
}

/* Picks the scale that puts the noise near 2^NOISE_BITS, if the deepest dip then fits. */
static bool find_range(ob_ingest *in)
{
    ob_range r;
    bool last = ob_sweep(&in->cursor, in->cells.occupied, 2 * OB_UNIT_CELLS, &r);
    const uint32_t *flux = in->list.flux;
    int32_t faintest = in->cells.faintest;
    for (int32_t k = OB_VECTOR_KERNEL(in, pass_brighter, r.from, r.to, &faintest); k < r.to;
         k = OB_VECTOR_KERNEL(in, pass_brighter, k + 1, r.to, &faintest)) {
        if (((int32_t)flux[k] < faintest) && (in->curve.base_weight[in->list.cell[k]] != 0U)) {
            faintest = (int32_t)flux[k];
        }
    }
    in->cells.faintest = faintest;
    if (last) {
        in->cells.mean = (int32_t)ob_divide((uint64_t)in->total_flux, (uint32_t)in->cells.occupied);
        int32_t noise = ob_to_fixed(ob_sqrt(in->cells.scatter), 0);
        int32_t room = 23 - ob_bits(ob_magnitude(in->cells.mean - in->cells.faintest));
        in->cells.shift = ob_min((NOISE_BITS + 1) - ob_bits((uint32_t)noise), room);
    }
    return last;
}

/* Simulated data may have no noise at all, and no noise model can be fitted to that. They get a
 * little, the same every time: a hash of the cell's number. */
static int32_t dither(int32_t cell)
{
    uint32_t hash = (uint32_t)cell * 0x9E3779B1U;
    hash = (hash ^ (hash >> 15)) * 0x85EBCA6BU;
    hash = (hash ^ (hash >> 13)) * 0xC2B2AE35U;
    return (int32_t)(hash >> 21) - (int32_t)((hash >> 10) & 0x7FFU);
}

static bool scale_cells(ob_ingest *in)
{
    int32_t up = 1 << ob_max(in->cells.shift, 0);
    int32_t down = ob_max(-in->cells.shift, 0);
    bool noiseless = (in->cells.scatter < OB_WHOLE(2 * OB_ROUNDING * OB_ROUNDING))
                     && (in->cells.faintest < (in->cells.mean - (64 * OB_ROUNDING)));
    ob_range r;
    bool last = ob_sweep(&in->cursor, in->cells.occupied, 2 * OB_UNIT_CELLS, &r);
    for (int32_t k = noiseless ? r.from : OB_VECTOR_KERNEL(in, scale_cells, r.from, r.to, NULL);
         k < r.to; k++) {
        int32_t dimming = (in->cells.mean - (int32_t)in->list.flux[k]) >> down;
        in->curve.dimming[in->list.cell[k]] = ob_saturate(
            ob_times(dimming, up) + (noiseless ? dither(in->list.cell[k]) : 0), OB_DIMMING_MAX);
    }
    return last;
}

void ob_reset_ingest(ob_ingest *in, const ob_star *star)
{
    in->star.count = star->count;
    in->star.time = star->time;
    in->star.flux = star->flux;
    in->star.weight = star->weight;
    in->status = OB_BUSY;
    in->phase = 0;
    in->step = 0;
    in->cursor = 0;
    in->sample = 0U;
    in->last_time = 0U;
    in->skipped = 0U;
    in->cells.cut_count = 0;
    in->cells.kept = 0;
    in->bin.cell = 0U;
    in->bin.weight = 0U;
    in->bin.occupied = 0;
    in->total_flux = 0;
    in->total_weight = 0;
    in->gap_middle = 0;
    in->cells.run_count = 0;
    in->cells.covered = 0;
    in->cells.edges = 0;
    in->cells.faintest = INT32_MAX;
}

bool ob_run_ingest(ob_ingest *in)
{
    bool finished;
    switch (in->phase) {
    case CLEAR:
        finished = clear(in);
        break;
    case BIN:
        finished = ob_bin_samples(in);
        break;
    case BALANCE:
        finished = ob_balance_cadences(in);
        break;
    case ADD_UP:
        finished = add_up(in);
        break;
    case WEIGHTS:
        finished = scale_weights(in);
        break;
    case SURVEY:
        finished = ob_find_runs(in);
        break;
    case EDGES:
        finished = ob_mark_edges(in);
        break;
    case SCATTER:
        finished = measure_scatter(in);
        break;
    case SPIKES:
        finished = ob_remove_spikes(in);
        break;
    case RANGE:
        finished = find_range(in);
        break;
    default:
        finished = scale_cells(in);
        break;
    }
    return ob_advance(&in->phase, finished, SCALE);
}
