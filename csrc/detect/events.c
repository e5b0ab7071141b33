/* A coarse screen of boxes of 2, 4, 8... cells, half a width apart; then, from each box that
 * passes, a climb to the best one. */
#include "events.h"

#include "dip.h"

#define SCREEN_SQUARE 16 /* the screen's nearest box holds about 4/5 of an event's S/N */

OB_OUT_OF_LINE static void set_event(ob_event *to, const ob_event *from)
{
    to->cells.from = from->cells.from;
    to->cells.to = from->cells.to;
    to->square = from->square;
}

static void measure(const ob_noise_model *noise, ob_event *event, int32_t bar)
{
    const ob_range *c = &event->cells;
    ob_dip dip;
    dip.softness = 0;
    dip.sum = (int32_t)(noise->u_sum[c->to] - noise->u_sum[c->from]);
    dip.weight = noise->weight_sum[c->to] - noise->weight_sum[c->from];
    event->square = ob_dip_square(noise, &dip, (c->to - c->from) * OB_CELL, bar);
}

void ob_event_at(const ob_noise_model *noise, ob_time time, ob_time width, ob_event *event)
{
    ob_time centre = ob_place_time(noise->cells, time);
    int32_t cells = noise->grid->cells;
    event->cells.from = ob_clamp(ob_cell_of(centre - ((width - OB_CELL) / 2)), 0, cells - 1);
    event->cells.to = ob_clamp(ob_cell_of(centre + ((width + OB_CELL) >> 1)), event->cells.from + 1,
                               ob_min(event->cells.from + OB_MAX_WIDTH, cells));
    measure(noise, event, OB_ANY_DIP);
}

void ob_begin_events(ob_events *events, const ob_noise_model *noise)
{
    events->noise = noise;
    events->cursor = 0;
    events->moves = 0;
    events->pending.square = 0;
    events->widest = ob_widest_event(noise->grid);
    for (int32_t k = 1; (1 << k) <= events->widest; k++) {
        ob_real variance = ob_box_variance(noise, (1 << k) * OB_CELL);
        events->limit[k] = (uint32_t)ob_to_fixed(ob_mul(variance, OB_WHOLE(SCREEN_SQUARE)), 0) + 1U;
    }
}

/* Of the boxes that end in the next stretch, finds the first to end that passes. */
static void screen(ob_events *events)
{
    const uint32_t *sum = events->noise->u_sum, *weight = events->noise->weight_sum;
    int32_t end = ob_min(events->cursor + (2 * OB_UNIT_CELLS), events->noise->grid->cells);
    for (int32_t k = 1; (1 << k) <= events->widest; k++) {
        int32_t width = 1 << k, stride = width >> 1;
        uint32_t limit = events->limit[k];
        ob_box_test test = {width, limit};
        int32_t first = ob_max(((events->cursor / stride) + 1) * stride, width);
        for (int32_t i = OB_VECTOR_KERNEL(events->noise, pass_events, first, end, &test); i <= end;
             i += stride) {
            int32_t dip = (int32_t)(sum[i] - sum[i - width]);
            /* No branch on the sign, which would be guessed wrong half of the time. */
            uint32_t size = (uint32_t)ob_max(dip, 0);
            if (((uint64_t)size * size) > ((uint64_t)(weight[i] - weight[i - width]) * limit)) {
                events->climbing.cells.from = i - width;
                events->climbing.cells.to = i;
                events->moves = OB_EDGE_MOVES;
                end = i;
            }
        }
    }
    events->cursor = end;
    if (events->moves > 0) {
        measure(events->noise, &events->climbing, OB_ANY_DIP);
    }
}

/* Keeps one edge, and tries the other at every width. True once neither moves. */
static bool move_edge(ob_events *events)
{
    ob_event *best = &events->climbing;
    bool keep_start = (events->moves % 2) == 0;
    int32_t kept = keep_start ? best->cells.from : best->cells.to;
    int32_t room = keep_start ? (events->noise->grid->cells - kept) : kept;
    bool moved = events->moves == OB_EDGE_MOVES;
    int32_t widest = ob_min(events->widest, room);
    int32_t bar = ob_bar_of(events->noise, best->square);
    for (int32_t width = 2; width <= widest; width += 1 + (width / 12)) {
        ob_event trial;
        trial.cells.from = keep_start ? kept : (kept - width);
        trial.cells.to = trial.cells.from + width;
        measure(events->noise, &trial, bar);
        if (trial.square > best->square) {
            set_event(best, &trial);
            bar = ob_bar_of(events->noise, best->square);
            moved = true;
        }
    }
    events->moves = moved ? (events->moves - 1) : 0;
    return events->moves == 0;
}

/* The pending event is given out unless a stronger one lies within its reach, whose echo it may be.
 * An echo has under half of its cause's squared S/N. */
static bool weigh_against_pending(ob_events *events)
{
    const ob_event *next = &events->climbing;
    ob_event *pending = &events->pending;
    bool found = false;
    if (next->square > OB_WHOLE(OB_EVENT_SNR * OB_EVENT_SNR)) {
        bool alike = (ob_min(next->square, pending->square)
                      > ob_scale(ob_max(next->square, pending->square), -1));
        found = (pending->square > 0)
                && (next->cells.from > (pending->cells.to + (alike ? 0 : events->noise->order)));
        if (found) {
            set_event(&events->found, pending);
        }
        if (found || (next->square > pending->square)) {
            set_event(pending, next);
        }
    }
    events->cursor = ob_max(events->cursor, next->cells.to);
    return found;
}

ob_event_status ob_next_event(ob_events *events)
{
    ob_event_status status = OB_EVENT_BUSY;
    if (events->moves > 0) {
        status = (move_edge(events) && weigh_against_pending(events)) ? OB_EVENT_FOUND : status;
    } else if (events->cursor < events->noise->grid->cells) {
        screen(events);
    } else if (events->pending.square > 0) {
        set_event(&events->found, &events->pending);
        events->pending.square = 0;
        status = OB_EVENT_FOUND;
    } else {
        status = OB_EVENT_NO_MORE;
    }
    return status;
}

void ob_list_event(ob_event_list *list, const ob_event *event)
{
    int32_t at = list->count;
    while ((at > 0) && (list->event[at - 1].square < event->square)) {
        if (at < OB_LISTED_EVENTS) {
            set_event(&list->event[at], &list->event[at - 1]);
        }
        at--;
    }
    if (at < OB_LISTED_EVENTS) {
        set_event(&list->event[at], event);
    }
    list->count = ob_min(list->count + 1, OB_LISTED_EVENTS);
}
