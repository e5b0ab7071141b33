"""Everything that is measured of one signal."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bankgen.layout import MAX_WIDTH
from onboard.reference import limits
from onboard.reference.box import ONCE, Box, is_brief, score, score_events
from onboard.reference.cells import Cells
from onboard.reference.events import compare_shapes, event_at, mean_residual
from onboard.reference.fit import Fit
from onboard.reference.grid import Grid
from onboard.reference.noise import Noise
from onboard.reference.repeats import Repeats, depth_scatter, over


class Harmonics(NamedTuple):
    """Of the signal's period."""

    snr: float = 0.0
    """The largest of the first three."""
    amplitude: float = 0.0
    square: float = 0.0
    """The chi-squared that a level and the first two gain."""
    tide: float = 0.0
    """The larger of those two that is faintest in transit."""
    tide_snr: float = 0.0

    @classmethod
    def of(cls, noise: Noise, box: Box) -> "Harmonics":
        """Amplitudes come from the residual, and their S/N from the innovations."""
        if box.period == ONCE:
            return cls()
        data, phase = noise.data, (noise.cells.time - box.epoch) / box.period
        waves = np.exp(2j * np.pi * np.arange(4)[:, None] * phase)
        precision = data.precision * (data.weight > 0)
        deviation = math.sqrt(noise.variance * precision.sum() / 2)
        snr = abs(waves @ (precision * data.innovation)) / deviation
        z = 2 * waves @ (data.weight * data.residual) / data.weight.sum()
        tides = [(z[k].real, snr[k]) for k in (1, 2) if z[k].real > 0.8 * abs(z[k])]
        square = snr[0] ** 2 / 2 + snr[1] ** 2 + snr[2] ** 2
        return cls(snr[1:].max(), abs(z[1:]).max(), square, *max(tides, default=(0.0, 0.0)))


class Fold:
    """The signal's box at every other phase."""

    def __init__(self, noise: Noise, box: Box) -> None:
        start, step = 1.5 * box.width, max(box.width / 4, 1)
        self.secondary = box = replace(box, shifts=())
        self.phases = self.events = 0
        self.snr = self.rival = self.weight = self.scatter = 0.0
        self.noise = self.bar = 1.0
        if box.period == ONCE or box.period <= 2 * start:
            return
        shifts = start + step * np.arange(round((box.period - 2 * start) / step) + 1)
        snr = np.array([score(noise, replace(box, epoch=box.epoch + shift)) for shift in shifts])
        top = shifts[snr.argmax()]
        self.phases, self.snr = len(snr), snr.max()
        self.rival = max(snr[abs(shifts - top) > start].max(initial=0), -snr.min())
        """The next dip, or the strongest brightening."""
        self.noise = math.sqrt(np.median(snr[snr != 0] ** 2) / 0.455) if snr.any() else 0.0
        independent = round(np.count_nonzero(snr) * step / box.width)
        if independent and self.noise > 1 + 3 / math.sqrt(independent):
            self.bar = self.noise
        self.secondary = replace(box, epoch=box.epoch + top)
        _, sums, weights = score_events(noise, self.secondary)
        self.events, self.weight = len(sums), weights.sum()
        self.scatter = depth_scatter(sums / math.sqrt(noise.box_variance(box.width)), weights)

    @property
    def repeats(self) -> bool:
        """The strongest dip is there in every orbit."""
        return self.events > 1 and 100 * self.scatter < limits.UNEVEN_PERCENT


class Measurement:
    """The star without the signal, and then the signal against that."""

    def __init__(self, grid: Grid, cells: Cells, detrend: bool, box: Box, ingress: float) -> None:
        self.box, self.held = box, box.within(grid.cells, box.hold)
        self.noise = noise = Noise(grid, cells, self.held, detrend)
        self.outside, self.fold = Harmonics.of(noise, box), Fold(noise, box)
        noise.data = noise.whiten(cells.weight > 0)
        self.whole = Harmonics() if is_brief(box.width, box.period) else Harmonics.of(noise, box)
        self.fit = Fit(noise, box, ingress)
        self.repeats = Repeats(self.fit)
        self.flux = 1 - noise.level
        self.is_pair = self.repeats.beyond_two < limits.FREE_SHAPE
        """Two events, or one, carry the signal."""
        top = [event_at(noise, b) for b in self.strongest() if detrend and self.is_pair]
        self.is_glitch = any(compare_shapes(noise, e.box, e.square).is_glitch for e in top)
        self.ramps = 0.0
        """The evidence that more events than two are ramps."""
        if detrend and not self.is_pair:
            self.ramps = compare_shapes(noise, self.fit.box, self.fit.snr**2).evidence

    def strongest(self) -> list[Box]:
        """The two strongest events, each alone."""
        repeats, width = self.repeats, max(self.fit.box.width, 1)
        return [Box(repeats.middles[k], ONCE, width) for k in repeats.top if repeats.sums[k] > 0]

    def edges(self) -> tuple[float, float] | None:
        """The S/N of a short box inside each folded edge, less that of one outside."""
        box = self.fit.box
        width = min(max(box.width / 2, 1), max(self.noise.grid.day // 8, 1), MAX_WIDTH)
        places = [side * (box.width + out * width) / 2 for side in (-1, 1) for out in (-1, 1)]
        snr = [score(self.noise, Box(box.epoch + place, box.period, width)) for place in places]
        foldable = all(snr) and not self.is_pair and not box.shifts
        return (snr[0] - snr[1], snr[2] - snr[3]) if foldable else None

    def secondary_ratio(self) -> float:
        """The second dip's depth over the transit's."""
        weight = score_events(self.noise, replace(self.fit.box, shifts=()))[2].sum()
        return over(self.fold.snr, self.fit.snr) * math.sqrt(over(weight, self.fold.weight))

    def bare_depth(self) -> float:
        """Of the strongest event with no noise model, below the light two to three widths away."""
        _, start, stop = event_at(self.noise, self.strongest()[0])
        own, *flanks = (
            mean_residual(self.noise, start + k * (stop - start), stop + k * (stop - start))
            for k in (0, -3, 3)
        )
        return own - sum(flanks) / 2

    def wider_box(self) -> tuple[Box, float] | None:
        """The box and ingress to measure again with, if this one held only part of a deep event."""
        fit = self.fit
        if fit.snr <= limits.SHAPE_SNR:
            return None
        bare = self.bare_depth()
        deep = self.noise.detrend and 1e6 * bare / 4 / self.flux > limits.STRONG_PPM
        middle = round((self.noise.grid.cells / 2 - self.box.epoch) / self.box.period)
        moved = abs(fit.box.epoch - self.box.epoch + middle * (fit.box.period - self.box.period))
        reach = (fit.box.width + fit.ingress) / 2 + moved
        if deep and bare > 1.5 * fit.depth:
            width, ingress = 2 * fit.box.width, 2 * fit.box.width
        elif reach > self.box.hold or fit.box.width > 1.99 * self.box.width:
            width, ingress = fit.box.width + fit.ingress / 4, fit.ingress
        else:
            return None
        box = replace(fit.box, width=max(min(width, fit.box.period / 4, MAX_WIDTH), 1))
        return (box, ingress) if moved + abs(box.width - self.box.width) > 1 / 8 else None
