/* Vectors of 32-bit integers. The kernels are written once, in the compiler's vector operators and
 * the few operations that avx2.h and neon.h each supply. A mask is -1 or 0 in each lane. */
#ifndef OB_LANES_H
#define OB_LANES_H

#include <string.h>

#include "../noise/steps.h"
#include "../state.h"

#if OB_HAS_KERNELS

#ifdef __x86_64__
#define LANES 8
#define KERNEL __attribute__((target("avx2")))
#else
#define LANES 4
#define KERNEL
#endif
#define SHORTS (2 * LANES)
#define TALLY (2 * OB_UNIT_CELLS) /* the most values that a work unit adds to a spread */
#define INLINE static inline __attribute__((always_inline)) KERNEL

typedef int32_t lanes __attribute__((vector_size(4 * LANES)));
typedef uint32_t ulanes __attribute__((vector_size(4 * LANES)));
typedef int16_t shorts __attribute__((vector_size(4 * LANES)));
typedef uint16_t ushorts __attribute__((vector_size(4 * LANES)));
typedef float floats __attribute__((vector_size(4 * LANES)));
typedef double doubles __attribute__((vector_size(4 * LANES)));
typedef uint64_t longs __attribute__((vector_size(4 * LANES)));

/* A 64-bit number for each lane, in an order that only the processor's header knows. */
typedef struct {
    longs a, b;
} wide;

INLINE lanes all(int32_t value) { return (lanes){0} + value; }

