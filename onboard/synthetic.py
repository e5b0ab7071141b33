"""Made-up stars, for the demo, the benchmarks and the tests."""

from dataclasses import dataclass

import numpy as np

from bankgen.model import Floats, kepler_duration, transit


@dataclass(frozen=True)
class Planet:
    period: float
    epoch: float
    duration: float
    depth: float

    def dip(self, time: Floats) -> Floats:
        """The flux that it takes away: the paper's model, averaged over each exposure."""
        exposure = min(float(np.median(np.diff(time))), 1 / 48)
        moments = time[:, None] + exposure * (np.arange(7) - 3) / 7
        return -transit(moments, self.period, self.duration, self.depth, self.epoch, 20).mean(
            axis=1
        )


def sector(days: float = 27.4, cadence: float = 1 / 48) -> Floats:
    """The times of a TESS-like sector, with a day's gap for the downlink in the middle."""
    time = np.arange(round(days / cadence)) * cadence
    return time[abs(time - days / 2) > 0.5]


def nights(rng: np.random.Generator, count: int = 48) -> Floats:
    """The paper's Pan-STARRS pattern: four nights a month, a sample every ten minutes."""
    evenings = np.round(np.arange(count) * 7.6 + rng.uniform(-2, 2, count)) + rng.uniform(
        0, 0.05, count
    )
    return np.asarray(evenings[:, None] + np.arange(42) / 144).ravel()


def random_planet(
    rng: np.random.Generator, time: Floats, noise: float, snr: float, periods: tuple[float, float]
) -> Planet:
    """A planet of a Sun-like star that shows three transits or more, at this S/N in white noise."""
    while True:
        period = float(np.exp(rng.uniform(*np.log(periods))))
        duration = float(kepler_duration(period)) * rng.uniform(0.55, 1.15)
        epoch = time[0] + rng.uniform(0, period)
        dip = Planet(period, epoch, duration, 1.0).dip(time)
        if len(np.unique(np.round((time[dip > 0.5] - epoch) / period))) >= 3:
            return Planet(
                period, epoch, duration, snr * noise / float(np.linalg.norm(dip - dip.mean()))
            )


def correlated_noise(rng: np.random.Generator, time: Floats, timescale: float) -> Floats:
    """Unit-variance noise whose correlation falls as exp(-lag / timescale)."""
    from scipy.signal import lfilter

    step = float(np.median(np.diff(time)))
    index = np.rint((time - time[0]) / step).astype(int)
    memory = np.exp(-step / timescale)
    shocks = rng.standard_normal(index[-1] + 1)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return np.asarray(lfilter([1], [1, -memory], shocks)[index])


def spots(rng: np.random.Generator, time: Floats, rotation: float) -> Floats:
    """Rotational modulation of about unit amplitude, which changes over some weeks."""
    angle = 2 * np.pi * (time - time[0]) / rotation
    growth = 1 + 0.3 * np.sin(2 * np.pi * (time - time[0]) / 40 + rng.uniform(0, 7))
    return np.asarray(
        growth * np.sin(angle + rng.uniform(0, 7)) + 0.3 * np.sin(2 * angle + rng.uniform(0, 7))
    )
