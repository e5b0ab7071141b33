"""Puts a header before a bank's records, and the CRC after them."""

import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bankgen import layout
from bankgen.bank import Bank
from bankgen.grid import Grid


def pack(grid: Grid, parts: list[NDArray[Any]], ensemble: str, loss: float, **counts: int) -> Bank:
    """`counts` are the header's fields that the grid does not give."""
    fields = counts | {
        "magic": layout.MAGIC,
        "version": layout.VERSION,
        "ensemble": layout.ENSEMBLES.index(ensemble),
        "size": layout.bank_bytes(0, 0) + sum(part.nbytes for part in parts),
        "cells": grid.cells,
        "cadence_days": grid.cell_days,
        "span_days": grid.sampling.span,
        "period_min_days": grid.period_min_days,
        "period_max_days": grid.period_max_days,
        "period_min": round(grid.period_min * layout.Q32),
        "period_max": round(grid.period_max * layout.Q32),
        "day": max(round(1 / grid.cell_days), 1),
        "solar": round(grid.solar * layout.Q16),
        "shortest": round(grid.shortest * layout.Q16),
        "longest": round(grid.longest * layout.Q16),
        "log_trials": round(math.log(grid.trials()) * layout.Q16),
        "block": grid.block,
        "order": grid.order,
        "loss": min(max(round(loss * layout.Q16), 0), layout.Q16 - 1),
    }
    header = np.array(tuple(fields[name] for name in layout.HEADER.names or ()), layout.HEADER)
    pieces = [
        np.ascontiguousarray(part).reshape(-1).view(np.uint8).data for part in (header, *parts)
    ]
    crc = 0
    for piece in pieces:
        crc = zlib.crc32(piece, crc)
    return Bank(b"".join([*pieces, crc.to_bytes(layout.CRC_BYTES, "little")]))
