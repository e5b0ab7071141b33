"""`build`: checks the settings, lays out the grid, and hands it to an ensemble."""

import math
import warnings

from numpy.typing import ArrayLike

from bankgen import covering, layout, recipe
from bankgen.bank import Bank
from bankgen.errors import GridError
from bankgen.grid import Grid
from bankgen.sampling import Sampling
from bankgen.times import period_in_days
from bankgen.units import parse_bytes

PERIOD_MIN = 0.25
SHORTEST_PERIOD = 0.01
"""Days. No planet survives in a quarter of an hour."""

RESOLVING_CADENCE = 11 / 1440
"""Days. Three samples in a red dwarf's transit at a period of a day."""


def build(
    time: ArrayLike,
    period_min: float | str = PERIOD_MIN,
    period_max: float | str | None = None,
    budget: int | str | None = None,
    ram: int | str | None = None,
    ensemble: str = "covering",
    *,
    density: tuple[float, float] | None = None,
    min_transits: int = 2,
    fiducials: int | None = None,
    seed: int = 0,
    cell: float | str | None = None,
    version: int = layout.VERSION,
) -> Bank:
    """Make a bank for stars observed at about these times, in days.

    Args:
        time: Only the spacing matters, so the bank also serves the same pattern at another date.
        period_min: The shortest period: days, a Quantity, or text such as "12h".
        period_max: The longest. By default the span; or, for sparse data or more `min_transits`,
            the longest that has a 10% chance of showing that many transits. If the default range
            holds no such period, as in one night, the bank serves to find lone events.
        budget: The most bytes of bank, as 16384 or "16KiB". Fewer bytes mean fewer templates.
        ram: The most bytes of workspace. Fewer bytes mean longer cells.
        ensemble: How the fiducials are placed. "covering" puts one near every template.
            "random" is the paper's own recipe, for stars observed at these very times. Its budget
            is 256 MiB by default, and less of either budget means a coarser grid.
        density: The range of mean stellar densities, in solar units, that bounds the durations.
            By default 0.125 to 25; 1/64 to 1,000 for well-watched data at a cadence of 11 minutes
            or less, with no `budget`, `ram` or `cell`; and 0.5 to 5 for a random bank.
        min_transits: See `period_max`.
        fiducials: Of a random bank, 2 to 100. By default 100, or down to 25 to meet the budget.
        seed: Of a random bank's fiducials.
        cell: The length of a cell, for data that are in cells already. `ram` may lengthen it.
        version: The newest format that the bank may have. Only format 3 leaves long gaps out of the
            workspace, so give 2 for a flight core whose stars may have data there; and 1 for a core
            that reads no other.

    Raises:
        BudgetError: No bank fits; names the smallest value that works.
        GridError: The times or the settings allow no search.
    """
    if ensemble not in layout.ENSEMBLES:
        raise GridError(
            f"Unknown ensemble {ensemble!r}. Choose from: {', '.join(layout.ENSEMBLES)}."
        )
    if version not in layout.SORT_KEYS:
        raise GridError(f"A bank's format is from 1 to {layout.VERSION}, not {version!r}.")
    random = ensemble == "random"
    if not random and fiducials is not None:
        raise GridError("Only a random bank takes a number of fiducials.")
    sampling = Sampling.of(time)
    if density is None:
        limited = not (budget is None and ram is None and cell is None)
        density = recipe.DENSITY if random else _default_density(sampling, limited)
    if not 1e-4 <= density[0] <= density[1] <= 1e6:
        raise GridError(
            f"The densities must rise and lie from 1e-4 to 1e6 times the Sun's: {density}."
        )
    shortest = period_in_days(period_min)
    asked = None if period_max is None else period_in_days(period_max)
    period_min, period_max = _period_range(sampling, shortest, asked, min_transits)
    if cell is None:
        cell = sampling.finest_cell(min(period_min, shortest))
        if random and sampling.span < sampling.cadence * layout.MAX_CELLS / 2:
            cell = min(cell, sampling.cadence)  # the paper does not bin
    cell = period_in_days(cell)
    if not 0 < cell <= period_min / 6 * (1 + 1e-6):
        raise GridError(f"A cell can be a sixth of the shortest period at most, not {cell:g} days.")
    grid = Grid(
        sampling, cell, period_min, period_max, density[1] ** (-1 / 3), density[0] ** (-1 / 3)
    )
    if grid.cells > layout.MAX_CELLS:
        raise GridError(
            f"Periods from {period_min:g} days allow a span of {layout.MAX_CELLS * cell:.5g} days, "
            f"not {sampling.span:.5g}. Raise the shortest period."
        )
    most_ram = math.inf if ram is None else parse_bytes(ram)
    most = None if budget is None else parse_bytes(budget)
    if random:
        return recipe.build(grid, most, most_ram, fiducials, seed)
    return covering.build(grid, math.inf if most is None else most, most_ram, version)


def _default_density(sampling: Sampling, limited: bool) -> tuple[float, float]:
    """Narrow fiducials for the smallest stars make the scan ten times as long. They are left out
    where that would be most of a search's time, and from a bank for a limited processor."""
    resolved = sampling.cadence <= RESOLVING_CADENCE and sampling.watched > 0.1 * sampling.span
    return covering.DENSITY_IF_RESOLVED if resolved and not limited else covering.DENSITY


def _period_range(
    sampling: Sampling, period_min: float, period_max: float | None, min_transits: int
) -> tuple[float, float]:
    if not SHORTEST_PERIOD <= period_min < math.inf:
        raise GridError(
            f"The shortest period must be {SHORTEST_PERIOD} days or more, not {period_min}."
        )
    if min_transits < 2:
        raise GridError(f"A period needs at least 2 transits, not {min_transits}.")
    if period_max is None:
        if (longest := sampling.longest_period(period_min, min_transits)) is not None:
            return period_min, longest
        if period_min == PERIOD_MIN and sampling.span >= SHORTEST_PERIOD:
            # One row, whose period is the span: all that such a run can show is a lone event.
            return sampling.span, sampling.span
    if period_min >= sampling.span:
        raise GridError(
            f"The shortest period, {period_min:g} days, is beyond the data's span of "
            f"{sampling.span:.4g} days."
        )
    if period_max is None:
        raise GridError(
            f"These {sampling.span:.4g} days of data are unlikely to hold {min_transits} transits "
            f"at any period from {period_min:g} days up. Lower the shortest period, or give the "
            "longest."
        )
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
    return period_min, min(period_max, sampling.span)
