"""The data behind a result, and what the core saw of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bankgen import Bank
from bankgen.model import Floats
from onboard.core.ancillary import Ancillary
from onboard.core.options import Options
from onboard.core.samples import Samples, Timeline, relative_flux
from onboard.core.workspace import Workspace
from onboard.lightcurve import LightCurve


class Periodogram(NamedTuple):
    """The best fiducial's S/N at each trial period of the first scan, with no transit masked."""

    period: Floats
    snr: Floats


class Fold(NamedTuple):
    """Samples in order of their days from the nearest transit, with the trend divided out."""

    time: Floats
    flux: Floats


@dataclass(frozen=True, eq=False)
class Star:
    name: str
    curve: LightCurve
    bank: Bank
    options: Options

    @cached_property
    def flux(self) -> Floats:
        """At a level of about 1."""
        return relative_flux(self.curve.flux, self.curve.magnitudes)

    def for_core(self, observed: Floats | None = None) -> tuple[Timeline, Samples]:
        """`observed` is the curve's, if the caller has it already."""
        curve = self.curve
        observed = curve.observed if observed is None else observed
        timeline = Timeline.of(observed, self.bank, curve.time_system, curve.time_offset)
        errors = None if curve.flux_err is None else curve.flux_err[None, timeline.order]
        samples = Samples.of(curve.flux[None, timeline.order], errors, curve.magnitudes)
        if not self._has_ancillary():
            return timeline, samples
        crowding = None if curve.crowding is None else np.array([curve.crowding])
        given = curve.centroid, crowding, curve.pointing, curve.regressors
        return timeline, replace(samples, ancillary=Ancillary.of(timeline.order, *given))

    def _has_ancillary(self) -> bool:
        """The paper's recipe has no use for a file's centroid."""
        curve = self.curve
        given = curve.centroid or curve.pointing or curve.regressors
        return bool(given) and self.bank.ensemble != "random"

    @cached_property
    def corrected(self) -> Floats:
        """`flux`, less what the core's regressors explain."""
        if not self._has_ancillary():
            return self.flux
        timeline, samples = self.for_core()
        taken = Workspace(self.bank.uncut()).correction(timeline, samples, self.options)
        cells = (self.curve.time - timeline.origin) / self.bank.cadence
        held = np.flatnonzero(np.isfinite(taken))
        if len(held) == 0:
            return self.flux
        return self.flux - np.interp(cells, held + 0.5, taken[held]) * samples.depth_unit.item(0)

    @cached_property
    def first_round(self) -> tuple[Floats, Periodogram]:
        """The core's trend at each sample, and its periodogram. This runs the first scan again."""
        timeline, samples = self.for_core()
        trend, periods, snr = Workspace(self.bank.uncut()).trace(timeline, samples, self.options)
        known = np.flatnonzero(np.isfinite(trend))
        level = np.ones(len(self.flux))
        if len(known):
            level = np.interp(
                self.curve.time, timeline.origin + (known + 0.5) * self.bank.cadence, trend[known]
            )
            level = 1 + (level - 1) * samples.depth_unit[0]
            good = np.isfinite(self.flux * level)
            level += np.median((self.corrected - level)[good])  # the core's unit is its own mean
        order = np.argsort(periods)
        return level, Periodogram(periods[order] * self.bank.cadence, snr[order])
