"""The whole search against the reference and against brute force."""

import re

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import kinds
from support.agreement import assert_agree
from support.native import CSRC, ROOT
from support.stars import SIGMA, TIME, dips, noise

import bankgen
import onboard
from onboard import reference
from onboard.reference import limits


@settings(max_examples=10, phases=[Phase.generate])  # shrinking would take minutes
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


SIGMAS = "odd_even_sigma", "secondary_snr", "sinusoid_snr", "fold_noise", "timing_sigma"
RATIOS = "secondary_ratio", "event_share", "edge_share", "asymmetry", "tide_ratio", "depth_scatter"


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_the_core_and_the_reference_agree_on_a_star_of_each_kind(kind):
    """Except on the artefacts that masks and subtraction leave, which hang on single cells."""
    signal, verdicts, grid, options = kinds.KINDS[kind]
    time, options, count = kinds.GRIDS[grid][0], options or {}, len(verdicts)
    found = kinds.search(signal, grid, **options)
    expected = reference.search(time, noise(time) + signal, None, kinds.bank_of(grid), **options)
    assert [c.verdict for c in found[:count]] == verdicts
    assert all(c.verdict == "artefact" for c in found[count:] + expected[count:])
    # One night has so few cells that a variance from a histogram is coarser.
    assert_agree(found[:count], expected[:count], 0.1 if grid == "night" else 0.05)
    for ours, theirs in zip(found[:count], expected, strict=False):
        if ours.verdict != "artefact":
            assert ours.vetting.duration_ratio == pytest.approx(theirs.vetting.duration_ratio, 0.08)
        for names, tolerance in (SIGMAS, (0.2, 0.6)), (RATIOS, (0, 0.05)):
            for name in names if ours.verdict != "artefact" else ():
                value = getattr(theirs.vetting, name)
                assert getattr(ours.vetting, name) == pytest.approx(value, *tolerance), name


def test_the_core_the_reference_and_the_manual_have_the_same_limits():
    pattern = r"^#define (?:OB_)?(\w+)[\s\\]+(\d+)\b"
    core = [m for f in CSRC.rglob("*.[ch]") for m in re.findall(pattern, f.read_text(), re.M)]
    shared = {(name, str(value)) for name, value in vars(limits).items() if name.isupper()}
    rows = re.findall(r"^\| `([A-Z_]+)` \| (\d+) \|", (ROOT / "docs/vetting.md").read_text(), re.M)
    assert shared - set(core) == set()
    assert set(rows) == shared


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


@pytest.mark.slow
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
