"""The full chi-squared search that MOPED stands in for. It shares no code with the others."""

from typing import NamedTuple

import numpy as np

from bankgen.model import Floats, kepler_duration


class Peak(NamedTuple):
    snr: float
    """The root of the fall in chi-squared from a constant to this box."""
    period: float
    epoch: float
    duration: float
    depth: float


def brute_force(
    time: Floats, flux: Floats, sigma: float, period_min: float, period_max: float
) -> Peak:
    """The best box in white noise of a known size, among durations of 0.4 to 1.6 solar transits.

    Every period and phase is tried in steps of an eighth of a solar transit.
    """
    best = Peak(0.0, np.nan, np.nan, np.nan, np.nan)
    since, dimming, period = time - time.min(), flux.mean() - flux, period_min
    while period <= period_max:
        solar = float(kepler_duration(period))
        bins = int(np.ceil(8 * period / solar))
        phase = (since / period % 1 * bins).astype(int)
        sums, counts = (
            np.r_[0, np.cumsum(np.tile(np.bincount(phase, w, bins), 2))] for w in (dimming, None)
        )
        for width in range(3, min(14, bins)):
            total, count = (c[width : width + bins] - c[:bins] for c in (sums, counts))
            norm = np.maximum(count * (1 - count / len(time)), 0.5)
            start = np.argmax(total / np.sqrt(norm))
            snr = total[start] / np.sqrt(norm[start]) / sigma
            if snr > best.snr:
                epoch = time.min() + (start + width / 2) / bins % 1 * period
                best = Peak(snr, period, epoch, width / bins * period, total[start] / norm[start])
        period += solar / 4 * period / since.max()
    return best
