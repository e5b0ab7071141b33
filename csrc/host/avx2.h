/* What lanes.h needs of a processor, in AVX2. neon.h has the same functions. */
#include <immintrin.h>

#define RAW(v) ((__m256i)(v))

INLINE lanes least(lanes a, lanes b) { return (lanes)_mm256_min_epi32(RAW(a), RAW(b)); }
INLINE lanes most(lanes a, lanes b) { return (lanes)_mm256_max_epi32(RAW(a), RAW(b)); }
INLINE lanes least_unsigned(lanes a, lanes b) { return (lanes)_mm256_min_epu32(RAW(a), RAW(b)); }

INLINE lanes choose(lanes mask, lanes yes, lanes no)
{
    return (lanes)_mm256_blendv_epi8(RAW(no), RAW(yes), RAW(mask));
}

/* |v| as an unsigned number, and no less than `floor`. */
INLINE lanes magnitude_from(lanes v, int32_t floor)
{
    return (lanes)_mm256_max_epu32(_mm256_abs_epi32(RAW(v)), RAW(all(floor)));
}

/* Rounded down. A float holds every number below 2^24, and its root closely enough. */
INLINE lanes whole_root(lanes v)
{
    return (lanes)_mm256_cvttps_epi32(_mm256_sqrt_ps(_mm256_cvtepi32_ps(RAW(v))));
}

/* Bit k is lane k. */
INLINE unsigned mask_bits(lanes mask) { return (unsigned)_mm256_movemask_ps((__m256)mask); }

INLINE __m128i load_64(const void *from) { return _mm_loadl_epi64(from); }
INLINE lanes load_u8(const uint8_t *from) { return (lanes)_mm256_cvtepu8_epi32(load_64(from)); }
INLINE lanes load_i8(const int8_t *from) { return (lanes)_mm256_cvtepi8_epi32(load_64(from)); }

INLINE lanes load_u16(const uint16_t *from)
{
    return (lanes)_mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)from));
}

/* These two take values that fit. */
INLINE __m128i shorts_of(lanes v)
{
    return _mm_packus_epi32(_mm256_castsi256_si128(RAW(v)), _mm256_extracti128_si256(RAW(v), 1));
}
INLINE void store_u16(uint16_t *to, lanes v) { _mm_storeu_si128((void *)to, shorts_of(v)); }
INLINE void store_u8(void *to, lanes v)
{
    _mm_storel_epi64(to, _mm_packus_epi16(shorts_of(v), shorts_of(v)));
}

/* The lanes of a and then of b, saturated. */
INLINE shorts join(lanes a, lanes b)
{
    return (shorts)_mm256_permute4x64_epi64(_mm256_packs_epi32(RAW(a), RAW(b)), 0xD8);
}

INLINE shorts most_of_shorts(shorts a, shorts b)
{
    return (shorts)_mm256_max_epi16(RAW(a), RAW(b));
}
INLINE bool any_short(shorts mask) { return _mm256_movemask_epi8(RAW(mask)) != 0; }

/* The first lane of a mask that is set. One must be. */
INLINE int32_t first_short(shorts mask)
{
    return __builtin_ctz((unsigned)_mm256_movemask_epi8(RAW(mask))) / 2;
}

/* The high halves of the products. */
INLINE ushorts high_products(ushorts v, uint16_t factor)
{
    return (ushorts)_mm256_mulhi_epu16(RAW(v), _mm256_set1_epi16((int16_t)factor));
}

INLINE ushorts least_of_shorts(ushorts v, uint16_t limit)
{
    return (ushorts)_mm256_min_epu16(RAW(v), _mm256_set1_epi16((int16_t)limit));
}

/* In each lane, the low half of one and the high half of the other. */
INLINE ushorts halves(lanes low, lanes high)
{
    return (ushorts)_mm256_blend_epi16(RAW(low), RAW(high), 0xAA);
}

/* Lanes 0, 2, 4... and lanes 1, 3, 5... of a and then of b. */
INLINE void unzip(lanes a, lanes b, lanes *even, lanes *odd)
{
    *even =
        (lanes)_mm256_permute4x64_epi64(RAW(_mm256_shuffle_ps((__m256)a, (__m256)b, 0x88)), 0xD8);
    *odd =
        (lanes)_mm256_permute4x64_epi64(RAW(_mm256_shuffle_ps((__m256)a, (__m256)b, 0xDD)), 0xD8);
}

/* Eight shorts for every eight lanes, each `apart` after those before. */
INLINE shorts load_eights(const int16_t *from, size_t apart)
{
    return (shorts)_mm256_loadu2_m128i((const void *)&from[apart], (const void *)from);
}

/* Within every eight: the first four of a and of b in turn, and the last four. */
INLINE void zip_eights(shorts a, shorts b, shorts *first, shorts *last)
{
    *first = (shorts)_mm256_unpacklo_epi16(RAW(a), RAW(b));
    *last = (shorts)_mm256_unpackhi_epi16(RAW(a), RAW(b));
}

INLINE __m128 two_pairs(const uint32_t *words, const uint32_t *at)
{
    return _mm_loadh_pi((__m128)load_64(&words[at[0]]), (const void *)&words[at[1]]);
}

/* words[at[k]] and words[at[k] + 1]. The gather instruction is slower on many processors. */
INLINE void gather_pairs(const uint32_t *words, const uint32_t *at, lanes *first, lanes *second)
{
    __m256 a = _mm256_set_m128(two_pairs(words, &at[4]), two_pairs(words, &at[0]));
    __m256 b = _mm256_set_m128(two_pairs(words, &at[6]), two_pairs(words, &at[2]));
    *first = (lanes)_mm256_shuffle_ps(a, b, 0x88);
    *second = (lanes)_mm256_shuffle_ps(a, b, 0xDD);
}

