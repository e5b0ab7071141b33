"""The paper's own bank."""

from pathlib import Path

import numpy as np
import pytest
from support.stars import NIGHTS

import bankgen
from bankgen import layout, model
from onboard.reference.recipe import Recipe

PERIODS = 1.2, 1.25


def build(**settings):
    return bankgen.build(NIGHTS, *PERIODS, ensemble="random", **settings)


@pytest.fixture(scope="module")
def bank():
    return build(budget="3MiB")


def test_a_seed_gives_the_same_bytes_and_another_seed_others(bank):
    assert build(budget="3MiB", seed=0) == bank != build(budget="3MiB", seed=1)


def test_fiducials_are_drawn_flat_over_the_ranges():
    from scipy.stats import kstest

    wide = bankgen.build(
        np.arange(0, 12, 1 / 96), 0.5, 4, ensemble="random", fiducials=100, budget="20MiB"
    )
    drawn = wide.sections["fiducials"]
    days = drawn["period"] * wide.cadence
    solar = drawn["duration"] * wide.cadence / model.kepler_duration(days)
    low, high = 5 ** (-1 / 3), 0.5 ** (-1 / 3)
    for share in (days - 0.5) / 3.5, (solar - low) / (high - low), drawn["epoch"] / drawn["period"]:
        assert share.min() >= 0 and share.max() <= 1 and kstest(share, "uniform").pvalue > 0.001


def test_each_list_holds_every_template_sorted_on_d1(bank):
    lists = bank.sections["lists"].astype(int) @ [1, 2**8, 2**16]
    assert (np.sort(lists) == np.arange(bank.templates)).all()
    assert (
        np.diff(np.take_along_axis(bank.sections["d"][..., 0].astype(int), lists, 1)) >= 0
    ).all()


def test_stored_b_is_orthonormal_with_its_sum_and_beta(bank):
    for fiducial in bank.sections["fiducials"]:
        b = bank.sections["vectors"]["b"][fiducial["first"] :][: fiducial["count"]].T.astype(float)
        assert b @ b.T / layout.Q14**2 == pytest.approx(np.eye(4), abs=1e-3)
        assert (b.sum(axis=1) == fiducial["sum"]).all()
        assert ((b**2).sum(axis=1) == fiducial["beta"]).all()


def test_stored_d_is_the_references_to_half_a_step(bank):
    unit = bank.sections["recipe"]["unit"][0] / layout.Q24
    codes = bank.sections["d"]
    error = layout.expand(codes) * unit - Recipe(bank).d.swapaxes(0, 1)
    assert (abs(error) < unit * (1.1 + abs(codes.astype(int)) / 14) + 0.01).all()
    assert abs(codes).max() > 120


def test_budgets_hold_and_a_refusal_names_the_least_that_works():
    for limit, field in ("budget", "nbytes"), ("ram", "workspace_bytes"):
        with pytest.raises(bankgen.BudgetError) as refusal:
            build(**{limit: 1000})
        least = refusal.value.smallest
        assert getattr(build(**{"budget": "9MiB", limit: least}), field) == least
        with pytest.raises(bankgen.BudgetError):
            build(**{limit: least - 1})
    banks = [build(budget=size) for size in (300_000, 1_000_000, 4_000_000)]
    assert all(b.nbytes <= size for b, size in zip(banks, (3e5, 1e6, 4e6), strict=True))
    assert banks[0].worst_loss > banks[2].worst_loss and banks[2].fiducials == 100
    assert {(b.period_min, b.period_max) for b in banks} == {PERIODS}
    assert sum(banks[0].parts.values()) == banks[0].nbytes


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fiducials": 1}, "from 2 to 100"),
        ({"fiducials": 101}, "from 2 to 100"),
        ({"seed": -1}, "seed"),
        ({"ensemble": "covering", "fiducials": 9}, "Only a random bank"),
        ({"time": np.r_[NIGHTS, NIGHTS + 19_000], "period_max": 200}, "Narrow the period range"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(bankgen.GridError, match=cause):
        bankgen.build(**{"time": NIGHTS, "period_min": 1, "ensemble": "random", **settings})


def test_the_stored_sample_opens():
    old = bankgen.load(Path(__file__).parents[1] / "data" / "format-1-random.bank")
    assert (old.version, old.ensemble, old.fiducials, old.period_min) == (1, "random", 40, 1.2)
