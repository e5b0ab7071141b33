/* What lanes.h needs of a processor, in NEON. avx2.h says what each function does. */
#include <arm_neon.h>

#define RAW(v) ((int32x4_t)(v))
#define UNSIGNED(v) ((uint32x4_t)(v))

INLINE lanes least(lanes a, lanes b) { return (lanes)vminq_s32(RAW(a), RAW(b)); }
INLINE lanes most(lanes a, lanes b) { return (lanes)vmaxq_s32(RAW(a), RAW(b)); }
INLINE lanes least_unsigned(lanes a, lanes b) { return (lanes)vminq_u32(UNSIGNED(a), UNSIGNED(b)); }

INLINE lanes choose(lanes mask, lanes yes, lanes no)
{
    return (lanes)vbslq_s32(UNSIGNED(mask), RAW(yes), RAW(no));
}

INLINE lanes magnitude_from(lanes v, int32_t floor)
{
    return (lanes)vmaxq_u32(UNSIGNED(vabdq_s32(RAW(v), RAW(all(0)))), UNSIGNED(all(floor)));
}

INLINE lanes whole_root(lanes v) { return (lanes)vcvtq_s32_f32(vsqrtq_f32(vcvtq_f32_s32(RAW(v)))); }

INLINE unsigned mask_bits(lanes mask) { return vaddvq_u32(UNSIGNED(mask & ((lanes){1, 2, 4, 8}))); }

INLINE uint8x8_t load_32(const void *from)
{
    uint32_t word;
    memcpy(&word, from, sizeof word);
    return vcreate_u8(word);
}

INLINE lanes load_u8(const uint8_t *from)
{
    return (lanes)vmovl_u16(vget_low_u16(vmovl_u8(load_32(from))));
}

INLINE lanes load_i8(const int8_t *from)
{
    return (lanes)vmovl_s16(vget_low_s16(vmovl_s8((int8x8_t)load_32(from))));
}

INLINE lanes load_u16(const uint16_t *from) { return (lanes)vmovl_u16(vld1_u16(from)); }
INLINE void store_u16(uint16_t *to, lanes v) { vst1_u16(to, vmovn_u32(UNSIGNED(v))); }

INLINE void store_u8(void *to, lanes v)
{
    uint16x4_t shorts = vmovn_u32(UNSIGNED(v));
    uint32_t word = vget_lane_u32((uint32x2_t)vmovn_u16(vcombine_u16(shorts, shorts)), 0);
    memcpy(to, &word, sizeof word);
}

INLINE shorts join(lanes a, lanes b) { return (shorts)vqmovn_high_s32(vqmovn_s32(RAW(a)), RAW(b)); }

INLINE shorts most_of_shorts(shorts a, shorts b)
{
    return (shorts)vmaxq_s16((int16x8_t)a, (int16x8_t)b);
}

INLINE bool any_short(shorts mask) { return vmaxvq_u32(UNSIGNED(mask)) != 0U; }

INLINE int32_t first_short(shorts mask)
{
    return __builtin_ctzll(vget_lane_u64((uint64x1_t)vmovn_u16((uint16x8_t)mask), 0)) / 8;
}

INLINE ushorts high_products(ushorts v, uint16_t factor)
{
    return (ushorts)vuzp2q_u16((uint16x8_t)vmull_n_u16(vget_low_u16((uint16x8_t)v), factor),
                               (uint16x8_t)vmull_high_n_u16((uint16x8_t)v, factor));
}

INLINE ushorts least_of_shorts(ushorts v, uint16_t limit)
{
    return (ushorts)vminq_u16((uint16x8_t)v, vdupq_n_u16(limit));
}

INLINE ushorts halves(lanes low, lanes high) { return (ushorts)choose(all(0xFFFF), low, high); }

INLINE void unzip(lanes a, lanes b, lanes *even, lanes *odd)
{
    *even = (lanes)vuzp1q_s32(RAW(a), RAW(b));
    *odd = (lanes)vuzp2q_s32(RAW(a), RAW(b));
}

