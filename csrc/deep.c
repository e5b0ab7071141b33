/* Deep transits would teach the noise model that the star wanders, and it would then see little
 * of them but their edges. So dips of two hours that stand out of the bare residual are marked. */
#include "stages.h"

#define DEEP_SQUARE 20 /* squared S/N */

static bool sum_residuals(ob_search *s)
{
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, 2 * OB_UNIT_CELLS, &r);
    s->cell.sum[0] = 0U;
    s->cell.weight_sum[0] = 0U;
    int32_t from = OB_AHEAD(s, sum_residuals, r.from, r.to);
    uint32_t sum = s->cell.sum[from];
    uint32_t weight_sum = s->cell.weight_sum[from];
    for (int32_t i = from; i < r.to; i++) {
        sum += (uint32_t)ob_saturate(
            ((int64_t)s->cell.residual[i] * s->cell.base[i]) >> (8 + OB_U_SHIFT), OB_U_MAX);
        weight_sum += s->cell.base[i];
        s->cell.sum[i + 1] = sum;
        s->cell.weight_sum[i + 1] = weight_sum;
    }
    return last;
}

static bool mark_dips(ob_search *s, int32_t width)
{
    uint32_t limit = (uint32_t)ob_to_fixed(ob_mul(s->noise.box[0], ob_int(DEEP_SQUARE)), 0) + 1U;
    ob_range r;
    bool last = ob_sweep(s, (s->grid.cells - width) + 1, OB_UNIT_CELLS, &r);
    ob_box_test test = {width, limit};
    for (int32_t i = OB_AHEAD_WITH(s, pass_dips, r.from, r.to, &test); i < r.to;
         i = OB_AHEAD_WITH(s, pass_dips, i + 1, r.to, &test)) {
        int32_t sum = (int32_t)(s->cell.sum[i + width] - s->cell.sum[i]);
        uint32_t weight = s->cell.weight_sum[i + width] - s->cell.weight_sum[i];
        if (ob_stands_out(sum, weight, limit)) {
            for (int32_t j = i; j < (i + width); j++) {
                s->noise.deep += ((s->cell.marks[j] & OB_DEEP) == 0U) ? 1 : 0;
                s->cell.marks[j] |= OB_DEEP;
            }
        }
    }
    return last;
}

bool ob_mark_deep_dips(ob_search *s)
{
    ob_noise_state *n = &s->noise;
    int32_t width = ob_clamp(s->grid.day / 12, 1, OB_MIN_CELLS);
    bool finished;
    if (n->step == 0) {
        n->box[0] = ob_int(INT32_MAX);
        finished = sum_residuals(s);
    } else if (n->step == 1) {
        finished = ob_measure_boxes(s, width, width, 0U, &n->box[0]);
    } else {
        finished = mark_dips(s, width);
    }
    return ob_advance(&n->step, finished, 2);
}
