/* Removes flares, and the spikes that only the noise model shows. Never a dip.
 *
 * Under C^-1 a dip has bright flanks and a flare has dark ones, but a flank is always weaker than
 * its cause. So a feature is removed only if no dip near it explains the data better. */
#include "steps.h"

#define FLARE_SQUARE 18 /* squared S/N from which a brightening is a flare */
#define SPIKE_SQUARE 25 /* and from which one low cell may be a spike */

/* The level of the squared S/N of a box, with the box's sign. `noise` is its variance's level. */
static int32_t strength(const ob_noise *n, int32_t start, int32_t width, int32_t noise)
{
    int32_t from = ob_clamp(start, 0, n->grid->cells);
    int32_t to = ob_clamp(start + width, 0, n->grid->cells);
    int32_t sum = (int32_t)(n->u_sum[to] - n->u_sum[from]);
    uint32_t weight = n->weight_sum[to] - n->weight_sum[from];
    int32_t level = (weight > 0U)
                        ? ob_max(ob_square_level(ob_magnitude(sum)) - ob_level(weight) - noise, 0)
                        : 0;
    return (sum < 0) ? -level : level;
}

/* Whether a dip of two cells or more reaches `level`, among those that end within a cell of `end`
 * or start within a cell of `start`. */
static bool dip_reaches(const ob_noise *n, int32_t end, int32_t start, int32_t level)
{
    bool reaches = false;
    for (int32_t width = 2; (width <= (1 << (n->model.widths - 1))) && !reaches;
         width += 1 + (width / 12)) {
        int32_t noise = ob_real_level(ob_box_variance(&n->model, width * OB_CELL));
        for (int32_t slip = -1; (slip <= 1) && !reaches; slip++) {
            reaches = (strength(n, (end + slip) - width, width, noise) >= level)
                      || (strength(n, start + slip, width, noise) >= level);
        }
    }
    return reaches;
}

/* A deep transit of two or three cells can pass for a spike under a model that it has spoilt
 * itself. But in the bare residual it takes a neighbour down with it. */
static bool has_low_neighbour(const ob_noise *n, int32_t i)
{
    bool low = false;
    for (int32_t j = ob_max(i - 1, 0); j < ob_min(i + 2, n->grid->cells); j++) {
        low =
            low
            || ((j != i) && (n->curve.base_weight[j] != 0U) && ((n->curve.marks[j] & OB_DEEP) != 0U)
                && ((4 * n->residual[j]) > n->residual[i]));
    }
    return low;
}

static void remove_cells(ob_noise *n, int32_t from, int32_t count)
{
    for (int32_t i = from; i < ob_min(from + count, n->grid->cells); i++) {
        n->removed += (n->curve.base_weight[i] != 0U) ? 1 : 0;
        n->curve.base_weight[i] = 0U;
    }
}

/* Weighs the feature at cell i against its surroundings. */
static void judge_feature(ob_noise *n, int32_t i)
{
    int32_t noise = ob_real_level(n->model.box[0]);
    int32_t level = strength(n, i, 1, noise);
    int32_t width = 1;
    bool is_spike = level >= ob_level(SPIKE_SQUARE);
    for (int32_t k = 1; !is_spike && (k < ob_min(OB_FLARE_WIDTHS, n->model.widths)); k++) {
        int32_t brightening = strength(n, i, 1 << k, ob_real_level(n->model.box[k]));
        width = (brightening < level) ? (1 << k) : width;
        level = ob_min(level, brightening);
    }
    bool strongest = is_spike ? !has_low_neighbour(n, i) : (-level >= ob_level(FLARE_SQUARE));
    for (int32_t j = i - (n->grid->order + 2); (j < (i + width + n->grid->order + 2)) && strongest;
         j++) {
        strongest = ob_abs(strength(n, j, 1, noise)) <= ob_abs(level);
    }
    /* An octave is a factor of 1.41 in S/N. A low cell must clearly beat every dip that holds it. A
     * flare's rise is also one edge of a dip, which must have its other edge to win. */
    if (strongest
        && !(is_spike ? dip_reaches(n, i + 1, i, level - (OB_OCTAVE / 2))
                      : dip_reaches(n, i, i + width, (OB_OCTAVE / 8) - level))) {
        /* A flare decays for about an hour more for each doubling of its S/N. */
        int32_t octaves = ob_max(-level - ob_level(FLARE_SQUARE), 0) / OB_OCTAVE;
        n->outliers = ob_add(n->outliers, ob_scale(OB_WHOLE(1), (ob_abs(level) / OB_OCTAVE) + 1));
        remove_cells(n, i, width + ob_min((octaves * n->grid->day) / 48, OB_RUN_GAP));
    }
}

/* A unit screens cells up to the first suspect, and judges that one. */
bool ob_remove_flares(ob_noise *n)
{
    const uint32_t *sum = n->u_sum;
    const uint32_t *weight = n->weight_sum;
    int32_t cells = n->grid->cells;
    uint32_t limit[OB_FLARE_WIDTHS];
    for (int32_t k = 0; k < OB_FLARE_WIDTHS; k++) {
        ob_real variance = n->model.box[ob_min(k, n->model.widths - 1)];
        limit[k] = (uint32_t)ob_to_fixed(ob_mul(variance, OB_WHOLE(FLARE_SQUARE)), 0);
    }
    int32_t i = n->cursor;
    int32_t end = ob_min(i + (2 * OB_UNIT_CELLS), cells);
    bool suspect = false;
    while ((i < end) && !suspect) {
        i = OB_VECTOR_KERNEL(n, pass_flares, i, end - 1, limit);
        int32_t second = ob_min(i + 2, cells), fourth = ob_min(i + 4, cells);
        suspect =
            ob_stands_out(ob_abs((int32_t)(sum[i + 1] - sum[i])), weight[i + 1] - weight[i],
                          limit[0])
            || ob_stands_out((int32_t)(sum[i] - sum[second]), weight[second] - weight[i], limit[1])
            || ob_stands_out((int32_t)(sum[i] - sum[fourth]), weight[fourth] - weight[i], limit[2]);
        i++;
    }
    if (suspect) {
        judge_feature(n, i - 1);
    }
    n->cursor = (i < cells) ? i : 0;
    return i == cells;
}
