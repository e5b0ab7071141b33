/* The scan's table, and the switch for a host's vector kernels. */
#ifndef OB_KERNELS_H
#define OB_KERNELS_H

#include "onboard.h"

#define OB_UNIT_EVENTS 64    /* transits in one work unit */
#define OB_UNIT_FIDUCIALS 64 /* fiducials in one work unit */

/* A word of the scan's table holds one box: its signal in the upper half, signed, and its weight
 * in the lower. One addition sums both, and OB_UNIT_EVENTS of them cannot carry across. */
#define OB_BOX_SIGNAL_MAX 511
#define OB_BOX_WEIGHT_MAX 1023

/* The box that starts at cell i is in line (i + front) % stride, column (i + front) / stride. */
typedef struct {
    const uint32_t *words;
    int32_t front, stride, columns;
    uint32_t inverse; /* 2^31 / stride + 1: divides exactly while (i + front) * stride < 2^31 */
} ob_table;

typedef struct ob_kernels ob_kernels; /* see ahead.h */

/* Call after ob_init(). Null selects the portable code alone, as ob_init() does. */
void ob_use_kernels(ob_search *search, const ob_kernels *kernels);

#endif
