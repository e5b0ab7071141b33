"""The memory that the core needs for a bank. csrc/workspace.c lays it out; a test compares them."""

import numpy as np
from numpy.typing import NDArray

STATE_BYTES = 12288
LANES = 8
RUN_GAP = 32


def whole_period(frequency: int) -> int:
    """Whole cells in a row's period, truncated as the core's ob_invert() does."""
    bits = frequency.bit_length()
    return (2**62 // (frequency << 32 >> bits)) << 18 >> bits


def workspace_parts(cells: int, block: int, bands: NDArray[np.void]) -> dict[str, int]:
    """Bytes of each part of the workspace."""

    def array(count: int, size: int) -> int:
        return -(-count * size // 8) * 8

    table = row = 0
    for frequency, width, stride in bands[["frequency", "width", "stride"]].tolist():
        period = whole_period(frequency)
        front = period + period // 64 + width + (LANES + 2) * stride + 8
        table = max(table, ((front + cells) // stride + 1) * stride + front // stride + 1)
        row = max(row, period // stride + 1 + LANES)
    return {
        "state": STATE_BYTES,
        "flux and residual": 2 * array(cells, 4),
        "prefix sums": 2 * array(cells + 2, 4),
        "scan table": array(table, 4),
        "row sums": 2 * array(row, 4),
        "weights": 2 * array(cells, 2),
        "marks, ages and offsets": 3 * array(cells, 1),
        "trend knots": array(cells // block + 3, 4),
        "runs": array(cells // RUN_GAP + 1, 8),
    }
