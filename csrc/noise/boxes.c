/* The noise that the autoregression leaves, as it changes with the width of a box. */
#include "steps.h"

#define FEWEST_BOXES 16

bool ob_measure_boxes(ob_noise *n, int32_t width, int32_t stride, uint8_t avoid, ob_real *variance)
{
    const uint32_t *sum = n->u_sum;
    const uint32_t *weight_sum = n->weight_sum;
    const uint8_t *marks = n->curve.marks;
    ob_level_memo memo = {1U, 0};
    ob_range r;
    bool last =
        ob_sweep(&n->cursor, ((n->grid->cells - width) / stride) + 1, 2 * OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        ob_spread_clear(n->spread);
    }
    int32_t end = r.to * stride;
    ob_box_sampling sampling = {width, stride, avoid};
    for (int32_t i = OB_VECTOR_KERNEL(n, measure_boxes, r.from, r.to, &sampling) * stride; i < end;
         i += stride) {
        uint32_t weight = weight_sum[i + width] - weight_sum[i];
        if ((weight > 0U)
            && ((avoid == 0U) || (((marks[i] | marks[(i + width) - 1]) & avoid) == 0U))) {
            ob_spread_add(n->spread, (int32_t)(sum[i + width] - sum[i]),
                          -ob_level_again(&memo, weight));
        }
    }
    if (last && (n->spread->count >= ((width == 1) ? 1 : FEWEST_BOXES))) {
        *variance = ob_spread_variance(n->spread);
    }
    return last;
}

int32_t ob_relative_variance(const ob_noise_model *noise, ob_time width)
{
    int32_t k = ob_min(ob_bits((uint32_t)ob_cell_of(width)), noise->widths) - 1;
    int32_t variance = noise->relative[ob_max(k, 0)];
    if ((k >= 0) && ((k + 1) < noise->widths)) {
        /* 1 - 2^k / width, Q15 */
        uint32_t part = 0x8000U - (0x80000000U / ((uint32_t)(width >> 16) >> k));
        variance += (int32_t)(ob_times(noise->relative[k + 1] - variance, (int32_t)part) >> 14);
    }
    return variance;
}

ob_real ob_box_variance(const ob_noise_model *noise, ob_time width)
{
    return ob_mul(noise->box[0], ob_fixed(ob_relative_variance(noise, width), OB_RELATIVE_BITS));
}

ob_real ob_excess_variance(const ob_noise_model *noise, ob_time width)
{
    int32_t order = noise->order;
    const int32_t *taps = ob_filter(noise, order);
    int32_t cells = ob_max(ob_cell_of(width + (OB_CELL / 2)), 1);
    int64_t running = 0, norm = 0;
    for (int32_t j = 0; j < (cells + order); j++) {
        running += (j <= order) ? taps[j] : 0;
        running -= (j >= cells) ? taps[j - cells] : 0;
        int32_t tap = (int32_t)(running >> 8);
        norm += ob_times(tap, tap); /* below 2^48 each */
    }
    ob_real predicted = ob_mul(noise->variance, ob_fixed(norm, 24 + 8 + (2 * OB_U_SHIFT)));
    ob_real measured = ob_mul_int(ob_box_variance(noise, cells * OB_CELL), cells);
    return ob_max(ob_div(measured, predicted), OB_WHOLE(1));
}
