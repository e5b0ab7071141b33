/* One box, once: what the searches for lone events, aliases and timing variations add up. */
#ifndef OB_DIP_H
#define OB_DIP_H

#include "../noise/noise.h"

typedef struct {
    int64_t sum, weight; /* of u, and of the weights */
    int64_t softness;    /* of the weights of cells that are covered by a part f, times f (1 - f) */
} ob_dip;

static inline void ob_clear_dip(ob_dip *dip)
{
    dip->sum = 0;
    dip->weight = 0;
    dip->softness = 0;
}

/* Adds the box of this width around this time. A cell that it covers in part counts by that part.
 */
void ob_add_dip(const ob_noise_model *noise, ob_time centre, ob_time width, ob_dip *dip);
/* Only the sum that it would add. */
int32_t ob_dip_sum(const ob_noise_model *noise, ob_time centre, ob_time width);

/* Of the star's whole weight, Q16. */
uint32_t ob_share_of_weight(const ob_noise_model *noise, int64_t weight);

/* A bar is a squared S/N to beat, in a form that whole numbers can be tested against. Nearly every
 * box that is tried loses, and is so spared the arithmetic of its S/N. */
#define OB_NO_BAR 0
#define OB_ANY_DIP 1 /* only a brightening loses */

/* A little low, for rounding. */
int32_t ob_bar_of(const ob_noise_model *noise, ob_real square);

/* The squared S/N of boxes this wide, with the sign of their sum; or 0 if that is below the bar. */
ob_real ob_dip_square(const ob_noise_model *noise, const ob_dip *dip, ob_time width, int32_t bar);

/* With no noise model, over a few cells. 0 if none holds data. */
ob_real ob_mean_residual(const ob_noise_model *noise, int32_t from, int32_t to);

#endif
