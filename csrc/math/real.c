/* Scaled integers: see real.h. */
#include "real.h"

/* Both kinds of division are exact, so they give the same bits. */
#if (UINTPTR_MAX > 0xFFFFFFFFU) && !defined(OB_NARROW_DIVISION)
#define WIDE_DIVISION
#endif

/* Asks for a branch, where the compiler would work out both ways every time. */
#ifdef __GNUC__
#define OB_SELDOM(condition) (__builtin_expect((condition), 0) != 0)
#else
#define OB_SELDOM(condition) (condition)
#endif

#define LEADING_ONE 0x800000U
#define BIAS 151 /* the value is the 24-bit mantissa times 2^(exponent - BIAS) */
#define LN2_Q30 744261118

#define TWICE(x) x, x
#define EIGHT(x) TWICE(x), TWICE(x), TWICE(x), TWICE(x)
#define THIRTY_TWO(x) EIGHT(x), EIGHT(x), EIGHT(x), EIGHT(x)
const uint8_t ob_bits_in_byte[256] = {0,
                                      1,
                                      TWICE(2),
                                      TWICE(3),
                                      TWICE(3),
                                      EIGHT(4),
                                      EIGHT(5),
                                      EIGHT(5),
                                      THIRTY_TWO(6),
                                      THIRTY_TWO(7),
                                      THIRTY_TWO(7),
                                      THIRTY_TWO(8),
                                      THIRTY_TWO(8),
                                      THIRTY_TWO(8),
                                      THIRTY_TWO(8)};

OB_OUT_OF_LINE int32_t ob_bits(uint32_t v) { return ob_bits_inline(v); }

static inline uint32_t mantissa_of(ob_real a)
{
    return ((uint32_t)ob_abs(a) & (LEADING_ONE - 1U)) | LEADING_ONE;
}
static inline int32_t exponent_of(ob_real a) { return ob_abs(a) >> 23; }

/* From a mantissa of exactly 25 bits, of which the last is rounded away. `sign` is 0 or -1. */
static inline ob_real pack(int32_t sign, uint32_t mantissa, int32_t exponent)
{
    uint32_t size = (((uint32_t)exponent - 1U) << 23) + ((mantissa + 1U) >> 1);
    if (OB_SELDOM(((uint32_t)exponent - 1U) > 253U)) {
        size = (exponent > 0) ? ((253U * LEADING_ONE) + ((mantissa + 1U) >> 1)) : 0U;
    }
    return ((int32_t)size ^ sign) - sign;
}

/* From a mantissa of any length, times 2^(exponent - BIAS). */
OB_OUT_OF_LINE static ob_real normalise(int32_t sign, uint32_t mantissa, int32_t exponent)
{
    ob_real result = 0;
    if (mantissa != 0U) {
        int32_t bits = ob_bits_inline(mantissa);
        result = pack(sign, (mantissa << (32 - bits)) >> 7, (exponent + bits) - 24);
    }
    return result;
}

ob_real ob_fixed(int64_t value, int32_t fractional_bits)
{
    int32_t sign = (int32_t)(value >> 32) >> 31;
    uint64_t size = ((uint64_t)value ^ (uint64_t)(int64_t)sign) - (uint64_t)(int64_t)sign;
    uint32_t high = (uint32_t)(size >> 32);
    uint32_t mantissa = (uint32_t)size;
    int32_t excess = 0;
    if (OB_SELDOM(high != 0U)) {
        excess = ob_bits_inline(high);
        mantissa = (high << (32 - excess)) | ((mantissa >> 1) >> (excess - 1));
    }
    return normalise(sign, mantissa, (BIAS + excess) - fractional_bits);
}

ob_real ob_int(int32_t value) { return normalise(value >> 31, ob_magnitude(value), BIAS); }
ob_real ob_int64(int64_t value) { return ob_fixed(value, 0); }

ob_real ob_ratio(int32_t numerator, int32_t denominator)
{
    return ob_div_int(ob_int(numerator), denominator);
}

ob_real ob_ratio64(int64_t numerator, int64_t denominator)
{
    return ob_div(ob_int64(numerator), ob_int64(denominator));
}

int32_t ob_quotient(int64_t numerator, int64_t denominator)
{
    return ob_to_fixed(ob_ratio64(numerator, denominator), 0);
}

