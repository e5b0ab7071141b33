/* A transit has two edges; a step, a ramp or the dark side of a flare has one. An edge is the S/N
 * of a short box inside it less that of one outside. */
#include "measure.h"

bool ob_measure_edges(ob_edges *edges, const ob_box *events)
{
    int32_t edge = edges->side / 2;
    bool inside = (edges->side % 2) == 0;
    ob_box box;
    box.width = ob_clamp64(events->width >> 1, OB_CELL,
                           ob_clamp(edges->score->noise->grid->day / 8, 1, OB_MAX_WIDTH) * OB_CELL);
    box.period = events->period;
    ob_time distance = (events->width + (inside ? -box.width : box.width)) / 2;
    box.epoch = events->epoch + ((edge == 0) ? -distance : distance);
    bool finished = ob_score_box(edges->score, &box, OB_NO_BAR);
    if (finished) {
        edges->strength[edge] =
            inside ? edges->score->snr : ob_sub(edges->strength[edge], edges->score->snr);
        edges->seen = ((edges->side == 0) || edges->seen) && (edges->score->dip.weight > 0);
    }
    return ob_advance(&edges->side, finished, 3);
}
