/* Ingest: samples to cells.
 *
 * Reads:  the caller's ob_star.
 * Writes: ob_cells, which never changes afterwards; and the first values of ob_curve, which the
 *         noise stage then takes over.
 * Costs:  one pass over the samples, and eight over the cells that hold data. */
#ifndef OB_INGEST_H
#define OB_INGEST_H

#include "../math/kernel.h"
#include "../math/spread.h"
#include "cells.h"

#define OB_RUN_GAP 32 /* more empty cells than this end a run */

/* Bounds that keep the sums from overflowing. The noise is scaled to about 2^11. */
#define OB_DIMMING_MAX 0x800000 /* 2^23 */
#define OB_WEIGHT_MAX 4095
#define OB_WEIGHT_BITS 20 /* fractional bits of ob_ingest.weight_factor */

/* Marks on a cell. The noise stage adds more. */
#define OB_SHARP 0x02U /* at a sharp feature: does not train the noise model */
#define OB_EDGE 0x04U  /* beside a gap */
#define OB_BREAK 0x08U /* the trend starts afresh here */

/* The light curve, with a value for each cell of the grid. */
typedef struct {
    int32_t *dimming;      /* the paper's x, turned over so that a transit is positive */
    uint16_t *base_weight; /* from the samples. 0: empty, an outlier, or masked */
    uint8_t *marks;
} ob_curve;

/* The cells that hold data, in order of time. */
typedef struct {
    int32_t *cell;
    uint32_t *flux, *weight;
} ob_cell_list;

/* The cell that samples are being added to. */
typedef struct {
    uint32_t cell, weight;
    uint32_t flux, tick; /* of its first sample */
    bool several;        /* there are more, and the sums below are in use */
    uint64_t flux_sum, tick_sum;
    int32_t occupied; /* cells before it that hold data */
} ob_bin;

typedef struct ob_ingest ob_ingest;
typedef int32_t ob_ingest_kernel(ob_ingest *in, int32_t from, int32_t to, void *extra);
typedef struct {
    ob_ingest_kernel *bin_samples, *scale_weights, *measure_scatter, *pass_spikes, *scale_cells;
    ob_ingest_kernel *add_up, *pass_brighter;
} ob_ingest_kernels;

struct ob_ingest {
    ob_cells cells;
    ob_status status; /* OB_BUSY, or what is wrong with the samples */

    /* Set once, with the workspace. */
    const ob_grid *grid;
    const ob_ingest_kernels *kernels;
    ob_spread *spread;
    ob_curve curve;
    ob_cell_list list;
    ob_range *runs, *cuts;
    int8_t *offset;

    ob_star star;
    int32_t phase, step, cursor;
    uint32_t sample, last_time;
    uint32_t skipped; /* cells that the cuts so far leave out */
    ob_bin bin;
    int32_t weight_factor, weight_shift; /* bring the mean weight to OB_UNIT_WEIGHT */
    int64_t total_flux, total_weight;
    int32_t stretch;    /* first cell since the last long gap */
    int32_t gap_middle; /* of that gap, if the stretch before it was long too */
};

/* Takes a new star, wherever the last one stopped. */
void ob_reset_ingest(ob_ingest *in, const ob_star *star);

/* A task. It must not go on once `status` is an error. */
bool ob_run_ingest(ob_ingest *in);

#endif
