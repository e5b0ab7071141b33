"""What a set of observation times allows: the cell, the longest period, the trend's time scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bankgen.errors import GridError
from bankgen.layout import MIN_CELLS
from bankgen.model import Floats, kepler_duration
from bankgen.times import unwrap

SLOWEST_CADENCE = 0.05
"""Days. Samples further apart are visits, not a time series."""

LONGEST_SPAN = 20_000
"""Days. A longer span is a wrong unit, and its search would take hours."""

LEAST_CHANCE = 0.1
"""Of seeing enough transits, at the longest period that is searched by default."""


@dataclass(frozen=True)
class Sampling:
    """Distinct times in rising order, in days from the first."""

    time: Floats
    cadence: float

    @classmethod
    def of(cls, time: ArrayLike) -> "Sampling":
        numbers, days = unwrap(time)
        try:
            times: Floats = np.ma.filled(np.ma.asarray(numbers, float), np.nan) * days
        except (TypeError, ValueError) as error:
            raise GridError(f"The times are not numbers: {error}") from None
        if times.ndim != 1:
            raise GridError(f"The times must be a flat list, not of shape {times.shape}.")
        times = np.unique(times[np.isfinite(times)])
        if len(times) < MIN_CELLS:
            raise GridError(
                f"A search needs {MIN_CELLS} distinct times, and there are {len(times)}."
            )
        if times[-1] > times[0] + LONGEST_SPAN:
            raise GridError(
                f"The times run from {times[0]:.10g} to {times[-1]:.10g}, beyond the limit of "
                f"{LONGEST_SPAN} days. Are they in days, and is none of them a placeholder?"
            )
        return cls(times - times[0], _cadence(np.diff(times)))

    @property
    def span(self) -> float:
        return float(self.time[-1])

    def stretches(self, gap: float) -> tuple[Floats, Floats]:
        """The first and last times of each stretch that has no gap longer than this."""
        ends = np.flatnonzero(np.diff(self.time) > gap)
        return self.time[np.r_[0, ends + 1]], self.time[np.r_[ends, -1]]

    def finest_cell(self, period_min: float) -> float:
        """About a fifth of the shortest solar transit, in whole samples; or one sample."""
        duration = float(kepler_duration(period_min))
        if self.cadence > max(SLOWEST_CADENCE, duration / 3):
            cell = duration / 3
        else:
            cell = self.cadence * max(round(duration / 5 / self.cadence), 1)
        return min(cell, period_min / 6)

    def chance_of_transits(self, period: float, transits: int) -> float:
        """The share of epochs at which this many transits of a Sun-like star meet a sample."""
        duration = float(kepler_duration(period))
        first, last = self.stretches(duration)
        whole, part = np.divmod(last - first + duration, period)
        start = first % period
        edges = np.r_[start, (start + part) % period]
        order = np.argsort(edges, kind="stable")
        steps = np.repeat([1, -1], len(start))[order]
        seen = whole.sum() + np.sum(start + part >= period) + np.r_[0, np.cumsum(steps)]
        return float(np.diff(np.r_[0, edges[order], period])[seen >= transits].sum() / period)

    def longest_period(self, period_min: float, transits: int) -> float:
        """The paper's rule, counted on the real sampling instead of drawn from a binomial."""
        period = self.span / (transits - 1 + LEAST_CHANCE)
        while period > period_min:
            if self.chance_of_transits(period, transits) >= 0.999 * LEAST_CHANCE:
                return period
            period *= 0.97
        raise GridError(
            f"These {self.span:.4g} days of data are unlikely to hold {transits} transits at any "
            f"period from {period_min:g} days up. Lower the shortest period, or give the longest."
        )

    def trend_block(self, period_max: float) -> float:
        """Days between the trend's knots. The trend is fitted over seven on either side.

        Six hours follow spots and leave transits. Between nights on the ground so short a trend
        would take each night's mean, transit and all, so there it reaches over weeks.
        """
        first, last = self.stretches(0.3)
        continuous = np.sum((last - first)[last - first > 1]) > 0.5 * np.sum(last - first)
        if continuous:
            return max(0.25, float(kepler_duration(period_max)) / 2)
        return max(3.0, 3 * float(np.median(np.diff(first))) if len(first) > 1 else 0.0)


def _cadence(steps: Floats) -> float:
    """The usual step. Where cadences are mixed, the slowest that covers a tenth of the time."""
    size = min(len(steps), 15)
    local = np.sort(np.median(steps[: len(steps) // size * size].reshape(-1, size), axis=1))
    series = local[local <= SLOWEST_CADENCE]
    if 2 * len(series) < len(local):
        return float(np.median(steps))
    usual = series[np.searchsorted(np.cumsum(series), 0.9 * series.sum())]
    alike = steps[abs(steps / usual - 1) < 0.1]
    return float(alike.mean() if len(alike) else usual)
