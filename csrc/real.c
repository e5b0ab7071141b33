/* Scaled integers: see real.h. */
#include "real.h"

#define ZERO_EXPONENT (-0x100000) /* below any other, so that 0 aligns and compares as it should */
#define LN2_Q30 744261118

static ob_real pack(bool negative, uint32_t mantissa, int32_t exponent)
{
    ob_real r;
    r.m = negative ? -(int32_t)mantissa : (int32_t)mantissa;
    r.e = (mantissa == 0U) ? ZERO_EXPONENT : exponent;
    return r;
}

ob_real ob_fixed(int64_t value, int32_t fractional_bits)
{
    uint64_t size = (value < 0) ? (0U - (uint64_t)value) : (uint64_t)value;
    uint32_t high = (uint32_t)(size >> 32);
    int32_t excess = ((high != 0U) ? (32 + ob_bits(high)) : ob_bits((uint32_t)size)) - 31;
    uint32_t mantissa = (excess > 0) ? (uint32_t)(size >> excess) : ((uint32_t)size << -excess);
    return pack(value < 0, mantissa, excess - fractional_bits);
}

ob_real ob_int(int64_t value) { return ob_fixed(value, 0); }

ob_real ob_ratio(int32_t numerator, int32_t denominator)
{
    return ob_div(ob_int(numerator), ob_int(denominator));
}

int64_t ob_to_fixed64(ob_real a, int32_t fractional_bits)
{
    int32_t shift = a.e + fractional_bits;
    uint32_t mantissa = ob_magnitude(a.m);
    uint64_t size = 0U;
    if (shift > 31) {
        size = (uint64_t)1U << 62;
    } else if (shift >= 0) {
        size = (uint64_t)mantissa << shift;
    } else if (shift > -32) {
        size = ((mantissa >> (-shift - 1)) + 1U) >> 1;
    } else {
        /* rounds to 0 */
    }
    return (a.m < 0) ? -(int64_t)size : (int64_t)size;
}

int32_t ob_to_fixed(ob_real a, int32_t fractional_bits)
{
    return ob_saturate(ob_to_fixed64(a, fractional_bits), INT32_MAX);
}

ob_real ob_add(ob_real a, ob_real b)
{
    int32_t exponent = ob_max(a.e, b.e);
    int32_t first = ((exponent - a.e) > 30) ? 0 : (a.m >> (exponent - a.e));
    int32_t second = ((exponent - b.e) > 30) ? 0 : (b.m >> (exponent - b.e));
    return ob_fixed((int64_t)first + second, -exponent);
}

ob_real ob_sub(ob_real a, ob_real b)
{
    return ob_add(a, pack(b.m > 0, ob_magnitude(b.m), b.e));
}

/* Packs a mantissa that may be one bit too long. */
static ob_real pack_long(bool negative, uint32_t mantissa, int32_t exponent)
{
    uint32_t carry = mantissa >> 31;
    return pack(negative, mantissa >> carry, exponent + (int32_t)carry);
}

ob_real ob_mul(ob_real a, ob_real b)
{
    uint64_t product = (uint64_t)ob_magnitude(a.m) * ob_magnitude(b.m);
    return pack_long((a.m < 0) != (b.m < 0), (uint32_t)(product >> 30), a.e + b.e + 30);
}

ob_real ob_div(ob_real a, ob_real b)
{
    uint32_t quotient = 0U;
    if (b.m != 0) {
        quotient = ob_divide((uint64_t)ob_magnitude(a.m) << 31, ob_magnitude(b.m));
    }
    return pack_long((a.m < 0) != (b.m < 0), quotient, a.e - b.e - 31);
}

ob_real ob_scale(ob_real a, int32_t power_of_two)
{
    return pack(a.m < 0, ob_magnitude(a.m), a.e + power_of_two);
}

ob_real ob_percent(ob_real a, int32_t percent) { return ob_mul(a, ob_ratio(percent, 100)); }

ob_real ob_square(ob_real a) { return ob_mul(a, a); }

