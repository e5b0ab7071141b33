/* One box, once: see dip.h. */
#include "dip.h"

/* A prefix sum at a time between two cells, modulo 2^32. */
static uint32_t sum_before(const uint32_t *sums, int32_t tick)
{
    const uint32_t *at = &sums[tick / OB_TICKS_PER_CELL];
    int32_t part = (int32_t)(at[1] - at[0]) * (tick % OB_TICKS_PER_CELL);
    return at[0] + (uint32_t)((part + (OB_TICKS_PER_CELL / 2)) >> 8);
}

OB_OUT_OF_LINE static int32_t softness_at(const uint32_t *weight_sum, int32_t tick)
{
    const uint32_t *at = &weight_sum[tick / OB_TICKS_PER_CELL];
    int32_t part = tick % OB_TICKS_PER_CELL;
    return ((int32_t)(at[1] - at[0]) * part * (OB_TICKS_PER_CELL - part)) >> 16;
}

static int32_t tick_of(const ob_noise_model *noise, ob_time time)
{
    return (int32_t)(ob_clamp64(time, 0, noise->grid->cells * OB_CELL) >> 24);
}

void ob_add_dip(const ob_noise_model *noise, ob_time centre, ob_time width, ob_dip *dip)
{
    ob_time place = ob_place_time(noise->cells, centre);
    int32_t from = tick_of(noise, place - (width >> 1));
    int32_t to = tick_of(noise, place + (width >> 1));
    dip->sum += (int32_t)(sum_before(noise->u_sum, to) - sum_before(noise->u_sum, from));
    dip->weight +=
        (int32_t)(sum_before(noise->weight_sum, to) - sum_before(noise->weight_sum, from));
    dip->softness += softness_at(noise->weight_sum, from) + softness_at(noise->weight_sum, to);
}

int32_t ob_dip_sum(const ob_noise_model *noise, ob_time centre, ob_time width)
{
    ob_time place = ob_place_time(noise->cells, centre);
    return (int32_t)(sum_before(noise->u_sum, tick_of(noise, place + (width >> 1)))
                     - sum_before(noise->u_sum, tick_of(noise, place - (width >> 1))));
}

ob_real ob_mean_residual(const ob_noise_model *noise, int32_t from, int32_t to)
{
    int64_t sum = 0;
    int32_t cells = 0;
    for (int32_t i = ob_max(from, 0); i < ob_min(to, noise->grid->cells); i++) {
        sum += ob_has_data(noise, i) ? noise->residual[i] : 0;
        cells += ob_has_data(noise, i) ? 1 : 0;
    }
    return ob_ratio64(sum, cells);
}

uint32_t ob_share_of_weight(const ob_noise_model *noise, int64_t weight)
{
    int64_t total = noise->total_weight, own = (weight < total) ? weight : total;
    return ob_divide((uint64_t)own << 14, (uint32_t)(total >> 2) + 1U);
}

int32_t ob_bar_of(const ob_noise_model *noise, ob_real square)
{
    int32_t bar = ob_to_fixed(ob_mul(square, noise->box[0]), 0);
    return ob_max((bar - (bar >> 10)) - 1, OB_ANY_DIP);
}

/* The variance of the sum over that of a single cell's per unit weight, Q8.
 *
 * Whatever the noise, sharing an edge between two cells takes f (1 - f) times a cell's variance off
 * that of a box of whole cells. Both are measured, so the difference is given a floor. */
static int64_t variance_of(const ob_noise_model *noise, const ob_dip *dip, ob_time width)
{
    uint32_t weight = ((dip->weight >> 32) == 0) ? (uint32_t)dip->weight : UINT32_MAX;
    int64_t whole, less = dip->softness;
    if (noise->detrend) {
        /* In red noise the variance lies in the edges, so a box mostly in a gap counts as narrow.
         */
        ob_time held = (ob_time)weight * (OB_CELL / OB_UNIT_WEIGHT);
        int32_t relative = ob_relative_variance(noise, width);
        relative = (held < width) ? ob_max(relative, ob_relative_variance(noise, held)) : relative;
        whole = (int64_t)(((uint64_t)weight * (uint32_t)relative) >> (OB_RELATIVE_BITS - 8));
    } else {
        /* The star's level was taken from the same data. */
        whole = (int64_t)weight * 256;
        less += (int64_t)(((uint64_t)weight * ob_share_of_weight(noise, dip->weight)) >> 16);
    }
    return ob_clamp64(whole - (less * 256), (3 * whole) >> 3, whole);
}

ob_real ob_dip_square(const ob_noise_model *noise, const ob_dip *dip, ob_time width, int32_t bar)
{
    ob_real square = 0;
    if ((dip->sum > 0) || (bar == OB_NO_BAR)) {
        int64_t variance = variance_of(noise, dip, width);
        int32_t sum = (int32_t)dip->sum;
        bool loses = (sum == dip->sum) && ((variance >> 31) == 0)
                     && (ob_times(sum, sum) < (ob_times((int32_t)variance, bar) >> 8));
        if (!loses) {
            ob_real size = ob_int64(dip->sum);
            square =
                ob_div(ob_mul(size, ob_abs(size)), ob_mul(ob_fixed(variance, 8), noise->box[0]));
        }
    }
    return square;
}
