"""Turns times, fluxes and errors into the integers that the core takes. Decides nothing else."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from _onboard_core import ffi, lib
from numpy.typing import ArrayLike, NDArray

from bankgen import Bank
from bankgen.errors import GridError
from bankgen.model import Floats
from bankgen.times import unwrap
from onboard.core.ancillary import Ancillary
from onboard.errors import InputError

TICKS_PER_CELL = 256
UNIT_FLUX: int = lib.OB_UNIT_FLUX
"""A star's level: steps of 0.06 ppm, and room for a flare of a hundred times the star."""

MOST_COUNTS = 2**31 - 1
UNIT_WEIGHT = 256
PROBES = 63
"""Samples that are looked at to choose a star's unit. The core measures the level itself."""

DEEPEST_DIP = 0.01
"""Of its pedestal, for a flux around zero: a depth that decides no verdict."""
PEDESTAL = (2e3, 2e5)
"""In interquartile ranges. At the most, the noise is still 60 counts."""
STRAYS = 2
"""So many samples may lie below the deepest dip."""


def as_days(time: Any) -> Floats:
    if type(time) is np.ndarray and time.dtype == float:
        return time.copy()
    try:
        numbers, days = unwrap(time)
    except GridError as error:
        raise InputError(str(error)) from None
    return as_floats(numbers, "times") * days


def as_floats(values: Any, name: str) -> Floats:
    """With NaN where a mask hides a value."""
    if type(values) is np.ndarray and values.dtype == float:
        return values
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if hasattr(values, "filled"):  # numpy's masked arrays, and astropy's
            return np.where(
                values.mask, np.nan, np.asarray(getattr(values, "unmasked", values), float)
            )
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} are not an array of numbers: {error}.") from None


def along(times: Floats, values: ArrayLike, name: str, scalar: bool = False) -> Floats:
    """One value for each time."""
    array = as_floats(values, name)
    if scalar and array.ndim == 0:
        return np.full(len(times), array)
    if array.shape != times.shape:
        raise InputError(f"There are {len(times)} times, but the {name} have shape {array.shape}.")
    return array


@dataclass(frozen=True)
class Timeline:
    """Times on a bank's grid."""

    origin: float
    """The caller's time at the start of cell 0."""
    cadence: float
    ticks: NDArray[np.uint32]
    order: NDArray[np.intp] | slice
    """Picks the caller's samples that have a time, in rising order."""
    system: str = ""
    zero: float = 0.0
    """The caller's time system, and the Julian date of its zero."""
    left_out: int = 0
    """Cadences of a field that `order` passes over, since much of the field was disturbed."""

    @classmethod
    def of(cls, time: Floats, bank: Bank, system: str = "", zero: float = 0.0) -> "Timeline":
        order: NDArray[np.intp] | slice = slice(None)
        cadence, cells, phase = bank.cadence, bank.cells, ffi.new("double[2]")
        days = _doubles(time)
        if not lib.ob_survey_times(days, len(time), cadence, phase):
            order = np.argsort(time, kind="stable")
            order = order[np.isfinite(time[order])]
            if len(order) == 0:
                raise InputError("No sample has a time.")
            time = time[order]
            days = _doubles(time)
            lib.ob_survey_times(days, len(time), cadence, phase)
        start = time.item(0)
        last = (time.item(-1) - start) / cadence
        if not last + 1 < cells:
            raise InputError(
                f"The data span {last * cadence:.6g} days and the bank only "
                f"{bank.span:.6g}. Build a bank for these times."
            )
        if bank.ensemble == "random":
            lead = _lead_of_match((time - start) / cadence, bank)
        else:
            lead = _lead_of_middle(time, cadence, complex(phase[0], phase[1]))
        ticks = np.empty(len(time), np.uint32)
        room = ffi.from_buffer("uint32_t[]", ticks)
        lib.ob_to_ticks(days, len(time), cadence, lead, cells, room)
        return cls(start - lead * cadence, cadence, ticks, order, system, zero)


def _doubles(values: Floats) -> Any:
    """In a row, and aligned, as a table's column or a file's bytes may not be."""
    plain = values.flags.carray and values.dtype == float
    return ffi.from_buffer("double[]", values if plain else np.array(values, float, order="C"))


