"""The rows of fiducials, and how many chances they give noise."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bankgen import layout
from bankgen.model import SOLAR_DURATION, Floats
from bankgen.sampling import Sampling
from bankgen.workspace import workspace_parts

COARSE, FINE = 1.35, 0.85
"""A fiducial's width, in central transits of the Sun: for quiet stars, and for restless ones."""

EDGE_SHARE = 0.1
"""Of a long transit's duration: how finely the core's refinement places an edge."""

SHARED_TRANSITS = 6.0
PEAKS_PER_VOLUME = 8.2e-4

BAND_RATIO = 1.3
"""Of the highest to the lowest frequency in a band, whose step is even."""

WIDTHS = np.array(
    [2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 27, 33, 40, 50, 62, 78, 98, 124, 156, 200, 256]
)
"""In cells. The core makes a table for each, so they are few."""


@dataclass(frozen=True)
class Grid:
    """A time grid and a period range. Times are days where the name says so, and else cells."""

    sampling: Sampling
    cell_days: float
    period_min_days: float
    period_max_days: float
    shortest: float
    """The range of durations, in central transits of the Sun."""
    longest: float

    @property
    def cells(self) -> int:
        """With room for a star whose times differ by minutes, and for centring its samples."""
        return max(math.ceil((self.sampling.span + 0.02) / self.cell_days) + 2, layout.MIN_CELLS)

    @property
    def period_min(self) -> float:
        return self.period_min_days / self.cell_days

    @property
    def period_max(self) -> float:
        return self.period_max_days / self.cell_days

    @property
    def solar(self) -> float:
        """A central transit of the Sun lasts solar * period ** (1 / 3)."""
        return float(SOLAR_DURATION * self.cell_days ** (-2 / 3))

    @cached_property
    def block(self) -> int:
        days = self.sampling.trend_block(self.period_max_days)
        return min(max(round(days / self.cell_days), 2), layout.MAX_BLOCK)

    @property
    def order(self) -> int:
        """The noise model looks back four hours."""
        return min(max(round(1 / 6 / self.cell_days), 8), layout.MAX_ORDER)

    def durations(self, period: Floats, stretch: float = 1.0) -> tuple[Floats, Floats]:
        """The shortest and longest transit at each period; `stretch` lengthens the longest."""
        solar = self.solar * np.cbrt(period)
        longest = np.clip(
            np.minimum(stretch * self.longest * solar, period / 4), 1, layout.MAX_WIDTH
        )
        return np.clip(self.shortest * solar, 1, longest), longest

    @cached_property
    def coarse(self) -> NDArray[np.void]:
        return self._bands(COARSE, overlap=2)

    @cached_property
    def fine(self) -> NDArray[np.void]:
        return self._bands(FINE, overlap=4)

    def _bands(self, alpha: float, overlap: int) -> NDArray[np.void]:
        """In order of rising frequency. A step moves a transit by one width over the span, and
        about `overlap` fiducials of a row cover each moment."""
        # A width serves until the next is nearer to the ideal.
        changes = (np.sqrt(WIDTHS[1:] * WIDTHS[:-1]) / (alpha * self.solar)) ** -3
        lowest, highest = 1 / self.period_max, 1 / self.period_min
        inner = changes[(changes > lowest) & (changes < highest)]
        limits = np.r_[lowest, inner[::-1], highest]
        records = []
        for low, high in pairwise(limits):
            width = int(WIDTHS[np.sum(changes > math.sqrt(low * high))])
            pieces = max(math.ceil(math.log(high / low, BAND_RATIO)), 1)
            edges = np.geomspace(low, high, pieces + 1)
            for start, end in pairwise(edges):
                fits = min(width, max(int(0.5 / end), 2))
                rows = max(math.ceil(math.log(end / start) * self.cells / fits), 1)
                step = (end - start) / rows
                first = round((start + step / 2) * layout.Q48)
                stride = max(round(fits / overlap + 0.1), min(fits // 2, 2)) if fits > 3 else 1
                records.append((first, max(round(step * layout.Q48), 1), rows, fits, stride, 0, 0))
        return np.array(records, layout.BAND)

    def workspace_bytes(self, bands: NDArray[np.void]) -> int:
        return sum(workspace_parts(self.cells, self.block, bands).values())

    @property
    def visits(self) -> int:
        """The loop's limit. In a small grid the first few fiducials are enough."""
        fiducials = np.sum(
            self.coarse["rows"] / self.coarse["stride"] * layout.Q48 / self.coarse["frequency"]
        )
        return min(max(round(math.sqrt(fiducials) / 7), 24), layout.MAX_VISITS)

    def trials(self) -> float:
        """Noise gives trials * z**4 * exp(-z**2 / 2) peaks above S/N z.

        The count follows the volume of a Gaussian field over epoch, frequency and duration. A box
        of duration d whose edges take e to rise has curvatures 2 / (e d) in epoch and 1 / (2 e d)
        in duration. A smooth field would give z**2 and one with corners z**5; a box on cells lies
        between. The three constants are calibrated by benchmarks/false_alarms.py.
        """
        log_period = np.linspace(math.log(self.period_min), math.log(self.period_max), 65)
        period = np.exp((log_period[1:] + log_period[:-1]) / 2)[:, None]
        shortest, longest = self.durations(period, stretch=2)
        duration = shortest * (longest / shortest) ** np.linspace(0, 1, 17)
        curvature = 2 / (np.hypot(1, EDGE_SHARE * duration) * duration)
        along_duration = np.sqrt(curvature) / 2 * duration * np.log(longest / shortest)
        # The shortest duration is a face of the volume, with peaks of its own.
        faces = (curvature * along_duration).mean(axis=1) + curvature[:, 0] / 5
        occupied = np.unique(np.floor(self.sampling.time / self.cell_days))
        rows = np.std(occupied) * (log_period[1] - log_period[0]) + 1 / 64
        # With few transits in the span, many periods share the same few dips and count as one.
        first, last = self.sampling.stretches(0.1)
        watched = min(float(np.sum(last - first + 0.1)) / self.cell_days, self.cells)
        spare = np.maximum(watched / period[:, 0] - 1.5, 0.15)
        repeats = spare / (spare + SHARED_TRANSITS)
        return max(PEAKS_PER_VOLUME * float(np.sum(rows * period[:, 0] * faces * repeats)), 1.0)
