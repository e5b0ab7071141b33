/* Weights that follow the noise where it changes with time. */
#include "steps.h"

#define PATCH_REACH 6 /* patches of three hours, on either side, that set a cell's weight */
#define UNIT_PATCHES 32

/* 16 sqrt(v), rounded down, for v from 1 to 2^16. */
static uint32_t root(uint32_t v)
{
    uint32_t square = v << 8;
    uint32_t guess = 16U << ((ob_bits(v) + 1) / 2);
    while ((guess * guess) > square) {
        guess = (guess + (square / guess)) / 2U;
    }
    return guess;
}

static int32_t patch_size(const ob_noise *n)
{
    return ob_clamp(n->grid->day / 8, 2, OB_UNIT_CELLS);
}

/* Sums the |innovation| at unit weight in each of these patches, and counts its cells. */
static void sum_patches(ob_noise *n, const ob_range *r, int32_t size)
{
    uint32_t weight = OB_UNIT_WEIGHT, root_weight = 256U;
    const uint16_t *base = n->curve.base_weight;
    const uint8_t *marks = n->curve.marks, *age = n->age;
    const int32_t *innovation = n->innovation;
    int32_t cells = size;
    for (int32_t patch = OB_VECTOR_KERNEL(n, sum_patches, r->from, r->to, &cells); patch < r->to;
         patch++) {
        int32_t end = ob_min((patch + 1) * size, n->grid->cells);
        uint32_t count = 0U, total = 0U; /* of at most 256 terms below 2^24 */
        for (int32_t i = patch * size; i < end; i++) {
            uint32_t own = (base[i] * n->model.gain[age[i]]) >> 16;
            if (((marks[i] & (OB_LIVE | OB_FILLED | OB_DEEP)) == OB_LIVE) && (own > 0U)) {
                if (own != weight) {
                    weight = own;
                    root_weight = root(own);
                }
                total += (((uint32_t)ob_min(ob_abs(innovation[i]), 0x3FFFFF)) * root_weight) >> 8;
                count++;
            }
        }
        n->patches.size[patch] = total;
        n->patches.count[patch] = count;
    }
}

/* A patch's size is its mean |innovation| at unit weight. */
static bool measure_patches(ob_noise *n)
{
    int32_t size = patch_size(n);
    ob_range r;
    bool last =
        ob_sweep(&n->cursor, ((n->grid->cells - 1) / size) + 1, (2 * OB_UNIT_CELLS) / size, &r);
    if (r.from == 0) {
        ob_spread_clear(n->spread);
    }
    sum_patches(n, &r, size);
    for (int32_t patch = OB_VECTOR_KERNEL(n, average_patches, r.from, r.to, NULL); patch < r.to;
         patch++) {
        if (n->patches.count[patch] > 0U) {
            n->patches.size[patch] /= n->patches.count[patch];
            ob_spread_count(n->spread, (int32_t)n->patches.size[patch], 0);
        }
    }
    if (last) {
        /* Undo the factor that turns a Gaussian's median square into its variance. */
        n->typical = ob_to_fixed(ob_sqrt(ob_percent(ob_spread_median(n->spread), 48)), 0);
    }
    return last;
}

/* The middle one of the sizes of those patches that hold data, or 0. */
static uint32_t median_size(const ob_noise *n, int32_t from, int32_t to)
{
    uint32_t sorted[(2 * PATCH_REACH) + 1];
    int32_t count = 0;
    sorted[0] = 0U;
    for (int32_t p = OB_VECTOR_KERNEL(n, median_size, from, to, sorted); p < to; p++) {
        if (n->patches.count[p] > 0U) {
            int32_t at = count;
            while ((at > 0) && (sorted[at - 1] > n->patches.size[p])) {
                sorted[at] = sorted[at - 1];
                at--;
            }
            sorted[at] = n->patches.size[p];
            count++;
        }
    }
    return sorted[count / 2];
}

typedef struct {
    uint64_t total;
    uint32_t count;
} patch_totals;

