/* Fills the cells that bridge a short gap with the values that their neighbours predict. */
#include "steps.h"

void ob_bridge_gap(ob_noise *n, int32_t i)
{
    int32_t *residual = n->residual;
    int32_t gap = i - n->last - 1, longest = (n->grid->order + 2) / 3;
    for (int32_t j = 1; (gap <= longest) && (j <= gap); j++) {
        residual[i - j] = residual[i] + (((residual[n->last] - residual[i]) * j) / (gap + 1));
        n->curve.marks[i - j] |= OB_LIVE | OB_FILLED;
        n->filled++;
    }
}

int32_t ob_influence_end(const ob_noise *n, int32_t i)
{
    int32_t end = ob_min(i + n->model.order + 1, n->grid->cells);
    int32_t j = i + 1;
    while ((j < end) && ((n->curve.marks[j] & OB_LIVE) != 0U)) {
        j++;
    }
    return j;
}

/* Moves a bridged cell to where the innovations that depend on it are smallest. */
static void relax(ob_noise *n, int32_t i)
{
    int32_t *innovation = n->innovation;
    int32_t end = ob_influence_end(n, i);
    int32_t taps[OB_MAX_ORDER + 1];
    int64_t slope = 0, curvature = 0;
    for (int32_t j = i; j < end; j++) {
        int32_t tap = ob_filter(&n->model, n->age[j])[j - i];
        int32_t weighted = (int32_t)(ob_times(tap, (int32_t)n->model.gain[n->age[j]]) >> 16);
        taps[j - i] = tap;
        slope += ob_times(weighted, innovation[j]);
        curvature += ob_times(weighted, tap);
    }
    int32_t move = ob_best_move(slope, curvature);
    for (int32_t j = i; j < end; j++) {
        int64_t change = (ob_times(taps[j - i], move) + 0x80000) >> 20;
        innovation[j] = ob_saturate(innovation[j] - change, OB_RESIDUAL_MAX);
    }
}

bool ob_fill_gaps(ob_noise *n)
{
    bool done = (n->filled == 0) || (n->model.order == 0);
    if (!done) {
        int32_t end = ob_min(n->cursor + (4 * OB_UNIT_CELLS), n->grid->cells);
        int32_t i = OB_VECTOR_KERNEL(n, pass_unfilled, n->cursor, end, NULL);
        const uint8_t *marks = n->curve.marks;
        while (((i + 4) < end)
               && (((marks[i] | marks[i + 1] | marks[i + 2] | marks[i + 3]) & OB_FILLED) == 0U)) {
            i += 4;
        }
        while ((i < end) && ((marks[i] & OB_FILLED) == 0U)) {
            i++;
        }
        if (i < end) {
            if (OB_VECTOR_KERNEL(n, relax, i, i + 1, NULL) == i) {
                relax(n, i);
            }
            i++;
        }
        n->cursor = (i < n->grid->cells) ? i : 0;
        done = ob_advance(&n->sweeps, i == n->grid->cells, OB_FILL_SWEEPS - 1);
    }
    return done;
}
