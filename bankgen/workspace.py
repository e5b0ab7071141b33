"""The memory that the core needs for a bank. csrc/workspace.c lays it out; a test compares them."""

from collections.abc import Iterable, Sequence

from bankgen.layout import Cutting

STATE_BYTES = 12288
LANES = 8
RUN_GAP = 32

Reach = tuple[tuple[int, int, int], ...]
"""Each width and stride of a bank, with its longest period in whole cells."""


def whole_period(frequency: int) -> int:
    """Whole cells in a row's period, truncated as the core's ob_invert() does."""
    bits = frequency.bit_length()
    return (2**62 // (frequency << 32 >> bits)) << 18 >> bits


def reach_of(bands: Iterable[Sequence[int]]) -> Reach:
    lowest: dict[tuple[int, int], int] = {}
    for frequency, _, _, width, stride, *_ in bands:
        lowest[width, stride] = min(frequency, lowest.get((width, stride), frequency))
    return tuple((*sizes, whole_period(frequency)) for sizes, frequency in lowest.items())


def workspace_parts(cells: int, block: int, reach: Reach) -> dict[str, int]:
    """Bytes of each part of the workspace."""
    table = max(_table_size(cells, _front(*sizes), sizes[1]) for sizes in reach)
    # A row's sums stay in registers. The part keeps its name for programs that read it.
    return _parts(cells, block, {"scan table": _array(table, 4), "row sums": 0})


def cut_workspace_parts(
    span: int, block: int, bands: Iterable[Sequence[int]], cutting: Cutting
) -> dict[str, int]:
    """The same for a bank whose gaps are cut. Its table keeps a period of each."""
    words = cutting.cells
    for frequency, step, rows, width, stride, *_ in bands:
        longest, shortest = whole_period(frequency), whole_period(frequency + (rows - 1) * step)
        front = _front(width, stride, longest)
        cells = min(cutting.cells + cutting.most * max(front - cutting.kept, 0), span)
        reach, many = span + width, longest + 1 < span // 64
        profiles = (reach // stride + 2 * (reach // max(shortest, 1))) // (3 if many else 2)
        profiles += (14 if many else 4) * ((longest + 1) // stride + 2) + 96
        words = max(words, (_table_size(cells, front, stride) + profiles + 1) // 2)
    own = {"scan table": _array(words, 4), "row sums": 0, "cuts": _array(cutting.most, 8)}
    return _parts(cutting.cells, block, own)


def _front(width: int, stride: int, period: int) -> int:
    return period + period // 64 + width + (LANES + 2) * stride + 8


def _table_size(cells: int, front: int, stride: int) -> int:
    return ((front + cells) // stride + 1) * stride + front // stride + 1


def recipe_workspace_parts(cells: int, block: int, templates: int) -> dict[str, int]:
    """The same for a random bank: three words for each template, and the y of 100 fiducials."""
    return _parts(cells, block, {"sums for Y": _array(max(3 * templates + 400, cells), 4)})


def _array(count: int, size: int) -> int:
    return -(-count * size // 8) * 8


def _parts(cells: int, block: int, own: dict[str, int]) -> dict[str, int]:
    return {
        "state": STATE_BYTES,
        "flux and residual": 2 * _array(cells, 4),
        "prefix sums": 2 * _array(cells + 2, 4),
        **own,
        "weights": 2 * _array(cells, 2),
        "marks, ages and offsets": 3 * _array(cells, 1),
        "trend knots": _array(cells // block + 3, 4),
        "runs": _array(cells // RUN_GAP + 1, 8),
    }
