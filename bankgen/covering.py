"""Builds the covering bank: the most sensitive one that fits the budgets."""

import math
import warnings
import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bankgen import layout
from bankgen.bank import Bank
from bankgen.errors import BudgetError, GridError
from bankgen.grid import Grid
from bankgen.lists import Territory, make_list, worst_loss
from bankgen.model import kepler_duration
from bankgen.sampling import Sampling
from bankgen.times import period_in_days
from bankgen.units import parse_bytes

PERIOD_MIN = 0.25
DENSITY = (0.125, 25.0)
"""Mean stellar densities, in solar units: from a subgiant to a late M dwarf."""

OWN_SPACING = 0.24
"""Of the templates in a list that serves one width. Any closer finds no more planets."""

SHARED_SPACINGS = (0.29, 0.36, 0.45, 0.6, 0.9, 100.0)
"""Of those in one list for all widths, down to a single template."""

SHORTEST_PERIOD = 0.01
"""Days. No planet survives in a quarter of an hour."""


@dataclass(frozen=True)
class _Design:
    """Bands that point into `entries`, and the worst S/N loss of their lists."""

    bands: NDArray[np.void]
    entries: NDArray[np.void]
    loss: float

    @property
    def nbytes(self) -> int:
        return layout.bank_bytes(len(self.bands), len(self.entries))

    def joined(self, fine: "_Design") -> "_Design":
        moved = fine.bands.copy()
        moved["first"] += len(self.entries)
        return _Design(np.r_[self.bands, moved], np.r_[self.entries, fine.entries], self.loss)


def build(
    time: ArrayLike,
    period_min: float | str = PERIOD_MIN,
    period_max: float | str | None = None,
    budget: int | str | None = None,
    ram: int | str | None = None,
    ensemble: str = "covering",
    *,
    density: tuple[float, float] = DENSITY,
    min_transits: int = 2,
) -> Bank:
    """Make a bank for stars observed at about these times, in days.

    Args:
        time: Only the spacing matters, so the bank also serves the same pattern at another date.
        period_min: The shortest period: days, a Quantity, or text such as "12h".
        period_max: The longest. By default, the longest at which this sampling has a 10% chance
            of showing `min_transits` transits.
        budget: The most bytes of bank, as 16384 or "16KiB". Fewer bytes mean fewer templates.
        ram: The most bytes of workspace. Fewer bytes mean longer cells.
        ensemble: How the fiducials are placed. "covering" puts one near every template.
        density: The range of mean stellar densities, in solar units, that bounds the durations.
        min_transits: See `period_max`.

    Raises:
        BudgetError: No bank fits; names the smallest value that works.
        GridError: The times or the settings allow no search.
    """
    if ensemble not in layout.ENSEMBLES:
        raise GridError(
            f"Unknown ensemble {ensemble!r}. Choose from: {', '.join(layout.ENSEMBLES)}."
        )
    if not 1e-4 <= density[0] <= density[1] <= 1e6:
        raise GridError(
            f"The densities must rise and lie from 1e-4 to 1e6 times the Sun's: {density}."
        )
    sampling = Sampling.of(time)
    period_min = period_in_days(period_min)
    asked = None if period_max is None else period_in_days(period_max)
    period_max = _longest_period(sampling, period_min, asked, min_transits)
    cell = sampling.finest_cell(period_min)
    grid = Grid(
        sampling, cell, period_min, period_max, density[1] ** (-1 / 3), density[0] ** (-1 / 3)
    )
    if grid.cells > layout.MAX_CELLS:
        raise GridError(
            f"Periods from {period_min:g} days allow a span of {layout.MAX_CELLS * cell:.5g} days, "
            f"not {sampling.span:.5g}. Raise the shortest period."
        )
    most_ram = math.inf if ram is None else parse_bytes(ram)
    grid = _fit_ram(grid, most_ram)
    return _pack(
        grid, _fit_budget(grid, math.inf if budget is None else parse_bytes(budget), most_ram)
    )


def _longest_period(
    sampling: Sampling, period_min: float, period_max: float | None, min_transits: int
) -> float:
    if not SHORTEST_PERIOD <= period_min < math.inf:
        raise GridError(
            f"The shortest period must be {SHORTEST_PERIOD} days or more, not {period_min}."
        )
    if period_min >= sampling.span:
        raise GridError(
            f"The shortest period, {period_min:g} days, is beyond the data's span of "
            f"{sampling.span:.4g} days."
        )
    if min_transits < 2:
        raise GridError(f"A period needs at least 2 transits, not {min_transits}.")
    if period_max is None:
        return sampling.longest_period(period_min, min_transits)
    if not period_max >= period_min:
        raise GridError(
            f"The longest period, {period_max:g} days, is below the shortest, {period_min:g}."
        )
    if period_max > sampling.span:
        warnings.warn(
            f"Periods are searched up to the span of {sampling.span:.4g} days, not {period_max:g}: "
            "a longer one shows one transit at most, which is reported as a single event.",
            stacklevel=3,
        )
    return min(period_max, sampling.span)


