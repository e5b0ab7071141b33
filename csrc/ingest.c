/* Turns samples into cells: a mean flux, a mean time and a weight each. */
#include "stages.h"

#define UNIT_SAMPLES 256U
#define CELL_WEIGHT_MAX 0x7FFF0000U /* later samples are dropped, so flux_sum stays below 2^62 */
#define NOISE_BITS 11
#define CLOSE_TICKS 160U
#define REPEAT_REACH 8U

enum { CLEAR, BIN, ADD_UP, SURVEY, EDGES, SCATTER, SPIKES, RANGE, SCALE };

static bool clear(ob_search *s)
{
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, 4 * OB_UNIT_CELLS, &r);
    uint16_t *base = s->cell.base;
    uint8_t *marks = s->cell.marks;
    for (int32_t i = r.from; i < r.to; i++) {
        base[i] = 0U;
    }
    for (int32_t i = r.from; i < r.to; i++) {
        marks[i] = 0U;
    }
    return last;
}

/* While ingest runs, `scratch` lists the occupied cells, `sum` holds their fluxes and
 * `weight_sum` their weights, in the same order. */
static inline void close_cell(const ob_arrays *cell, ob_bin *bin)
{
    if (bin->weight != 0U) {
        if (bin->several) {
            bin->flux = ob_divide((uint64_t)bin->flux_sum + (bin->weight / 2U), bin->weight);
            bin->tick = ob_divide((uint64_t)bin->tick_sum, bin->weight);
        }
        cell->scratch[bin->occupied] = (int32_t)bin->cell;
        cell->sum[bin->occupied] = bin->flux;
        cell->weight_sum[bin->occupied] = bin->weight;
        cell->offset[bin->cell] = (int8_t)((int32_t)bin->tick - (OB_TICKS_PER_CELL / 2));
        bin->occupied++;
    }
}

static inline void add_sample(const ob_arrays *cell, ob_bin *bin, uint32_t time, uint32_t flux,
                              uint32_t weight)
{
    uint32_t tick = time % OB_TICKS_PER_CELL;
    if (((time / OB_TICKS_PER_CELL) != bin->cell) || (bin->weight == 0U)) {
        close_cell(cell, bin);
        bin->cell = time / OB_TICKS_PER_CELL;
        bin->flux = flux;
        bin->tick = tick;
        bin->weight = weight;
        bin->several = false;
    } else if (bin->weight < CELL_WEIGHT_MAX) {
        if (!bin->several) {
            bin->flux_sum = (uint64_t)bin->flux * bin->weight;
            bin->tick_sum = (uint64_t)bin->tick * bin->weight;
            bin->several = true;
        }
        bin->flux_sum += (uint64_t)flux * weight;
        bin->tick_sum += (uint64_t)tick * weight;
        bin->weight += weight;
    } else {
        /* the cell is full */
    }
}

/* A row that a file holds twice is one measurement. */
static bool is_repeat(const ob_star *star, uint32_t i)
{
    bool repeat = false;
    for (uint32_t back = 1U;
         (back <= i) && (back <= REPEAT_REACH) && (star->time[i - back] == star->time[i]); back++) {
        repeat = repeat || (star->flux[i - back] == star->flux[i]);
    }
    return repeat;
}

/* Where a cell holds several samples, one wild sample would hide in its mean. This is the step from
 * a sample to the next that counts as wild among the samples of a unit: 7 times their geometric
 * mean, which is 5 standard deviations. */
static int32_t wild_level(const ob_star *star, uint32_t from, uint32_t to)
{
    int32_t total = 0, count = 0;
    for (uint32_t i = from; (star->time != NULL) && ((i + 1U) < to); i += 4U) {
        if (((star->time[i + 1U] - star->time[i]) < CLOSE_TICKS) && (star->flux[i] > 0)
            && (star->flux[i + 1U] > 0) && (star->flux[i] != star->flux[i + 1U])) {
            total += ob_level(ob_magnitude(star->flux[i + 1U] - star->flux[i]));
            count++;
        }
    }
    return (count >= 8) ? ((total / count) + ob_level(7U)) : INT32_MAX;
}

/* Far from both neighbours, on the same side, with one of them close in time. */
static bool is_wild(const ob_star *star, uint32_t i, int32_t level)
{
    bool wild = false;
    if ((i > 0U) && ((i + 1U) < star->count) && (star->flux[i - 1U] > 0)
        && (star->flux[i + 1U] > 0)) {
        int32_t before = star->flux[i] - star->flux[i - 1U];
        int32_t after = star->flux[i] - star->flux[i + 1U];
        wild = ((before ^ after) >= 0)
               && (ob_level((uint32_t)ob_min(ob_abs(before), ob_abs(after))) > level)
               && (((star->time[i] - star->time[i - 1U]) < CLOSE_TICKS)
                   || ((star->time[i + 1U] - star->time[i]) < CLOSE_TICKS));
    }
    return wild;
}