ob_real ob_sqrt(ob_real a)
{
    ob_real result = pack(false, 0U, 0);
    if (a.m > 0) {
        int32_t shift = 30 + (int32_t)((uint32_t)a.e & 1U);
        uint64_t square = (uint64_t)(uint32_t)a.m << shift; /* 2^60 to 2^62 */
        /* A straight line is right to 4%, and each Newton step doubles the good digits. */
        uint32_t root = 0x2D000000U + ((uint32_t)(square >> 30) / 3U);
        for (int32_t i = 0; i < 3; i++) {
            root = (root >> 1) + ((ob_divide(square, root) + (root & 1U)) >> 1);
        }
        result = ob_fixed((int64_t)root, (shift - a.e) / 2);
    }
    return result;
}

ob_real ob_ln(ob_real a)
{
    int64_t log2 = 0;
    if (a.m > 0) {
        /* Squaring a number between 1 and 2 shifts the next bit of its logarithm into view. */
        uint32_t m = (uint32_t)a.m;
        log2 = (int64_t)a.e + 30;
        for (int32_t i = 0; i < 24; i++) {
            m = (uint32_t)(((uint64_t)m * m) >> 30);
            log2 = (2 * log2) + (int64_t)(m >> 31);
            m >>= m >> 31;
        }
    }
    return ob_mul(ob_fixed(log2, 24), ob_fixed(LN2_Q30, 30));
}

ob_real ob_exp(ob_real a)
{
    ob_real limited = ob_larger(ob_smaller(a, ob_int(128)), ob_int(-128));
    int64_t log2 = ob_to_fixed64(ob_div(limited, ob_fixed(LN2_Q30, 30)), 32);
    uint32_t rest = (uint32_t)(((uint64_t)(uint32_t)log2 * (uint32_t)LN2_Q30) >> 32);
    uint32_t series = 0x40000000U;
    for (uint32_t n = 11U; n > 0U; n--) {
        series = 0x40000000U + ((uint32_t)(((uint64_t)series * rest) >> 30) / n);
    }
    return ob_fixed((int64_t)series, 30 - (int32_t)(log2 >> 32));
}

ob_real ob_abs(ob_real a) { return pack(false, ob_magnitude(a.m), a.e); }

bool ob_less(ob_real a, ob_real b)
{
    bool less = a.m < b.m;
    if (((a.m < 0) == (b.m < 0)) && (a.e != b.e)) {
        less = (a.e < b.e) != (a.m < 0);
    }
    return less;
}

ob_real ob_larger(ob_real a, ob_real b) { return ob_less(a, b) ? b : a; }

ob_real ob_smaller(ob_real a, ob_real b) { return ob_less(a, b) ? a : b; }

#if (UINTPTR_MAX > 0xFFFFFFFFU) && !defined(OB_NARROW_DIVISION)
uint32_t ob_divide(uint64_t n, uint32_t d) { return (uint32_t)(n / d); }
#else
/* Long division in two digits of 16 bits. With the divisor's top bit set, the guess from its
 * upper half is at most 2 too large (Knuth, volume 2, 4.3.1). */
uint32_t ob_divide(uint64_t n, uint32_t d)
{
    int32_t shift = 32 - ob_bits(d);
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

void ob_cholesky(ob_matrix *a, int32_t rank)
{
    for (int32_t i = 0; i < rank; i++) {
        ob_real pivot = a->at[i][i];
        ob_real rounding = ob_scale(pivot, -20);
        ob_solve_lower(a, i, a->at[i]);
        for (int32_t k = 0; k < i; k++) {
            pivot = ob_sub(pivot, ob_square(a->at[i][k]));
        }
        a->at[i][i] = ob_less(rounding, pivot) ? ob_div(ob_int(1), ob_sqrt(pivot)) : ob_int(0);
    }
}

void ob_solve_lower(const ob_matrix *factor, int32_t rank, ob_real *v)
{
    for (int32_t i = 0; i < rank; i++) {
        for (int32_t k = 0; k < i; k++) {
            v[i] = ob_sub(v[i], ob_mul(factor->at[i][k], v[k]));
        }
        v[i] = ob_mul(v[i], factor->at[i][i]);
    }
}

void ob_solve_upper(const ob_matrix *factor, int32_t rank, ob_real *v)
{
    for (int32_t i = rank - 1; i >= 0; i--) {
        for (int32_t k = i + 1; k < rank; k++) {
            v[i] = ob_sub(v[i], ob_mul(factor->at[k][i], v[k]));
        }
        v[i] = ob_mul(v[i], factor->at[i][i]);
    }
}
