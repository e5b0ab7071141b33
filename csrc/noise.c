/* Measures what the autoregression leaves: noise that changes with time, and with duration. */
#include "stages.h"

#define PATCH_REACH 6 /* patches of three hours, on either side, that set a cell's weight */
#define UNIT_PATCHES 4
#define FEWEST_BOXES 16

/* 16 sqrt(v), to within 1%, for v from 1 to 2^16. */
static uint32_t root(uint32_t v)
{
    uint32_t guess = 16U << (ob_bits(v) / 2);
    guess = (guess + ((v << 8) / guess)) / 2U;
    return (guess + ((v << 8) / guess)) / 2U;
}

static int32_t patch_size(const ob_search *s) { return ob_clamp(s->grid.day / 8, 2, OB_UNIT_CELLS); }

/* Leaves each patch's mean |innovation| at unit weight in `sum`, and its count in `weight_sum`. */
static bool measure_patches(ob_search *s)
{
    int32_t size = patch_size(s);
    ob_range r;
    bool last = ob_sweep(s, ((s->grid.cells - 1) / size) + 1, UNIT_PATCHES, &r);
    if (r.from == 0) {
        ob_spread_clear(&s->spread);
    }
    for (int32_t patch = r.from; patch < r.to; patch++) {
        uint32_t count = 0U;
        uint64_t total = 0U;
        for (int32_t i = patch * size; i < ob_min((patch + 1) * size, s->grid.cells); i++) {
            if ((s->cell.marks[i] & (OB_LIVE | OB_FILLED | OB_DEEP)) == OB_LIVE) {
                uint32_t weight = (s->cell.base[i] * s->noise.gain[s->cell.age[i]]) >> 16;
                if (weight > 0U) {
                    uint64_t scaled = ((uint64_t)ob_magnitude(s->cell.scratch[i]) * root(weight)) >> 8;
                    ob_spread_add(&s->spread, (int32_t)scaled, 0);
                    total += scaled;
                    count++;
                }
            }
        }
        s->cell.sum[patch] = (count > 0U) ? ob_divide(total, count) : 0U;
        s->cell.weight_sum[patch] = count;
    }
    if (last) {
        s->noise.variance = ob_spread_variance(&s->spread);
        s->noise.count = ob_to_fixed(ob_percent(ob_sqrt(s->noise.variance), 80), 0);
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

/* The factor on the weights around a patch, Q8. It leaves 1 only by as much as the local noise
 * differs from the star's by more than two standard errors, so a steady star keeps even weights.
 * No patch counts for more than twice the median, so a transit does not discount itself. */
static uint32_t local_factor(const ob_search *s, int32_t patch, int32_t patches)
{
    int32_t from = ob_max(patch - PATCH_REACH, 0);
    int32_t to = ob_min(patch + PATCH_REACH + 1, patches);
    uint32_t typical = (uint32_t)ob_clamp(s->noise.count, 1, 0x4000000);
    uint32_t cap = (uint32_t)ob_min(2 * (int32_t)median_size(s, from, to), 16 * (int32_t)typical);
    uint32_t count = 0U;
    uint64_t total = 0U;
    for (int32_t p = from; p < to; p++) {
        total += (uint64_t)((s->cell.sum[p] < cap) ? s->cell.sum[p] : cap) * s->cell.weight_sum[p];
        count += s->cell.weight_sum[p];
    }
    uint32_t factor = 256U;
    if (count > 0U) {
        /* The mean of n absolute Gaussian values has a relative error of 0.755 / sqrt(n). */
        int32_t ratio = (int32_t)ob_divide((uint64_t)ob_divide(total, count) << 8, typical);
        int32_t doubt = (387 * 16) / (int32_t)root(count);
        int32_t sure = ob_clamp(256, ratio - doubt, ratio + doubt);
        sure = ob_max(sure, 128);
        factor = 0x1000000U / (uint32_t)(sure * sure);
    }
    return factor;
}

static bool weigh_patches(ob_search *s)
{
    int32_t size = patch_size(s);
    int32_t patches = ((s->grid.cells - 1) / size) + 1;
    ob_range r;
    bool last = ob_sweep(s, patches, UNIT_PATCHES, &r);
    for (int32_t patch = r.from; patch < r.to; patch++) {
        uint32_t factor = local_factor(s, patch, patches);
        for (int32_t i = patch * size; i < ob_min((patch + 1) * size, s->grid.cells); i++) {
            uint32_t base = (s->cell.base[i] != 0U) ? s->cell.base[i] : (uint32_t)OB_UNIT_WEIGHT;
            s->cell.weight[i] = (uint16_t)ob_clamp((int32_t)((base * factor) >> 8), 1, OB_WEIGHT_MAX);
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
bool ob_measure_boxes(ob_search *s, int32_t width, uint8_t avoid, ob_real *variance)
{
    const uint32_t *sum = s->cell.sum;
    const uint32_t *weight_sum = s->cell.weight_sum;
    int32_t stride = (width + 2) / 3;
    ob_range r;
    bool last = ob_sweep(s, ((s->grid.cells - width) / stride) + 1, OB_UNIT_CELLS, &r);
    if (r.from == 0) {
        ob_spread_clear(&s->spread);
    }
    for (int32_t i = r.from * stride; i < (r.to * stride); i += stride) {
        uint32_t weight = weight_sum[i + width] - weight_sum[i];
        if ((weight > 0U) && (((s->cell.marks[i] | s->cell.marks[(i + width) - 1]) & avoid) == 0U)) {
            ob_spread_add(&s->spread, (int32_t)(sum[i + width] - sum[i]), -ob_level(weight));
        }
    }
    if (last && (s->spread.count >= ((width == 1) ? 1 : FEWEST_BOXES))) {
        *variance = ob_spread_variance(&s->spread);
    }
    return last;
}

ob_real ob_box_variance(const ob_search *s, ob_time width)
{
    const ob_noise_state *n = &s->noise;
    int32_t k = 0;
    while (((k + 1) < n->widths) && (ob_measured_width(k + 1) <= ob_cell_of(width))) {
        k++;
    }
    ob_real variance = n->box[k];
    if (((k + 1) < n->widths) && (width > OB_CELL)) {
        int32_t low = ob_measured_width(k);
        int32_t part = ((int32_t)(width >> 16) - (low * 0x10000)) / (ob_measured_width(k + 1) - low);
        variance = ob_add(variance, ob_mul(ob_sub(n->box[k + 1], variance), ob_fixed(part, 16)));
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
    return ob_larger(ob_div(measured, predicted), ob_int(1));
}
