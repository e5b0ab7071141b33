import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count, repeat

import numpy as np
import pytest
from support.stars import SIGMA, TIME, dips, noise

import onboard
from onboard.batch import streaming

FIELD = np.array([noise(seed=k) - dips(period=1 + k / 5) * (k % 2) for k in range(23)])
ERRORS = SIGMA * np.random.default_rng(1).uniform(1, 2, FIELD.shape)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(streaming, "BLOCK_SAMPLES", 3 * len(TIME))
    monkeypatch.setattr(streaming, "FEWEST_STARS", 1)
    monkeypatch.setattr(streaming, "TASK_SAMPLES", 7 * len(TIME))


@pytest.fixture(scope="module")
def alone(bank):
    return [onboard.search(TIME, flux, bank=bank) for flux in FIELD]


def mapped(folder, values, mode="r"):
    np.save(folder / "stars.npy", values)
    return np.load(folder / "stars.npy", mmap_mode=mode)


@pytest.mark.parametrize("order", "CF")
def test_a_memory_map_and_any_view_of_it_give_an_iterator(bank, alone, tmp_path, order):
    stars = mapped(tmp_path, np.asarray(FIELD, ">f8", order))
    for rows in (slice(None), slice(None, None, -2), slice(20, None)):
        results = onboard.search_many(TIME, stars[rows], bank=bank)
        assert iter(results) is results and list(results) == alone[rows]


@pytest.mark.parametrize("mode", ["c", "r+"])
def test_changes_to_a_memory_map_are_searched_and_kept(bank, alone, tmp_path, mode):
    stars = mapped(tmp_path, FIELD[::-1], mode)
    stars[:] = FIELD
    assert list(onboard.search_many(TIME, stars, bank=bank)) == alone
    assert np.array_equal(stars, FIELD)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("source", ["stars", "(row for row in repeat(stars[0], len(stars)))"])
def test_memory_stays_flat(tmp_path, source):
    np.lib.format.open_memmap(tmp_path / "stars.npy", "w+", float, (10_000, 1300))  # 104 MB
    code = f"""
from itertools import repeat
import numpy as np, onboard
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
stars = np.load("stars.npy", mmap_mode="r")
results = onboard.search_many(np.arange(1300) / 48, {source}, workers=2, detrend=False)
before = peak()
print(sum(1 for _ in results), peak() - before)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    stars, growth = map(int, printed.split())
    assert stars == 10_000 and growth < 40e6


def test_a_generator_may_fill_one_array_again_and_again(bank, alone):
    def refilled():
        row = np.empty(len(TIME))
        for flux in FIELD:
            row[:] = flux
            yield row

    assert list(onboard.search_many(TIME, refilled(), bank=bank, workers=2)) == alone


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("errors", [None, ERRORS])
def test_the_stars_before_a_bad_row_are_answered_first(bank, workers, errors):
    stars, found = iter([*FIELD[:10], FIELD[10, 1:], *FIELD[11:]]), []
    with pytest.raises(onboard.InputError, match="fluxes of star 10 have shape"):
        for result in onboard.search_many(TIME, stars, errors, bank, workers=workers):
            found.append(result)
    assert found == onboard.search_many(TIME, FIELD, errors, bank)[:10]


def test_masks_whole_numbers_single_precision_and_shuffled_times(bank, rng):
    order = rng.permutation(len(TIME))
    masked = np.ma.array(FIELD[:4], mask=rng.random(FIELD[:4].shape) < 0.1)
    for stars in (masked, (FIELD[:4] * 1e6).astype(int), FIELD[:4].astype(np.float32)):
        plain = np.ma.filled(stars.astype(float), np.nan).tolist()
        expected = onboard.search_many(TIME, plain, [ERRORS[0]] * 4, bank)
        assert onboard.search_many(TIME[order], stars[:, order], ERRORS[0, order], bank) == expected


def test_errors_may_come_in_any_form(bank):
    expected = [onboard.search(TIME, *star, bank) for star in zip(FIELD, ERRORS, strict=True)]
    with ThreadPoolExecutor(2) as pool:
        for errors in (ERRORS, ERRORS.tolist(), iter(ERRORS)):
            assert onboard.search_many(TIME, FIELD, errors, bank, executor=pool) == expected
    assert onboard.search_many(TIME, FIELD[:1], ERRORS[0].tolist(), bank) == expected[:1]


@pytest.mark.parametrize(
    ("fluxes", "options", "cause"),
    [
        (FIELD[:6], {"flux_err": ERRORS, "workers": 1}, "more rows of errors"),
        (FIELD[:7], {"flux_err": ERRORS, "workers": 1}, "more rows of errors"),
        (FIELD, {"flux_err": ERRORS[:6], "workers": 1}, "fewer rows of errors"),
        (FIELD[:2], {"flux_err": [ERRORS[0], ERRORS[1, 1:]]}, "errors of star 1 have shape"),
        (FIELD.T, {}, "fluxes of star 0 have shape"),
        (FIELD[0], {}, "fluxes of star 0 have shape"),
        (np.array(1.0), {}, "one row for each star"),
        (FIELD * 1j, {}, "complex"),
        (FIELD, {"workers": 1.5}, "whole number"),
        (FIELD, {"executor": "tcp://127.0.0.1:1"}, "executor or a Dask client"),
        (FIELD, {"executor": ThreadPoolExecutor}, "executor or a Dask client"),
    ],
)
def test_bad_input_names_its_cause(bank, fluxes, options, cause):
    with pytest.raises(onboard.InputError, match=cause):
        onboard.search_many(TIME, fluxes, bank=bank, **options)


class Idle:
    """An executor that finishes only its first task."""

    def __init__(self):
        self.futures = []

    def submit(self, function, *arguments):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.futures[0].set_result(function(*arguments))
        return self.futures[-1]


def test_an_executor_is_kept_full_and_what_is_not_wanted_is_cancelled(bank):
    idle, made = Idle(), count()
    stars = (flux for flux, _ in zip(repeat(FIELD[1]), made))
    results = onboard.search_many(TIME, stars, bank=bank, executor=idle, workers=20)
    assert next(results).detected and 40 <= len(idle.futures) <= 100 and next(made) <= 700
    results.close()
    assert all(future.cancelled() for future in idle.futures[1:])
