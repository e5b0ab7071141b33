"""Builds the covering bank: the most sensitive one that fits the budgets.

All but the header depends on the grid's outline alone, and is remembered. `lru_cache` is bounded
and safe under threads, and what it holds here cannot be changed.
"""

import math
from bisect import bisect
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bankgen import layout, rows
from bankgen.bank import Bank
from bankgen.cutting import cutting_of
from bankgen.errors import BudgetError
from bankgen.grid import Grid, Outline
from bankgen.lists import Territory, make_list, worst_loss
from bankgen.model import solar_duration
from bankgen.packing import pack
from bankgen.rows import Band, Family
from bankgen.workspace import Reach, cut_workspace_parts, reach_of, workspace_parts

DENSITY = (0.125, 25.0)
"""Mean stellar densities, in solar units: from a subgiant to a late M dwarf."""

DENSITY_IF_RESOLVED = (1 / 64, 1000.0)
"""For data whose cadence resolves the transits of the smallest stars: from a giant to those."""

OWN_SPACING = 0.24
"""Of the templates in a list that serves one width. Any closer finds no more planets."""

SHARED_SPACINGS = (0.29, 0.36, 0.45, 0.6, 0.9, 100.0)
"""Of those in one list for all widths, down to a single template."""

LIST_WIDTHS = (2, 3, 4, 5, 6, 8, 12)
"""Cells. A band takes the list of the widest that it reaches: beyond, cells hardly show in D."""


class _Plan(NamedTuple):
    """What to spend bytes on."""

    spacing: float
    shared: bool
    fine: bool


class _Design(NamedTuple):
    """The bands and lists as bytes, and what the header says of them."""

    body: bytes
    bands: int
    coarse: int
    entries: int
    visits: int
    loss: float
    reach: Reach


def build(finest: Grid, budget: float, ram: float, version: int) -> Bank:
    cuts = version >= layout.CUTTING_VERSION
    plain = min(version, layout.CUTTING_VERSION - 1)
    grid = finest if ram == math.inf else _fit_ram(finest, ram, cuts)
    outline, block = grid.outline, grid.block
    cutting = cutting_of(grid) if cuts else None
    tail = layout.CUTTING.pack(*cutting) if cutting else b""
    has_room = ram == math.inf or _workspace(grid, cuts, fine=True) <= ram
    for plan in _plans(has_room):
        design = _design(outline, plan, plain)
        if (size := layout.bank_bytes(design.bands, design.entries) + len(tail)) <= budget:
            return pack(
                grid,
                outline,
                [design.body, tail],
                version=version if cutting else plain,
                ensemble="covering",
                workspace=_workspace(grid, cuts, plan.fine)
                if cutting
                else _workspace_bytes(grid.cells, block, design.reach),
                block=block,
                visits=design.visits,
                bands=design.bands,
                coarse=design.coarse,
                entries=design.entries,
                loss=design.loss,
            )
    raise BudgetError("budget", int(budget), size)


def _plans(has_room: bool) -> Iterator[_Plan]:
    """In order of worth, bytes buy a closer list, then the fine set, then a list per width."""
    yield _Plan(OWN_SPACING, shared=False, fine=has_room)
    yield _Plan(SHARED_SPACINGS[0], shared=True, fine=has_room)
    yield from (_Plan(spacing, shared=True, fine=False) for spacing in SHARED_SPACINGS)


def _families(outline: Outline, fine: bool) -> list[Family]:
    return rows.families(outline) + (rows.fine_families(outline) if fine else [])


@lru_cache(1024)
def _workspace_bytes(cells: int, block: int, reach: Reach) -> int:
    return sum(workspace_parts(cells, block, reach).values())


def _workspace(grid: Grid, cuts: bool, fine: bool) -> int:
    outline = grid.outline
    bands = [band for family in _families(outline, fine) for band in rows.bands(outline, family)]
    if cuts and (cutting := cutting_of(grid)):
        return sum(cut_workspace_parts(grid.cells, grid.block, bands, cutting).values())
    return _workspace_bytes(grid.cells, grid.block, reach_of(bands))


