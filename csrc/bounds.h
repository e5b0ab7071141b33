/* The limits on every repetition in a search. ceiling.c multiplies them out. */
#ifndef OB_BOUNDS_H
#define OB_BOUNDS_H

#include "real.h"

#define OB_CLEANING_PASSES 3  /* times that the noise model is fitted again without outliers */
#define OB_FILL_SWEEPS 2      /* over the bridged cells */
#define OB_MOST_TRIALS 200    /* boxes scored in one climb */
#define OB_ALIASES 9          /* multiples and fractions of a period that are tried */
#define OB_MOST_CHANGES 4     /* from one of those to another */
#define OB_MOST_ITERATIONS 10 /* of one fit */
#define OB_UNIT_STEPS 16      /* cells and events in one unit of the fit */
#define OB_MOST_HOLDS 4       /* times that a deep event is held more widely */
#define OB_MOST_HARMONICS 10  /* subtracted for one period */
#define OB_MOST_WAVES 3       /* periods whose harmonics are subtracted */

/* Longer data hold more glitches, and each costs a round. */
static inline int32_t ob_most_rejections(int32_t occupied)
{
    return ob_min(8 + (occupied / 2048), 24);
}

#endif
