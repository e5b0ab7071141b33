/* The river is the light curve cut at each period and stacked, summed over a few rows. A sinusoid
 * is a path down it. The best path on a coarse grid is then polished on the events themselves. */
#include "timing.h"

#define FEWEST_EVENTS 16 /* for a sinusoid: it has three parameters more than a line */
/* Of the Sun's durations in a period: closer planets are too bound to their stars to wander. */
#define FEWEST_WIDTHS 24
#define FEWEST_DAYS 150  /* variations as large as a duration take longer to build up */
#define FASTEST_DAYS 100 /* the shortest cycle that is tried on a faint signal */
#define MIDDLE (OB_RIVER_COLUMNS / 2)
#define MOVES 12

/* In chi^2. A sinusoid is the best of some 2,000 independent ones, and may use a tenth of the false
 * alarms: 2 ln 20,000. An event that moves alone is the best of some 20 places, at odds of 1 in 5.
 */
#define SINUSOID_PENALTY 20
#define OWN_PENALTY 9
#define OWN_REACH 3                     /* widths */
#define FEWEST_GROUPS 4                 /* two fix the line, and a third may be any dip */
#define LEAST_MOVE (OB_SHIFT_STEPS / 4) /* and a cell: the fit measures smaller ones itself */
/* The squared S/N from which an event, or a group, can be found by itself. */
#define OWN_SQUARE 25
#define FAINT_SQUARE 40 /* that a faint signal's best path must reach, to be worth polishing */
#define SYSTEMATICS 5   /* a gain under 2^-5 of the squared S/N may be the box's own misfit */

enum { LINEAR, RIVER, PATHS, POLISH, OWN, JUDGE_OWN, DONE };
enum { AMPLITUDE, FREQUENCY, ANGLE, SLOPE, OFFSET };

/* In half widths, Q4. */
static const int32_t amplitudes[OB_TIMING_AMPLITUDES] = {19, 35, 58, 96};

static int32_t events_in_span(const ob_grid *grid, const ob_box *box)
{
    return ob_to_fixed(ob_div(ob_int(grid->span), ob_fixed(box->period, 32)), 0);
}

int32_t ob_faint_peaks(const ob_grid *grid)
{
    return ob_has_room_to_wander(grid) ? (grid->span / (FEWEST_DAYS * grid->day)) : 0;
}

bool ob_has_room_to_wander(const ob_grid *grid)
{
    return (grid->cells >= (OB_RIVER_ROWS * OB_RIVER_COLUMNS))
           && (grid->span > (FEWEST_DAYS * grid->day));
}

/* Moving events smear into a box that is far wider than each. */
static ob_time own_width(const ob_grid *grid, const ob_box *box)
{
    return ob_clamp64(ob_to_fixed64(ob_solar_duration(grid, box->period), 32), OB_CELL, box->width);
}

static bool is_far_out(const ob_grid *grid, const ob_box *box)
{
    return ob_fixed(box->period, 32)
           > ob_mul(ob_solar_duration(grid, box->period), OB_WHOLE(FEWEST_WIDTHS));
}

bool ob_could_wander(const ob_grid *grid, const ob_box *box)
{
    return (events_in_span(grid, box) >= FEWEST_EVENTS) && is_far_out(grid, box)
           && ob_has_room_to_wander(grid);
}

void ob_begin_timing(ob_timing *t, const ob_noise_model *noise, const ob_box *box, bool faint,
                     ob_shifts *shifts, int32_t *river)
{
    ob_clear_bytes(t, sizeof(*t));
    ob_clear_bytes(shifts, sizeof(*shifts));
    t->noise = noise;
    t->shifts = shifts;
    t->river = river;
    t->phase = LINEAR;
    t->faint = faint;
    ob_set_box(&shifts->box, box);
    shifts->box.epoch = ob_first_event(box, 0);
    ob_set_box(&t->start, &shifts->box);
    shifts->active = true;
    shifts->group = 1;
    t->events = events_in_span(noise->grid, box) + 3;
    t->rows = ob_min(t->events, OB_RIVER_ROWS);
}

static ob_time time_of(const ob_shifts *shifts, int32_t number)
{
    return shifts->box.epoch + (number * shifts->box.period) + ob_shift_of(shifts, number);
}

/* A task that sums `count` shifted events in `dip`, each moved by `move` more. */
static bool sum_shifted(ob_timing *t, int32_t first, int32_t count, ob_time move)
{
    ob_range r;
    bool last = ob_sweep(&t->number, count, OB_UNIT_SHIFTED, &r);
    if (r.from == 0) {
        ob_clear_dip(&t->dip);
    }
    for (int32_t k = r.from; k < r.to; k++) {
        ob_add_dip(t->noise, time_of(t->shifts, first + k) + move, t->shifts->box.width, &t->dip);
    }
    return last;
}

