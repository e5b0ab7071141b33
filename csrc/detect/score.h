/* The S/N of a periodic box on the uncompressed data. The later stages use this task in turn. */
#ifndef OB_SCORE_H
#define OB_SCORE_H

#include "dip.h"
#include "walk.h"

typedef struct ob_score ob_score;
typedef int32_t ob_score_kernel(ob_score *score, int32_t from, int32_t to, void *extra);
typedef struct {
    ob_score_kernel *score_box, *pass_entries, *project;
    ob_walk_kernels walk;
} ob_score_kernels;

/* What the kernel adds up. */
typedef struct {
    int32_t width; /* in ticks */
    int64_t sum;
    uint32_t weight, softness; /* of 64 boxes below 2^23 */
} ob_event_totals;

struct ob_score {
    ob_real snr;
    ob_dip dip; /* of all the events */
    /* Kept only when asked for: */
    int32_t events;
    ob_real squares; /* sum^2 / weight, summed over the events */
    ob_time first;   /* to a tick */

    /* Set once, with the workspace. */
    const ob_noise_model *noise;
    const ob_score_kernels *kernels;

    bool active;
    ob_walk walk;
    int32_t ticks[OB_TICKS_ROOM]; /* of the events in hand */
};

void ob_reset_score(ob_score *score);

#define OB_BY_EVENT (-1) /* as OB_NO_BAR, and the events are looked at one by one too */

/* A task. The box is 1 to OB_MAX_WIDTH cells wide. Below the bar of dip.h, its S/N is given as 0.
 */
bool ob_score_box(ob_score *score, const ob_box *box, int32_t bar);

#endif
