/* Measures what the autoregression leaves: noise that changes with time, and with duration. */
#include "stages.h"

#define PATCH_REACH 6 /* patches of three hours, on either side, that set a cell's weight */
#define UNIT_PATCHES 8
#define FEWEST_BOXES 16

/* 16 sqrt(v), to within 1%, for v from 1 to 2^16. */
static uint32_t root(uint32_t v)
{
    uint32_t guess = 16U << (ob_bits(v) / 2);
    guess = (guess + ((v << 8) / guess)) / 2U;
    return (guess + ((v << 8) / guess)) / 2U;
}

static int32_t patch_size(const ob_search *s)
{
    return ob_clamp(s->grid.day / 8, 2, OB_UNIT_CELLS);
}

/* Leaves each patch's mean |innovation| at unit weight in `sum`, and its count in `weight_sum`. */
static bool measure_patches(ob_search *s)
{
    const ob_arrays *c = &s->cell;
    int32_t size = patch_size(s);
    uint32_t weight = OB_UNIT_WEIGHT, root_weight = 256U;
    ob_range r;
    bool last = ob_sweep(s, ((s->grid.cells - 1) / size) + 1, ob_max(OB_UNIT_CELLS / size, 1), &r);
    if (r.from == 0) {
        ob_spread_clear(&s->spread);
    }
    for (int32_t patch = r.from; patch < r.to; patch++) {
        int32_t end = ob_min((patch + 1) * size, s->grid.cells);
        uint32_t count = 0U, total = 0U; /* of at most 256 terms below 2^24 */
        for (int32_t i = patch * size; i < end; i++) {
            uint32_t own = (c->base[i] * s->noise.gain[c->age[i]]) >> 16;
            if (((c->marks[i] & (OB_LIVE | OB_FILLED | OB_DEEP)) == OB_LIVE) && (own > 0U)) {
                root_weight = (own == weight) ? root_weight : root(own);
                weight = own;
                total += (((uint32_t)ob_min(ob_abs(c->scratch[i]), 0x3FFFFF)) * root_weight) >> 8;
                count++;
            }
        }
        c->sum[patch] = (count > 0U) ? (total / count) : 0U;
        c->weight_sum[patch] = count;
        if (count > 0U) {
            ob_spread_add(&s->spread, (int32_t)c->sum[patch], 0);
        }
    }
    if (last) {
        /* Undo the factor that turns a Gaussian's median square into its variance. */
        s->noise.typical = ob_to_fixed(ob_sqrt(ob_percent(ob_spread_median(&s->spread), 48)), 0);
    }
    return last;
}

/* The middle one of the sizes of those patches that hold data, or 0. */
static uint32_t median_size(const ob_search *s, int32_t from, int32_t to)
{
    uint32_t sorted[(2 * PATCH_REACH) + 1];
    int32_t count = 0;
    sorted[0] = 0U;
    for (int32_t p = from; p < to; p++) {
        if (s->cell.weight_sum[p] > 0U) {
            int32_t at = count;
            while ((at > 0) && (sorted[at - 1] > s->cell.sum[p])) {
                sorted[at] = sorted[at - 1];
                at--;
            }
            sorted[at] = s->cell.sum[p];
            count++;
        }
    }
    return sorted[count / 2];
}

typedef struct {
    uint64_t total;
    uint32_t count;
} patch_totals;

/* No patch counts for more than `cap`. */
static void add_patches(const ob_search *s, int32_t from, int32_t to, uint32_t cap,
                        patch_totals *sum)
{
    for (int32_t p = from; p < to; p++) {
        sum->total +=
            (uint64_t)((s->cell.sum[p] < cap) ? s->cell.sum[p] : cap) * s->cell.weight_sum[p];
        sum->count += s->cell.weight_sum[p];
    }
}

/* The noise of these patches over the star's, Q8, from 1/2 to 16. It leaves 1 only by as much as it
 * differs by more than two standard errors, so that a steady star keeps even weights. */
static int32_t local_noise(const ob_search *s, const patch_totals *patches)
{
    uint32_t typical = (uint32_t)ob_max(s->noise.typical, 1);
    uint32_t count = patches->count;
    uint64_t total = patches->total;
    int32_t sure = 256;
    if (count > 0U) {
        uint32_t mean = ((total >> 32) == 0U) ? ((uint32_t)total / count) : ob_divide(total, count);
        int32_t ratio = ((mean / 16U) < typical) ? (int32_t)((mean << 8) / typical) : 4096;
        /* The mean of n absolute Gaussian values has a relative error of 0.755 / sqrt(n). */
        int32_t doubt = (387 * 16) / (int32_t)root(count);
        sure = ob_max(ob_clamp(256, ratio - doubt, ratio + doubt), 128);
    }
    return sure;
}

/* The factor on the weights around a patch, Q8. No patch counts for more than twice the median, so
 * a transit does not discount itself. */
