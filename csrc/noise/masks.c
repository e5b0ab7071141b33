/* Holds events out of the noise model, or takes them out of the light curve for good. */
#include "steps.h"

OB_OUT_OF_LINE bool ob_sweep_grid(ob_noise *n, int32_t chunk, ob_range *range)
{
    return ob_sweep(&n->cursor, n->grid->cells, chunk, range);
}

/* The cells whose middle is within `half_width` of this event's. */
OB_OUT_OF_LINE static void cells_of_event(const ob_noise *n, ob_time centre,
                                          const ob_shifts *shifts, ob_time half_width,
                                          ob_range *cells)
{
    ob_time at = centre + (OB_CELL / 2) + ((shifts != NULL) ? ob_shift_near(shifts, centre) : 0);
    at = ob_place_time(n->model.cells, at);
    cells->from = ob_cell_of(at - half_width);
    cells->to = ob_cell_of(at + half_width);
}

static void hold_range(ob_noise *n, const ob_box *box, const ob_shifts *shifts, ob_time half_width,
                       const ob_range *r)
{
    ob_time centre = (r->from == 0) ? ob_first_event(box, half_width) : n->mark_centre;
    uint8_t *marks = n->curve.marks;
    ob_range event;
    cells_of_event(n, centre, shifts, half_width, &event);
    int32_t i = ob_max(event.from, r->from);
    while (i < r->to) {
        while (i < ob_min(event.to, r->to)) {
            marks[i] |= OB_HELD;
            i++;
        }
        if (i < r->to) {
            centre = ob_next_stored(n->model.cells, centre, box->period);
            cells_of_event(n, centre, shifts, half_width, &event);
            i = ob_max(event.from, i);
        }
    }
    n->mark_centre = centre;
}

static void free_range(ob_noise *n, const ob_range *r)
{
    uint8_t *marks = n->curve.marks;
    int32_t end = r->to;
    for (int32_t i = r->from; i < end; i++) {
        marks[i] &= (uint8_t)~OB_HELD;
    }
}

bool ob_free_cells(ob_noise *n)
{
    ob_range r;
    bool last = ob_sweep_grid(n, 2 * OB_UNIT_CELLS, &r);
    free_range(n, &r);
    return last;
}

bool ob_hold_transits(ob_noise *n, const ob_box *box, const ob_shifts *shifts, ob_time half_width)
{
    ob_range r;
    bool last = ob_sweep_grid(n, 2 * OB_UNIT_CELLS, &r);
    free_range(n, &r);
    hold_range(n, box, shifts, half_width, &r);
    return last;
}

bool ob_mask_transits(ob_noise *n, const ob_box *box, const ob_shifts *shifts, ob_time half_width)
{
    const uint8_t *marks = n->curve.marks;
    uint16_t *base_weight = n->curve.base_weight;
    ob_range r;
    bool last = ob_sweep_grid(n, 2 * OB_UNIT_CELLS, &r);
    hold_range(n, box, shifts, half_width, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        base_weight[i] = ((marks[i] & OB_HELD) != 0U) ? 0U : base_weight[i];
    }
    free_range(n, &r);
    return last;
}

bool ob_forget_trend(ob_noise *n)
{
    ob_range r;
    bool last = ob_sweep_grid(n, OB_UNIT_CELLS, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        n->residual[i] =
            (n->curve.base_weight[i] != 0U) ? (n->curve.dimming[i] - n->model.level) : 0;
    }
    return last;
}

void ob_mask_cells(ob_noise *n, int32_t from, int32_t to)
{
    OB_ASSERT((to - from) <= (8 * OB_MAX_WIDTH));
    for (int32_t i = ob_max(from, 0); i < ob_min(to, n->grid->cells); i++) {
        n->curve.base_weight[i] = 0U;
    }
}

void ob_break_trend(ob_noise *n, int32_t cell)
{
    n->curve.marks[ob_clamp(cell, 0, n->grid->cells - 1)] |= OB_BREAK;
    /* The low side of a step had passed for a deep dip. True ones are marked again. */
    int32_t reach = ob_min(8 * n->grid->block, 4 * OB_MAX_WIDTH);
    for (int32_t i = ob_max(cell - reach, 0); i < ob_min(cell + reach, n->grid->cells); i++) {
        n->curve.marks[i] &= (uint8_t)~OB_DEEP;
    }
}