static bool bin_samples(ob_search *s)
{
    ob_ingest_state *in = &s->ingest;
    const ob_star *star = &s->star;
    uint32_t left = star->count - in->sample;
    uint32_t end = in->sample + ((left < UNIT_SAMPLES) ? left : UNIT_SAMPLES);
    uint32_t span = (uint32_t)s->grid.cells * OB_TICKS_PER_CELL;
    uint32_t before = in->last_time;
    int32_t wild = wild_level(star, in->sample, end);
    ob_status status = OB_BUSY;
    for (uint32_t i = in->sample; (i < end) && (status == OB_BUSY); i++) {
        uint32_t place = (i < (uint32_t)OB_MAX_CELLS) ? i : (uint32_t)OB_MAX_CELLS;
        uint32_t time = (star->time != NULL)
                            ? star->time[i]
                            : ((place * OB_TICKS_PER_CELL) + (OB_TICKS_PER_CELL / 2U));
        uint32_t weight = (star->weight != NULL) ? star->weight[i] : (uint32_t)OB_UNIT_WEIGHT;
        if (time < before) {
            status = OB_ERR_SAMPLE_ORDER;
        } else if ((star->flux[i] <= 0) || (weight == 0U)) {
            /* missing */
        } else if (time >= span) {
            status = OB_ERR_SAMPLE_SPAN;
        } else if (((time != before) || !is_repeat(star, i))
                   && ((wild == INT32_MAX) || !is_wild(star, i, wild))) {
            add_sample(&s->cell, &in->bin, time, (uint32_t)star->flux[i], weight);
        } else {
            /* a repeat, or a spike */
        }
        before = time;
    }
    in->sample = end;
    in->last_time = before;
    bool last = (end == star->count) && (status == OB_BUSY);
    if (last) {
        close_cell(&s->cell, &in->bin);
        in->occupied = in->bin.occupied;
        status = (in->occupied < OB_MIN_CELLS) ? OB_ERR_TOO_FEW_SAMPLES : status;
    }
    s->status = status;
    return last;
}

static bool add_up(ob_search *s)
{
    ob_range r;
    bool last = ob_sweep(s, s->ingest.occupied, 4 * OB_UNIT_CELLS, &r);
    uint64_t flux = 0U, weight = 0U;
    for (int32_t k = r.from; k < r.to; k++) {
        flux += s->cell.sum[k];
        weight += s->cell.weight_sum[k];
    }
    s->ingest.total_flux += (int64_t)flux;
    s->ingest.total_weight += (int64_t)weight;
    return last;
}

/* The level may jump across a gap of half a day. Between two stretches of a day or more the
 * trend starts afresh; between nights on the ground that would eat the transits. */
static void end_stretch(ob_search *s, int32_t end, int32_t next)
{
    ob_ingest_state *in = &s->ingest;
    bool is_long = (end - in->stretch) >= s->grid.day;
    if (is_long && (in->gap_middle > 0)) {
        s->cell.marks[in->gap_middle] |= OB_BREAK;
    }
    in->gap_middle = is_long ? ((end + next) / 2) : 0;
    in->stretch = next;
}

/* Scales the weights to a mean of OB_UNIT_WEIGHT, and finds the runs and the breaks. */
static bool survey(ob_search *s)
{
    ob_ingest_state *in = &s->ingest;
    const int32_t *index = s->cell.scratch;
    ob_range r;
    bool last = ob_sweep(s, in->occupied, OB_UNIT_CELLS, &r);
    ob_real scale =
        ob_div(ob_int((int64_t)in->occupied * OB_UNIT_WEIGHT), ob_int(in->total_weight));
    uint32_t raw = 0U;
    uint16_t scaled = 0U;
    for (int32_t k = r.from; k < r.to; k++) {
        int32_t i = index[k];
        if (s->cell.weight_sum[k] != raw) {
            raw = s->cell.weight_sum[k];
            scaled =
                (uint16_t)ob_clamp(ob_to_fixed(ob_mul(ob_int(raw), scale), 0), 1, OB_WEIGHT_MAX);
        }
        s->cell.base[i] = scaled;
        int32_t gap = (k == 0) ? INT32_MAX : (i - index[k - 1] - 1);
        if (gap > OB_RUN_GAP) {
            s->cell.runs[in->runs].from = i;
            in->runs++;
        }
        s->cell.runs[in->runs - 1].to = i + 1;
        if (k == 0) {
            in->stretch = i;
        } else if (gap > (s->grid.day / 2)) {
            end_stretch(s, i - gap, i);
        } else {
            /* the stretch goes on */
        }
    }
    if (last) {
        end_stretch(s, index[in->occupied - 1] + 1, 0);
    }
    return last;
}

