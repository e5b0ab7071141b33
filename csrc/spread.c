/* Robust variances: see spread.h. */
#include "spread.h"

#define CAP_BINS 19 /* 2^(19/4) median squares are 3.5 deviations, squared */

const uint8_t ob_level_fraction[64] = {
    0,  1,  2,  2,  3,  4,  4,  5,  6,  6,  7,  8,  8,  9,  9,  10, 11, 11, 12, 12, 13, 13,
    14, 14, 15, 15, 16, 17, 17, 18, 18, 18, 19, 19, 20, 20, 21, 21, 22, 22, 23, 23, 24, 24,
    24, 25, 25, 26, 26, 26, 27, 27, 28, 28, 28, 29, 29, 30, 30, 30, 31, 31, 31, 32};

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

static int32_t median_bin(const ob_spread *spread)
{
    int32_t bin = 0;
    uint32_t seen = spread->bin[0];
    while ((2U * seen) < (uint32_t)spread->count) {
        bin++;
        seen += spread->bin[bin];
    }
    return bin;
}

ob_real ob_spread_median(const ob_spread *spread)
{
    int32_t bin = median_bin(spread);
    ob_real median = ob_fixed((spread->count > 0) ? mantissa(bin) : 0U, 27 - (bin / 4));
    return ob_mul(median, ob_ratio(1000, 455));
}

ob_real ob_spread_variance(const ob_spread *spread)
{
    int32_t cap = ob_min(median_bin(spread) + CAP_BINS, OB_SPREAD_BINS - 1);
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
    return ob_div(ob_fixed((int64_t)sum, 27 - lowest), ob_int(spread->count));
}
