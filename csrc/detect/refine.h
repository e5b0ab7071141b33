/* Refinement: takes a template off the bank's grid, to its peak and to the right multiple of its
 * period. */
#ifndef OB_REFINE_H
#define OB_REFINE_H

#include "score.h"

/* Limits on repetitions, which the work ceiling multiplies out. */
#define OB_MOST_TRIALS 200 /* boxes scored in one climb */
#define OB_ALIASES 9       /* multiples and fractions of a period that are tried */
#define OB_MOST_CHANGES 4  /* from one of those to another */

typedef struct {
    ob_box box;
    ob_real snr;

    /* Set once, with the workspace. */
    const ob_noise_model *noise;
    ob_score *score;

    ob_real threshold;
    int32_t phase, move, moves, failures, alias, changes, bar;
    ob_time step, narrowest, widest;
    ob_box trial, anchor;
    bool stretched;
} ob_refine;

void ob_reset_refine(ob_refine *refine, ob_real threshold);

/* A task, which starts from this box and its S/N. */
bool ob_run_refine(ob_refine *refine, const ob_box *start, ob_real snr);

#endif
