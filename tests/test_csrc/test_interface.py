"""The public header, as a C program uses it."""

import math

import numpy as np
from _onboard_core import ffi, lib
from hypothesis import given, settings
from hypothesis import strategies as st
from support.stars import TIME, UNSOUND, decay, dips, edited, night_times, noise, wave

import bankgen
from onboard.binding import Core, Options
from onboard.core.samples import Samples, Timeline

JUNK = 0x5A


def try_open(data):
    """The status, and whether the caller's struct is as it was."""
    opened = ffi.new("ob_bank *")
    ffi.buffer(opened)[:] = before = bytes([JUNK]) * ffi.sizeof("ob_bank")
    return lib.ob_bank_open(opened, data, len(data)), ffi.buffer(opened)[:] == before


class Search:
    def __init__(self, bank):
        self.bank, self.options, handle = (
            ffi.new("ob_bank *"),
            ffi.new("ob_options *"),
            ffi.new("ob_search **"),
        )
        assert lib.ob_bank_open(self.bank, bank.data, bank.nbytes) == lib.OB_OK
        self.memory = np.full(bank.workspace_bytes + 64, JUNK, np.uint8)
        assert (
            lib.ob_init(handle, self.bank, ffi.from_buffer(self.memory), bank.workspace_bytes)
            == lib.OB_OK
        )
        lib.ob_default_options(self.options)
        self.handle = handle[0]

    def start(self, flux, time=None):
        self.arrays = {"flux": ffi.new("int32_t[]", [round(value * 1e6) for value in flux])}
        if time is not None:
            self.arrays["time"] = ffi.new("uint32_t[]", time)
        return lib.ob_start(
            self.handle, ffi.new("ob_star *", {"count": len(flux), **self.arrays}), self.options
        )

    def finish(self):
        return lib.ob_step(self.handle, 2**32 - 1)


def test_each_kind_of_bad_bank_has_its_code_and_touches_nothing(bank):
    flipped = bytearray(bank.data)
    flipped[700] ^= 4
    assert try_open(bank.data + b"padding") == (lib.OB_OK, False)
    assert try_open(b"time,flux\n" * 20) == (lib.OB_ERR_BANK_MAGIC, True)
    assert try_open(bytes(flipped)) == (lib.OB_ERR_BANK_CRC, True)
    assert try_open(edited(bank, version=4)) == (lib.OB_ERR_BANK_VERSION, True)
    assert try_open(edited(bank, ensemble=7)) == (lib.OB_ERR_BANK_VERSION, True)
    assert {try_open(bank.data[:size]) for size in range(bank.nbytes)} == {
        (lib.OB_ERR_BANK_TRUNCATED, True)
    }
    assert {try_open(edited(bank, **change)) for change in UNSOUND} == {
        (lib.OB_ERR_BANK_INVALID, True)
    }


def test_a_bank_can_be_checked_one_unit_at_a_time(bank):
    check, opened, units = ffi.new("ob_bank_check *"), ffi.new("ob_bank *"), 1
    lib.ob_bank_check_begin(check, bank.data, bank.nbytes)
    while (status := lib.ob_bank_check_step(check, 1, opened)) == lib.OB_BUSY:
        assert opened.cells == 0
        units += 1
    assert (status, opened.cells) == (lib.OB_OK, bank.cells) and units > bank.nbytes / 256


