/* The transits of an ephemeris that come near data: see walk.h. */
#include "walk.h"

void ob_walk_begin(ob_walk *walk, ob_time epoch, ob_time period, int32_t before, int32_t after)
{
    /* A cell of slack for the epoch's fraction, and one for the rate's rounding. */
    const int32_t slack = 2;
    OB_ASSERT(period >= OB_CELL);
    walk->epoch = epoch;
    if (period != walk->period) {
        int64_t frequency = ob_invert(period);
        walk->period = period;
        walk->shift = 31 - ob_bits((uint32_t)(frequency >> 18));
        /* A product, since a 64-bit shift by a variable may be a call into libgcc. */
        uint32_t scale = (uint32_t)1U << walk->shift;
        walk->rate = (int32_t)(((uint64_t)frequency * scale) >> 18);
    }
    walk->before = (before + slack) - ob_cell_of(epoch);
    walk->after = after + slack + ob_cell_of(epoch);
    walk->run = 0;
    walk->skipped = 0;
    walk->next = -OB_MAX_CELLS;
    walk->last = walk->next - 1;
    walk->done = false;
}

/* Exact for an event near the grid, which is all that are used. */
static inline int32_t tick_of(ob_time time) { return (int32_t)(uint32_t)((uint64_t)time >> 24); }

/* Adds up to `room` of the events from `next` to `last`, and returns how many. */
static inline int32_t lay_ticks(ob_walk *walk, int32_t *ticks, int32_t room)
{
    /* A night on the ground holds no, one or two events, at random. Writing two whatever the number
     * spares the processor a guess; `ticks` has room for the spare one. */
    int32_t taken = ob_clamp((walk->last - walk->next) + 1, 0, room);
    int32_t k = (taken > 2) ? OB_VECTOR_KERNEL(walk, lay_ticks, 0, taken, ticks) : 0;
    if (k == 0) {
        ob_time at = walk->epoch + (walk->next * walk->period);
        ticks[0] = tick_of(at);
        do {
            k++;
            at += walk->period;
            ticks[k] = tick_of(at);
        } while ((k + 1) < taken);
    }
    walk->next += taken;
    return taken;
}

int32_t ob_walk_take(ob_walk *walk, const ob_cells *cells, int32_t *ticks)
{
    const ob_range *runs = cells->runs;
    int32_t run_end = ob_min(walk->run + OB_UNIT_EVENTS, cells->run_count);
    int32_t count = 0;
    if ((walk->run == 0) && !ob_is_cut(cells)) {
        /* With few gaps, or fewer events than runs, it is quicker to visit those in the gaps too.
         */
        int32_t from = runs[0].from, to = runs[cells->run_count - 1].to;
        int32_t first = ob_event_before(walk, from - walk->after) + 1;
        int32_t last = ob_event_before(walk, to + walk->before);
        if (((8 * cells->covered) > (7 * (to - from))) || ((last - first) < cells->run_count)) {
            walk->next = first;
            walk->last = last;
            walk->run = cells->run_count;
        }
    }
    while ((count < OB_UNIT_EVENTS) && ((walk->next <= walk->last) || (walk->run < run_end))) {
        if (walk->next > walk->last) {
            const ob_range *run = &runs[walk->run];
            int32_t skipped = ob_skipped(cells, run->from);
            walk->next =
                ob_max(walk->next, ob_event_before(walk, (run->from + skipped) - walk->after) + 1);
            walk->last = ob_event_before(walk, run->to + skipped + walk->before);
            if (ob_is_cut(cells)) {
                walk->epoch -= (skipped - walk->skipped) * OB_CELL;
                walk->skipped = skipped;
            }
            walk->run++;
        }
        count += lay_ticks(walk, &ticks[count], OB_UNIT_EVENTS - count);
    }
    walk->done = (walk->next > walk->last) && (walk->run == cells->run_count);
    return count;
}
