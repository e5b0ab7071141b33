"""Builds the covering bank: the most sensitive one that fits the budgets."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bankgen import layout
from bankgen.bank import Bank
from bankgen.errors import BudgetError
from bankgen.grid import Grid
from bankgen.lists import Territory, make_list, worst_loss
from bankgen.model import kepler_duration
from bankgen.packing import pack

DENSITY = (0.125, 25.0)
"""Mean stellar densities, in solar units: from a subgiant to a late M dwarf."""

OWN_SPACING = 0.24
"""Of the templates in a list that serves one width. Any closer finds no more planets."""

SHARED_SPACINGS = (0.29, 0.36, 0.45, 0.6, 0.9, 100.0)
"""Of those in one list for all widths, down to a single template."""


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


def build(finest: Grid, budget: float, ram: float) -> Bank:
    grid = _fit_ram(finest, ram)
    design = _fit_budget(grid, budget, ram)
    return pack(
        grid,
        [design.bands, design.entries],
        ensemble="covering",
        workspace=grid.workspace_bytes(design.bands),
        visits=grid.visits,
        bands=len(design.bands),
        coarse=len(grid.coarse),
        entries=len(design.entries),
        loss=design.loss,
    )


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


@lru_cache(256)
def _list_for(territory: Territory, spacing: float) -> tuple[NDArray[np.void], float]:
    """Remembered, since the lists take ten times as long to make as one star does to search."""
    entries = make_list(territory, spacing)
    return entries, worst_loss(territory, entries)


def _design(grid: Grid, bands: NDArray[np.void], spacing: float, shared: bool) -> _Design:
    """With one list for all the bands, or one for each width."""
    bands = bands.copy()
    groups = np.zeros(len(bands)) if shared else bands["width"]
    entries, loss = np.zeros(0, layout.ENTRY), 0.0
    for members in (groups == group for group in np.unique(groups)):
        own, own_loss = _list_for(_territory(grid, bands[members]), spacing)
        bands["first"][members], bands["count"][members] = len(entries), len(own)
        entries, loss = np.r_[entries, own], max(loss, own_loss)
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
