/* Lone events: every dip that stands out by itself, at any time and width, in one pass. */
#ifndef OB_EVENTS_H
#define OB_EVENTS_H

#include "../noise/noise.h"

#define OB_LISTED_EVENTS 12
#define OB_EVENT_SNR 5  /* noise alone reaches this once in some hundred sectors */
#define OB_EDGE_MOVES 4 /* searches for one edge or the other, for each event */

typedef struct {
    ob_range cells;
    ob_real square; /* of the S/N of a box on those cells */
} ob_event;

/* The strongest events, in falling order. */
typedef struct {
    ob_event event[OB_LISTED_EVENTS];
    int32_t count;
} ob_event_list;

typedef struct {
    ob_event found; /* valid after OB_EVENT_FOUND */

    const ob_noise_model *noise;
    int32_t cursor, widest, moves;
    uint32_t limit[OB_WIDTHS]; /* of the screen, as ob_stands_out() takes it */
    ob_event climbing, pending;
} ob_events;

typedef enum { OB_EVENT_BUSY, OB_EVENT_FOUND, OB_EVENT_NO_MORE } ob_event_status;

void ob_begin_events(ob_events *events, const ob_noise_model *noise);

/* One work unit. Events come in order of time, and the echo that the noise model gives
 * of one is never another. */
ob_event_status ob_next_event(ob_events *events);

void ob_list_event(ob_event_list *list, const ob_event *event);

static inline void ob_box_of_event(const ob_cells *cells, const ob_event *event, ob_box *box)
{
    int32_t skipped = ob_skipped(cells, (event->cells.from + event->cells.to) / 2);
    box->epoch = (event->cells.from + event->cells.to + (2 * skipped)) * (OB_CELL / 2);
    box->period = OB_ONCE;
    box->width = (event->cells.to - event->cells.from) * OB_CELL;
}

/* The whole cells nearest to a box at this time, and their S/N. */
void ob_event_at(const ob_noise_model *noise, ob_time time, ob_time width, ob_event *event);

#endif
