"""The final fit finds the best trapezoid, its errors mean what they say, and what it leaves is no
new planet."""

import numpy as np
import pytest
from support import native
from support.stars import SIGMA, TIME, dips, edited, noise, red

import bankgen
import onboard


def fits(fluxes, bank, **options):
    results = onboard.search_many(TIME, fluxes, bank=bank, max_planets=1, **options)
    return [result.candidates[0] for result in results]


def test_the_depth_is_a_share_of_the_flux_between_the_transits_and_not_of_the_mean(bank):
    (found,) = fits([noise() - dips(period=1.3, duration=0.13, depth=0.2, ingress=0.2)], bank)
    assert found.depth == pytest.approx(0.2, rel=0.005)


def test_the_first_transits_time_carries_the_error_of_the_period(bank):
    transits = dips(period=1.3, epoch=0.5, depth=3e-3, ingress=0.3)
    found = fits([noise(seed=seed) - transits for seed in range(100)], bank, detrend=False)
    assert np.std([(c.epoch - 0.5) / c.epoch_err for c in found]) == pytest.approx(1, abs=0.25)


def test_the_errors_allow_for_red_noise_that_the_autoregression_has_left(bank):
    transits = dips(depth=8e-3, duration=0.16, ingress=0.2)
    fluxes = [noise(seed=seed) + 0.6 * SIGMA * red(seed + 999) - transits for seed in range(100)]
    found = fits(fluxes, bankgen.Bank(edited(bank, order=0)))
    assert np.std([(c.depth - 8e-3) / c.depth_err for c in found]) == pytest.approx(1, abs=0.25)


def test_a_faint_transit_is_fitted_about_as_well_as_the_truth_fits_or_better(bank):
    """The least chi-squared is below the truth's. The prior on the ingress may cost a little."""
    truth = dips(period=6.1, depth=1e-3)
    fluxes = [noise(seed=seed) - truth for seed in range(60)]
    for flux, c in zip(fluxes, fits(fluxes, bank, detrend=False), strict=True):
        fitted = dips(TIME, c.period, c.epoch, c.duration, c.depth, c.vetting.ingress_ratio)
        assert len(TIME) * (np.var(flux + fitted) - np.var(flux + truth)) / SIGMA**2 < 3


@pytest.mark.parametrize("seed", range(4))
def test_a_dip_is_not_measured_again_when_no_more_of_it_can_be_held_out(seed):
    period = 0.31 + 0.03 * seed
    flux = noise(seed=seed) - dips(TIME, period, 0.2, 0.3 * period, 0.01, 1)
    assert native.Probe(bankgen.build(TIME), TIME, flux, detrend=False).holds() <= 1


@pytest.mark.parametrize("epoch", [1.8, 2.5])
def test_a_faint_dip_at_just_twice_a_strong_planets_period_is_a_leftover(bank, epoch):
    flux = noise() - dips(period=3.3, depth=2e-2) - dips(period=6.6, epoch=epoch, depth=2e-3)
    planet, faint = onboard.search(TIME, flux, bank=bank).candidates
    assert planet.verdict == "planet" and "leftover" not in planet.flags
    assert faint.verdict == "artefact" and "leftover" in faint.flags
