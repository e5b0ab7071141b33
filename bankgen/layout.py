"""The records of bank format 1, which docs/bank-format.md describes and csrc/bank.c reads."""

import numpy as np

MAGIC = b"OBTB"
VERSION = 1
ENSEMBLES = ("covering",)

MIN_CELLS = 16
MAX_CELLS = 2**22
MAX_WIDTH = 1024
MAX_STRIDE = 128
MAX_ORDER = 24
MAX_VISITS = 100
MAX_BLOCK = 2**14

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

# What 1 is in each fixed-point format.
Q7, Q8, Q16, Q32, Q48 = 2**7, 2**8, 2**16, 2**32, 2**48


def bank_bytes(bands: int, entries: int) -> int:
    return HEADER.itemsize + bands * BAND.itemsize + entries * ENTRY.itemsize + CRC_BYTES