INLINE lanes last_lane(lanes v) { return (lanes)_mm256_permutevar8x32_epi32(RAW(v), RAW(all(7))); }

/* The last lane of `before`, then the lanes of v but its last. */
INLINE lanes delay(lanes before, lanes v)
{
    __m256i middle = _mm256_permute2x128_si256(RAW(before), RAW(v), 0x21);
    return (lanes)_mm256_alignr_epi8(RAW(v), middle, 12);
}

INLINE lanes running_sum(lanes v)
{
    __m256i sum = _mm256_add_epi32(RAW(v), _mm256_slli_si256(RAW(v), 4));
    sum = _mm256_add_epi32(sum, _mm256_slli_si256(sum, 8));
    __m256i ends = _mm256_shuffle_epi32(sum, 0xFF);
    return (lanes)_mm256_add_epi32(sum, _mm256_permute2x128_si256(ends, ends, 0x08));
}

/* In each lane, the sum of the products of its two halves. */
INLINE lanes pair_products(shorts a, shorts b) { return (lanes)_mm256_madd_epi16(RAW(a), RAW(b)); }

/* Of numbers from 0 to 2^15 - 1. */
INLINE lanes small_products(lanes a, lanes b) { return pair_products((shorts)a, (shorts)b); }

/* The sum of the lanes of each of four, in the first four lanes. */
INLINE lanes four_totals(lanes a, lanes b, lanes c, lanes d)
{
    __m256i halves =
        _mm256_hadd_epi32(_mm256_hadd_epi32(RAW(a), RAW(b)), _mm256_hadd_epi32(RAW(c), RAW(d)));
    return (lanes)_mm256_add_epi32(halves, _mm256_permute2x128_si256(halves, halves, 1));
}

INLINE __m256i odd_lanes(lanes v) { return _mm256_shuffle_epi32(RAW(v), 0xF5); }

INLINE wide multiply(lanes a, lanes b)
{
    return (wide){(longs)_mm256_mul_epi32(RAW(a), RAW(b)),
                  (longs)_mm256_mul_epi32(odd_lanes(a), odd_lanes(b))};
}

/* multiply(all(factor), load(from)). A second load takes the place of the shuffles. */
INLINE wide scale_words(int32_t factor, const int32_t *from)
{
    __m256i odd;
    __asm__("vmovshdup %1, %0" : "=x"(odd) : "m"(*(const __m256i_u *)from));
    return (wide){(longs)_mm256_mul_epi32(RAW(all(factor)), RAW(load(from))),
                  (longs)_mm256_mul_epi32(RAW(all(factor)), odd)};
}

INLINE int64_t wide_lane(const wide *v, int k)
{
    return (int64_t)((k % 2) == 0 ? v->a : v->b)[k / 2];
}

INLINE int64_t long_total(longs v)
{
    __m128i sum =
        _mm_add_epi64(_mm256_castsi256_si128(RAW(v)), _mm256_extracti128_si256(RAW(v), 1));
    return _mm_cvtsi128_si64(_mm_add_epi64(sum, _mm_unpackhi_epi64(sum, sum)));
}

/* Adds long_total() of each of four to each of four numbers. */
INLINE void add_four_totals(int64_t *to, const longs *v)
{
    __m256i low = _mm256_add_epi64(_mm256_unpacklo_epi64(RAW(v[0]), RAW(v[1])),
                                   _mm256_unpackhi_epi64(RAW(v[0]), RAW(v[1])));
    __m256i high = _mm256_add_epi64(_mm256_unpacklo_epi64(RAW(v[2]), RAW(v[3])),
                                    _mm256_unpackhi_epi64(RAW(v[2]), RAW(v[3])));
    longs four = (longs)_mm256_blend_epi32(low, high, 0xF0)
                 + (longs)_mm256_permute2x128_si256(low, high, 0x21);
    store(to, (lanes)((longs)load(to) + four));
}

INLINE wide multiply_unsigned(lanes a, lanes b)
{
    return (wide){(longs)_mm256_mul_epu32(RAW(a), RAW(b)),
                  (longs)_mm256_mul_epu32(odd_lanes(a), odd_lanes(b))};
}

/* The low word of v >> bits, for up to 32 bits. */
INLINE lanes narrow(wide v, int bits)
{
    __m256i even = (bits == 32) ? odd_lanes((lanes)v.a) : RAW(v.a >> bits);
    return (lanes)_mm256_blend_epi32(even, RAW(v.b << (32 - bits)), 0xAA);
}

/* ob_square_level(), for an unsigned v from 1 to 2^31. AVX2 cannot count leading zeros, but the
 * conversion to a float does so. It rounds down once the 25th bit from the top is clear. */
INLINE lanes square_level(lanes v)
{
    /* ob_level_fraction[i] - i, four bits each, from the low end of each word. */
    const ulanes excess = {0x33322211, 0x55544444, 0x66666555, 0x66666666,
                           0x55666666, 0x44555555, 0x33334444, 0x11112222};
    ulanes bits = (ulanes)_mm256_cvtepi32_ps(RAW((ulanes)v & ~((ulanes)v >> 24)));
    ulanes word = (ulanes)_mm256_permutevar8x32_epi32(RAW(excess), RAW(bits >> 20));
    ulanes steps = (word >> ((bits >> 15) & 28U)) & 15U;
    return (lanes)(((bits + bits) >> 18) + steps) - (127 * 64);
}
