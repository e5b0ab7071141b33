"""Whether two searches of one star found the same."""

import numpy as np
import pytest


def assert_agree(found, expected, snr=0.05):
    """Two optimisers stop within an error of one optimum; S/N carries the variance's 2%."""
    assert [(c.verdict, c.flags, c.untested, c.transits) for c in found] == [
        (c.verdict, c.flags, c.untested, c.transits) for c in expected
    ]
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.score == pytest.approx(theirs.score, abs=0.05)
        offsets = ours.centroid_offset or (), theirs.centroid_offset or ()
        assert offsets[0] == pytest.approx(offsets[1], 0.03, 0.05)
        assert ours.vetting.centroid_sigma == pytest.approx(
            theirs.vetting.centroid_sigma, 0.15, 0.3
        )
        if ours.verdict == "artefact":
            continue
        assert ours.snr == pytest.approx(theirs.snr, rel=snr)
        near_threshold = theirs.significance < 15  # above that the signal spoils its own noise
        assert ours.significance == pytest.approx(
            theirs.significance, rel=0.04 if near_threshold else 0.15
        )
        assert ours.mean_cycle == pytest.approx(theirs.mean_cycle, abs=0.05 * ours.transits)
        assert ours.period_aliases[:3] == pytest.approx(theirs.period_aliases[:3], rel=5e-4)
        assert len(ours.period_aliases) == pytest.approx(len(theirs.period_aliases), abs=1)
        assert ours.measured_times_err == pytest.approx(theirs.measured_times_err, rel=0.5)
        apart = np.subtract(ours.measured_times, theirs.measured_times)
        assert np.sum((apart / theirs.measured_times_err) ** 2) <= len(apart)
        for name in ("epoch", "duration", "depth", *(["period"] if ours.period else [])):
            error = getattr(theirs, f"{name}_err")
            reach = error * np.hypot(1, theirs.snr / 2**8.5)  # the fit stops at 2^-17 of its gain
            loose = 0.03 if ours.verdict != "planet" and name == "duration" else 0
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), loose, reach)
            assert getattr(ours, f"{name}_err") == pytest.approx(error, rel=0.3)
