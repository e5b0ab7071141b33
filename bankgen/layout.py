"""The records of a bank, which docs/bank-format.md describes and csrc/bank/bank.c reads."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAGIC = b"OBTB"
VERSION = 3
SORT_KEYS = {1: 0, 2: 1, 3: 1}
"""For each format, which of the four D a covering bank's lists are sorted on."""

CUTTING_VERSION = 3
"""The format of a bank that has a `Cutting`. Any other is written in the one before."""

ENSEMBLES = ("covering", "random")

MIN_CELLS = 16
MAX_CELLS = 2**22
MAX_WIDTH = 1024
MAX_STRIDE = 128
MAX_ORDER = 24
MAX_VISITS = 100
MAX_BLOCK = 2**14
MAX_BYTES = 2**31 - 1
MAX_TEMPLATES = 2**24
MAX_RECIPE_BANDS = 256
MAX_DEPTHS = 32
MAX_CUTS = 32
LEAST_KEPT = 512
MOST_SPAN_PER_CELL = 64

HEADER = np.dtype(
    [
        ("magic", "S4"),
        ("version", "<u2"),
        ("ensemble", "<u2"),
        ("size", "<u4"),
        ("cells", "<u4"),
        ("cadence_days", "<f8"),
        ("span_days", "<f8"),
        ("period_min_days", "<f8"),
        ("period_max_days", "<f8"),
        ("period_min", "<u8"),
        ("period_max", "<u8"),
        ("workspace", "<u4"),
        ("day", "<u4"),
        ("solar", "<u4"),
        ("shortest", "<u4"),
        ("longest", "<u4"),
        ("log_trials", "<u4"),
        ("block", "<u4"),
        ("order", "<u2"),
        ("visits", "<u2"),
        ("bands", "<u2"),
        ("loss", "<u2"),
        ("entries", "<u4"),
        ("coarse", "<u4"),
    ]
)
BAND = np.dtype(
    [
        ("frequency", "<u8"),
        ("step", "<u8"),
        ("rows", "<u4"),
        ("width", "<u2"),
        ("stride", "<u2"),
        ("first", "<u4"),
        ("count", "<u4"),
    ]
)
ENTRY = np.dtype([("d", "i1", 4), ("epoch", "i1"), ("drift", "i1"), ("duration", "<u2")])
CRC_BYTES = 4


class Cutting(NamedTuple):
    """Which gaps are cut short in the core's memory. It stands before the CRC."""

    cells: int
    """That are stored."""
    most: int
    shortest: int
    """The cells of a gap that is cut, at least."""
    kept: int
    """How many of them are stored."""


CUTTING = struct.Struct("<4I")

# The same records from plain numbers, in the order of their fields.
pack_header = struct.Struct("<4s2H2I4d2Q7I4H2I").pack
pack_band = struct.Struct("<2QI2H2I").pack

# In a random bank only.
RECIPE = np.dtype([("unit", "<u4"), ("depths", "<u4"), ("taps", "<u4"), ("times", "<u4")])
FIDUCIAL = np.dtype(
    [
        ("period", "<f8"),
        ("duration", "<f8"),
        ("epoch", "<f8"),
        ("first", "<u4"),
        ("count", "<u4"),
        ("sum", "<i4", 4),
        ("beta", "<u4", 4),
    ]
)
TAP = np.dtype([("cell", "<u4"), ("b", "<i2", 4)])
Sections = dict[str, tuple[np.dtype[Any], tuple[int, ...]]]

# What 1 is in each fixed-point format.
Q7, Q8, Q14, Q16, Q24, Q32, Q48 = 2**7, 2**8, 2**14, 2**16, 2**24, 2**32, 2**48


def bank_bytes(bands: int, entries: int) -> int:
    return HEADER.itemsize + bands * BAND.itemsize + entries * ENTRY.itemsize + CRC_BYTES


def recipe_sections(fiducials: int, templates: int, depths: int, taps: int, times: int) -> Sections:
    """The type and shape of each part that follows a random bank's bands, in order."""
    return {
        "recipe": (RECIPE, (1,)),
        "depths": (np.dtype("<u4"), (depths,)),
        "fiducials": (FIDUCIAL, (fiducials,)),
        "vectors": (TAP, (taps,)),
        "times": (np.dtype("<u4"), (times,)),
        "d": (np.dtype("i1"), (fiducials, templates, 4)),
        "lists": (np.dtype("u1"), (fiducials, templates, 3)),
    }


def total_bytes(sections: Sections) -> int:
    return sum(kind.itemsize * math.prod(shape) for kind, shape in sections.values())


def expand(codes: NDArray[Any]) -> NDArray[np.int64]:
    """A random bank's D, in its `unit`, from the stored bytes."""
    wide = codes.astype(np.int64)
    return np.asarray(wide + np.sign(wide) * (wide**2 // 16), np.int64)
