/* The scan's inner loops. A host may replace them by vector code that gives the same bits. */
#ifndef OB_KERNELS_H
#define OB_KERNELS_H

#include "onboard.h"

#define OB_UNIT_EVENTS 64    /* transits in one work unit */
#define OB_UNIT_FIDUCIALS 64 /* fiducials in one work unit */

/* A word of the scan's table holds one box: its signal in the upper half, signed, and its weight
 * in the lower. One addition sums both, and OB_UNIT_EVENTS of them cannot carry across. */
#define OB_BOX_SIGNAL_MAX 511
#define OB_BOX_WEIGHT_MAX 1023

typedef struct ob_kernels {
    /* For j below `count`, rounded up to OB_LANES: sums table[offsets[k] + j] over the events,
     * and sets signal[j] and weight[j] to the two halves, or with `more` adds the halves. */
    void (*fold)(const uint32_t *table, const uint32_t *offsets, int32_t events, int32_t count,
                 bool more, int32_t *signal, uint32_t *weight);
    /* The first j from `from` with signal > 0 and signal^2 > weight * limit / 256, or `count`.
     * May read up to `count` rounded up to OB_LANES. */
    int32_t (*sieve)(const int32_t *signal, const uint32_t *weight, int32_t from, int32_t count,
                     uint32_t limit);
} ob_kernels;

void ob_fold(const uint32_t *table, const uint32_t *offsets, int32_t events, int32_t count,
             bool more, int32_t *signal, uint32_t *weight);
int32_t ob_sieve(const int32_t *signal, const uint32_t *weight, int32_t from, int32_t count,
                 uint32_t limit);

/* Call after ob_init(). Null selects the portable kernels, as ob_init() does. */
void ob_use_kernels(ob_search *search, const ob_kernels *kernels);

#endif