int32_t ob_to_fixed(ob_real a, int32_t fractional_bits)
{
    int32_t shift = ((BIAS + 7) - exponent_of(a)) - fractional_bits;
    uint32_t size = (((mantissa_of(a) << 8) >> ob_clamp(shift, 0, 31)) + 1U) >> 1;
    size = (shift < 0) ? (uint32_t)INT32_MAX : ((shift > 31) ? 0U : size);
    return ((int32_t)size ^ (a >> 31)) - (a >> 31);
}

int64_t ob_to_fixed64(ob_real a, int32_t fractional_bits)
{
    int32_t shift = ob_clamp((exponent_of(a) + fractional_bits) - BIAS, 0, 38);
    int32_t most = ob_saturate(ob_to_fixed(a, fractional_bits - shift), 0x1000000);
    return most * ((int64_t)1 << shift);
}

ob_real ob_add(ob_real a, ob_real b)
{
    ob_real large = (ob_abs(a) < ob_abs(b)) ? b : a;
    ob_real small = (a ^ b) ^ large;
    int32_t gap = (small == 0) ? 31 : ob_min(exponent_of(large) - exponent_of(small), 31);
    uint32_t opposite = (uint32_t)((a ^ b) >> 31);
    uint32_t aligned = (mantissa_of(small) << 7) >> gap;
    return normalise(large >> 31, (mantissa_of(large) << 7) + ((aligned ^ opposite) - opposite),
                     exponent_of(large) - 7);
}

ob_real ob_sub(ob_real a, ob_real b) { return ob_add(a, -b); }

/* From a mantissa of 25 or 26 bits, unless an operand was 0. */
static inline ob_real combine(ob_real a, ob_real b, uint32_t mantissa, int32_t exponent)
{
    uint32_t carry = mantissa >> 25;
    return ((a != 0) && (b != 0))
               ? pack((a ^ b) >> 31, mantissa >> carry, exponent + (int32_t)carry)
               : 0;
}

ob_real ob_mul(ob_real a, ob_real b)
{
    uint64_t product = (uint64_t)(((uint32_t)ob_abs(a) << 8) | 0x80000000U)
                       * (((uint32_t)ob_abs(b) << 8) | 0x80000000U);
    return combine(a, b, (uint32_t)(product >> 32) >> 6, (exponent_of(a) + exponent_of(b)) - 128);
}

ob_real ob_square(ob_real a) { return ob_mul(a, a); }

ob_real ob_div(ob_real a, ob_real b)
{
#ifdef WIDE_DIVISION
    uint32_t quotient = ob_divide((uint64_t)mantissa_of(a) << 25, mantissa_of(b));
#else
    /* Eight bits at a time, and one last. */
    uint32_t divisor = mantissa_of(b);
    uint32_t rest = mantissa_of(a);
    uint32_t quotient = 0U;
    for (int32_t digit = 0; digit < 3; digit++) {
        quotient = (quotient << 8) + ((rest << 8) / divisor);
        rest = (rest << 8) % divisor;
    }
    quotient = (quotient << 1) + (((rest << 1) >= divisor) ? 1U : 0U);
#endif
    return combine(a, b, quotient, (exponent_of(a) - exponent_of(b)) + 127);
}

ob_real ob_mul_int(ob_real a, int32_t b) { return ob_mul(a, ob_int(b)); }
ob_real ob_div_int(ob_real a, int32_t b) { return ob_div(a, ob_int(b)); }
ob_real ob_add_product(ob_real sum, ob_real a, ob_real b) { return ob_add(sum, ob_mul(a, b)); }

ob_real ob_scale(ob_real a, int32_t power_of_two)
{
    return pack(a >> 31, mantissa_of(a) << 1, (a != 0) ? (exponent_of(a) + power_of_two) : 0);
}

ob_real ob_percent(ob_real a, int32_t percent) { return ob_mul(a, ob_ratio(percent, 100)); }

ob_real ob_sqrt(ob_real a)
{
    int32_t exponent = exponent_of(a);
    uint32_t square = mantissa_of(a) << (7 + (exponent % 2)); /* 2^30 to 2^32 */
    /* A straight line for each octave is right to 1%. Each Newton step doubles the good digits. */
    bool upper = (exponent % 2) != 0;
    uint32_t root =
        (upper ? 27350U : 19339U) + (((square >> 16) * (upper ? 38676U : 54696U)) >> 16);
    root = (root + (square / root)) >> 1;
    int32_t rest = (int32_t)(square - (root * root));
    uint32_t fine = (root << 12) + (uint32_t)((rest * 2048) / (int32_t)root);
    return (a > 0) ? normalise(0, fine, (exponent / 2) + 60) : 0;
}