/* A task that leaves the squared S/N of all the shifted events in `trial_square`. */
static bool score_shifted(ob_timing *t)
{
    bool last = sum_shifted(t, 0, t->events, 0);
    if (last) {
        t->trial_square = ob_dip_square(t->noise, &t->dip, t->shifts->box.width, OB_ANY_DIP);
    }
    return last;
}

/* ---- A sinusoid ---- */

static int32_t row_of(const ob_timing *t, int32_t number) { return (number * t->rows) / t->events; }

/* One event. Its boxes are cut to 2^24 over their number, so that no path overflows. */
static bool fill_river(ob_timing *t)
{
    ob_time width = t->shifts->box.width;
    int32_t row = row_of(t, t->number);
    int32_t *sums = &t->river[row * OB_RIVER_COLUMNS];
    int32_t most = 0x40000000 / t->events;
    bool first = (t->number == 0) || (row_of(t, t->number - 1) < row);
    ob_time at = time_of(t->shifts, t->number) - (MIDDLE * (width >> 1));
    for (int32_t column = 0; column < OB_RIVER_COLUMNS; column++) {
        sums[column] =
            (first ? 0 : sums[column]) + ob_clamp(ob_dip_sum(t->noise, at, width), -most, most);
        at += width >> 1;
    }
    return ob_advance(&t->number, true, t->events - 1);
}

/* From half a cycle in the span, in fifths; in turns times 2^32 for the whole span, over 8. */
static uint32_t eighth_turns(int32_t frequency)
{
    return (uint32_t)((2 * frequency) + 5) * (0x20000000U / 10U);
}

static uint32_t turn_of(int32_t angle) { return (uint32_t)angle * (UINT32_MAX / OB_TIMING_PHASES); }

/* How many half widths the line that the scan found may lie from a sinusoid's middle. */
static int32_t slack(const ob_timing *t) { return (amplitudes[t->amplitude] / 16) + 1; }

/* Sums the path at OB_LANES offsets, from that of `middle`. Those beyond the reach read on into the
 * next row, and are not used. A slope is in half widths at either end of the span. */
static void sum_path(const ob_timing *t, ob_path *path)
{
    for (int32_t j = 0; j < OB_LANES; j++) {
        path->sums[j] = 0U;
    }
    for (int32_t row = OB_VECTOR_KERNEL(t->noise, sum_path, 0, t->rows, path); row < t->rows;
         row++) {
        int32_t tilt = (path->tilt * (((2 * row) + 1) - t->rows)) / 256;
        int32_t column = ob_clamp((t->path[row] + tilt + 4) >> 3, -path->room, path->room);
        const int32_t *from = &path->middle[(row * OB_RIVER_COLUMNS) + column];
        for (int32_t j = 0; j < OB_LANES; j++) {
            path->sums[j] += (uint32_t)from[j];
        }
    }
}

static void try_path(ob_timing *t)
{
    int32_t reach = slack(t);
    ob_path path;
    const uint32_t *sums = path.sums;
    path.shifts = t->path;
    path.tilt = (8 * 256 * t->slope) / t->rows;
    path.room = MIDDLE - reach;
    for (int32_t offset = -reach; offset <= reach; offset++) {
        uint32_t j = (uint32_t)(offset + reach) % (uint32_t)OB_LANES;
        if (j == 0U) {
            path.middle = &t->river[MIDDLE + offset];
            sum_path(t, &path);
        }
        if ((int32_t)sums[j] > t->best_sum) {
            t->best_sum = (int32_t)sums[j];
            t->best[AMPLITUDE] = t->amplitude;
            t->best[FREQUENCY] = t->frequency;
            t->best[ANGLE] = t->angle;
            t->best[SLOPE] = t->slope;
            t->best[OFFSET] = offset;
        }
    }
}

/* A line that follows a slow sinusoid for a while may have its steepest slope. One that meets a
 * fast one in every cycle has none. */
static int32_t steepest(const ob_timing *t)
{
    return ob_min((t->frequency < (OB_TIMING_FREQUENCIES / 4)) ? (2 * slack(t)) : 2,
                  OB_TIMING_SLOPES);
}

static void lay_path(ob_timing *t)
{
    uint32_t step = (eighth_turns(t->frequency) / (uint32_t)t->rows) * 8U;
    ob_sinusoid wave = {t->path, amplitudes[t->amplitude], turn_of(t->angle) + (step / 2U), step};
    for (int32_t row = OB_VECTOR_KERNEL(t->noise, lay_path, 0, t->rows, &wave); row < t->rows;
         row++) {
        t->path[row] =
            (int8_t)((wave.amplitude * ob_sine(wave.turn + (step * (uint32_t)row))) >> 15);
    }
    t->slope = -steepest(t);
}

