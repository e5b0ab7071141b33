/* A bank's grid of times and periods, a periodic box on it, and what follows from the grid alone.
 */
#ifndef OB_GRID_H
#define OB_GRID_H

#include "../math/task.h"
#include "../onboard.h"

#define OB_CELL ((ob_time)1 << 32)
#define OB_ONCE (OB_CELL << 23) /* the period of a lone event: longer than any span */
#define OB_MAX_CELLS 0x400000
#define OB_MAX_WIDTH 1024 /* cells in the widest box */
#define OB_MAX_ORDER 24   /* of the noise model */

/* Constant, so that the compiler drops the cuts from a build that leaves them out. */
#ifdef OB_NO_CUTS
#define OB_HAS_CUTS false
#else
#define OB_HAS_CUTS true
#endif

/* Which gaps are cut short in memory: see ingest/cells.h. */
typedef struct {
    int32_t most;     /* how many. 0 before format 3 */
    int32_t shortest; /* the cells of a gap that is cut, at least */
    int32_t kept;     /* and how many of them are stored */
} ob_cutting;

typedef struct {
    ob_time period_min, period_max;
    int32_t span;  /* cells of time */
    int32_t cells; /* that are stored: as many, unless gaps are cut */
    ob_cutting cutting;
    int32_t day;     /* cells in a day */
    ob_q16 solar;    /* a central transit of the Sun lasts solar * period^(1/3), in cells */
    ob_q16 shortest; /* the range of durations, as multiples of that */
    ob_q16 longest;
    ob_q16 log_trials;
    int32_t block;  /* cells between the knots of the trend */
    int32_t order;  /* of the noise model */
    int32_t visits; /* limit on the fiducials that one loop visits */
    int32_t bands;
    int32_t coarse; /* bands of the coarse set; any others are the fine set */
} ob_grid;

typedef struct {
    ob_time epoch, period, width; /* epoch is the middle of any one transit */
} ob_box;

#define OB_OWN_SHIFTS 128 /* events, or groups of them, that can move alone */
#define OB_SHIFT_STEPS 16 /* of such a move, in a width */

/* Timing variations: how far each event lies from its linear ephemeris. Events are numbered from
 * the epoch of `box`. */
typedef struct {
    bool active;
    ob_box box;
    int32_t amplitude;    /* of a sinusoid, in ticks */
    uint32_t phase, rate; /* its turns at event 0, and per event, times 2^32 */
    int32_t group;        /* events in a row that share a further shift */
    int8_t own[OB_OWN_SHIFTS];
} ob_shifts;

static inline int32_t ob_cell_of(ob_time t) { return (int32_t)(t >> 32); }

static inline ob_time ob_abs_time(ob_time t) { return (t < 0) ? -t : t; }

static inline bool ob_may_cut(const ob_grid *grid)
{
    return OB_HAS_CUTS && (grid->cutting.most > 0);
}

/* Field by field: an assignment of the whole could become a call to memcpy. */
void ob_set_box(ob_box *to, const ob_box *from);

static inline bool ob_is_lone(const ob_box *box)
{
    return ob_cell_of(box->period) == ob_cell_of(OB_ONCE);
}

/* The nearest width that a box may have. */
ob_time ob_clamp_width(ob_time width);

/* Under a twelfth of the period: too brief for a few harmonics to describe. */
bool ob_is_brief(ob_time duration, ob_time period);

static inline ob_time ob_shift_step(const ob_shifts *shifts)
{
    return (ob_time)((uint64_t)shifts->box.width / OB_SHIFT_STEPS);
}

/* The shift of the event with this number, and of the one at about this time. 0 unless active. */
ob_time ob_shift_of(const ob_shifts *shifts, int32_t number);
ob_time ob_shift_near(const ob_shifts *shifts, ob_time time);

/* A signal that is found at a multiple or a fraction of its period is followed beyond the bank's
 * range, as far as this. */
static inline ob_time ob_shortest_period(const ob_grid *grid)
{
    return ob_clamp64(grid->period_min >> 1, 3 * OB_CELL, grid->period_min);
}
static inline ob_time ob_longest_period(const ob_grid *grid) { return grid->span * OB_CELL; }

/* Whether the box's period is within those limits, and holds four of its widths. */
bool ob_is_possible(const ob_grid *grid, const ob_box *box);

/* period / count, to 31 bits. */
ob_time ob_fraction_of(ob_time period, int32_t count);

/* One transit may fill much of such a run, and leave few quiet boxes to compare it with. */
static inline bool ob_is_short_run(const ob_grid *grid) { return (grid->cells / 3) < grid->day; }

/* The widest box of a lone event, in cells. */
int32_t ob_widest_event(const ob_grid *grid);

/* Changes the period, within those limits, so that a transit at the end of the span moves by
 * `shift` and one in the middle stays. The shift is below 2^11 cells. */
void ob_drift(const ob_grid *grid, ob_box *box, ob_time shift);

/* An event from which stepping forward meets every one within `reach` of the span. */
ob_time ob_first_event(const ob_box *box, ob_time reach);

/* How long after the nearest transit a time lies. A period of 0 has the one at the epoch. */
ob_time ob_from_nearest(ob_time time, ob_time epoch, ob_time period);

/* Kepler's law (the paper's equation for eta / T), in cells. A lone event's period counts as the
 * span, or as a month. */
ob_real ob_solar_duration(const ob_grid *grid, ob_time period);

/* A duration over that. */
ob_real ob_duration_ratio(const ob_grid *grid, ob_time duration, ob_time period);

/* The longest duration that is tried at this period, in cells. */
ob_real ob_longest_duration(const ob_grid *grid, ob_time period);

/* The significance that noise passes with this chance, times 2^32, anywhere in the bank. */
ob_real ob_threshold(const ob_grid *grid, uint32_t false_alarm);

/* One less the chance that noise reaches this significance anywhere in the bank, times 2^32. */
uint32_t ob_confidence(const ob_grid *grid, ob_real significance);

#endif
