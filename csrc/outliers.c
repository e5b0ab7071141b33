/* Removes what cannot be a transit: one-cell spikes of either sign, and flares. Never a dip. */
#include "stages.h"

#define NEAR 3               /* cells within which a neighbour can vouch against a low cell */
#define FLARE_SQUARE 18      /* squared S/N from which a brightening is a flare */
#define SPIKE_SQUARE 25      /* and from which one low cell may be a spike */
#define DIP_SQUARE 9
#define DEEP_SQUARE 20
#define UNIT_SUSPECTS 64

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
    return near && exceeds(drop, 5, variance) && (((10 * sag) < drop) || !exceeds(sag / 2, 2, variance));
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

static bool sum_residuals(ob_search *s)
{
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, 2 * OB_UNIT_CELLS, &r);
    uint32_t sum = (r.from == 0) ? 0U : s->cell.sum[r.from];
    uint32_t weight_sum = (r.from == 0) ? 0U : s->cell.weight_sum[r.from];
    s->cell.sum[r.from] = sum;
    s->cell.weight_sum[r.from] = weight_sum;
    for (int32_t i = r.from; i < r.to; i++) {
        sum += (uint32_t)ob_saturate(((int64_t)s->cell.residual[i] * s->cell.base[i]) >> (8 + OB_U_SHIFT), OB_U_MAX);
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
        if ((sum > 0) && ((uint64_t)((int64_t)sum * sum) > ((uint64_t)weight * limit))) {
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
        finished = ob_measure_boxes(s, width, 0U, &n->box[0]);
    } else {
        finished = mark_dips(s, width);
    }
    return ob_advance(&n->step, finished, 2);
}

/* ---- With a noise model ----
 *
 * Under C^-1 a dip has bright flanks and a flare has dark ones, but a flank is always weaker than
 * its cause. So a feature is removed only if no dip near it explains the data better. */

/* A test of boxes of one width against a squared S/N. */
typedef struct {
    int32_t width;
    uint32_t limit; /* on sum^2 / weight */
    int32_t level;  /* of the variance */
} box_test;

static void prepare(const ob_search *s, int32_t index, int32_t square, box_test *test)
{
    ob_real variance = s->noise.box[index];
    test->width = ob_measured_width(index);
    test->limit = (uint32_t)ob_to_fixed(ob_mul(variance, ob_int(square)), 0) + 1U;
    test->level = ob_level((uint32_t)variance.m) + (OB_OCTAVE * ob_max(variance.e, -64));
}

/* The level of the squared S/N of the box from cell i, with its sign; 0 below the test's limit. */
static int32_t strength(const ob_search *s, int32_t i, const box_test *test)
{
    int32_t end = ob_min(i + test->width, s->grid.cells);
    int32_t sum = (int32_t)(s->cell.sum[end] - s->cell.sum[i]);
    uint32_t weight = s->cell.weight_sum[end] - s->cell.weight_sum[i];
    int32_t level = 0;
    if ((uint64_t)((int64_t)sum * sum) > ((uint64_t)weight * test->limit)) {
        level = ob_max((2 * ob_level(ob_magnitude(sum))) - ob_level(weight) - test->level, 1);
    }
    return (sum < 0) ? -level : level;
}

/* Leaves in `scratch` the strength of the strongest dip of two cells or more that starts or ends
 * at each cell. */
static bool find_dips(ob_search *s)
{
    int32_t *dips = s->cell.scratch;
    ob_range r;
    bool last;
    if (s->noise.width == 0) {
        last = ob_sweep(s, s->grid.cells, 4 * OB_UNIT_CELLS, &r);
        for (int32_t i = r.from; i < r.to; i++) {
            dips[i] = 0;
        }
    } else {
        box_test test;
        prepare(s, s->noise.width, DIP_SQUARE, &test);
        int32_t stride = (test.width + 5) / 6;
        last = ob_sweep(s, ((s->grid.cells - test.width) / stride) + 1, OB_UNIT_CELLS, &r);
        for (int32_t i = r.from * stride; i < (r.to * stride); i += stride) {
            int32_t level = strength(s, i, &test);
            if (level > 0) {
                dips[i] = ob_max(dips[i], level);
                dips[(i + test.width) - 1] = ob_max(dips[(i + test.width) - 1], level);
            }
        }
    }
    return ob_advance(&s->noise.width, last, s->noise.widths - 1);
}

static void remove_cells(ob_search *s, int32_t from, int32_t count)
{
    for (int32_t i = from; i < ob_min(from + count, s->grid.cells); i++) {
        s->noise.removed += (s->cell.base[i] != 0U) ? 1 : 0;
        s->cell.base[i] = 0U;
    }
}

/* Judges a feature at cell i of this strength and width against its surroundings. */
static void judge(ob_search *s, int32_t i, int32_t level, int32_t width, const box_test *single)
{
    int32_t reach = s->grid.order + 2;
    int32_t dip = 0, spike = 0, flare = 0;
    for (int32_t j = ob_max(i - reach, 0); j < ob_min(i + width + reach, s->grid.cells); j++) {
        int32_t alone = strength(s, j, single);
        dip = ob_max(dip, s->cell.scratch[j]);
        spike = ob_max(spike, alone);
        flare = ob_max(flare, -alone);
    }
    if (level > 0) {
        /* Half an octave is 19% in S/N. */
        if ((level > (dip + (OB_OCTAVE / 2))) && (level >= spike) && (level > flare)) {
            remove_cells(s, i, 1);
        }
    } else if ((-level > dip) && (-level > spike) && (-level >= flare)) {
        /* A flare decays for about an hour more for each doubling of its S/N. */
        int32_t doublings = ob_max(-level - ob_level(FLARE_SQUARE), 0) / OB_OCTAVE;
        remove_cells(s, i, width + ob_min((doublings * s->grid.day) / 48, OB_RUN_GAP));
    } else {
        /* the flank of something stronger */
    }
}

static bool remove_unexplained(ob_search *s)
{
    box_test spike, flare[3];
    ob_range r;
    bool last = ob_sweep(s, s->grid.cells, UNIT_SUSPECTS, &r);
    prepare(s, 0, SPIKE_SQUARE, &spike);
    for (int32_t k = 0; k < 3; k++) {
        prepare(s, ob_min((k * (k + 1)) / 2, s->noise.widths - 1), FLARE_SQUARE, &flare[k]);
    }
    for (int32_t i = r.from; i < r.to; i++) {
        int32_t level = ob_max(strength(s, i, &spike), 0);
        int32_t width = 1;
        for (int32_t k = 0; (k < 3) && (level <= 0); k++) {
            int32_t brightening = strength(s, i, &flare[k]);
            if (brightening < level) {
                level = brightening;
                width = flare[k].width;
            }
        }
        if (level != 0) {
            judge(s, i, level, width, &flare[0]);
        }
    }
    return last;
}

bool ob_remove_flares(ob_search *s)
{
    bool finished = (s->noise.step == 0) ? find_dips(s) : remove_unexplained(s);
    return ob_advance(&s->noise.step, finished, 1);
}