static void begin_paths(ob_timing *t)
{
    t->best_sum = INT32_MIN;
    lay_path(t);
}

/* A faint signal gets a coarser grid, since several peaks of every quiet star are tried. */
static bool try_paths(ob_timing *t)
{
    bool done = false;
    try_path(t);
    t->slope += t->faint ? 2 : 1;
    if (t->slope > steepest(t)) {
        /* A cycle needs five rows. */
        int32_t fastest = ob_min(t->rows - 3, OB_TIMING_FREQUENCIES - 1);
        if (t->faint) {
            const ob_grid *grid = t->noise->grid;
            fastest = ob_min(fastest, ((5 * grid->span) / (FASTEST_DAYS * grid->day)) - 2);
            t->angle += (t->amplitude == 0) ? 1 : 0;
        }
        done = ob_advance(
            &t->amplitude,
            ob_advance(&t->frequency, ob_advance(&t->angle, true, OB_TIMING_PHASES - 1), fastest),
            (OB_TIMING_AMPLITUDES / (t->faint ? 2 : 1)) - 1);
        lay_path(t);
    }
    return done;
}

/* Moves the last events later by `shift`, and the first as much earlier. */
static void tilt_ephemeris(ob_timing *t, ob_time shift)
{
    ob_box *box = &t->shifts->box;
    box->period += ob_to_fixed64(ob_ratio64(shift, t->events), 1);
    box->epoch -= shift;
}

static void adopt_path(ob_timing *t)
{
    ob_shifts *shifts = t->shifts;
    ob_time half = shifts->box.width >> 1;
    shifts->amplitude = (int32_t)((half * amplitudes[t->best[AMPLITUDE]]) >> 28);
    shifts->rate = (eighth_turns(t->best[FREQUENCY]) / (uint32_t)t->events) * 8U;
    shifts->phase = turn_of(t->best[ANGLE]) + (shifts->rate / 2U);
    shifts->box.epoch += t->best[OFFSET] * half;
    tilt_ephemeris(t, t->best[SLOPE] * half);
    t->square = 0;
    t->move = -1;
    t->moves = 0;
    t->failures = 0;
    t->fineness = 2;
}

/* Each move shifts the events by about a width over 2^fineness, and is undone by its opposite. */
static void make_move(ob_timing *t, int32_t move)
{
    ob_shifts *shifts = t->shifts;
    int32_t sign = 1 - (2 * (move % 2));
    ob_time step = (t->width >> 4) * (sign * (16 >> t->fineness));
    uint32_t turn = (uint32_t)(sign * (0x20000000 >> t->fineness));
    uint32_t faster = (uint32_t)((int32_t)turn / t->events);
    switch (move / 2) {
    case 0:
        shifts->box.epoch += step;
        break;
    case 1:
        tilt_ephemeris(t, step);
        break;
    case 2:
        shifts->amplitude += (int32_t)(step / (OB_CELL / OB_TICKS_PER_CELL));
        break;
    case 3:
        shifts->phase += turn;
        break;
    case 4:
        shifts->rate += 2U * faster;
        shifts->phase -= faster * (uint32_t)t->events;
        break;
    default:
        shifts->box.width += step / 2;
        break;
    }
}

static bool is_plausible(const ob_timing *t)
{
    const ob_box *box = &t->shifts->box;
    return (box->width >= OB_CELL) && (box->width <= (OB_MAX_WIDTH * OB_CELL))
           && (box->period > (4 * (box->width + ((ob_time)ob_abs(t->shifts->amplitude) << 24))));
}

/* A pattern search: repeat a move while it helps, and halve the step when none does. */
static bool polish(ob_timing *t)
{
    bool done = false;
    if (score_shifted(t)) {
        if ((t->move < 0) || ((t->trial_square > t->square) && is_plausible(t))) {
            t->square = t->trial_square;
            t->move = ob_max(t->move, 0);
            t->failures = 0;
        } else {
            make_move(t, t->move ^ 1);
            t->move = (t->move + 1) % MOVES;
            t->failures = (t->failures + 1) % MOVES;
            t->fineness += (t->failures == 0) ? 1 : 0;
        }
        t->moves++;
        done = (t->fineness > 4) || (t->moves == OB_MOST_POLISHES)
               || (t->faint && (t->square < OB_WHOLE(FAINT_SQUARE)));
        if (!done) {
            make_move(t, t->move);
        }
    }
    return done;
}

/* Whether `square` beats `before` by more than this penalty and the box's misfit. */
static bool pays(ob_real square, ob_real before, ob_real penalty)
{
    return ob_sub(square, before) > ob_add(penalty, ob_scale(before, -SYSTEMATICS));
}

