"""The core against the float64 reference, stage by stage.

Each tolerance follows from a format. The noise of a cell is scaled to at least 2^11 units, and u
keeps 2^8 of them. A variance comes from a histogram whose bins are a quarter of an octave wide.
"""

import numpy as np
import pytest
from support import native
from support.stars import SIGMA, TIME, decay, dips, night_times, noise, red, wave

import bankgen
from onboard.reference import flares, moped, rounds
from onboard.reference.box import Box, score
from onboard.reference.grid import Grid

UNIT = SIGMA * 2**-11 + 2**-24
"""One unit of the dimming, and one of the flux before it."""

VARIANCE = 0.02
"""A square is misplaced by up to 9%, at random; and 19 bins above a median that is itself so."""

WEIGHT = 0.03
"""A local weight goes as the square of a median that is interpolated within one such bin."""

SCREEN = 0.8
"""In y1: two standard deviations of what folding's shared sums differ from the exact ones by."""

FINE = np.arange(0, 12, 1 / 720)
ERRORS = SIGMA * np.random.default_rng(1).uniform(0.7, 2, len(TIME))
STARS = {
    "white": (TIME, noise() - dips(depth=1.2e-3), None, False),
    "white, detrended": (TIME, noise() - dips(depth=1.2e-3), None, True),
    "uneven errors": (TIME, noise(sigma=ERRORS) - dips(), ERRORS, False),
    "red": (TIME, noise() + SIGMA / 2 * red(1) - dips(depth=3.5e-3), None, True),
    "spotted": (TIME, noise() + wave(2.7, 6e-3) - dips(depth=4e-3), None, True),
    "a flare and lost samples": (
        TIME,
        np.where(np.arange(len(TIME)) % 17, noise() + decay(9, 0.03, 0.02) - dips(depth=8e-3), 0),
        None,
        True,
    ),
    "two-minute samples": (FINE, noise(FINE) - dips(FINE, depth=5e-4), None, True),
    "nights": (
        night_times(),
        noise(night_times()) - dips(night_times(), period=1.37, depth=1e-3),
        None,
        False,
    ),
}


@pytest.fixture(params=STARS)
def both(request):
    """The core, conditioned and about to scan; and the reference at the same point."""
    time, flux, errors, detrend = STARS[request.param]
    bank = bankgen.build(time, 0.5, 5)
    cells = rounds.to_cells(time, flux, errors, bank)[1]
    core = native.Probe(bank, time, flux, errors, detrend).run_to(native.SCAN)
    return core, flares.condition(Grid(bank, detrend), cells, detrend)


def test_cells_and_outliers(both):
    core, reference = both[0].cells(), both[1].cells
    assert ((core["base"] > 0) == (reference.weight > 0)).all()
    assert ((core["marks"].astype(int) & native.DEEP > 0) == reference.deep).all()
    assert core["base"] == pytest.approx(reference.weight, rel=0.01, abs=1 / 256)
    assert core["dimming"] == pytest.approx(
        reference.dimming * (reference.weight > 0), abs=2 * UNIT
    )


def test_trend(both):
    """A block's time has 6 bits and the kernel's weights 7, so the error grows with the signal."""
    core, reference = both[0].cells(), both[1].data
    seen = core["base"] > 0
    tolerance = 4 * UNIT + 2**-8 * abs(core["dimming"]).max()
    assert core["residual"][seen] == pytest.approx(reference.residual[seen], abs=tolerance)


def test_noise_model(both):
    core, reference = both
    cells = core.cells()
    assert core.filter() == pytest.approx(reference.filters[-1], abs=0.003)
    assert cells["weight"] == pytest.approx(reference.data.weight, rel=2 * WEIGHT, abs=1 / 256)
    assert np.std(cells["u"] - reference.data.u) < (
        2**-8 + WEIGHT / 2 * reference.detrend
    ) * np.std(cells["u"])
    for width in (1, 2, 5, 8):
        assert core.box_variance(width) == pytest.approx(
            reference.box_variance(width), rel=2 * VARIANCE
        )


def test_scan_and_projection(both):
    core, reference = both
    expected = moped.scan(reference, reference.grid.threshold(0.01))
    found = core.run_to(native.LOOP).shortlist()
    assert list(found.values()) == sorted(found.values(), reverse=True)
    for place, y1 in found.items():
        box = moped.fiducial_box(reference.grid.bank, *place)
        assert y1 == pytest.approx(score(reference, box), rel=2 * VARIANCE)
    full = len(expected) == reference.grid.visits
    cutoff = expected[-1].y1 if full else moped.least_y1(expected[0].y1)
    clear = [f[1:] for f in expected if f.y1 > 1.2 * cutoff + SCREEN]
    bank = reference.grid.bank
    clear = [  # a row's last fiducial may be its first again
        (band, row, column)
        for band, row, column in clear
        if column + 0.5 < bank.row_periods(band)[row] / bank.bands["stride"][band]
    ]
    assert clear and set(clear) <= set(found)
    y = moped.compress(reference, moped.Fiducial(0, *next(iter(found))))[1]
    assert core.first_projection() == pytest.approx(y, abs=0.15 + VARIANCE * y[0])


def test_loop_and_refinement(both):
    core, reference = both
    threshold = reference.grid.threshold(0.01)
    floor = (0.83 if reference.detrend else 0.88) * threshold
    best, snr = moped.iterate(reference, moped.scan(reference, threshold), floor)
    found = core.run_to(native.REFINE).signal()
    assert found["snr"] == pytest.approx(snr, rel=VARIANCE)
    assert found["snr"] == pytest.approx(
        score(reference, Box(found["epoch"], found["period"], found["width"])), rel=VARIANCE
    )

    peak, found = moped.refine(reference, best, threshold), core.run_to(native.MEASURE).signal()
    assert found["snr"] == pytest.approx(
        score(reference, peak), rel=2 * VARIANCE
    )  # by another optimiser
    assert abs(found["period"] / peak.period - 1) * reference.grid.cells < peak.width / 2
    assert found["significance"] == pytest.approx(
        rounds.significance(reference, peak), rel=2.5 * VARIANCE
    )
