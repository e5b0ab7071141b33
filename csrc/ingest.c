/* Turns samples into cells: a mean flux, a mean time and a weight each. */
#include "stages.h"

#define UNIT_SAMPLES 256U
#define CELL_WEIGHT_MAX 0x7FFF0000U /* later samples are dropped, so flux_sum stays below 2^62 */
#define NOISE_BITS 11
#define REPEAT_REACH 8U

enum { CLEAR, BIN, SURVEY, EDGES, SCATTER, SPIKES, RANGE, SCALE };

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
static void close_cell(ob_search *s)
{
    ob_ingest_state *in = &s->ingest;
    if (in->weight_sum != 0U) {
        uint32_t flux = ob_divide((uint64_t)in->flux_sum + (in->weight_sum / 2U), in->weight_sum);
        uint32_t tick = ob_divide((uint64_t)in->tick_sum, in->weight_sum);
        s->cell.offset[in->cell] = (int8_t)((int32_t)tick - (OB_TICKS_PER_CELL / 2));
        s->cell.scratch[in->occupied] = in->cell;
        s->cell.sum[in->occupied] = flux;
        s->cell.weight_sum[in->occupied] = in->weight_sum;
        in->occupied++;
        in->total_flux += (int64_t)flux;
        in->total_weight += (int64_t)in->weight_sum;
    }
    in->flux_sum = 0;
    in->tick_sum = 0;
    in->weight_sum = 0U;
}

/* A row that a file holds twice is one measurement. */
static bool is_repeat(const ob_star *star, uint32_t i, uint32_t same_time)
{
    bool repeat = false;
    for (uint32_t back = 1U; (back <= same_time) && (back <= REPEAT_REACH); back++) {
        repeat = repeat || (star->flux[i - back] == star->flux[i]);
    }
    return repeat;
}

static void add_sample(ob_search *s, uint32_t i, uint32_t cell, uint32_t tick)
{
    ob_ingest_state *in = &s->ingest;
    const ob_star *star = &s->star;
    uint32_t weight = (star->weight != NULL) ? star->weight[i] : (uint32_t)OB_UNIT_WEIGHT;
    if ((star->flux[i] <= 0) || (weight == 0U) || is_repeat(star, i, in->same_time)) {
        /* nothing new */
    } else if (cell >= (uint32_t)s->grid.cells) {
        s->status = OB_ERR_SAMPLE_SPAN;
    } else {
        if ((int32_t)cell != in->cell) {
            close_cell(s);
            in->cell = (int32_t)cell;
        }
        if (in->weight_sum < CELL_WEIGHT_MAX) {
            in->flux_sum += (int64_t)star->flux[i] * (int32_t)weight;
            in->tick_sum += (int64_t)(tick * weight);
            in->weight_sum += weight;
        }
    }
}

static bool bin(ob_search *s)
{
    ob_ingest_state *in = &s->ingest;
    const uint32_t *time = s->star.time;
    uint32_t left = s->star.count - in->sample;
    uint32_t end = in->sample + ((left < UNIT_SAMPLES) ? left : UNIT_SAMPLES);
    for (uint32_t i = in->sample; (i < end) && (s->status == OB_BUSY); i++) {
        if (time == NULL) {
            add_sample(s, i, i, OB_TICKS_PER_CELL / 2);
        } else if ((i > 0U) && (time[i] < time[i - 1U])) {
            s->status = OB_ERR_SAMPLE_ORDER;
        } else {
            in->same_time = ((i > 0U) && (time[i] == time[i - 1U])) ? (in->same_time + 1U) : 0U;
            add_sample(s, i, time[i] / OB_TICKS_PER_CELL, time[i] % OB_TICKS_PER_CELL);
        }
    }
    in->sample = end;
    bool last = (end == s->star.count) && (s->status == OB_BUSY);
    if (last) {
        close_cell(s);
        if (in->occupied < OB_MIN_CELLS) {
            s->status = OB_ERR_TOO_FEW_SAMPLES;
        }
    }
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
    ob_real scale = ob_div(ob_int((int64_t)in->occupied * OB_UNIT_WEIGHT), ob_int(in->total_weight));
    int32_t shift = -scale.e; /* 22 to 53, since a weight is 1 to 2^31 */
    for (int32_t k = r.from; k < r.to; k++) {
        int32_t i = index[k];
        uint64_t twice = ((uint64_t)s->cell.weight_sum[k] * (uint32_t)scale.m) >> (shift - 1);
        s->cell.base[i] = (uint16_t)ob_clamp64((int64_t)((twice + 1U) >> 1), 1, OB_WEIGHT_MAX);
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
    ob_range r;
    bool last = ob_sweep(s, s->ingest.occupied - 2, OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        ob_spread_clear(&s->spread);
    }
    for (int32_t k = r.from; k < r.to; k++) {
        int32_t bend = (int32_t)flux[k + 1] - (int32_t)((flux[k] + flux[k + 2]) / 2U);
        int32_t level = ob_level(s->cell.base[s->cell.scratch[k + 1]]) - (8 * OB_OCTAVE);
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

static bool scale_cells(ob_search *s)
{
    const ob_ingest_state *in = &s->ingest;
    int32_t up = 1 << ob_max(in->shift, 0);
    int32_t down = ob_max(-in->shift, 0);
    ob_range r;
    bool last = ob_sweep(s, in->occupied, 2 * OB_UNIT_CELLS, &r);
    for (int32_t k = r.from; k < r.to; k++) {
        int32_t dimming = (in->mean - (int32_t)s->cell.sum[k]) >> down;
        s->cell.dimming[s->cell.scratch[k]] = ob_saturate((int64_t)dimming * up, OB_DIMMING_MAX);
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
        finished = bin(s);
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
