"""The paper's Pan-STARRS: its sampling, its planets, and ensembles drawn from the same ranges."""

import numpy as np

from bankgen import model
from bankgen.model import Floats
from onboard.reference.recipe import Ensemble

NIGHT = 42
"""Samples, ten minutes apart. At four nights a month, 2,000 take about a year, as in the paper."""

NOISE = 0.01
"""Of one sample, in magnitudes."""


def sampling(rng: np.random.Generator, points: int) -> Floats:
    count = -(-points // NIGHT)
    nights = (
        np.rint(7.6 * np.arange(count)) + rng.integers(-2, 3, count) + rng.uniform(0, 0.05, count)
    )
    return np.asarray((nights[:, None] + np.arange(NIGHT) / 144).ravel()[:points] - nights[0])


def planets(rng: np.random.Generator, count: int) -> Floats:
    """T from 0.1 to 4 days, eta from 1 to 5% of T, and tau from 0 to T, one planet to a row."""
    period = rng.uniform(0.1, 4, count)
    return np.c_[period, period * rng.uniform(0.01, 0.05, count), period * rng.random(count)]


def ensemble(rng: np.random.Generator, time: Floats, count: int) -> Ensemble:
    """Of fiducials that have all four vectors."""
    drawn = Ensemble.of(time, planets(rng, 2 * count))
    return Ensemble(
        time, drawn.vectors[abs(drawn.vectors).max(axis=2).min(axis=1) > 0][:count], drawn.weights
    )


def dimming(rng: np.random.Generator, time: Floats, planet: Floats, snr: float) -> Floats:
    """In standard deviations. As in the paper, S/N is the depth over the noise of one sample."""
    period, duration, epoch = planet
    return rng.standard_normal(len(time)) - model.transit(time, period, duration, snr, epoch)