@settings(max_examples=15)
@given(st.floats(2, 400), st.sampled_from([1, 8.53, 30, 700]), st.floats(0.05, 0.9))
def test_the_generator_and_the_core_agree_on_the_workspace(span, minutes, period_min):
    bank = bankgen.build(
        np.arange(max(span * 1440 // minutes, 300)) * minutes / 1440, period_min, span / 2
    )
    assert (
        lib.ob_workspace_size(Search(bank).bank) == bank.workspace_bytes == bank.header["workspace"]
    )


def test_too_little_or_misaligned_memory_is_refused_and_untouched(bank):
    opened, size = Search(bank).bank, bank.workspace_bytes
    memory, handle = np.full(size + 8, JUNK, np.uint8), ffi.new("ob_search **")
    start = ffi.from_buffer(memory)
    assert lib.ob_init(handle, opened, start, size - 1) == lib.OB_ERR_MEMORY
    assert lib.ob_init(handle, opened, start + 4, size) == lib.OB_ERR_ALIGNMENT
    assert lib.ob_init(handle, opened, ffi.NULL, size) == lib.OB_ERR_ARGUMENT
    assert handle[0] == ffi.NULL and (memory == JUNK).all()


def test_calls_out_of_order_and_bad_samples_have_their_codes(bank):
    search, flux = Search(bank), noise()[:100]
    assert search.finish() == lib.OB_ERR_NOT_STARTED
    for time, code in [
        ([256 * k for k in range(99)] + [0], lib.OB_ERR_SAMPLE_ORDER),
        ([256 * 14 * k for k in range(100)], lib.OB_ERR_SAMPLE_SPAN),
        (list(range(100)), lib.OB_ERR_TOO_FEW_SAMPLES),
    ]:
        assert search.start(flux, time) == lib.OB_OK
        assert search.finish() == code and lib.ob_get_result(search.handle) == ffi.NULL
    search.options.max_planets = 17
    assert search.start(flux) == lib.OB_ERR_ARGUMENT
    assert len({ffi.string(lib.ob_status_text(code)) for code in range(15)}) == 15


def test_a_search_can_be_dropped_at_any_step_and_stays_inside_its_memory(bank):
    search, time = Search(bank), np.arange(1315) / 48
    star = noise(time) - dips(time) + wave(0.9, 0.004, time) + decay(5, 0.01, 0.03, time)

    def answer():
        search.start(star)
        assert search.finish() == lib.OB_OK
        result = lib.ob_get_result(search.handle)
        return result.work.units, [
            ffi.buffer(result.candidates + k)[:] for k in range(result.count)
        ]

    units, candidates = first = answer()
    assert candidates
    for budget in range(0, units, units // 150):
        search.start(star)
        assert lib.ob_step(search.handle, budget) == lib.OB_BUSY
        assert lib.ob_get_result(search.handle) == ffi.NULL
        assert answer() == first
    assert (search.memory[bank.workspace_bytes :] == JUNK).all()


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(1, 3000), st.booleans(), st.booleans())
def test_the_answer_depends_neither_on_the_slices_nor_on_the_kernels(
    bank, seed, budget, detrend, sparse
):
    time = night_times(seed) if sparse else TIME
    bank = bankgen.build(time, 0.5, 4) if sparse else bank
    flux = (
        noise(time, seed) - dips(time, period=0.6 + seed / 300) + wave(2.2, seed % 3 * 0.002, time)
    )
    job = Timeline.of(time, bank), Samples.of(flux[None], None, False), Options(detrend=detrend)
    assert Core(bank, vector=False).search(*job, budget=budget) == Core(bank).search(*job)


@settings(max_examples=300)
@given(
    st.lists(st.integers(0, 127), min_size=1, max_size=3000),
    st.integers(0, 40 << 16),
    st.integers(-1 << 18, 40 << 16),
)
def test_lookup_returns_the_same_window_as_a_linear_scan_in_log_n_comparisons(d1, amplitude, y1):
    entries, comparisons = np.zeros((len(d1), 8), np.uint8), ffi.new("uint32_t *")
    entries[:, 0] = sorted(d1)
    window = lib.ob_lookup(entries.tobytes(), len(d1), amplitude, y1, comparisons)
    d = entries[:, 0] / 128
    margin = y1 / 2**16 - (amplitude / 2**16 * d - 2 * np.sqrt(1 - d * d))
    assert np.sum(margin > 2**-15) <= window <= np.sum(margin > -(2**-15))  # one rounding in Q16
    assert math.floor(math.log2(len(d1))) <= comparisons[0] <= math.floor(math.log2(len(d1))) + 1


@settings(max_examples=30)
@given(
    st.integers(0, 999),
    st.integers(1, 16),
    st.booleans(),
    st.sampled_from(["spikes", "chirp", "comb", "steps"]),
)
def test_no_star_takes_more_work_than_the_ceiling(bank, seed, max_planets, detrend, kind):
    rng, time = np.random.default_rng(seed), np.arange(1315) / 48
    mess = {
        "spikes": 0.01 * rng.standard_cauchy(len(time)).clip(-50, 50),
        "chirp": 0.05 * np.sign(np.sin(time**2 * rng.uniform(0.1, 2))),
        "comb": -sum(dips(time, p, p / 3, 0.05, 0.02 / p) for p in rng.uniform(1, 12, 16)),
        "steps": 0.01 * np.cumsum(rng.standard_normal(len(time)) * (rng.random(len(time)) < 0.02)),
    }[kind]
    search = Search(bank)
    search.options.max_planets, search.options.detrend = max_planets, detrend
    search.start(noise(time, seed) + mess)
    assert search.finish() == lib.OB_OK
    assert lib.ob_get_result(search.handle).work.units <= lib.ob_work_ceiling(
        search.bank, search.options, len(time)
    )
