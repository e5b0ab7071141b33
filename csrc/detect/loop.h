/* The loop: from the scan's shortlist, through the lookup and the Y filter, to the best template.
 */
#ifndef OB_LOOP_H
#define OB_LOOP_H

#include "scan.h"

#define OB_LEVER_BITS 7 /* of a time from the middle, in half spans */

/* See project(). */
typedef struct {
    int64_t raw[4], total[4], gram[4];
    int32_t width; /* of the fiducial, in cells */
} ob_projection;

typedef struct {
    ob_box best;
    ob_real snr;   /* of the best; 0 if no template was scored */
    ob_real floor; /* below this S/N, no template can be refined up to the threshold */

    /* Set once, with the workspace. */
    const ob_noise_model *noise;
    const ob_scan *scan;
    ob_score *score; /* whose walk also serves the projections */
    ob_work *work;

    int32_t phase, visit, bar;
    ob_real least_y1; /* of a fiducial that is worth a visit */
    ob_band band;
    ob_box fiducial, trial;
    ob_projection sums;
    ob_window window;
} ob_loop;

void ob_reset_loop(ob_loop *loop, ob_real threshold);

/* A task. It adds to the counts in `work`. */
bool ob_run_loop(ob_loop *loop);

#endif
