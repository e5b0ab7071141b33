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

/* The box that starts at cell i is in line (i + front) % stride, column (i + front) / stride. */
typedef struct {
    const uint32_t *words;
    int32_t front, stride, columns;
    uint32_t inverse; /* 2^31 / stride + 1: divides exactly while (i + front) * stride < 2^31 */
} ob_table;

/* Sums for up to OB_UNIT_FIDUCIALS neighbouring fiducials of a row. */
typedef struct {
    int32_t first, count; /* columns beyond the row's first fiducial. Sums up to a multiple of
                             OB_LANES are written, but mean nothing beyond the count. */
    bool more;            /* add to the sums, instead of setting them */
    int32_t *signal;      /* of the whole row */
    uint32_t *weight;
} ob_row;

typedef struct ob_kernels {
    /* Sums the boxes that start at the cells of these events, and those to their right. */
    void (*fold)(const ob_table *table, const ob_time *events, int32_t count, const ob_row *row);
    /* The first j from `from` with signal > 0 and signal^2 > weight * limit / 256, or `count`.
     * May read up to `count` rounded up to OB_LANES. */
    int32_t (*sieve)(const int32_t *signal, const uint32_t *weight, int32_t from, int32_t count,
                     uint32_t limit);
} ob_kernels;

void ob_fold(const ob_table *table, const ob_time *events, int32_t count, const ob_row *row);
int32_t ob_sieve(const int32_t *signal, const uint32_t *weight, int32_t from, int32_t count,
                 uint32_t limit);

/* Call after ob_init(). Null selects the portable kernels, as ob_init() does. */
void ob_use_kernels(ob_search *search, const ob_kernels *kernels);

#endif
