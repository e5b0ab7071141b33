/* The lookup, the Y filter and the stop: see lookup.h, and docs/detection.md for the evidence. */
#include "lookup.h"

#define ONE 128   /* of D */
#define Y_BITS 11 /* y is scaled to below 8, so that its products fit 32 bits */
#define Y_MAX 0x800
#define AMPLITUDE_MAX 0x1FFF

/* The window reaches this many deviations of y2, Q8; and this far in D2, Q7, since a transit lies
 * between the templates. */
#define WINDOW_DEVIATIONS 300
#define WINDOW_LATTICE 14

/* The most Y that noise may give, Q8; and the share of |y|^2 that the lattice may add, Q8. */
#define FILTER_NOISE 900
#define FILTER_LATTICE 40

/* The mean and the variance of D1, over the transits that a fiducial answers for. */
#define MEAN_OVERLAP OB_SCALED(187, 8)
#define OVERLAP_VARIANCE OB_SCALED(139, 13)
#define UNSHARED_VARIANCE OB_SCALED(115, 8) /* the mean of 1 - D1^2 */
#define STOP_DEVIATIONS OB_SCALED(3, 2)

/* ---- The lookup ---- */

/* Whether amplitude * d1 - 2 sqrt(1 - d1^2) <= y1, which is true up to some d1 and false above. */
static bool reachable(int32_t d1, ob_q16 amplitude, ob_q16 y1)
{
    int64_t shortfall = (((int64_t)amplitude * d1) >> 7) - y1;
    return (shortfall <= 0)
           || ((shortfall <= 0x20000)
               && (ob_times((int32_t)shortfall, (int32_t)shortfall)
                   <= ((int64_t)((ONE * ONE) - (d1 * d1)) << 20)));
}

uint32_t ob_lookup(const uint8_t *list, uint32_t count, ob_q16 amplitude, ob_q16 y1,
                   uint32_t *comparisons)
{
    uint32_t low = 0U;
    uint32_t high = count;
    while (low < high) {
        uint32_t middle = low + ((high - low) / 2U);
        ob_count(comparisons, 1U);
        if (reachable(ob_signed_byte(list[middle * OB_ENTRY_BYTES]), amplitude, y1)) {
            low = middle + 1U;
        } else {
            high = middle;
        }
    }
    return low;
}

/* How far the y2 that this entry expects lies above the one that was found. */
static int32_t excess(const ob_window *w, int32_t index)
{
    int32_t d2 = ob_signed_byte(w->list[((uint32_t)index * OB_ENTRY_BYTES) + 1U]);
    return ((w->likeliest * d2) >> 7) - w->y[1];
}

/* The first entry that is not below the window. */
static int32_t first_in_reach(const ob_window *w, uint32_t *comparisons)
{
    int32_t low = 0;
    int32_t high = w->entries.to;
    while (low < high) {
        int32_t middle = (low + high) >> 1;
        int32_t below = (excess(w, middle) < -w->reach) ? -1 : 0; /* a mask needs no branch */
        low += ((middle + 1) - low) & below;
        high = middle + ((high - middle) & below);
        ob_count(comparisons, 1U);
    }
    return low;
}

void ob_raise_amplitude(ob_window *w, ob_real amplitude)
{
    w->amplitude = ob_min(ob_to_fixed(amplitude, 8 - w->shift), AMPLITUDE_MAX);
    w->likeliest = ob_max(w->amplitude, w->y[0] + (w->y[0] / 4));
    w->reach = ((w->noise * WINDOW_DEVIATIONS) >> 8) + ((w->likeliest * WINDOW_LATTICE) >> 7);
    w->reach = w->two_sided ? w->reach : INT32_MAX;
}

void ob_open_window(ob_window *w, const ob_band *band, const ob_real *y, ob_real spread,
                    ob_real amplitude, uint32_t *comparisons)
{
    ob_real largest =
        ob_max(ob_max(ob_abs(y[0]), ob_abs(y[1])), ob_max(ob_abs(y[2]), ob_abs(y[3])));
    int32_t square = 0;
    w->list = band->list;
    w->entries.from = 0;
    w->entries.to = (int32_t)band->count;
    w->shift = ob_max((ob_bits((uint32_t)ob_to_fixed(largest, 0)) + 8) - Y_BITS, 0);
    for (int32_t m = 0; m < 4; m++) {
        w->y[m] = ob_clamp(ob_to_fixed(y[m], 8 - w->shift), -Y_MAX, Y_MAX);
        square += w->y[m] * w->y[m];
    }
    w->noise = ob_min(ob_to_fixed(spread, 8 - w->shift), Y_MAX);
    w->along =
        square - ((square >> 8) * FILTER_LATTICE) - (((w->noise * w->noise) >> 8) * FILTER_NOISE);
    bool looks = (w->switched_off & OB_NO_LOOKUP) == 0U;
    w->two_sided = looks && band->is_sorted_on_d2;
    ob_raise_amplitude(w, amplitude);
    if (w->two_sided) {
        w->entries.from = first_in_reach(w, comparisons);
    } else if (looks) {
        ob_q16 most = ob_min(ob_to_fixed(amplitude, 16), 0x3FFFFFFF);
        w->entries.to =
            (int32_t)ob_lookup(w->list, band->count, most, ob_to_fixed(y[0], 16), comparisons);
    } else {
        /* the whole list */
    }
}

bool ob_take_entry(ob_window *w, ob_entry *entry)
{
    bool taken = (w->entries.from < w->entries.to) && (excess(w, w->entries.from) <= w->reach);
    if (taken) {
        ob_read_entry(w->list, (uint32_t)w->entries.from, entry);
        w->entries.from++;
    }
    return taken;
}

/* ---- The Y filter ---- */

/* The paper's Y = |y - z D|^2, under the noise above, and at the best z from A up. Its part across
 * D is |y|^2 - (D.y)^2 / |D|^2. Its part along D is 0 unless D.y falls short of A |D|^2. */
bool ob_passes_filter(const ob_window *w, const ob_entry *entry)
{
    int32_t norm = 0;
    int32_t dot = 0;
    for (int32_t m = 0; m < 4; m++) {
        norm += entry->d[m] * entry->d[m];
        dot += entry->d[m] * w->y[m];
    }
    norm >>= 7;
    dot = ob_max(dot >> 7, 0);
    /* 1 - |D|^2 is kept above 1/32, for what rounding and uneven sampling do to D. */
    int32_t rest = ob_max(ONE - norm, ONE / 32);
    int32_t shortfall = ob_max(((w->amplitude * norm) >> 7) - dot, 0);
    int32_t spare = (dot * dot) - ((w->along >> 7) * norm);
    return ((w->switched_off & OB_NO_FILTER) != 0U)
           || ((shortfall * shortfall) <= ((spare >> 7) * rest));
}

/* ---- The stop ---- */

ob_real ob_least_y1(ob_real needed)
{
    ob_real variance = ob_add_product(UNSHARED_VARIANCE, ob_square(needed), OVERLAP_VARIANCE);
    return ob_sub(ob_mul(needed, MEAN_OVERLAP), ob_mul(ob_sqrt(variance), STOP_DEVIATIONS));
}
