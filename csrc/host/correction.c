/* Watches what the regressors take from a star, for pictures. */
#include <math.h>

#include "../state.h"
#include "host.h"

static void add_dimming(const ob_search *s, double sign, double *flux)
{
    double unit = ldexp(sign / s->ingest.cells.mean, -s->ingest.cells.shift);
    for (int32_t time = 0; time < s->grid.span; time++) {
        int32_t i = ob_data_place(&s->noise.model, time);
        flux[time] += (i >= 0) ? (unit * s->noise.model.dimming[i]) : NAN;
    }
}

void ob_trace_correction(ob_search *search, double *correction)
{
    while ((search->stage == OB_STAGE_INGEST) && (ob_step(search, 1U) == OB_BUSY)) {
    }
    if (search->stage == OB_STAGE_CONDITION) {
        add_dimming(search, -1.0, correction);
        while ((search->stage == OB_STAGE_CONDITION) && (search->regress != NULL)
               && ob_is_regressing(&search->regress->regression, &search->noise.model)) {
            (void)ob_step(search, 1U);
        }
        add_dimming(search, 1.0, correction);
    }
}