def _fit_ram(finest: Grid, ram: float) -> Grid:
    """The shortest cell that fits. Beyond the shortest solar transit a cell would drown it."""
    if finest.workspace_bytes(finest.coarse) <= ram:
        return finest
    cadence = min(finest.sampling.cadence, finest.cell_days)
    longest = min(float(kepler_duration(finest.period_min_days)), finest.period_min_days / 6)
    first = round(finest.cell_days / cadence)
    multiples = np.unique(np.floor(np.geomspace(first, max(longest / cadence, first), 24) + 1e-9))
    grids = [finest, *(replace(finest, cell_days=float(k) * cadence) for k in multiples[1:])]
    needs = [grid.workspace_bytes(grid.coarse) for grid in grids]
    if min(needs) > ram:
        raise BudgetError("ram", int(ram), min(needs))
    return next(grid for grid, need in zip(grids, needs, strict=True) if need <= ram)


def _territory(grid: Grid, bands: NDArray[np.void]) -> Territory:
    widths = bands["width"].astype(float)
    low = (bands["frequency"] - bands["step"] / 2) / layout.Q48
    high = low + bands["rows"] * (bands["step"] / layout.Q48)
    return Territory(
        width=int(np.sort(widths)[len(widths) // 2]),
        epoch=float(np.max(bands["stride"] / widths)) / 2,
        drift=0.25,
        shortest=float(np.min(grid.durations(1 / high)[0] / widths)),
        longest=float(np.max(grid.durations(1 / low)[1] / widths)),
    )


def _design(grid: Grid, bands: NDArray[np.void], spacing: float, shared: bool) -> _Design:
    """With one list for all the bands, or one for each width."""
    bands = bands.copy()
    groups = np.zeros(len(bands)) if shared else bands["width"]
    entries, loss = np.zeros(0, layout.ENTRY), 0.0
    for members in (groups == group for group in np.unique(groups)):
        territory = _territory(grid, bands[members])
        own = make_list(territory, spacing)
        bands["first"][members], bands["count"][members] = len(entries), len(own)
        entries, loss = np.r_[entries, own], max(loss, worst_loss(territory, own))
    return _Design(bands, entries, loss)


def _fit_budget(grid: Grid, budget: float, ram: float) -> _Design:
    """In order of worth, bytes buy a closer list, then the fine set, then a list per width."""
    has_room = grid.workspace_bytes(np.r_[grid.coarse, grid.fine]) <= ram
    for spacing, shared in ((OWN_SPACING, False), (SHARED_SPACINGS[0], True)):
        design = _design(grid, grid.coarse, spacing, shared)
        if has_room:
            design = design.joined(_design(grid, grid.fine, spacing, shared))
        if design.nbytes <= budget:
            return design
    designs = [_design(grid, grid.coarse, spacing, shared=True) for spacing in SHARED_SPACINGS]
    for design in designs:
        if design.nbytes <= budget:
            return design
    raise BudgetError("budget", int(budget), designs[-1].nbytes)


def _pack(grid: Grid, design: _Design) -> Bank:
    fields = {
        "magic": layout.MAGIC,
        "version": layout.VERSION,
        "ensemble": layout.ENSEMBLES.index("covering"),
        "size": design.nbytes,
        "cells": grid.cells,
        "cadence_days": grid.cell_days,
        "span_days": grid.sampling.span,
        "period_min_days": grid.period_min_days,
        "period_max_days": grid.period_max_days,
        "period_min": round(grid.period_min * layout.Q32),
        "period_max": round(grid.period_max * layout.Q32),
        "workspace": grid.workspace_bytes(design.bands),
        "day": max(round(1 / grid.cell_days), 1),
        "solar": round(grid.solar * layout.Q16),
        "shortest": round(grid.shortest * layout.Q16),
        "longest": round(grid.longest * layout.Q16),
        "log_trials": round(math.log(grid.trials()) * layout.Q16),
        "block": grid.block,
        "order": grid.order,
        "visits": grid.visits,
        "bands": len(design.bands),
        "loss": min(max(round(design.loss * layout.Q16), 0), layout.Q16 - 1),
        "entries": len(design.entries),
        "coarse": len(grid.coarse),
    }
    header = np.array(tuple(fields[name] for name in layout.HEADER.names or ()), layout.HEADER)
    body = b"".join(part.tobytes() for part in (header, design.bands, design.entries))
    return Bank(body + zlib.crc32(body).to_bytes(layout.CRC_BYTES, "little"))