/* Marks the cells within four hours of a gap of four hours, or of an end of the data. */
static bool mark_edges(ob_search *s)
{
    ob_ingest_state *in = &s->ingest;
    const int32_t *index = s->cell.scratch;
    int32_t reach = ob_clamp(s->grid.day / 6, 2, OB_UNIT_CELLS);
    ob_range r;
    bool last = ob_sweep(s, in->occupied + 1, OB_UNIT_CELLS, &r);
    for (int32_t k = r.from; k < r.to; k++) {
        if ((k == 0) || (k == in->occupied) || ((index[k] - index[k - 1]) > reach)) {
            int32_t from = k;
            int32_t to = k;
            while ((from > 0) && ((index[k - 1] - index[from - 1]) < reach)) {
                from--;
            }
            while ((to < in->occupied) && ((index[to] - index[k]) < reach)) {
                to++;
            }
            for (int32_t j = from; j < to; j++) {
                in->edges += ((s->cell.marks[index[j]] & OB_EDGE) == 0U) ? 1 : 0;
                s->cell.marks[index[j]] |= OB_EDGE;
            }
        }
    }
    return last;
}

/* The noise, from how far each cell lies off the line between its neighbours. */
static bool measure_scatter(ob_search *s)
{
    const uint32_t *flux = s->cell.sum;
    ob_level_memo memo = {1U, 0};
    ob_range r;
    bool last = ob_sweep(s, s->ingest.occupied - 2, OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        ob_spread_clear(&s->spread);
    }
    for (int32_t k = r.from; k < r.to; k++) {
        int32_t bend = (int32_t)flux[k + 1] - (int32_t)((flux[k] + flux[k + 2]) / 2U);
        int32_t level =
            ob_level_again(&memo, s->cell.base[s->cell.scratch[k + 1]]) - (8 * OB_OCTAVE);
        ob_spread_add(&s->spread, bend, level);
    }
    if (last) {
        s->ingest.scatter = ob_mul(ob_spread_variance(&s->spread), ob_ratio(2, 3));
    }
    return last;
}

/* Picks the scale that puts the noise near 2^NOISE_BITS, if the deepest dip then fits. */
static bool find_range(ob_search *s)
{
    ob_ingest_state *in = &s->ingest;
    ob_range r;
    bool last = ob_sweep(s, in->occupied, 2 * OB_UNIT_CELLS, &r);
    for (int32_t k = r.from; k < r.to; k++) {
        if (s->cell.base[s->cell.scratch[k]] != 0U) {
            in->faintest = ob_min(in->faintest, (int32_t)s->cell.sum[k]);
        }
    }
    if (last) {
        in->mean = (int32_t)ob_divide((uint64_t)in->total_flux, (uint32_t)in->occupied);
        int32_t noise = ob_to_fixed(ob_sqrt(in->scatter), 0);
        int32_t room = 23 - ob_bits(ob_magnitude(in->mean - in->faintest));
        in->shift = ob_min((NOISE_BITS + 1) - ob_bits((uint32_t)noise), room);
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

static bool scale_cells(ob_search *s)
{
    const ob_ingest_state *in = &s->ingest;
    int32_t up = 1 << ob_max(in->shift, 0);
    int32_t down = ob_max(-in->shift, 0);
    bool noiseless = (in->scatter < OB_WHOLE(2 * OB_ROUNDING * OB_ROUNDING))
                     && (in->faintest < (in->mean - (64 * OB_ROUNDING)));
    ob_range r;
    bool last = ob_sweep(s, in->occupied, 2 * OB_UNIT_CELLS, &r);
    for (int32_t k = r.from; k < r.to; k++) {
        int32_t dimming = (in->mean - (int32_t)s->cell.sum[k]) >> down;
        s->cell.dimming[s->cell.scratch[k]] = ob_saturate(
            ob_times(dimming, up) + (noiseless ? dither(s->cell.scratch[k]) : 0), OB_DIMMING_MAX);
    }
    return last;
}

bool ob_ingest(ob_search *s)
{
    ob_ingest_state *in = &s->ingest;
    bool finished;
    switch (in->phase) {
    case CLEAR:
        in->faintest = INT32_MAX;
        finished = clear(s);
        break;
    case BIN:
        finished = bin_samples(s);
        break;
    case ADD_UP:
        finished = add_up(s);
        break;
    case SURVEY:
        finished = survey(s);
        break;
    case EDGES:
        finished = mark_edges(s);
        break;
    case SCATTER:
        finished = measure_scatter(s);
        break;
    case SPIKES:
        finished = ob_remove_spikes(s);
        break;
    case RANGE:
        finished = find_range(s);
        break;
    default:
        finished = scale_cells(s);
        break;
    }
    return ob_advance(&in->phase, finished, SCALE);
}