static uint32_t local_factor(const ob_search *s, const ob_range *window, const patch_totals *all)
{
    int32_t sure = local_noise(s, all);
    if (sure > 256) {
        patch_totals capped = {0U, 0U};
        add_patches(s, window->from, window->to, 2U * median_size(s, window->from, window->to),
                    &capped);
        sure = ob_max(local_noise(s, &capped), 256);
    }
    return 0x1000000U / (uint32_t)(sure * sure);
}

static bool weigh_patches(ob_search *s)
{
    int32_t size = patch_size(s);
    int32_t patches = ((s->grid.cells - 1) / size) + 1;
    ob_range r;
    bool last = ob_sweep(s, patches, UNIT_PATCHES, &r);
    patch_totals all = {0U, 0U};
    ob_range window;
    window.from = ob_max(r.from - PATCH_REACH, 0);
    window.to = window.from;
    for (int32_t patch = r.from; patch < r.to; patch++) {
        int32_t to = ob_min(patch + PATCH_REACH + 1, patches);
        add_patches(s, window.to, to, UINT32_MAX, &all);
        window.to = to;
        if (window.from < (patch - PATCH_REACH)) {
            all.total -= (uint64_t)s->cell.sum[window.from] * s->cell.weight_sum[window.from];
            all.count -= s->cell.weight_sum[window.from];
            window.from++;
        }
        uint32_t factor = local_factor(s, &window, &all);
        for (int32_t i = patch * size; i < ob_min((patch + 1) * size, s->grid.cells); i++) {
            uint32_t base = (s->cell.base[i] != 0U) ? s->cell.base[i] : (uint32_t)OB_UNIT_WEIGHT;
            s->cell.weight[i] =
                (uint16_t)ob_clamp((int32_t)((base * factor) >> 8), 1, OB_WEIGHT_MAX);
        }
    }
    return last;
}

bool ob_follow_noise(ob_search *s)
{
    bool finished = (s->noise.step == 0) ? measure_patches(s) : weigh_patches(s);
    return ob_advance(&s->noise.step, finished, 1);
}

/* The variance per unit weight of the sums of boxes this wide, from the boxes whose ends have none
 * of the marks `avoid`. With too few of those, `*variance` stays as it is. Leaves their number
 * in the spread. */
bool ob_measure_boxes(ob_search *s, int32_t width, int32_t stride, uint8_t avoid, ob_real *variance)
{
    const uint32_t *sum = s->cell.sum;
    const uint32_t *weight_sum = s->cell.weight_sum;
    const uint8_t *marks = s->cell.marks;
    ob_level_memo memo = {1U, 0};
    ob_range r;
    bool last = ob_sweep(s, ((s->grid.cells - width) / stride) + 1, OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        ob_spread_clear(&s->spread);
    }
    int32_t end = r.to * stride;
    ob_box_sampling sampling = {width, stride, avoid};
    for (int32_t i = OB_AHEAD_WITH(s, measure_boxes, r.from, r.to, &sampling) * stride; i < end;
         i += stride) {
        uint32_t weight = weight_sum[i + width] - weight_sum[i];
        if ((weight > 0U)
            && ((avoid == 0U) || (((marks[i] | marks[(i + width) - 1]) & avoid) == 0U))) {
            ob_spread_add(&s->spread, (int32_t)(sum[i + width] - sum[i]),
                          -ob_level_again(&memo, weight));
        }
    }
    if (last && (s->spread.count >= ((width == 1) ? 1 : FEWEST_BOXES))) {
        *variance = ob_spread_variance(&s->spread);
    }
    return last;
}

/* Between the measured widths the variance of the whole box runs straight, which is exact both for
 * white noise and for a random walk. */
ob_real ob_box_variance(const ob_search *s, ob_time width)
{
    const ob_noise_state *n = &s->noise;
    int32_t k = ob_clamp(ob_bits((uint32_t)ob_cell_of(width)) - 1, 0, n->widths - 1);
    ob_real variance = n->box[k];
    if (((k + 1) < n->widths) && (width > OB_CELL)) {
        uint32_t part =
            0x8000U - (0x80000000U / (uint32_t)(width >> (16 + k))); /* 1 - 2^k / width, Q15 */
        variance = ob_add(variance, ob_mul(ob_sub(n->box[k + 1], variance), ob_fixed(part, 14)));
    }
    return variance;
}

/* How much noisier boxes of this width are than the autoregression predicts: at least 1. */
ob_real ob_excess_variance(const ob_search *s, ob_time width)
{
    int32_t order = s->noise.order;
    const int32_t *taps = ob_filter(s, order);
    int32_t cells = ob_max(ob_cell_of(width + (OB_CELL / 2)), 1);
    int64_t running = 0, norm = 0;
    for (int32_t j = 0; j < (cells + order); j++) {
        running += (j <= order) ? taps[j] : 0;
        running -= (j >= cells) ? taps[j - cells] : 0;
        norm += (running >> 8) * (running >> 8); /* below 2^48 each */
    }
    ob_real predicted = ob_mul(s->noise.variance, ob_fixed(norm, 24 + 8 + (2 * OB_U_SHIFT)));
    ob_real measured = ob_mul(ob_box_variance(s, cells * OB_CELL), ob_int(cells));
    return ob_max(ob_div(measured, predicted), OB_WHOLE(1));
}
