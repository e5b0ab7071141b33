/* Removes what cannot be a transit: one-cell spikes of either sign, and flares. Never a dip. */
#include "stages.h"

#define NEAR 3          /* cells within which a neighbour can vouch against a low cell */
#define FLARE_SQUARE 18 /* squared S/N from which a brightening is a flare */
#define SPIKE_SQUARE 25 /* and from which one low cell may be a spike */
#define FLARE_WIDTHS 3  /* a flare is sought in boxes of 1, 2 and 4 cells */
#define DEEP_SQUARE 20

/* ---- Before there is a noise model: the cells as ingest lists them ---- */

static int64_t listed_flux(const ob_search *s, int32_t k)
{
    int32_t end = s->ingest.occupied - 1;
    return (int64_t)s->cell.sum[(k < 0) ? -k : ((k > end) ? ((2 * end) - k) : k)];
}

static bool exceeds(int64_t difference, int32_t deviations, int64_t variance)
{
    return (difference > 0) && ((difference * difference) > (deviations * deviations * variance));
}

/* A cell far below both neighbours, while those are level with theirs. A short transit that is
 * deep enough to stand out so far pulls a neighbour down too. */
static bool is_dropout(const ob_search *s, int32_t k, int64_t variance)
{
    const int32_t *index = s->cell.scratch;
    int64_t left = listed_flux(s, k - 1);
    int64_t right = listed_flux(s, k + 1);
    int64_t drop = ((left < right) ? left : right) - listed_flux(s, k);
    int64_t sag = (listed_flux(s, k - 2) - left) + (listed_flux(s, k + 2) - right);
    bool near = ((k > 0) && ((index[k] - index[k - 1]) <= NEAR))
                || (((k + 1) < s->ingest.occupied) && ((index[k + 1] - index[k]) <= NEAR));
    return near && exceeds(drop, 5, variance)
           && (((10 * sag) < drop) || !exceeds(sag / 2, 2, variance));
}

bool ob_remove_spikes(ob_search *s)
{
    /* The variance at weight 1; the limit keeps 40 times it within int64_t. */
    int64_t unit = ob_clamp64(ob_to_fixed64(s->ingest.scatter, 8), 1, (int64_t)1 << 56);
    int64_t screen = unit * 32;
    const uint32_t *flux = s->cell.sum;
    int32_t end = s->ingest.occupied - 1;
    ob_range r;
    bool last = ob_sweep(s, s->ingest.occupied, OB_UNIT_CELLS / 2, &r);
    for (int32_t k = r.from; k < r.to; k++) {
        int32_t i = s->cell.scratch[k];
        uint32_t left = flux[(k > 0) ? (k - 1) : 1];
        uint32_t right = flux[(k < end) ? (k + 1) : (end - 1)];
        int64_t bend = ob_saturate((int64_t)flux[k] - ((left + right) / 2U), 0x2000000);
        if ((bend * bend * s->cell.base[i]) > screen) {
            int64_t variance = ob_to_fixed64(ob_div(ob_int(unit), ob_int(s->cell.base[i])), 0);
            int64_t rise = (int64_t)flux[k] - ((left > right) ? left : right);
            s->cell.marks[i] |= OB_WILD;
            if (exceeds(rise, 5, variance) || is_dropout(s, k, variance)) {
                s->cell.base[i] = 0U;
            }
        }
    }
    return last;
}

/* ---- With a trend ----
 *
 * Deep transits would teach the noise model that the star wanders, and it would then see little
 * of them but their edges. So dips of two hours that stand out of the bare residual are marked. */

/* Whether a box is a dip with sum^2 / weight above the limit. */
static inline bool stands_out(int32_t sum, uint32_t weight, uint32_t limit)
{
    return (sum > 0) && ((uint64_t)ob_times(sum, sum) > ((uint64_t)weight * limit));
}

static bool sum_residuals(ob_search *s)
{
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, 2 * OB_UNIT_CELLS, &r);
    uint32_t sum = (r.from == 0) ? 0U : s->cell.sum[r.from];
    uint32_t weight_sum = (r.from == 0) ? 0U : s->cell.weight_sum[r.from];
    s->cell.sum[r.from] = sum;
    s->cell.weight_sum[r.from] = weight_sum;
    for (int32_t i = r.from; i < r.to; i++) {
        sum += (uint32_t)ob_saturate(
            ((int64_t)s->cell.residual[i] * s->cell.base[i]) >> (8 + OB_U_SHIFT), OB_U_MAX);
        weight_sum += s->cell.base[i];
        s->cell.sum[i + 1] = sum;
        s->cell.weight_sum[i + 1] = weight_sum;
    }
    return last;
}

static bool mark_dips(ob_search *s, int32_t width)
{
    uint32_t limit = (uint32_t)ob_to_fixed(ob_mul(s->noise.box[0], ob_int(DEEP_SQUARE)), 0) + 1U;
    ob_range r;
    bool last = ob_sweep(s, (s->grid.cells - width) + 1, OB_UNIT_CELLS, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        int32_t sum = (int32_t)(s->cell.sum[i + width] - s->cell.sum[i]);
        uint32_t weight = s->cell.weight_sum[i + width] - s->cell.weight_sum[i];
        if (stands_out(sum, weight, limit)) {
            for (int32_t j = i; j < (i + width); j++) {
                s->noise.deep += ((s->cell.marks[j] & OB_DEEP) == 0U) ? 1 : 0;
                s->cell.marks[j] |= OB_DEEP;
            }
        }
    }
    return last;
}

