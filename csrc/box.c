/* A periodic box on the cells: where its transits fall, and its S/N on the uncompressed data. */
#include "stages.h"

void ob_walk_begin(ob_walk *walk, ob_time epoch, ob_time period, int64_t frequency, int32_t before,
                   int32_t after)
{
    /* A cell of slack for the epoch's fraction, and one for the rate's rounding. */
    const int32_t slack = 2;
    walk->epoch = epoch;
    walk->period = period;
    walk->shift = 31 - ob_bits((uint32_t)(frequency >> 18));
    walk->rate = (int32_t)((frequency << walk->shift) >> 18);
    walk->before = (before + slack) - ob_cell_of(epoch);
    walk->after = after + slack + ob_cell_of(epoch);
    walk->run = 0;
    walk->next = -OB_MAX_CELLS;
    walk->last = walk->next - 1;
    walk->done = false;
}

/* Puts the times of the next events in s->events and returns how many, which may be none. */
int32_t ob_walk_take(ob_search *s, ob_walk *walk)
{
    const ob_range *runs = s->cell.runs;
    ob_time epoch = walk->epoch, period = walk->period;
    int32_t next = walk->next, last = walk->last, run = walk->run;
    int32_t run_end = ob_min(run + OB_UNIT_EVENTS, s->ingest.runs);
    int32_t count = 0;
    while ((count < OB_UNIT_EVENTS) && ((next <= last) || (run < run_end))) {
        if (next > last) {
            next = ob_max(next, ob_event_before(walk, runs[run].from - walk->after) + 1);
            last = ob_event_before(walk, runs[run].to + walk->before);
            run++;
        }
        /* A night on the ground holds no, one or two events, at random. Writing two whatever the
         * number spares the processor a guess; s->events has room for the spare one. */
        int32_t taken = ob_clamp((last - next) + 1, 0, OB_UNIT_EVENTS - count);
        ob_time *events = &s->events[count];
        ob_time at = epoch + (next * period);
        events[0] = at;
        at += period;
        events[1] = at;
        for (int32_t k = 2; k < taken; k++) {
            at += period;
            events[k] = at;
        }
        count += taken;
        next += taken;
    }
    walk->next = next;
    walk->last = last;
    walk->run = run;
    walk->done = (next > last) && (run == s->ingest.runs);
    return count;
}

typedef struct {
    int32_t sum, weight, softness;
} event_sums;

/* The box covers a part f of its first and last cells, which count by that part. `softness` sums
 * their weights times f (1 - f). */
static inline void sum_box(const ob_search *s, int32_t from, int32_t to, event_sums *event)
{
    int32_t end = s->grid.cells * 256; /* like `from` and `to`, in ticks */
    bool inside = (from >= 0) && (to <= end);
    int32_t a = inside ? from : ob_clamp(from, 0, end);
    int32_t b = inside ? to : ob_clamp(to, 0, end);
    int32_t part_a = a & 255;
    int32_t part_b = b & 255;
    const uint32_t *ua = &s->cell.sum[a >> 8], *ub = &s->cell.sum[b >> 8];
    const uint32_t *wa = &s->cell.weight_sum[a >> 8], *wb = &s->cell.weight_sum[b >> 8];
    int32_t ends = (part_b * (int32_t)(ub[1] - ub[0])) - (part_a * (int32_t)(ua[1] - ua[0]));
    int32_t weight_a = part_a * (int32_t)(wa[1] - wa[0]);
    int32_t weight_b = part_b * (int32_t)(wb[1] - wb[0]);
    event->sum = (int32_t)(ub[0] - ua[0]) + ((ends + 128) >> 8);
    event->weight = (int32_t)(wb[0] - wa[0]) + (((weight_b - weight_a) + 255) >> 8);
    event->softness = ((weight_a * (256 - part_a)) + (weight_b * (256 - part_b))) >> 16;
}

/* Whatever the noise, sharing an edge between two cells takes f (1 - f) times a cell's variance off
 * the variance of a box of whole cells. Both are measured, so the difference is given a floor. */
static ob_real box_snr(const ob_search *s, ob_time width, const ob_score *score)
{
    ob_real variance;
    if (s->options.detrend) {
        ob_real whole = ob_mul(ob_int(score->weight), ob_box_variance(s, width));
        variance = ob_max(ob_sub(whole, ob_mul(ob_int(score->softness), s->noise.box[0])),
                          ob_mul(whole, OB_SCALED(3, 3)));
    } else {
        /* The star's level was taken from the same data. */
        int64_t total = s->noise.total_weight,
                own = (score->weight < total) ? score->weight : total;
        uint32_t share = ob_divide((uint64_t)own << 14, (uint32_t)(total >> 2) + 1U); /* Q16 */
        int64_t rest = ob_clamp64(score->weight - score->softness - ((score->weight * share) >> 16),
                                  (3 * score->weight) >> 3, INT64_MAX);
        /* Nearly all of the loop's templates lose, and two products show it. */
        int32_t sum = (int32_t)score->sum;
        bool loses = (sum == score->sum) && (ob_times(sum, sum) < (rest * s->loop.bar));
        variance = loses ? 0 : ob_mul(ob_int(rest), s->noise.box[0]);
    }
    return (variance > 0) ? ob_div(ob_int(score->sum), ob_sqrt(variance)) : 0;
}