static void judge_sinusoid(ob_timing *t)
{
    if (pays(t->square, t->linear, OB_WHOLE(SINUSOID_PENALTY))) {
        t->penalty = OB_WHOLE(SINUSOID_PENALTY);
    } else {
        ob_set_box(&t->shifts->box, &t->start);
        t->shifts->amplitude = 0;
        t->square = t->linear;
    }
}

/* ---- Each event, or each group, by itself ---- */

static int32_t begin_own(ob_timing *t)
{
    const ob_box *box = &t->shifts->box;
    int32_t inside = t->events - 3;
    int32_t needed =
        ob_to_fixed(ob_add(ob_div(ob_int(OWN_SQUARE * inside), t->square), OB_SCALED(1, 2)), 0);
    int32_t group = ob_clamp(needed, ((t->events - 1) / OB_OWN_SHIFTS) + 1, t->events);
    t->shifts->group = group;
    t->moves = 0;
    t->move = -OWN_REACH * OB_SHIFT_STEPS;
    t->index = 0;
    t->own_best = 0;
    t->own_move = 0;
    return ((t->square > 0) && (inside >= (FEWEST_GROUPS * group))
            && is_far_out(t->noise->grid, box) && (box->period >= (4 * OWN_REACH * box->width)))
               ? OWN
               : DONE;
}

/* A task that tries one group at one shift. */
static bool try_shift(ob_timing *t)
{
    int32_t first = t->index * t->shifts->group;
    if (sum_shifted(t, first, ob_min(t->shifts->group, t->events - first),
                    t->move * ob_shift_step(t->shifts))) {
        ob_real square = ob_dip_square(t->noise, &t->dip, t->shifts->box.width, OB_ANY_DIP);
        if (t->move == 0) { /* a group in a gap stays there */
            t->unmoved = (t->dip.weight > 0) ? square : OB_INFINITY;
        }
        t->own_move = (square > t->own_best) ? t->move : t->own_move;
        t->own_best = ob_max(t->own_best, square);
        t->move += 2;
    }
    return t->move > (OWN_REACH * OB_SHIFT_STEPS);
}

static bool move_groups(ob_timing *t)
{
    bool finished = false;
    for (int32_t n = 0; (n < OB_UNIT_SHIFTED) && !finished; n += t->shifts->group) {
        finished = try_shift(t);
    }
    if (finished) {
        if ((ob_abs(t->own_move) >= LEAST_MOVE)
            && ((ob_abs(t->own_move) * t->shifts->box.width) >= (OB_SHIFT_STEPS * OB_CELL))
            && (t->own_best > t->unmoved) && pays(t->own_best, t->unmoved, OB_WHOLE(OWN_PENALTY))) {
            t->shifts->own[t->index] = (int8_t)t->own_move;
            t->moves++;
        }
        t->move = -OWN_REACH * OB_SHIFT_STEPS;
        t->own_best = 0;
    }
    return ob_advance(&t->index, finished, (t->events - 1) / t->shifts->group);
}

static void judge_own(ob_timing *t)
{
    ob_real penalty = ob_int(OWN_PENALTY * t->moves);
    if (pays(t->trial_square, t->square, ob_add(penalty, OB_WHOLE(SINUSOID_PENALTY)))) {
        t->square = t->trial_square;
        t->penalty = ob_add(t->penalty, penalty);
    } else {
        ob_clear_bytes(t->shifts->own, sizeof(t->shifts->own));
    }
}

bool ob_find_timing(ob_timing *t)
{
    switch (t->phase) {
    case LINEAR:
        if (score_shifted(t)) {
            t->linear = t->trial_square;
            t->square = t->linear;
            t->phase = ob_could_wander(t->noise->grid, &t->start) ? RIVER : begin_own(t);
            t->width = own_width(t->noise->grid, &t->start);
            t->shifts->box.width = (t->phase == RIVER) ? t->width : t->start.width;
        }
        break;
    case RIVER:
        if (fill_river(t)) {
            begin_paths(t);
            t->phase = PATHS;
        }
        break;
    case PATHS:
        if (try_paths(t)) {
            adopt_path(t);
            t->phase = POLISH;
        }
        break;
    case POLISH:
        if (polish(t)) {
            judge_sinusoid(t);
            t->phase = begin_own(t);
        }
        break;
    case OWN:
        if (move_groups(t)) {
            t->phase = (t->moves > 0) ? JUDGE_OWN : DONE;
        }
        break;
    default:
        if (score_shifted(t)) {
            judge_own(t);
            t->phase = DONE;
        }
        break;
    }
    t->shifts->active = (t->phase != DONE) || (t->penalty > 0);
    return t->phase == DONE;
}
