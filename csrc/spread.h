/* A robust variance in one pass and fixed memory: a histogram of the logarithms of squares. */
#ifndef OB_SPREAD_H
#define OB_SPREAD_H

#include "real.h"

#define OB_OCTAVE 32        /* steps of a level in a factor of two */
#define OB_SPREAD_BINS 256  /* four to the octave, for squares from 2^-12 to 2^52 */

typedef struct {
    uint32_t bin[OB_SPREAD_BINS];
    int32_t count;
} ob_spread;

/* OB_OCTAVE * log2(v), to within a step, for v > 0. */
static inline int32_t ob_level(uint32_t v)
{
    static const uint8_t fraction[64] = {
        0,  1,  2,  2,  3,  4,  4,  5,  6,  6,  7,  8,  8,  9,  9,  10, 11, 11, 12, 12, 13, 13,
        14, 14, 15, 15, 16, 17, 17, 18, 18, 18, 19, 19, 20, 20, 21, 21, 22, 22, 23, 23, 24, 24,
        24, 25, 25, 26, 26, 26, 27, 27, 28, 28, 28, 29, 29, 30, 30, 30, 31, 31, 31, 32};
    int32_t top = ob_bits(v | 1U) - 1;
    return (top * OB_OCTAVE) + (int32_t)fraction[((v << (31 - top)) >> 25) & 63U];
}

/* Counts value^2 * 2^(level / OB_OCTAVE). An exact 0 says nothing of the noise (the data are
 * constant or coarsely rounded there) and is left out. */
static inline void ob_spread_add(ob_spread *spread, int32_t value, int32_t level)
{
    if (value != 0) {
        int32_t bin = ((2 * ob_level(ob_magnitude(value))) + level + (12 * OB_OCTAVE)) >> 3;
        spread->bin[ob_clamp(bin, 0, OB_SPREAD_BINS - 1)]++;
        spread->count++;
    }
}

void ob_spread_clear(ob_spread *spread);

/* The variance that a Gaussian with this median square would have. 0 if nothing was counted. */
ob_real ob_spread_median(const ob_spread *spread);

/* The mean square, with values beyond about 3.5 of those deviations counted as that far. */
ob_real ob_spread_variance(const ob_spread *spread);

#endif