static void note_event(ob_score *score, ob_time at, const event_sums *event)
{
    ob_real square = ob_div(ob_int(ob_times(event->sum, event->sum)), ob_int(event->weight));
    score->first = (score->events == 0) ? at : score->first;
    score->events++;
    score->squares = ob_add(score->squares, square);
    if ((event->sum > 0) && (square > score->top_square)) {
        score->top_square = square;
        score->top_epoch = at;
    }
}

/* Leaves the answer in s->score. The box is 1 to OB_MAX_WIDTH cells wide. */
bool ob_score_box(ob_search *s, const ob_box *box, bool by_event)
{
    ob_score *score = &s->score;
    int32_t width = (int32_t)(box->width >> 24);
    if (!score->active) {
        int32_t reach = (width / 512) + 1;
        ob_walk_begin(&score->walk, box->epoch, box->period, ob_invert(box->period), reach, reach);
        score->sum = 0;
        score->weight = 0;
        score->softness = 0;
        score->events = 0;
        score->squares = 0;
        score->top_square = 0;
        score->first = box->epoch;
    }
    int32_t count = ob_walk_take(s, &score->walk);
    ob_event_totals totals = {width, 0, 0U, 0U};
    for (int32_t k = by_event ? 0 : OB_AHEAD_WITH(s, score_box, 0, count, &totals); k < count;
         k++) {
        event_sums event;
        int32_t start = (int32_t)(s->events[k] >> 24) - (width / 2);
        sum_box(s, start, start + width, &event);
        totals.sum += event.sum;
        totals.weight += (uint32_t)event.weight;
        totals.softness += (uint32_t)event.softness;
        if (by_event && (event.weight > 0)) {
            note_event(score, s->events[k], &event);
        }
    }
    score->sum += totals.sum;
    score->weight += (int64_t)totals.weight;
    score->softness += (int64_t)totals.softness;
    score->active = !score->walk.done;
    if (!score->active) {
        score->snr = box_snr(s, box->width, score);
    }
    return !score->active;
}

/* Changes the period, within the bank's range, so that a transit at the end of the span moves by
 * `shift` and one in the middle stays. The shift is below 2^11 cells. */
void ob_drift(const ob_search *s, ob_box *box, ob_time shift)
{
    int32_t cells = s->grid.cells;
    int32_t stretch =
        ob_saturate(((shift >> 16) * (0x40000000 / cells)) >> 15, 0x10000000); /* Q30 */
    box->epoch += (((box->epoch >> 24) - (cells * 128)) * stretch) >> 6;
    box->period = ob_clamp64(box->period + (((box->period >> 24) * stretch) >> 6),
                             s->grid.period_min, s->grid.period_max);
}

/* An event from which stepping forward meets every one within `reach` of the span. */
ob_time ob_first_event(const ob_box *box, ob_time reach)
{
    ob_real periods = ob_div(ob_int(box->epoch + reach), ob_int(box->period));
    return box->epoch - ((ob_to_fixed(periods, 0) + 1) * box->period);
}

/* Holds the cells whose middle is within `half_width` of a transit's, and frees the others. With
 * `mask` it removes those cells for good instead, and holds none. */
bool ob_mark_transits(ob_search *s, const ob_box *box, ob_time half_width, bool mask)
{
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, 2 * OB_UNIT_CELLS, &r);
    ob_time centre = (r.from == 0) ? ob_first_event(box, half_width) : s->mark_centre;
    int32_t from = ob_cell_of((centre - half_width) + (OB_CELL / 2));
    int32_t to = ob_cell_of(centre + half_width + (OB_CELL / 2));
    uint8_t *marks = s->cell.marks;
    for (int32_t j = r.from; j < r.to; j++) {
        marks[j] &= (uint8_t)~OB_HELD;
    }
    int32_t i = ob_max(from, r.from);
    while (i < r.to) {
        while (i < ob_min(to, r.to)) {
            if (mask) {
                s->cell.base[i] = 0U;
            } else {
                marks[i] |= OB_HELD;
            }
            i++;
        }
        if (i < r.to) {
            centre += box->period;
            from = ob_cell_of((centre - half_width) + (OB_CELL / 2));
            to = ob_cell_of(centre + half_width + (OB_CELL / 2));
            i = ob_max(from, i);
        }
    }
    s->mark_centre = centre;
    return last;
}

/* Wide enough for the wings of a V, and for an ephemeris that is only as good as a box's. */
ob_time ob_held_half_width(const ob_box *box)
{
    return ob_clamp64((box->width - (box->width / 8)) + (OB_CELL / 2), 0, box->period / 4);
}

bool ob_hold_signal(ob_search *s)
{
    return ob_mark_transits(s, &s->signal.box, ob_held_half_width(&s->signal.box), false);
}

/* Kepler's law (the paper's equation for eta / T), in cells. A lone event counts as the span. */
ob_real ob_solar_duration(const ob_search *s, ob_time period)
{
    ob_real cells = ob_min(ob_fixed(period, 32), ob_int(s->grid.cells));
    return ob_mul(ob_fixed(s->grid.solar, 16), ob_exp(ob_div(ob_ln(cells), OB_WHOLE(3))));
}
