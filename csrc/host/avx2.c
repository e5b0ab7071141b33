/* The scan's kernels in AVX2: eight fiducials to a vector. */
#include "../bank.h"
#include "host.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define AVX2 __attribute__((target("avx2")))
#define INLINE static inline __attribute__((always_inline)) AVX2

INLINE __m256i load(const void *from) { return _mm256_loadu_si256(from); }
INLINE void store(void *to, __m256i value) { _mm256_storeu_si256(to, value); }

/* `vectors` is a constant at every call, so the sums live in registers. */
INLINE void fold_vectors(const ob_table *table, const ob_time *events, int32_t count,
                         const ob_row *row, int vectors)
{
    const uint32_t *words = &table->words[row->first];
    int32_t *signal = &row->signal[row->first];
    uint32_t *weight = &row->weight[row->first];
    bool more = row->more;
    __m256i sum[8];
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++) {
        sum[v] = _mm256_setzero_si256();
    }
    for (int32_t k = 0; k < count; k++) {
        const uint32_t *box = &words[ob_table_index(table, (int32_t)(events[k] >> 32))];
#pragma GCC unroll 8
        for (int v = 0; v < vectors; v++) {
            sum[v] = _mm256_add_epi32(sum[v], load(&box[8 * v]));
        }
    }
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++) {
        __m256i high = _mm256_srai_epi32(sum[v], 16);
        __m256i low = _mm256_and_si256(sum[v], _mm256_set1_epi32(0xFFFF));
        store(&signal[8 * v], more ? _mm256_add_epi32(high, load(&signal[8 * v])) : high);
        store(&weight[8 * v], more ? _mm256_add_epi32(low, load(&weight[8 * v])) : low);
    }
}

static AVX2 void fold(const ob_table *table, const ob_time *events, int32_t count,
                      const ob_row *row)
{
#define FOLD(vectors)                                     \
    case vectors:                                         \
        fold_vectors(table, events, count, row, vectors); \
        break
    switch ((row->count + 7) / 8) {
        FOLD(1);
        FOLD(2);
        FOLD(3);
        FOLD(4);
        FOLD(5);
        FOLD(6);
        FOLD(7);
        FOLD(8);
    default:
        break;
    }
}

/* The comparison for the lower half of each 64-bit lane. */
INLINE __m256i exceeds(__m256i signal, __m256i weight, __m256i limit)
{
    return _mm256_cmpgt_epi64(_mm256_mul_epu32(signal, signal),
                              _mm256_srli_epi64(_mm256_mul_epu32(weight, limit), 8));
}

static AVX2 int32_t sieve(const int32_t *signal, const uint32_t *weight, int32_t from,
                          int32_t count, uint32_t limit)
{
    __m256i limits = _mm256_set1_epi64x(limit);
    unsigned wanted = 0xFFU << (from % 8);
    for (int32_t j = from - (from % 8); j < count; j += 8) {
        __m256i s = _mm256_max_epi32(load(&signal[j]), _mm256_setzero_si256());
        __m256i w = load(&weight[j]);
        __m256i odd = exceeds(_mm256_srli_epi64(s, 32), _mm256_srli_epi64(w, 32), limits);
        __m256i both = _mm256_blend_epi32(exceeds(s, w, limits), odd, 0xAA);
        unsigned hits = (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(both)) & wanted;
        if (hits != 0U) {
            int32_t first = j + __builtin_ctz(hits);
            return (first < count) ? first : count;
        }
        wanted = 0xFFU;
    }
    return count;
}

const ob_kernels *ob_vector_kernels(void)
{
    static const ob_kernels kernels = {fold, sieve};
    return __builtin_cpu_supports("avx2") ? &kernels : NULL;
}
#else
const ob_kernels *ob_vector_kernels(void) { return NULL; }
#endif