static uint32_t high_word(uint32_t a, uint32_t b) { return (uint32_t)(((uint64_t)a * b) >> 32); }

/* ln m = 2 (z + z^3 / 3 + z^5 / 5 ...), with z = (m - 1) / (m + 1), which is below 1/3. */
ob_real ob_ln(ob_real a)
{
    uint32_t m = mantissa_of(a);
    uint32_t z = ob_divide((uint64_t)(m - LEADING_ONE) << 32, m + LEADING_ONE);
    uint32_t square = high_word(z, z), series = 0U;
    for (int32_t n = 13; n > 0; n -= 2) {
        series = (0x80000000U / (uint32_t)n) + high_word(series, square);
    }
    return (a > 0) ? ob_fixed(ob_times(exponent_of(a) - 128, LN2_Q30) + high_word(series, z), 30)
                   : 0;
}

ob_real ob_exp(ob_real a)
{
    int64_t log2 = ((int64_t)ob_to_fixed(a, 24) * 1549082005) >> 22; /* by 1 / ln 2, to Q32 */
    uint32_t rest = high_word((uint32_t)log2, (uint32_t)LN2_Q30);
    uint32_t series = 0x40000000U;
    for (uint32_t n = 9U; n > 0U; n--) {
        series = 0x40000000U + ((uint32_t)(((uint64_t)series * rest) >> 30) / n);
    }
    return ob_fixed((int64_t)series, 30 - (int32_t)(log2 >> 32));
}

OB_OUT_OF_LINE int64_t ob_clamp64(int64_t v, int64_t low, int64_t high)
{
    return (v < low) ? low : ((v > high) ? high : v);
}

int64_t ob_invert(int64_t v)
{
    uint32_t high = (uint32_t)(v >> 32);
    int32_t bits = (high != 0U) ? (32 + ob_bits(high)) : ob_bits((uint32_t)v);
    uint32_t top = (uint32_t)(((uint64_t)v << (64 - bits)) >> 32);
    uint64_t inverse = (uint64_t)ob_divide((uint64_t)1U << 62, top) << 32;
    return (int64_t)(inverse >> (bits - 18));
}

#ifdef WIDE_DIVISION
uint32_t ob_divide(uint64_t n, uint32_t d) { return (uint32_t)(n / d); }
#else
/* Long division in two digits of 16 bits. With the divisor's top bit set, the guess from its
 * upper half is at most 2 too large (Knuth, volume 2, 4.3.1). */
static uint32_t divide_long(uint64_t n, uint32_t d)
{
    int32_t shift = 32 - ob_bits_inline(d);
    uint32_t divisor = d << shift;
    uint64_t dividend = n << shift;
    uint32_t rest = (uint32_t)(dividend >> 32);
    uint32_t quotient = 0U;
    for (int32_t place = 16; place >= 0; place -= 16) {
        uint64_t part = ((uint64_t)rest << 16) | (((uint32_t)dividend >> place) & 0xFFFFU);
        uint32_t digit = rest / (divisor >> 16);
        uint64_t product = (uint64_t)digit * divisor;
        while (product > part) {
            product -= divisor;
            digit--;
        }
        rest = (uint32_t)(part - product);
        quotient = (quotient << 16) | digit;
    }
    return quotient;
}

uint32_t ob_divide(uint64_t n, uint32_t d)
{
    return ((n >> 32) == 0U) ? ((uint32_t)n / d) : divide_long(n, d);
}
#endif

int32_t ob_sine(uint32_t turn)
{
    /* Fold onto -1..1 quarter turns (Q15), then an odd minimax polynomial. */
    int32_t x = (int32_t)((turn + 0x40000000U) >> 15);
    x = ((x > 0x10000) ? (0x20000 - x) : x) - 0x8000;
    int32_t x2 = (x * x) >> 15;
    int32_t series = 51456 - (((21041 - ((2355 * x2) >> 15)) * x2) >> 15);
    return ((series * x) + 0x8000) >> 16;
}
