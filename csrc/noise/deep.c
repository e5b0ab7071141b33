/* Deep transits would teach the noise model that the star wanders, and it would then see little
 * of them but their edges. So dips of two hours that stand out of the bare residual are marked. */
#include "steps.h"

#define DEEP_SQUARE 20 /* squared S/N */

static bool sum_residuals(ob_noise *n)
{
    ob_range r;
    bool last = ob_sweep_grid(n, 2 * OB_UNIT_CELLS, &r);
    n->u_sum[0] = 0U;
    n->weight_sum[0] = 0U;
    int32_t from = OB_VECTOR_KERNEL(n, sum_residuals, r.from, r.to, NULL);
    uint32_t sum = n->u_sum[from];
    uint32_t weight_sum = n->weight_sum[from];
    for (int32_t i = from; i < r.to; i++) {
        int32_t u =
            (int32_t)(ob_weigh(n->residual[i], n->curve.base_weight[i]) >> (8 + OB_U_SHIFT));
        sum += (uint32_t)ob_clamp(u, -OB_U_MAX, OB_U_MAX);
        weight_sum += n->curve.base_weight[i];
        n->u_sum[i + 1] = sum;
        n->weight_sum[i + 1] = weight_sum;
    }
    return last;
}

static bool mark_dips(ob_noise *n, int32_t width)
{
    uint32_t limit = (uint32_t)ob_to_fixed(ob_mul_int(n->model.box[0], DEEP_SQUARE), 0) + 1U;
    ob_range r;
    bool last = ob_sweep(&n->cursor, (n->grid->cells - width) + 1, 2 * OB_UNIT_CELLS, &r);
    ob_box_test test = {width, limit};
    const uint32_t *sum = n->u_sum, *weight = n->weight_sum;
    for (int32_t i = OB_VECTOR_KERNEL(n, pass_dips, r.from, r.to, &test); i < r.to;
         i = OB_VECTOR_KERNEL(n, pass_dips, i + 1, r.to, &test)) {
        if (ob_stands_out((int32_t)(sum[i + width] - sum[i]), weight[i + width] - weight[i],
                          limit)) {
            for (int32_t j = i; j < (i + width); j++) {
                n->deep += ((n->curve.marks[j] & OB_DEEP) == 0U) ? 1 : 0;
                n->curve.marks[j] |= OB_DEEP;
            }
        }
    }
    return last;
}

bool ob_mark_deep_dips(ob_noise *n)
{
    int32_t width = ob_clamp(ob_min(n->grid->day, n->grid->cells) / 12, 1, OB_MIN_CELLS);
    bool finished;
    if (n->step == 0) {
        n->model.box[0] = ob_int(INT32_MAX);
        finished = sum_residuals(n);
    } else if (n->step == 1) {
        const ob_cells *cells = n->model.cells;
        bool one_night = ob_is_short_run(n->grid);
        n->model.box[0] = one_night
                              ? ob_scale(cells->scatter, (2 * (cells->shift - OB_U_SHIFT)) - 8)
                              : n->model.box[0];
        finished = one_night || ob_measure_boxes(n, width, width, 0U, &n->model.box[0]);
    } else {
        finished = mark_dips(n, width);
    }
    return ob_advance(&n->step, finished, 2);
}