def _lead_of_middle(time: Floats, cadence: float, phase: complex) -> float:
    """Regular samples go to the middles of cells, where no jitter moves them to a neighbour."""
    if abs(phase) > 0.3:
        return (0.5 - cmath.phase(phase) / (2 * math.pi)) % 1
    return min(float(np.median(np.diff((time - time.item(0)) / cadence))), 1) / 2


def _lead_of_match(place: Floats, bank: Bank) -> float:
    """A random bank's vectors hold for its own times alone. The star may lack the first of them."""
    known = bank.sections["times"] / TICKS_PER_CELL
    leads = known[known + place[-1] < bank.cells][:2000]
    probes = leads[:, None] + place[:: max(len(place) // 500, 1)]
    near = np.searchsorted(known, probes + 0.25) > np.searchsorted(known, probes - 0.25)
    shares = near.mean(axis=1)
    if shares.max(initial=0) < 0.8 or 2 * len(place) < len(known):
        raise InputError(
            f"A random bank serves only the times that it was built for, and these {len(place):,} "
            f"are not most of its {len(known):,}. Build one for them."
        )
    return float(leads[np.argmax(shares)])


def _probes(values: Floats) -> Floats:
    return values[:, :: max(values.shape[1] // PROBES, 1)]


def _quantiles(values: Floats, shares: list[float]) -> Floats:
    """For each row, from a few of its finite values, leaving out zeros; 0 if it has none."""
    ranked = np.sort(_probes(values), axis=1)
    if ranked.size and ranked[:, 0].min() > 0 and ranked[:, -1].max() < np.inf:  # all are usable
        return ranked.T[[int((ranked.shape[1] - 1) * share) for share in shares]]

    def pick(rows: Floats) -> tuple[Floats, NDArray[np.intp]]:
        usable = np.isfinite(rows) & (rows != 0)
        counts = usable.sum(axis=1)
        ranked = np.sort(np.where(usable, rows, np.inf), axis=1)
        places = (np.maximum(counts - 1, 0)[:, None] * np.array(shares)).astype(np.intp)
        return np.where(counts[:, None] > 0, np.take_along_axis(ranked, places, axis=1), 0), counts

    found, counts = pick(ranked)
    thin = counts < PROBES // 3
    if thin.any():
        found[thin] = pick(values[thin])[0]
    return found.T


@dataclass(frozen=True)
class Samples:
    """Stars on one timeline, one to a row."""

    flux: NDArray[np.int32]
    weight: NDArray[np.uint16] | None
    unit: Floats
    """The flux that is UNIT_FLUX: the star's level, or its pedestal."""
    depth_unit: Floats
    """What the core's depth of 1 is to the caller."""
    is_fraction: NDArray[np.bool_]
    """That is a share of the star's light. If not, it is in the flux's own, unknown unit."""
    radii: Floats | None = None
    """Solar radii, in place of the options' one; NaN where it is unknown."""
    ancillary: Ancillary | None = None

    def star_radii(self, common: float | None) -> list[float]:
        """0 for none. A depth in no known unit gives no size."""
        if self.radii is None:
            return [(common or 0.0) * known for known in self.is_fraction.tolist()]
        return list(np.nan_to_num(self.radii * self.is_fraction).tolist())

    @classmethod
    def of(cls, flux: Floats, flux_err: Floats | None, magnitudes: bool) -> "Samples":
        weights = None if flux_err is None else _weights(flux_err)
        if not magnitudes and (plain := _plain_counts(flux)) is not None:
            counts, level = plain
            return cls(counts, weights, level, *_as_fractions(len(level)))
        with np.errstate(all="ignore"):
            if magnitudes:
                flux = _from_magnitudes(flux)
            scale = _Scale.of(flux, flux.min(initial=np.inf))
        return cls(_counts(flux, scale.zero, scale.unit)[0], weights, *scale[1:])


@lru_cache(4)
def _as_fractions(stars: int) -> tuple[Floats, NDArray[np.bool_]]:
    """The `depth_unit` and `is_fraction` of fluxes that are proportional to the light."""
    return np.broadcast_to(1.0, stars), np.broadcast_to(True, stars)


def _plain_counts(flux: Floats) -> tuple[NDArray[np.int32], Floats] | None:
    """Of stars whose fluxes are all positive and in range, and their levels. They are the general
    way's, which costs a lone star a quarter of its search in calls of numpy."""
    if not flux.size:
        return None
    probes = _probes(flux).copy()
    probes.sort()
    level = probes[:, (probes.shape[1] - 1) // 2].copy()
    counts, in_range = _counts(flux, None, level)
    return (counts, level) if in_range else None


class _Scale(NamedTuple):
    """For each star."""

    zero: Floats | None
    """The flux that becomes no counts. None if it is 0 for all."""
    unit: Floats
    """The flux above that which becomes UNIT_FLUX."""
    depth_unit: Floats
    is_fraction: NDArray[np.bool_]

    @classmethod
    def of(cls, flux: Floats, least: float) -> "_Scale":
        """Positive fluxes are proportional to the light. A star too faint to stay positive, and
        fluxes around zero, stand on a pedestal so high that no dip counts as deep."""
        if least >= 0 and (level := _quantiles(flux, [0.5])[0]).all():
            return cls(None, level, np.ones(len(level)), level > 0)
        lowest, lower, level, upper = _quantiles(flux, [0.02, 0.25, 0.5, 0.75])
        spread = np.where(upper > lower, upper - lower, abs(level))
        proportional, centred, deepest = lowest > 0, np.zeros(len(flux), bool), np.zeros(len(flux))
        for k in np.flatnonzero((flux < 0).any(axis=1)):
            values = flux[k, np.isfinite(flux[k]) & (flux[k] != 0)]
            if len(values) > STRAYS:
                level[k] = np.median(values)  # the probes are too noisy
                # Eclipses hold the median of a flux above zero when its mean was subtracted.
                centred[k] = abs(values.mean()) < level[k] / 20
                deepest[k] = level[k] - np.partition(values, STRAYS)[STRAYS]
        proportional &= ~centred
        faint = ~proportional & ~centred & (level > spread / 2) & (level + spread >= 0.1)
        pedestal = np.clip(
            np.where(faint, 0, deepest / DEEPEST_DIP), *(p * spread for p in PEDESTAL)
        )
        unit = np.where(proportional, level, np.where(pedestal > 0, pedestal, 1.0))
        depth_unit = np.where(proportional, 1.0, np.where(faint, unit / level, unit))
        return cls(level - unit, unit, depth_unit, proportional | faint)


def _counts(flux: Floats, zero: Floats | None, unit: Floats) -> tuple[NDArray[np.int32], bool]:
    """Rounded, with 0 where a flux is missing; and whether none is missing or clipped."""
    counts = np.empty(flux.shape, np.int32)
    zeros = ffi.NULL if zero is None else _doubles(zero)
    room = ffi.from_buffer("int32_t[]", counts)
    return counts, lib.ob_to_counts(_doubles(flux), *flux.shape, zeros, _doubles(unit), room)


def relative_flux(values: Floats, magnitudes: bool) -> Floats:
    """One star's flux at a level of about 1, in the unit that its depths are given in."""
    return levelled(values, magnitudes)[0]


def levelled(values: Floats, magnitudes: bool) -> tuple[Floats, bool]:
    """The relative flux, and whether its unit is the star's light."""
    with np.errstate(all="ignore"):
        flux = _from_magnitudes(values[None]) if magnitudes else values[None]
        zero, unit, depth_unit, is_fraction = _Scale.of(flux, flux.min(initial=np.inf))
        above = flux[0] if zero is None else flux[0] - zero
        return np.asarray(1 + (above / unit - 1) * depth_unit), bool(is_fraction[0])


def _from_magnitudes(values: Floats) -> Floats:
    return np.where(
        np.isfinite(values), 10 ** (0.4 * (_quantiles(values, [0.5]).T - values)), np.nan
    )


def _weights(errors: Floats) -> NDArray[np.uint16]:
    """Only the errors' ratios matter: the core measures the noise. A bad one counts as typical."""
    with np.errstate(all="ignore"):
        if not (good := errors.min(initial=1) > 0):
            errors = np.where(errors > 0, errors, np.nan)
        weights = _quantiles(errors, [0.5]).T / errors
        weights *= weights
        weights *= UNIT_WEIGHT
    if not good:
        weights[np.isnan(weights)] = UNIT_WEIGHT
    weights += 0.5
    return np.minimum(weights, 64 * UNIT_WEIGHT, out=weights).astype(np.uint16)
