"""Periods are honest: an open count of cycles is said to be, and a fraction is not passed off."""

import numpy as np
import pytest
from support.draws import (
    at_snr,
    first_has,
    has_planets,
    share,
)
from support.kinds import (
    SECTORS,
    YEAR,
    once,
    transits,
)
from support.stars import TIME, noise

import onboard

fails_with = pytest.mark.fails_with


def across_a_gap(snr):
    return at_snr(transits(0.8, 0.3, 0.07, time=SECTORS), snr)


def lists_the_truth(found):
    return min(abs(np.r_[found[0].period, found[0].period_aliases] - 0.8)) < 1e-4


@fails_with(FITS_AS_WELL=1, MOST_MISSES=0)
def test_an_open_count_of_cycles_lists_the_true_period():
    assert share(first_has("period_alias"), across_a_gap(20), 20, "sectors") >= 0.9
    assert share(lists_the_truth, across_a_gap(13), 200, "sectors") >= 0.96


@fails_with(FITS_AS_WELL=255)
def test_a_count_that_the_data_fix_has_no_alias():
    time = np.r_[TIME, TIME + 200]
    flux = noise(time) + transits(depth=9e-4, time=time)
    (found,) = onboard.search(time, flux, period_min=3, period_max=4).candidates
    assert (found.period, found.period_aliases) == (pytest.approx(3.3, abs=2e-3), ())


def test_a_strong_planet_never_has_a_wrong_count_and_no_alias():
    assert share(lists_the_truth, across_a_gap(150), 20, "sectors") == 1


@fails_with(FEW_MULTIPLES=0)
def test_half_the_period_is_an_alias_if_every_other_transit_would_be_in_a_gap():
    time = TIME[abs((TIME - 2.75 + 1.65) % 3.3 - 1.65) > 0.2]
    (found,) = onboard.search(time, noise(time) + transits(time=time), period_min=1).candidates
    assert [found.period, *found.period_aliases] == pytest.approx([3.3, 1.65], rel=1e-3)


@pytest.mark.parametrize("period", [16.9, 23.3, 40.1])
def test_a_planet_beyond_the_longest_period_is_reported_at_its_own(period):
    assert share(has_planets(period), transits(period, 5, 0.2, 5e-3, time=YEAR), 2, "year") == 1


def test_a_period_of_a_whole_number_of_cells_keeps_its_depth():
    def star(rng):
        return transits(rng.integers(60, 160) / 48, rng.uniform(0.2, 1.2), 0.08, 0.06, 0.5)

    assert share(lambda c: abs(c[0].depth / 0.06 - 1) < 0.04, star, 30, max_planets=1) == 1


def test_of_aliases_that_fit_alike_the_shortest_come_first():
    time = np.r_[TIME[TIME < 3], TIME[TIME < 3] + 20]
    (found,) = onboard.search(
        time, noise(time) + once(1.5, time=time) + once(21.5, time=time)
    ).candidates
    assert found.period_aliases == pytest.approx(20 / np.arange(12, 5, -1), rel=1e-3)