INLINE lanes load(const void *from)
{
    lanes v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void store(void *to, lanes v) { memcpy(to, &v, sizeof v); }

#ifdef __x86_64__
#include "avx2.h"
#else
#include "neon.h"
#endif

/* Modulo 2^32. */
INLINE lanes plus(lanes a, lanes b) { return (lanes)((ulanes)a + (ulanes)b); }
INLINE lanes minus(lanes a, lanes b) { return (lanes)((ulanes)a - (ulanes)b); }
INLINE lanes times(lanes a, lanes b) { return (lanes)((ulanes)a * (ulanes)b); }
INLINE lanes left(lanes a, int bits) { return (lanes)((ulanes)a << bits); }
INLINE lanes right(lanes a, int bits) { return (lanes)((ulanes)a >> bits); }

INLINE lanes counting(int32_t first)
{
    static const int32_t steps[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return load(steps) + first;
}

INLINE lanes clamp(lanes v, int32_t low, int32_t high)
{
    return least(most(v, all(low)), all(high));
}
INLINE bool any(lanes mask) { return mask_bits(mask) != 0U; }
INLINE bool every(lanes mask) { return mask_bits(mask) == (1U << LANES) - 1U; }

/* How many lanes, from the first, are set before one is not. */
INLINE int32_t leading(lanes mask) { return __builtin_ctz(~mask_bits(mask)); }

INLINE int32_t total(lanes v) { return running_sum(v)[LANES - 1]; }

INLINE wide add_wide(wide x, wide y) { return (wide){x.a + y.a, x.b + y.b}; }
INLINE wide all_wide(uint64_t value) { return (wide){(longs){0} + value, (longs){0} + value}; }
INLINE lanes upper(wide v) { return narrow(v, 32); }

/* The products of the lanes, partly summed: for long_total(). */
INLINE longs products(lanes a, lanes b)
{
    wide product = multiply(a, b);
    return product.a + product.b;
}

/* ob_saturate(v >> bits, limit), for 2 to 31 bits and a limit up to 2^30. */
INLINE lanes saturate(wide v, int bits, int32_t limit)
{
    lanes high = clamp(upper(v), -(1 << (bits - 1)), (1 << (bits - 1)) - 1);
    return clamp(left(high, 32 - bits) | right(narrow(v, 0), bits), -limit, limit);
}

/* Added to a number below 2^51, this rounds it to a whole one, which the sum's low bits then hold.
 */
#define WHOLE 0x1.8p52

INLINE doubles to_doubles(longs v) { return (doubles)(v + (longs)((doubles){0} + WHOLE)) - WHOLE; }

/* floor(n / d) of whole numbers, n not negative. The shifted quotient is never a half. */
INLINE doubles whole_quotient(doubles n, doubles d)
{
    return (((n - ((d - 1.0) * 0.5)) / d) + WHOLE) - WHOLE;
}

INLINE floats to_floats(lanes v) { return __builtin_convertvector(v, floats); }

/* A limit for a test in floats, which then passes nothing that the exact one would stop at. */
INLINE float safely_below(uint64_t limit) { return (float)limit * 0.999F; }

INLINE lanes even_lanes(lanes a, lanes b)
{
    lanes even, odd;
    unzip(a, b, &even, &odd);
    return even;
}

/* Adds the lanes to a prefix sum whose last value is in every lane of `before`. */
INLINE void extend_sum(uint32_t *to, lanes *before, lanes v)
{
    lanes sums = running_sum(v);
    store(to, plus(sums, *before));
    *before = plus(*before, last_lane(sums));
}

INLINE lanes visible(lanes base, lanes marks, lanes hidden)
{
    return (base > 0) & ((marks & hidden) == 0);
}

/* ob_left_out(). */
INLINE lanes left_out(const ob_cells *cells, lanes time, int32_t lead, int32_t kept)
{
    lanes count = {0};
    for (const ob_range *gap = cells->cuts; gap < &cells->cuts[cells->cut_count]; gap++) {
        count += most(least(minus(time, all(lead)), all(gap->to - kept)) - gap->from, all(0));
    }
    return count;
}

INLINE lanes has_data(lanes marks) { return (marks & (OB_LIVE | OB_FILLED)) == OB_LIVE; }

/* The model's gain at the live ones among these cells. */
INLINE lanes gains_at(const ob_noise_model *noise, int32_t i, lanes live)
{
    int32_t gains[LANES];
    lanes age = choose(live, load_u8(&noise->age[i]), all(noise->order));
    if (every(age == noise->order)) {
        return all((int32_t)noise->gain[noise->order]);
    }
    for (int k = 0; k < LANES; k++) {
        gains[k] = (int32_t)noise->gain[age[k]];
    }
    return load(gains);
}

/* ob_innovation_weight() of those. */
INLINE lanes innovation_weight(const ob_noise_model *noise, int32_t i, lanes live)
{
    lanes weight = times(load_u16(&noise->weight[i]), gains_at(noise, i, live));
    return right(plus(weight, all(0x8000)), 16) & live;
}

/* Tap j of the filter of each lane's age, or 0 if it has fewer. */
INLINE lanes taps_at(const ob_noise_model *noise, lanes age, int32_t j)
{
    int32_t starts[LANES];
    lanes taps = {0};
    store(starts, (age * (age + 1)) >> 1);
    __asm__("" : "+m"(starts)); /* loads are cheaper than taking the lanes out one by one */
    for (int k = 0; k < LANES; k++) {
        taps[k] = noise->taps[starts[k] + j];
    }
    return taps & (age >= j);
}

/* Values on their way into a spread, each with its weight, or 0 if it does not count. Three short
 * loops over them are quicker than one long one, whose steps would wait for each other. */
typedef struct {
    int32_t value[TALLY], weight[TALLY];
} tally;

/* ob_spread_add() of the first `count`, whole vectors, at `level` plus `sign` times ob_level() of
 * their weights. */
INLINE void add_tally(ob_spread *spread, tally *t, int32_t count, int sign, int32_t level)
{
    lanes known = all(1), known_level = all(level + (12 * OB_OCTAVE)), unwanted = {0};
    for (int32_t k = 0; k < count; k += LANES) {
        store(&t->value[k], square_level(magnitude_from(load(&t->value[k]), OB_ROUNDING)));
    }
    for (int32_t k = 0; k < count; k += LANES) {
        lanes weight = load(&t->weight[k]), none = weight == 0;
        if (!every((weight == known) | none)) { /* weights seldom change */
            known = choose(none, known, weight);
            known_level = (sign * (square_level(known) >> 1)) + (level + (12 * OB_OCTAVE));
        }
        store(&t->value[k],
              clamp((load(&t->value[k]) + known_level) >> 3, 0, OB_SPREAD_BINS - 1) & ~none);
        unwanted -= none;
    }
    uint32_t *counts = spread->bin;
    __asm__("" : "+m"(t->value)); /* loads are cheaper than taking the lanes out one by one */
    for (const int32_t *bin = t->value; bin < &t->value[count]; bin += LANES) {
#pragma GCC unroll 8
        for (int k = 0; k < LANES; k++) {
            counts[(uint32_t)bin[k]]++;
        }
    }
    counts[0] -= (uint32_t)total(unwanted);
    spread->count += count - total(unwanted);
}

/* Each file's share of the tables. */
ob_ingest_kernel ob_vector_bin_samples, ob_vector_scale_weights, ob_vector_measure_scatter,
    ob_vector_pass_spikes, ob_vector_add_up, ob_vector_pass_brighter, ob_vector_scale_cells;
ob_noise_kernel ob_vector_find_level, ob_vector_flatten, ob_vector_subtract_trend,
    ob_vector_sum_residuals, ob_vector_pass_dips, ob_vector_pass_flares, ob_vector_measure_boxes;
ob_noise_kernel ob_vector_link_cells, ob_vector_find_pairs, ob_vector_fit_next_order,
    ob_vector_innovate, ob_vector_weigh_innovations, ob_vector_sum_filtered;
ob_noise_kernel ob_vector_sum_patches, ob_vector_fit_amplitudes, ob_vector_subtract_wave;
ob_noise_kernel ob_vector_pass_unfilled, ob_vector_average_blocks, ob_vector_fit_knots,
    ob_vector_relax;
ob_noise_kernel ob_vector_average_patches;
ob_median_kernel ob_vector_median_size;
ob_model_kernel ob_vector_pass_events, ob_vector_match_shape, ob_vector_fold_cells,
    ob_vector_lay_path, ob_vector_sum_path;
ob_table_kernel ob_vector_clear_table, ob_vector_fill_boxes;
ob_folding_kernel ob_vector_make_profiles, ob_vector_pass_rows;
ob_score_kernel ob_vector_score_box, ob_vector_pass_entries, ob_vector_project;
ob_walk_kernel ob_vector_lay_ticks;
ob_fit_kernel ob_vector_add_cells;
ob_fold_kernel ob_vector_score_phases;

#endif
#endif
