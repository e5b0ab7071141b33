"""Which gaps the core leaves out of its memory, where sectors or seasons lie far apart."""

import math
from itertools import pairwise

from bankgen import layout
from bankgen.grid import Grid
from bankgen.layout import Cutting

KEPT_BLOCKS = 16
"""Of the trend, which is fitted over seven on either side."""

KEPT_EVENTS = 4
"""Of the widest lone event, so that no box or template reaches across a gap."""

WORTHWHILE = 2 / 3
"""Of the span. A bank that would store more has no cuts, and so serves any times within it."""

LEEWAY = 0.8
"""Of the shortest planned cut. A star's own gaps use up no cut unless they are that long."""


def cutting_of(grid: Grid) -> Cutting | None:
    sampling = grid.sampling
    if sampling.watched > WORTHWHILE * sampling.span:
        return None
    span, day = grid.cells, math.ceil(1 / grid.cell_days)
    widest = min(grid.longest * grid.solar * span ** (1 / 3), layout.MAX_WIDTH)
    kept = max(layout.LEAST_KEPT, KEPT_BLOCKS * grid.block, math.ceil(KEPT_EVENTS * widest), day)
    gaps = [int((b[0] - a[1]) / grid.cell_days) - 2 for a, b in pairwise(sampling.unbroken)]
    longest = sorted(gap for gap in gaps if gap >= 2 * kept)[-layout.MAX_CUTS :]
    if not longest:
        return None
    shortest = int(LEEWAY * longest[0])
    cut = [gap for gap in gaps if gap + 2 >= shortest][: layout.MAX_CUTS]
    # A day more for each stretch serves stars whose times differ a little.
    cells = span - sum(gap - kept for gap in cut) + day * (len(cut) + 1)
    cells = max(cells, span // layout.MOST_SPAN_PER_CELL)
    return Cutting(cells, len(cut), shortest, kept) if cells <= WORTHWHILE * span else None
