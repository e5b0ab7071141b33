/* What follows from the grid alone: see grid.h. */
#include "grid.h"

#define LONE_DAYS 27 /* however short the run, a lone event's period may be as long as a sector */

OB_OUT_OF_LINE void ob_set_box(ob_box *to, const ob_box *from)
{
    to->epoch = from->epoch;
    to->period = from->period;
    to->width = from->width;
}

OB_OUT_OF_LINE ob_time ob_clamp_width(ob_time width)
{
    return ob_clamp64(width, OB_CELL, OB_MAX_WIDTH * OB_CELL);
}

OB_OUT_OF_LINE bool ob_is_brief(ob_time duration, ob_time period)
{
    return (duration * 12) < period;
}

bool ob_is_possible(const ob_grid *grid, const ob_box *box)
{
    return (box->period >= ob_shortest_period(grid)) && (box->period <= ob_longest_period(grid))
           && (box->period >= (4 * box->width));
}

ob_time ob_fraction_of(ob_time period, int32_t count)
{
    return ob_invert(ob_invert(period) * count);
}

void ob_drift(const ob_grid *grid, ob_box *box, ob_time shift)
{
    int32_t cells = grid->span;
    int32_t stretch =
        ob_saturate(((shift >> 16) * (0x40000000 / cells)) >> 15, 0x10000000); /* Q30 */
    box->epoch += (((box->epoch >> 24) - (cells * 128)) * stretch) >> 6;
    box->period = ob_clamp64(box->period + (((box->period >> 24) * stretch) >> 6),
                             ob_shortest_period(grid), ob_longest_period(grid));
}

ob_time ob_first_event(const ob_box *box, ob_time reach)
{
    ob_real periods = ob_ratio64(box->epoch + reach, box->period);
    return box->epoch - ((ob_to_fixed(periods, 0) + 1) * box->period);
}

ob_time ob_from_nearest(ob_time time, ob_time epoch, ob_time period)
{
    return (time - epoch) - (ob_quotient(time - epoch, period) * period);
}

ob_real ob_solar_duration(const ob_grid *grid, ob_time period)
{
    ob_real month = ob_mul_int(OB_WHOLE(LONE_DAYS), grid->day);
    ob_real cells = ob_min(ob_fixed(period, 32), ob_max(ob_int(grid->span), month));
    return ob_mul(ob_fixed(grid->solar, 16), ob_exp(ob_div(ob_ln(cells), OB_WHOLE(3))));
}

ob_real ob_duration_ratio(const ob_grid *grid, ob_time duration, ob_time period)
{
    return ob_div(ob_fixed(duration, 32), ob_solar_duration(grid, period));
}

ob_real ob_longest_duration(const ob_grid *grid, ob_time period)
{
    return ob_mul(ob_solar_duration(grid, period), ob_fixed(grid->longest, 16));
}

int32_t ob_widest_event(const ob_grid *grid)
{
    ob_real longest = ob_longest_duration(grid, OB_ONCE);
    return ob_clamp(ob_to_fixed(longest, 0), 2, ob_min(grid->cells / 2, OB_MAX_WIDTH));
}

ob_time ob_shift_of(const ob_shifts *shifts, int32_t number)
{
    ob_time shift = 0;
    if (shifts->active) {
        int32_t sine = ob_sine(shifts->phase + (shifts->rate * (uint32_t)number));
        shift = ob_times(shifts->amplitude, sine) * (OB_CELL / (OB_TICKS_PER_CELL << 14));
        if ((number >= 0) && (number < (OB_OWN_SHIFTS * shifts->group))) {
            shift += shifts->own[number / shifts->group] * ob_shift_step(shifts);
        }
    }
    return shift;
}

ob_time ob_shift_near(const ob_shifts *shifts, ob_time time)
{
    ob_time shift = 0;
    if (shifts->active) {
        ob_real periods = ob_ratio64(time - shifts->box.epoch, shifts->box.period);
        shift = ob_shift_of(shifts, ob_to_fixed(periods, 0));
    }
    return shift;
}
