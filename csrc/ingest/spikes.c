/* Removes one-cell spikes of either sign before there is a noise model, and marks other sharp
 * features. Works on the cells as ingest lists them. */
#include "steps.h"

#define NEAR 3 /* cells within which a neighbour shows whether a low cell is part of a dip */

static int32_t listed_flux(const ob_ingest *in, int32_t k)
{
    int32_t end = in->cells.occupied - 1;
    return (int32_t)in->list.flux[(k < 0) ? -k : ((k > end) ? ((2 * end) - k) : k)];
}

/* A cell far below both neighbours, while those are level with theirs. A short transit that is
 * deep enough to stand out so far pulls a neighbour down too. */
static bool is_dropout(const ob_ingest *in, int32_t k, int32_t drop, ob_real deviation)
{
    const int32_t *index = in->list.cell;
    int64_t sag = (int64_t)(listed_flux(in, k - 2) - listed_flux(in, k - 1))
                  + (listed_flux(in, k + 2) - listed_flux(in, k + 1));
    bool near = ((k > 0) && ((index[k] - index[k - 1]) <= NEAR))
                || (((k + 1) < in->cells.occupied) && ((index[k + 1] - index[k]) <= NEAR));
    return near && (((10 * sag) < drop) || (ob_int64(sag) <= ob_scale(deviation, 2)));
}

/* A cell that lies off the line between its neighbours. */
static void judge_cell(ob_ingest *in, int32_t k)
{
    int32_t i = in->list.cell[k];
    int32_t own = listed_flux(in, k), left = listed_flux(in, k - 1), right = listed_flux(in, k + 1);
    int32_t drop = ob_min(left, right) - own;
    ob_real deviation = ob_sqrt(ob_div(in->cells.scatter, ob_fixed(in->curve.base_weight[i], 8)));
    bool far = ob_int(ob_max(own - ob_max(left, right), drop)) > ob_mul(deviation, OB_WHOLE(5));
    in->curve.marks[i] |= OB_SHARP;
    if (far && ((drop < 0) || is_dropout(in, k, drop, deviation))) {
        in->curve.base_weight[i] = 0U;
    }
}

bool ob_remove_spikes(ob_ingest *in)
{
    /* The variance at weight 1; the limit keeps 32 times it within int64_t. */
    int64_t unit = ob_clamp64(ob_to_fixed64(in->cells.scatter, 8), 1, (int64_t)1 << 56);
    int64_t screen = unit * 32;
    const uint32_t *flux = in->list.flux;
    int32_t end = in->cells.occupied - 1;
    ob_range r;
    bool last = ob_sweep(&in->cursor, in->cells.occupied, OB_UNIT_CELLS, &r);
    for (int32_t k = OB_VECTOR_KERNEL(in, pass_spikes, r.from, r.to, &screen); k < r.to;
         k = OB_VECTOR_KERNEL(in, pass_spikes, k + 1, r.to, &screen)) {
        int32_t i = in->list.cell[k];
        uint32_t left = flux[(k > 0) ? (k - 1) : 1];
        uint32_t right = flux[(k < end) ? (k + 1) : (end - 1)];
        int32_t bend = ob_min(ob_abs((int32_t)flux[k] - (int32_t)((left + right) / 2U)), 0x2000000);
        if ((ob_times(bend, bend) * in->curve.base_weight[i]) > screen) {
            judge_cell(in, k);
        }
    }
    return last;
}
