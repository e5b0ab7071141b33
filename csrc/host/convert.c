/* A ground computer's numbers as the core's integers, each in one pass: see host.h. */
#include <float.h>

#include "../math/real.h"
#include "host.h"

/* Times that place the cells. Irregular ones reach a mean phase of 0.3 once in 10^5. */
#define PHASE_PROBES 128U

/* A fused multiply-add would round differently from one processor to the next. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__)
#pragma GCC optimize("fp-contract=off", "no-trapping-math")
#endif

#define STRETCH 64U /* values, after which memory is asked for */
#define AHEAD 512U

#ifdef __GNUC__
#define PREFETCH(address) __builtin_prefetch((const void *)(address), 0, 2)
#else
#define PREFETCH(address) (void)(address)
#endif

/* Without a branch, so that the compiler makes vectors of it. Limits that it knew would be turned
 * into branches again. */
static inline void round_values(const double *flux, size_t count, double zero, double scale,
                                int32_t *counts)
{
    static const volatile double limits[2] = {0.0, INT32_MAX};
    double least = limits[0], most = limits[1];
    for (size_t i = 0U; i < count; i++) {
        double half = (flux[i] - flux[i]) + 0.5; /* or NaN, if the flux is not finite */
        double value = ((flux[i] - zero) * scale) + half;
        value = (value > least) ? value : least;
        counts[i] = (int32_t)((value < most) ? value : most);
    }
}

static inline bool round_star(const double *flux, size_t count, double zero, double scale,
                              int32_t *counts)
{
    uint32_t clipped = 0U;
    size_t done = 0U;
    for (; (done + STRETCH) <= count; done += STRETCH) {
        for (size_t i = AHEAD; i < (AHEAD + STRETCH); i += 8U) {
            PREFETCH((uintptr_t)&flux[done] + (i * sizeof(double)));
        }
        round_values(&flux[done], STRETCH, zero, scale, &counts[done]);
    }
    round_values(&flux[done], count - done, zero, scale, &counts[done]);
    for (size_t i = 0U; i < count; i++) {
        clipped |= ((uint32_t)counts[i] - 1U) | ((uint32_t)counts[i] + 1U);
    }
    return (clipped >> 31) == 0U;
}

#if defined(__GNUC__) && defined(__x86_64__)
__attribute__((target("avx2"), flatten)) static bool
round_star_avx2(const double *flux, size_t count, double zero, double scale, int32_t *counts)
{
    return round_star(flux, count, zero, scale, counts);
}
#define ROUND_STAR (__builtin_cpu_supports("avx2") ? round_star_avx2 : round_star)
#else
#define ROUND_STAR round_star
#endif

bool ob_to_counts(const double *flux, size_t stars, size_t count, const double *zeros,
                  const double *units, int32_t *counts)
{
    bool in_range = true;
    for (size_t k = 0U; k < stars; k++) {
        double zero = (zeros != NULL) ? zeros[k] : 0.0;
        in_range &= (units[k] > 0.0)
                    & ROUND_STAR(&flux[k * count], count, zero, OB_UNIT_FLUX / units[k],
                                 &counts[k * count]);
    }
    return in_range;
}

bool ob_survey_times(const double *time, size_t count, double cell, double *phase)
{
    bool ordered = (count > 0U) && ((time[count - 1U] - time[0]) <= DBL_MAX);
    int32_t sums[2] = {0, 0}, probes = 0;
    for (size_t i = 1U; i < count; i++) {
        ordered &= time[i] >= time[i - 1U];
    }
    for (size_t i = 0U; ordered && (i < count); i += (count / PHASE_PROBES) | 1U) {
        double place = (time[i] - time[0]) / cell;
        uint32_t turn = (uint32_t)(int64_t)(((place < 0x1p30) ? place : 0.0) * 0x1p32);
        sums[0] += ob_sine(turn + 0x40000000U);
        sums[1] += ob_sine(turn);
        probes++;
    }
    for (int k = 0; ordered && (k < 2); k++) {
        phase[k] = (sums[k] * 0x1p-14) / probes;
    }
    return ordered;
}

void ob_to_ticks(const double *time, size_t count, double cell, double lead, uint32_t cells,
                 uint32_t *ticks)
{
    double start = time[0], last = ((double)cells * OB_TICKS_PER_CELL) - 1.0;
    double shift = lead + (0.5 / OB_TICKS_PER_CELL);
    for (size_t i = 0U; i < count; i++) {
        double tick = (((time[i] - start) / cell) + shift) * OB_TICKS_PER_CELL;
        ticks[i] = (uint32_t)(int32_t)((tick < last) ? tick : last);
    }
}
