/* Robust variances: see spread.h. */
#include "spread.h"

#define CAP_BINS 19 /* 2^(19/4) median squares are 3.5 deviations, squared */

const uint8_t ob_level_fraction[64] = {
    1,  2,  4,  5,  6,  8,  9,  10, 12, 13, 14, 15, 16, 18, 19, 20, 21, 22, 23, 25, 26, 27,
    28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 43, 44, 45, 46, 47, 48,
    49, 50, 50, 51, 52, 53, 54, 55, 55, 56, 57, 58, 58, 59, 60, 61, 61, 62, 63, 64};

int32_t ob_level(uint32_t v) { return ob_square_level(v) >> 1; }

void ob_spread_count(ob_spread *spread, int32_t value, int32_t level)
{
    ob_spread_add(spread, value, level);
}

void ob_spread_clear(ob_spread *spread)
{
    for (int32_t i = 0; i < OB_SPREAD_BINS; i++) {
        spread->bin[i] = 0U;
    }
    spread->count = 0;
}

/* The mean square within a bin is mantissa(bin) * 2^(bin / 4 - 12), with 15 fractional bits. */
static uint32_t mantissa(int32_t bin)
{
    static const uint32_t middle[4] = {35390U, 42086U, 50049U, 59519U};
    return middle[(uint32_t)bin % 4U];
}

/* The bin that holds the median, and how many of its values lie above that. */
static int32_t median_bin(const ob_spread *spread, uint32_t *above)
{
    int32_t bin = 0;
    uint32_t half = ((uint32_t)spread->count + 1U) / 2U;
    uint32_t seen = spread->bin[0];
    while (seen < half) {
        bin++;
        seen += spread->bin[bin];
    }
    *above = seen - half;
    return bin;
}

ob_real ob_spread_median(const ob_spread *spread)
{
    uint32_t above;
    int32_t bin = median_bin(spread, &above);
    ob_real middle = ob_fixed((spread->count > 0) ? mantissa(bin) : 0U, 27 - (bin / 4));
    /* A bin reaches 8.7% to either side of its middle, and a Gaussian's median square is 0.455. */
    ob_real down = ob_ratio((2 * (int32_t)above) + 1, 2 * (int32_t)spread->bin[bin]);
    return ob_mul(middle, ob_sub(ob_ratio(1087, 455), ob_mul(down, ob_ratio(174, 455))));
}

ob_real ob_spread_variance(const ob_spread *spread)
{
    uint32_t above;
    int32_t cap = ob_min(median_bin(spread, &above) + CAP_BINS, OB_SPREAD_BINS - 1);
    int32_t lowest = ob_max((cap / 4) - 14, 0); /* octaves below this add under 0.1% */
    uint32_t beyond = (uint32_t)spread->count;
    uint64_t sum = 0U; /* below 2^22 cells * 2^30 */
    for (int32_t bin = 0; bin < (4 * lowest); bin++) {
        beyond -= spread->bin[bin];
    }
    for (int32_t bin = 4 * lowest; bin < cap; bin++) {
        beyond -= spread->bin[bin];
        sum += (uint64_t)spread->bin[bin]
               * (mantissa(bin) << (((uint32_t)bin / 4U) - (uint32_t)lowest));
    }
    sum += (uint64_t)beyond * (mantissa(cap) << ((cap / 4) - lowest));
    return ob_div_int(ob_fixed((int64_t)sum, 27 - lowest), spread->count);
}