def _fit_ram(finest: Grid, ram: float, cuts: bool) -> Grid:
    """The shortest cell that fits. Beyond the shortest solar transit a cell would drown it."""
    if _workspace(finest, cuts, fine=False) <= ram:
        return finest
    cadence = min(finest.sampling.cadence, finest.cell_days)
    longest = min(solar_duration(finest.period_min_days), finest.period_min_days / 6)
    first = round(finest.cell_days / cadence)
    multiples = np.unique(np.floor(np.geomspace(first, max(longest / cadence, first), 24) + 1e-9))
    grids = [finest, *(finest._replace(cell_days=float(k) * cadence) for k in multiples[1:])]
    needs = [_workspace(grid, cuts, fine=False) for grid in grids]
    if min(needs) > ram:
        raise BudgetError("ram", int(ram), min(needs))
    return next(grid for grid, need in zip(grids, needs, strict=True) if need <= ram)


def _list_width(width: int) -> int:
    return LIST_WIDTHS[bisect(LIST_WIDTHS, width) - 1]


def _territory(outline: Outline, family: Family, bands: list[Band]) -> Territory:
    """The durations are rounded to steps of 4%, so that few lists serve all outlines."""
    shortest, longest = math.inf, 0.0
    for frequency, step, count, width, _ in bands:
        high, low = layout.Q48 / (frequency - step / 2), layout.Q48 / (frequency + step * count)
        most = min(family.longest * outline.solar * high ** (1 / 3), high / 4, layout.MAX_WIDTH)
        least = min(family.shortest * outline.solar * low ** (1 / 3), most)
        shortest, longest = min(shortest, max(least, 1) / width), max(longest, max(most, 1) / width)
    widths = sorted(band.width for band in bands)
    width = _list_width(widths[len(widths) // 2])
    return Territory(
        width=width,
        epoch=max(band.stride / band.width for band in bands) / 2,
        drift=0.25,
        shortest=2 ** (round(16 * math.log2(shortest)) / 16),
        longest=2 ** (round(16 * math.log2(longest)) / 16),
    )


@lru_cache(256)
def _list_for(territory: Territory, spacing: float, version: int) -> bytes:
    return make_list(territory, spacing, version).tobytes()


@lru_cache(256)
def _loss_of(territory: Territory, spacing: float, version: int) -> float:
    return worst_loss(
        territory, np.frombuffer(_list_for(territory, spacing, version), layout.ENTRY)
    )


@lru_cache(256)
def _design(outline: Outline, plan: _Plan, version: int) -> _Design:
    coarse = len(rows.families(outline))
    members = [(family, rows.bands(outline, family)) for family in _families(outline, plan.fine)]
    places: dict[Territory, tuple[int, int]] = {}
    records, lists, entries, loss = [], [], 0, 0.0
    for number, (family, bands) in enumerate(members):
        groups: dict[int, list[Band]] = {}
        for band in bands:
            groups.setdefault(0 if plan.shared else _list_width(band.width), []).append(band)
        for group in groups.values():
            territory = _territory(outline, family, group)
            if territory not in places:
                lists.append(_list_for(territory, plan.spacing, version))
                places[territory] = entries, len(lists[-1]) // layout.ENTRY.itemsize
                entries += places[territory][1]
            if number < coarse:
                loss = max(loss, _loss_of(territory, plan.spacing, version))
            records += [layout.pack_band(*band, *places[territory]) for band in group]
    every = [band for _, bands in members for band in bands]
    quiet = every[: sum(len(bands) for _, bands in members[:coarse])]
    body = b"".join(records + lists)
    return _Design(body, len(every), len(quiet), entries, _visits(quiet), loss, reach_of(every))


def _visits(bands: list[Band]) -> int:
    """The loop's limit: several times as many as noise puts above its stop."""
    fiducials = sum(band.rows / band.stride * layout.Q48 / band.frequency for band in bands)
    return min(max(round(math.sqrt(fiducials) / 7), 48), layout.MAX_VISITS)