INLINE shorts load_eights(const int16_t *from, size_t apart)
{
    (void)apart;
    return (shorts)vld1q_s16(from);
}

INLINE void zip_eights(shorts a, shorts b, shorts *first, shorts *last)
{
    *first = (shorts)vzip1q_s16((int16x8_t)a, (int16x8_t)b);
    *last = (shorts)vzip2q_s16((int16x8_t)a, (int16x8_t)b);
}

INLINE lanes two_pairs(const uint32_t *words, const uint32_t *at)
{
    return (lanes)vcombine_u32(vld1_u32(&words[at[0]]), vld1_u32(&words[at[1]]));
}

INLINE void gather_pairs(const uint32_t *words, const uint32_t *at, lanes *first, lanes *second)
{
    unzip(two_pairs(words, &at[0]), two_pairs(words, &at[2]), first, second);
}

INLINE lanes last_lane(lanes v) { return (lanes)vdupq_laneq_s32(RAW(v), 3); }
INLINE lanes delay(lanes before, lanes v) { return (lanes)vextq_s32(RAW(before), RAW(v), 3); }

INLINE lanes running_sum(lanes v)
{
    uint32x4_t zero = vdupq_n_u32(0U);
    uint32x4_t sum = vaddq_u32(UNSIGNED(v), vextq_u32(zero, UNSIGNED(v), 3));
    return (lanes)vaddq_u32(sum, vextq_u32(zero, sum, 2));
}

INLINE lanes pair_products(shorts a, shorts b)
{
    return (lanes)vpaddq_s32(vmull_s16(vget_low_s16((int16x8_t)a), vget_low_s16((int16x8_t)b)),
                             vmull_high_s16((int16x8_t)a, (int16x8_t)b));
}

INLINE lanes small_products(lanes a, lanes b) { return a * b; }

INLINE lanes four_totals(lanes a, lanes b, lanes c, lanes d)
{
    return (lanes)vpaddq_s32(vpaddq_s32(RAW(a), RAW(b)), vpaddq_s32(RAW(c), RAW(d)));
}

INLINE wide multiply(lanes a, lanes b)
{
    return (wide){(longs)vmull_s32(vget_low_s32(RAW(a)), vget_low_s32(RAW(b))),
                  (longs)vmull_high_s32(RAW(a), RAW(b))};
}

INLINE wide scale_words(int32_t factor, const int32_t *from)
{
    return multiply(all(factor), load(from));
}

INLINE int64_t wide_lane(const wide *v, int k) { return (int64_t)((k < 2) ? v->a : v->b)[k % 2]; }

INLINE int64_t long_total(longs v) { return (int64_t)(v[0] + v[1]); }

INLINE void add_four_totals(int64_t *to, const longs *v)
{
    for (int k = 0; k < 4; k += 2) {
        longs two = (longs)vpaddq_u64((uint64x2_t)v[k], (uint64x2_t)v[k + 1]);
        store(&to[k], (lanes)((longs)load(&to[k]) + two));
    }
}

INLINE wide multiply_unsigned(lanes a, lanes b)
{
    return (wide){(longs)vmull_u32(vget_low_u32(UNSIGNED(a)), vget_low_u32(UNSIGNED(b))),
                  (longs)vmull_high_u32(UNSIGNED(a), UNSIGNED(b))};
}

INLINE lanes narrow(wide v, int bits)
{
    return (lanes)vuzp1q_s32(RAW(v.a >> bits), RAW(v.b >> bits));
}

INLINE lanes square_level(lanes v)
{
    ulanes zeros = (ulanes)vclzq_u32(UNSIGNED(v));
    /* An index beyond the table gives 0, so the upper three bytes of each lane stay clear. */
    ulanes index = ((((ulanes)v << zeros) >> 25) & 63U) | 0xFFFFFF00U;
    uint8x16_t fraction = vqtbl4q_u8(vld1q_u8_x4(ob_level_fraction), (uint8x16_t)index);
    return (lanes)((31U - zeros) * 64U) + (lanes)fraction;
}
