"""The whole search against the reference and against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.stars import SIGMA, TIME, decay, dips, noise, wave

import bankgen
import onboard
from onboard import reference


def assert_agree(found, expected):
    """Two optimisers stop within an error of one optimum; S/N carries the variance's 2%."""
    assert [(c.verdict, c.flags, c.transits) for c in found] == [
        (c.verdict, c.flags, c.transits) for c in expected
    ]
    for ours, theirs in zip(found, expected, strict=True):
        if ours.verdict in ("planet", "eclipsing_binary", "single_event"):
            assert ours.snr == pytest.approx(theirs.snr, rel=0.05)
            for name in ("epoch", "duration", "depth", *(["period"] if ours.period else [])):
                error = getattr(theirs, f"{name}_err")
                assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=error)
                assert getattr(ours, f"{name}_err") == pytest.approx(error, rel=0.3)


@settings(max_examples=15)
@given(
    st.integers(0, 999), st.floats(0.6, 6), st.floats(0, 1), st.floats(1.5e-3, 1e-2), st.booleans()
)
def test_the_core_and_the_reference_find_the_same_planet(bank, seed, period, phase, depth, detrend):
    flux = noise(seed=seed) - dips(
        TIME, period, phase * period, 0.07 * period ** (1 / 3), depth, ingress=0.2
    )
    found = onboard.search(TIME, flux, bank=bank, detrend=detrend, max_planets=1).candidates
    assert found[0].period == pytest.approx(period, rel=0.005)
    assert_agree(found, reference.search(TIME, flux, None, bank, detrend, max_planets=1))


KINDS = {
    "quiet": (0, []),
    "two planets": (
        -dips(ingress=0.2) - dips(period=5.1, epoch=2, depth=4e-3, ingress=0.2),
        ["planet"] * 2,
    ),
    "secondary eclipse": (
        -dips(depth=0.01, ingress=0.2) - dips(epoch=2.2, depth=3e-3),
        ["eclipsing_binary"],
    ),
    "odd and even": (
        -dips(depth=8e-3, ingress=0.2) - dips(period=6.6, depth=3e-3, ingress=0.2),
        ["eclipsing_binary"],
    ),
    "one transit": (
        -dips(period=99, epoch=8, duration=0.2, depth=4e-3, ingress=0.2),
        ["single_event"],
    ),
    "spots and a flare": (
        wave(4.4, 0.01) + decay(17, 0.02, 0.03) - dips(depth=4e-3, ingress=0.2),
        ["planet"],
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_core_and_the_reference_give_the_same_verdicts(bank, kind):
    signal, verdicts = KINDS[kind]
    found = onboard.search(TIME, noise() + signal, bank=bank).candidates
    expected = reference.search(TIME, noise() + signal, None, bank)
    assert [c.verdict for c in found] == verdicts
    assert_agree(found, expected)
    for ours, theirs in zip(found, expected, strict=True):
        for name in ("odd_even_sigma", "secondary_snr", "sinusoid_snr", "fold_noise"):
            assert getattr(ours.vetting, name) == pytest.approx(
                getattr(theirs.vetting, name), rel=0.15, abs=0.6
            )
        for name in ("secondary_ratio", "duration_ratio", "event_share", "edge_share", "asymmetry"):
            assert getattr(ours.vetting, name) == pytest.approx(
                getattr(theirs.vetting, name), abs=0.05
            )


@pytest.mark.parametrize(
    ("samples", "seed", "period", "duration", "depth"),
    [(384, 21, 52.1, 3, 0.01), (len(TIME), 4, 34.6, 2.5, 0.1)],
    ids=["near a whole number of cells", "like a spike"],
)
def test_both_keep_the_depth_of_a_brief_transit(samples, seed, period, duration, depth):
    time = TIME[:samples]
    flux = noise(time, seed) - dips(time, period / 48, seed / 97, duration / 48, depth, 0.15)
    bank = bankgen.build(time, 0.5)
    core = onboard.search(time, flux, bank=bank, max_planets=1).candidates
    for (found,) in (core, reference.search(time, flux, None, bank, max_planets=1)):
        assert found.depth == pytest.approx(depth, rel=0.1)


def test_both_subtract_a_wave_and_find_the_planet_under_it(bank):
    flux = noise() + wave(0.77, 2e-3) - dips(depth=2.5e-3)
    core = onboard.search(TIME, flux, bank=bank, detrend=False).candidates
    for found in (core, reference.search(TIME, flux, None, bank, detrend=False)):
        assert [c.verdict for c in found] == ["planet", "variable"]
        assert [c.period for c in found] == pytest.approx([3.3, 0.77], rel=0.003)


@pytest.mark.parametrize("false_alarm", [0.3, 0.01, 1e-5, 1e-8])
def test_the_threshold_and_the_confidence_follow_the_formula(bank, false_alarm):
    grid = reference.grid.Grid(bank)
    result = onboard.search(
        TIME, noise() - dips(depth=6e-4), bank=bank, false_alarm=false_alarm, detrend=False
    )
    assert result.threshold == pytest.approx(grid.threshold(false_alarm), abs=2e-3)
    assert result.detected == (false_alarm > 1e-6)
    for c in result.candidates:
        assert 1 - c.confidence == pytest.approx(
            1 - grid.confidence(c.significance), rel=0.01, abs=2**-22
        )


def test_the_covering_bank_loses_nothing_to_a_full_chi_squared_search(bank, rng):
    ratios = []
    for seed, period in enumerate(np.geomspace(0.6, 8, 12)):
        dip = dips(
            TIME,
            period,
            rng.uniform(0, period),
            0.0759 * period ** (1 / 3) * rng.uniform(0.6, 1.1),
            1,
        )
        flux = noise(seed=seed) - dip * 10 * SIGMA / np.linalg.norm(dip)
        full = reference.brute_force(TIME, flux, SIGMA, 0.5, 13)
        found = onboard.search(TIME, flux, bank=bank, detrend=False).candidates[0]
        assert found.period == pytest.approx(full.period, rel=0.005) == period
        ratios.append(found.snr / full.snr)
    assert (
        min(ratios) > 0.95 and np.mean(ratios) < 1.07
    )  # soft edges fit a little better than a box