/* No patch counts for more than `cap`. */
static void add_patches(const ob_noise *n, int32_t from, int32_t to, uint32_t cap,
                        patch_totals *sum)
{
    for (int32_t p = from; p < to; p++) {
        sum->total +=
            (uint64_t)((n->patches.size[p] < cap) ? n->patches.size[p] : cap) * n->patches.count[p];
        sum->count += n->patches.count[p];
    }
}

/* The noise of these patches over the star's, Q8, from 1/2 to 16. It leaves 1 only by as much as it
 * differs by more than two standard errors, so that a steady star keeps even weights. */
static int32_t local_noise(const ob_noise *n, const patch_totals *patches)
{
    uint32_t typical = (uint32_t)ob_max(n->typical, 1);
    uint32_t count = patches->count;
    uint64_t total = patches->total;
    int32_t noise = 256;
    if (count > 0U) {
        uint32_t mean = ob_divide(total, count);
        int32_t ratio = ((mean / 16U) < typical) ? (int32_t)((mean << 8) / typical) : 4096;
        /* The mean of n absolute Gaussian values has a relative error of 0.755 / sqrt(n). */
        int32_t margin = (387 * 16) / (int32_t)root(count);
        noise = ob_max(ob_clamp(256, ratio - margin, ratio + margin), 128);
    }
    return noise;
}

/* Whether local_noise() is plainly 1, as it is for most patches. This takes no division. */
static bool is_steady(const ob_noise *n, const patch_totals *patches)
{
    int64_t expected = ob_times(n->typical, (int32_t)patches->count);
    int32_t excess = ob_saturate((int64_t)patches->total - expected, INT32_MAX);
    return ob_times(excess, excess) <= (2 * n->typical * expected);
}

/* The factor on the weights around a patch, Q8. No patch counts for more than twice the median, so
 * a transit does not discount itself. */
static uint32_t local_factor(const ob_noise *n, const ob_range *window, const patch_totals *all)
{
    int32_t noise = local_noise(n, all);
    if (noise > 256) {
        patch_totals capped = {0U, 0U};
        add_patches(n, window->from, window->to, 2U * median_size(n, window->from, window->to),
                    &capped);
        noise = ob_max(local_noise(n, &capped), 256);
    }
    return 0x1000000U / (uint32_t)(noise * noise);
}

static bool weigh_patches(ob_noise *n)
{
    int32_t size = patch_size(n);
    int32_t patches = ((n->grid->cells - 1) / size) + 1;
    ob_range r;
    bool last = ob_sweep(&n->cursor, patches, UNIT_PATCHES, &r);
    patch_totals all = {0U, 0U};
    ob_range window;
    window.from = ob_max(r.from - PATCH_REACH, 0);
    window.to = window.from;
    const uint16_t *base = n->curve.base_weight;
    uint16_t *weight = n->weight;
    int32_t end = ob_min(r.to * size, n->grid->cells);
    for (int32_t i = r.from * size; i < end; i++) {
        weight[i] = (base[i] != 0U) ? base[i] : (uint16_t)OB_UNIT_WEIGHT;
    }
    for (int32_t patch = r.from; patch < r.to; patch++) {
        int32_t to = ob_min(patch + PATCH_REACH + 1, patches);
        add_patches(n, window.to, to, UINT32_MAX, &all);
        window.to = to;
        if (window.from < (patch - PATCH_REACH)) {
            all.total -= (uint64_t)n->patches.size[window.from] * n->patches.count[window.from];
            all.count -= n->patches.count[window.from];
            window.from++;
        }
        if (!is_steady(n, &all)) {
            uint32_t factor = local_factor(n, &window, &all);
            for (int32_t i = patch * size; i < ob_min((patch + 1) * size, end); i++) {
                weight[i] =
                    (uint16_t)ob_clamp((int32_t)((weight[i] * factor) >> 8), 1, OB_WEIGHT_MAX);
            }
        }
    }
    return last;
}

bool ob_follow_noise(ob_noise *n)
{
    bool finished = (n->step == 0) ? measure_patches(n) : weigh_patches(n);
    return ob_advance(&n->step, finished, 1);
}
