/* Visits the transits of an ephemeris that come near data, and few others. */
#ifndef OB_WALK_H
#define OB_WALK_H

#include "../ingest/ingest.h"

#define OB_UNIT_EVENTS 64 /* transits in one work unit */

#define OB_TICKS_ROOM (OB_UNIT_EVENTS + (OB_HAS_KERNELS ? 7 : 1))

typedef struct ob_walk ob_walk;
typedef int32_t ob_walk_kernel(const ob_walk *walk, int32_t from, int32_t to, void *extra);
typedef struct {
    ob_walk_kernel *lay_ticks;
} ob_walk_kernels;

struct ob_walk {
    const ob_walk_kernels *kernels;
    ob_time epoch, period;
    int32_t rate, shift;   /* 1 / period, with 30 + shift fractional bits */
    int32_t before, after; /* cells that an event reaches on either side, less and plus the epoch */
    int32_t run, next, last;
    int32_t skipped; /* before the run in hand, and already taken from the epoch */
    bool done;
};

/* Once, before the first walk. */
static inline void ob_reset_walk(ob_walk *walk) { walk->period = 0; }

/* An event reaches this many cells before and after its time. */
void ob_walk_begin(ob_walk *walk, ob_time epoch, ob_time period, int32_t before, int32_t after);

/* Puts the places of the next events, in ticks, in `ticks`, which has room for OB_TICKS_ROOM, and
 * returns how many, which may be none. */
int32_t ob_walk_take(ob_walk *walk, const ob_cells *cells, int32_t *ticks);

/* The number of the last event before this cell, counted from the walk's epoch. */
static inline int32_t ob_event_before(const ob_walk *walk, int32_t cell)
{
    return (int32_t)(ob_times(cell * 4, walk->rate) >> 32) >> walk->shift;
}

#endif