bool ob_mark_deep_dips(ob_search *s)
{
    ob_noise_state *n = &s->noise;
    int32_t width = ob_clamp(s->grid.day / 12, 1, OB_MIN_CELLS);
    bool finished;
    if (n->step == 0) {
        n->box[0] = ob_int(INT32_MAX);
        finished = sum_residuals(s);
    } else if (n->step == 1) {
        finished = ob_measure_boxes(s, width, width, 0U, &n->box[0]);
    } else {
        finished = mark_dips(s, width);
    }
    return ob_advance(&n->step, finished, 2);
}

/* ---- With a noise model ----
 *
 * Under C^-1 a dip has bright flanks and a flare has dark ones, but a flank is always weaker than
 * its cause. So a feature is removed only if no dip near it explains the data better. */

/* The level of the squared S/N of a box, with the box's sign. `noise` is its variance's level. */
static int32_t strength(const ob_search *s, int32_t start, int32_t width, int32_t noise)
{
    int32_t from = ob_clamp(start, 0, s->grid.cells);
    int32_t to = ob_clamp(start + width, 0, s->grid.cells);
    int32_t sum = (int32_t)(s->cell.sum[to] - s->cell.sum[from]);
    uint32_t weight = s->cell.weight_sum[to] - s->cell.weight_sum[from];
    int32_t level = (weight > 0U)
                        ? ob_max(ob_square_level(ob_magnitude(sum)) - ob_level(weight) - noise, 0)
                        : 0;
    return (sum < 0) ? -level : level;
}

/* Whether a dip of two cells or more reaches `level`, among those that end within a cell of `end`
 * or start within a cell of `start`. */
static bool dip_reaches(const ob_search *s, int32_t end, int32_t start, int32_t level)
{
    bool reaches = false;
    for (int32_t width = 2; (width <= (1 << (s->noise.widths - 1))) && !reaches;
         width += 1 + (width / 12)) {
        int32_t noise = ob_real_level(ob_box_variance(s, width * OB_CELL));
        for (int32_t slip = -1; (slip <= 1) && !reaches; slip++) {
            reaches = (strength(s, (end + slip) - width, width, noise) >= level)
                      || (strength(s, start + slip, width, noise) >= level);
        }
    }
    return reaches;
}

static void remove_cells(ob_search *s, int32_t from, int32_t count)
{
    for (int32_t i = from; i < ob_min(from + count, s->grid.cells); i++) {
        s->noise.removed += (s->cell.base[i] != 0U) ? 1 : 0;
        s->cell.base[i] = 0U;
    }
}

/* Weighs the feature at cell i against its surroundings. */
static void judge(ob_search *s, int32_t i)
{
    int32_t noise = ob_real_level(s->noise.box[0]);
    int32_t level = strength(s, i, 1, noise);
    int32_t width = 1;
    bool is_spike = level >= ob_level(SPIKE_SQUARE);
    for (int32_t k = 1; !is_spike && (k < ob_min(FLARE_WIDTHS, s->noise.widths)); k++) {
        int32_t brightening = strength(s, i, 1 << k, ob_real_level(s->noise.box[k]));
        width = (brightening < level) ? (1 << k) : width;
        level = ob_min(level, brightening);
    }
    bool strongest = is_spike || (-level >= ob_level(FLARE_SQUARE));
    for (int32_t j = i - (s->grid.order + 2); (j < (i + width + s->grid.order + 2)) && strongest;
         j++) {
        strongest = ob_abs(strength(s, j, 1, noise)) <= ob_abs(level);
    }
    /* An octave is a factor of 1.41 in S/N. A low cell must clearly beat every dip that holds it. A
     * flare's rise is also one edge of a dip, which must have its other edge to win. */
    if (strongest
        && !(is_spike ? dip_reaches(s, i + 1, i, level - (OB_OCTAVE / 2))
                      : dip_reaches(s, i, i + width, (OB_OCTAVE / 8) - level))) {
        /* A flare decays for about an hour more for each doubling of its S/N. */
        int32_t octaves = ob_max(-level - ob_level(FLARE_SQUARE), 0) / OB_OCTAVE;
        remove_cells(s, i, width + ob_min((octaves * s->grid.day) / 48, OB_RUN_GAP));
    }
}

/* A unit screens cells up to the first suspect, and judges that one. */
bool ob_remove_flares(ob_search *s)
{
    const uint32_t *sum = s->cell.sum;
    const uint32_t *weight = s->cell.weight_sum;
    int32_t cells = s->grid.cells;
    uint32_t limit[FLARE_WIDTHS];
    for (int32_t k = 0; k < FLARE_WIDTHS; k++) {
        ob_real variance = s->noise.box[ob_min(k, s->noise.widths - 1)];
        limit[k] = (uint32_t)ob_to_fixed(ob_mul(variance, OB_WHOLE(FLARE_SQUARE)), 0);
    }
    int32_t i = s->cursor;
    int32_t end = ob_min(i + OB_UNIT_CELLS, cells);
    bool suspect = false;
    for (; (i < end) && !suspect; i++) {
        int32_t second = ob_min(i + 2, cells), fourth = ob_min(i + 4, cells);
        suspect =
            stands_out(ob_abs((int32_t)(sum[i + 1] - sum[i])), weight[i + 1] - weight[i], limit[0])
            || stands_out((int32_t)(sum[i] - sum[second]), weight[second] - weight[i], limit[1])
            || stands_out((int32_t)(sum[i] - sum[fourth]), weight[fourth] - weight[i], limit[2]);
    }
    if (suspect) {
        judge(s, i - 1);
    }
    s->cursor = (i < cells) ? i : 0;
    return i == cells;
}
