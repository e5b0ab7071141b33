/* The scan: a shortlist of the fiducials with the largest y1.
 *
 * Sums of 16 bits screen every fiducial (table.h, folding.h). The few that pass are scored on the
 * prefix sums, so every y1 on the shortlist is exact. */
#ifndef OB_SCAN_H
#define OB_SCAN_H

#include "folding.h"
#include "lookup.h"
#include "score.h"
#include "shortlist.h"

typedef struct {
    ob_table_kernels table;
    ob_folding_kernels folding;
} ob_scan_kernels;

#define OB_SCAN_ROWS 4 /* the phase in which the planned rows are folded */

typedef struct {
    ob_range bands; /* the set in use */
    int32_t kept;
    ob_fiducial *shortlist;
    ob_real needed; /* the S/N of a template that can be expected to reach the threshold */

    /* Set once, with the workspace, as are the shortlist's and the table's memory. */
    const uint8_t *bank;
    const ob_grid *grid;
    const ob_noise_model *noise;
    const ob_scan_kernels *kernels;
    ob_score *score;
    uint32_t switched_off; /* 0, unless a part of the method is being measured */

    int32_t phase, cursor, band_index, bar;
    ob_band band;
    ob_table table;
    ob_folding folding;
    ob_real base;         /* the cutoff, while the shortlist sets none */
    ob_real best;         /* the largest y1 so far, or `needed` */
    ob_real cutoff;       /* the y1 that a fiducial must beat to be kept */
    ob_real gain, offset; /* from a cutoff to the screen's limit */
} ob_scan;

void ob_reset_scan(ob_scan *scan);

/* A task. It keeps the fiducials that a signal at this threshold could be near. */
bool ob_run_scan(ob_scan *scan, ob_real threshold);

/* The box of the shortlist's k-th fiducial. */
void ob_fiducial_box(const ob_scan *scan, int32_t k, ob_box *box);

#endif
