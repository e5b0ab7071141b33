"""The integer routines against Python's exact integers and floats."""

import ctypes
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ncx2
from support.native import library

EPSILON = 2**-23
many = settings(max_examples=400)
reals = st.integers(70 << 23, 185 << 23).flatmap(
    lambda size: st.sampled_from([size, -size, size, 0])
)


def value(real):
    size = abs(real)
    return (
        math.copysign(math.ldexp(size & 0x7FFFFF | 0x800000, (size >> 23) - 151), real)
        if real
        else 0.0
    )


def call(name, *arguments, result=ctypes.c_int32):
    function = getattr(library(), name)
    function.restype = result
    return function(*arguments)


@many
@given(st.integers(-(2**63), 2**63 - 1), st.integers(-20, 50))
def test_fixed_point_becomes_a_real_to_24_bits(number, bits):
    assert value(call("ob_fixed", ctypes.c_int64(number), bits)) == pytest.approx(
        math.ldexp(number, -bits), rel=EPSILON, abs=0
    )


@many
@given(reals, st.integers(0, 32))
def test_a_real_rounds_to_fixed_point_and_saturates(a, bits):
    exact = math.ldexp(value(a), bits)
    assert abs(call("ob_to_fixed", a, bits) - max(min(exact, 2**31 - 1), 1 - 2**31)) <= 0.5
    assert (
        abs(
            call("ob_to_fixed64", a, bits, result=ctypes.c_int64) - max(min(exact, 2**62), -(2**62))
        )
        <= 0.5
    )


@many
@given(reals, reals)
def test_sums_products_and_quotients_are_right_to_24_bits(a, b):
    x, y = value(a), value(b)
    assert (a < b) == (x < y)
    assert value(call("ob_add", a, b)) == pytest.approx(x + y, abs=EPSILON * max(abs(x), abs(y)))
    assert value(call("ob_mul", a, b)) == pytest.approx(x * y, rel=EPSILON, abs=0)
    assert value(call("ob_div", a, b)) == pytest.approx(x / y if y else 0, rel=EPSILON, abs=0)


@many
@given(reals)
def test_roots_logarithms_and_exponentials(a):
    x = value(a)
    assert value(call("ob_sqrt", a)) == pytest.approx(math.sqrt(max(x, 0)), rel=EPSILON, abs=0)
    assert value(call("ob_ln", a)) == pytest.approx(
        math.log(x) if x > 0 else 0, rel=EPSILON, abs=2**-22
    )
    if abs(x) < 80:
        assert value(call("ob_exp", a)) == pytest.approx(math.exp(x), rel=4 * EPSILON, abs=0)


@many
@given(st.integers(1, 2**32 - 1), st.integers(0, 2**32 - 1), st.integers(0, 2**32))
def test_long_division_is_exact(divisor, quotient, rest):
    dividend = ctypes.c_uint64(quotient * divisor + rest % divisor)
    assert call("ob_divide", dividend, ctypes.c_uint32(divisor), result=ctypes.c_uint32) == quotient


@many
@given(st.integers(2**25, 2**55))
def test_a_period_and_its_frequency_agree_to_30_bits(number):
    inverse = call("ob_invert", ctypes.c_int64(number), result=ctypes.c_int64)
    assert inverse == pytest.approx(2**80 / number, rel=2**-29, abs=1)


def test_the_sine_is_within_three_units():
    for turn in range(0, 2**32, 1048573):
        assert call("ob_sine", ctypes.c_uint32(turn)) == pytest.approx(
            2**14 * math.sin(turn / 2**31 * math.pi), abs=3
        )


def test_the_non_central_tail_is_scipys_to_a_thousandth():
    def real(number):
        return call("ob_fixed", ctypes.c_int64(round(number * 2**20)), 20)

    for mean in (0, 1e-3, 0.5, 1, 3, 10, 30, 63.9, 64.1, 100, 1e3, 1e5, 1e7):
        shares = [1e-6, 0.001, 0.1, 0.3, 0.5, 0.7, 0.8, 0.95, 0.999, 1 - 1e-6]
        for y in [0, *ncx2.isf(shares, 4, mean), 100 * (mean + 10)]:
            tail = value(call("ob_noncentral_tail", real(y), real(mean)))
            assert tail == pytest.approx(ncx2.sf(y, 4, mean), abs=1e-3 if mean > 64 else 2e-5)
