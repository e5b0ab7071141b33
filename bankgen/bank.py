"""A bank: its bytes, checked, and what they say."""

import math
import os
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bankgen import layout
from bankgen.atomic import write_atomically
from bankgen.errors import BankError
from bankgen.model import Floats
from bankgen.workspace import (
    cut_workspace_parts,
    reach_of,
    recipe_workspace_parts,
    whole_period,
    workspace_parts,
)


@dataclass(frozen=True, repr=False)
class Bank:
    """Made by `build` or `load`, or from the bytes of a bank file. Times are days."""

    data: bytes

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", bytes(self.data))
        self._check_envelope()
        if not (self._header_is_sound() and self._bands_are_sound()):
            raise BankError("The bank's CRC holds, but a field is out of range. Build it again.")

    @classmethod
    def unchecked(cls, data: bytes, ensemble: str, cells: int, cadence: float) -> "Bank":
        """For bytes that were made just now, and the fields that every search asks for."""
        bank = object.__new__(cls)
        bank.__dict__.update(data=data, _basics=(ensemble, cells, cadence))
        return bank

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Bank, (self.data,)

    def __bytes__(self) -> bytes:
        return self.data

    def __repr__(self) -> str:
        return (
            f"<Bank: {self.span:.4g} days, periods {self.period_min:.4g} to {self.period_max:.4g}, "
            f"{self.templates:,} templates in {self.nbytes:,} bytes>"
        )

    @cached_property
    def header(self) -> np.void:
        """The header's raw fields: see docs/bank-format.md."""
        record: np.void = np.frombuffer(self.data, layout.HEADER, 1)[0]
        return record

    @cached_property
    def bands(self) -> NDArray[np.void]:
        """The raw band records."""
        return np.frombuffer(self.data, layout.BAND, self.header["bands"], layout.HEADER.itemsize)

    def entries(self, band: int) -> NDArray[np.void]:
        """The raw list of one band, sorted on D2, or in format 1 on D1.

        A random bank's lists are in `sections`.
        """
        if self.ensemble == "random":
            raise ValueError("A random bank has a list for each fiducial, in `sections`.")
        first, count = self.bands[["first", "count"]][band].tolist()
        start = layout.bank_bytes(len(self.bands), first) - layout.CRC_BYTES
        return np.frombuffer(self.data, layout.ENTRY, count, start)

    def _section_shapes(self) -> layout.Sections:
        start = layout.HEADER.itemsize + self.bands.nbytes
        _, *counts = np.frombuffer(self.data, layout.RECIPE, 1, start)[0].tolist()
        return layout.recipe_sections(*self.header[["visits", "entries"]].tolist(), *counts)

    @cached_property
    def sections(self) -> dict[str, NDArray[Any]]:
        """The raw parts that follow a random bank's bands. Empty for a covering bank."""
        sections, start = {}, layout.HEADER.itemsize + self.bands.nbytes
        shapes = self._section_shapes() if self.ensemble == "random" else {}
        for name, (kind, shape) in shapes.items():
            sections[name] = np.frombuffer(self.data, kind, math.prod(shape), start).reshape(shape)
            start += sections[name].nbytes
        return sections

    def row_periods(self, band: int) -> Floats:
        """The periods of one band's rows, in cells."""
        frequency, step, rows = self.bands[["frequency", "step", "rows"]][band].tolist()
        return np.asarray(layout.Q48 / (frequency + step * np.arange(rows)), float)

    @property
    def version(self) -> int:
        return int(self.header["version"])

    @cached_property
    def _basics(self) -> tuple[str, int, float]:
        ensemble, cells, cadence = self.header[["ensemble", "cells", "cadence_days"]].tolist()
        return layout.ENSEMBLES[ensemble], cells, cadence

    @property
    def ensemble(self) -> str:
        return self._basics[0]

    @property
    def cutting(self) -> layout.Cutting | None:
        """How the long gaps of its times are left out of the workspace, if it has any."""
        if self.version < layout.CUTTING_VERSION:
            return None
        start = self.nbytes - layout.CUTTING.size - layout.CRC_BYTES
        return layout.Cutting(*layout.CUTTING.unpack_from(self.data, start))

    def uncut(self) -> "Bank":
        """The same bank with room for its whole span, for stars that have data in its gaps."""
        if self.cutting is None:
            return self
        data = bytearray(self.data[: -layout.CUTTING.size - layout.CRC_BYTES])
        header = np.frombuffer(data, layout.HEADER, 1)
        header["version"], header["size"] = layout.CUTTING_VERSION - 1, len(data) + layout.CRC_BYTES
        reach = reach_of(self.bands.tolist())
        header["workspace"] = sum(
            workspace_parts(self.cells, int(header["block"][0]), reach).values()
        )
        return Bank(bytes(data) + zlib.crc32(data).to_bytes(layout.CRC_BYTES, "little"))

    @property
    def nbytes(self) -> int:
        return len(self.data)

    @property
    def parts(self) -> dict[str, int]:
        """Where the bank's bytes go."""
        own = {name: section.nbytes for name, section in self.sections.items()}
        return {
            "header": layout.HEADER.itemsize,
            "bands": self.bands.nbytes,
            **(own or {"lists": int(self.header["entries"]) * layout.ENTRY.itemsize}),
            **({"cutting": layout.CUTTING.size} if self.cutting else {}),
            "crc": layout.CRC_BYTES,
        }

    @property
    def workspace_parts(self) -> dict[str, int]:
        """Where the workspace's bytes go."""
        block = int(self.header["block"])
        if self.ensemble == "random":
            return recipe_workspace_parts(self.cells, block, self.templates)
        if self.cutting:
            return cut_workspace_parts(self.cells, block, self.bands.tolist(), self.cutting)
        return workspace_parts(self.cells, block, reach_of(self.bands.tolist()))

    @property
    def workspace_bytes(self) -> int:
        """The memory that one search needs, on any target."""
        return sum(self.workspace_parts.values())

    @property
    def cells(self) -> int:
        """Of the span, gaps included."""
        return self._basics[1]

    @property
    def cadence(self) -> float:
        """The length of a cell, which may hold several samples."""
        return self._basics[2]

    @property
    def span(self) -> float:
        return float(self.header["span_days"])

    @property
    def period_min(self) -> float:
        return float(self.header["period_min_days"])

    @property
    def period_max(self) -> float:
        return float(self.header["period_max_days"])

    @property
    def rows(self) -> int:
        """Trial frequencies."""
        return int(self.bands["rows"].sum())

    @cached_property
    def _band_fiducials(self) -> list[int]:
        strides = enumerate(self.bands["stride"])
        return [int(np.ceil(self.row_periods(band) / stride).sum()) for band, stride in strides]

    @property
    def fiducials(self) -> int:
        if self.ensemble == "random":
            return int(self.header["visits"])
        return sum(self._band_fiducials)

    @property
    def templates(self) -> int:
        """The paper's N_q, less the grid in depth, which needs no D of its own."""
        if self.ensemble == "random":
            return int(self.header["entries"])
        return int(np.dot(self._band_fiducials, self.bands["count"].astype(np.int64)))

    @property
    def trials(self) -> float:
        """Noise gives trials * z**4 * exp(-z**2 / 2) peaks above S/N z in one star."""
        return math.exp(self.header["log_trials"] / layout.Q16)

    @property
    def worst_loss(self) -> float:
        """The most S/N that a box loses to its nearest template, before refinement."""
        return float(self.header["loss"] / layout.Q16)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, self.data)

    def c_source(self, name: str = "ob_bank_data") -> str:
        """C that defines the array `name` and its length `name_size`."""
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
            raise ValueError(f"{name!r} is not a C identifier.")
        lines = (self.data[at : at + 16] for at in range(0, self.nbytes, 16))
        body = "".join(f"    {' '.join(f'0x{byte:02x},' for byte in line)}\n" for line in lines)
        return (
            f"/* A bank for {self.span:.6g} days in cells of {self.cadence * 86400:.6g} s, periods "
            f"{self.period_min:.6g} to {self.period_max:.6g} days.\n"
            f" * A search needs {self.workspace_bytes} bytes of workspace. */\n"
            "#include <stddef.h>\n#include <stdint.h>\n\n"
            f"extern const uint8_t {name}[{self.nbytes}];\nextern const size_t {name}_size;\n\n"
            f"const uint8_t {name}[{self.nbytes}] = {{\n{body}}};\n"
            f"const size_t {name}_size = sizeof({name});\n"
        )

    def _check_envelope(self) -> None:
        data = self.data
        if not layout.MAGIC.startswith(data[:4]):
            raise BankError("This is not a bank. Make one with `onboard bank`.")
        version, size = int.from_bytes(data[4:6], "little"), int.from_bytes(data[8:12], "little")
        if version > layout.VERSION:
            raise BankError(
                f"The bank has format {version}, and this version reads up to {layout.VERSION}. "
                "Upgrade onboard-transit."
            )
        if len(data) < max(size, layout.bank_bytes(0, 0)):
            raise BankError(f"The bank is truncated: it ends after {len(data)} bytes.")
        if len(data) > size or zlib.crc32(memoryview(data)[:-4]) != int.from_bytes(
            data[-4:], "little"
        ):
            raise BankError("The bank is damaged: its CRC does not match.")
        if self.header["ensemble"] >= len(layout.ENSEMBLES):
            raise BankError(
                "The bank is of an ensemble that this version lacks. Upgrade onboard-transit."
            )

    def _header_is_sound(self) -> bool:
        h = dict(zip(layout.HEADER.names or (), self.header.tolist(), strict=True))
        limits = {
            "version": (1, layout.VERSION),
            "cells": (layout.MIN_CELLS, layout.MAX_CELLS),
            "cadence_days": (1e-9, 1e6),
            "period_min": (4 * layout.Q32, h["period_max"]),
            "period_max": (0, h["cells"] * layout.Q32),
            "day": (1, 2**20),
            "solar": (1, 2**31 - 1),
            "shortest": (1, h["longest"]),
            "longest": (1, 2**24),
            "log_trials": (0, 2**22),
            "block": (2, layout.MAX_BLOCK),
            "order": (0, layout.MAX_ORDER),
            "visits": (1, layout.MAX_VISITS),
            "coarse": (1, h["bands"]),
        }
        in_range = all(low <= h[name] <= high for name, (low, high) in limits.items())
        if self.ensemble == "random":
            return in_range and not self.cutting and self._recipe_is_sound(h)
        size = layout.bank_bytes(h["bands"], h["entries"])
        if self.cutting is None:
            return in_range and self.nbytes == size
        cells, most, shortest, kept = self.cutting
        return (
            in_range
            and self.nbytes == size + layout.CUTTING.size
            and 1 <= most <= layout.MAX_CUTS
            and layout.LEAST_KEPT <= kept <= shortest <= layout.MAX_CELLS
            and max(kept, h["cells"] // layout.MOST_SPAN_PER_CELL) <= cells <= h["cells"]
        )

    def _recipe_is_sound(self, h: dict[str, Any]) -> bool:
        rest = self.nbytes - layout.bank_bytes(h["bands"], 0)
        return (
            h["visits"] >= 2
            and h["bands"] <= layout.MAX_RECIPE_BANDS
            and h["entries"] <= layout.MAX_TEMPLATES
            and self.nbytes <= layout.MAX_BYTES
            and rest >= layout.RECIPE.itemsize
            and rest == layout.total_bytes(self._section_shapes())
            and 1 <= len(self.sections["depths"]) <= layout.MAX_DEPTHS
            and 1 <= len(self.sections["vectors"]) <= 2**24
            and len(self.sections["times"]) <= 2**28
        )

    def _bands_are_sound(self) -> bool:
        for band, record in enumerate(self.bands.tolist()):
            frequency, step, rows, width, stride, first, count = record
            if not (
                frequency >= layout.Q48 // layout.MAX_CELLS
                and whole_period(frequency) <= self.cells
                and frequency + step * (rows - 1) <= layout.Q48 // 3
                and 1 <= step <= layout.Q48 // 3
                and 1 <= rows <= 2**24
                and 1 <= width <= layout.MAX_WIDTH
                and 1 <= stride <= layout.MAX_STRIDE
                and 1 <= count < 2**16
                and first + count <= self.header["entries"]
            ):
                return False
            if self.ensemble == "random":
                continue
            entries = self.entries(band)
            d1, key = entries["d"][:, 0], entries["d"][:, layout.SORT_KEYS[self.version]]
            if d1.min() < 0 or np.any(key[1:] < key[:-1]) or not entries["duration"].all():
                return False
        return True


def load(path: str | os.PathLike[str]) -> Bank:
    """Read a bank file. Raises BankError, which names the cause, if it cannot be used."""
    try:
        return Bank(Path(path).read_bytes())
    except OSError as error:
        raise BankError(f"{os.fspath(path)}: {error.strerror}.") from error
    except BankError as error:
        raise BankError(f"{os.fspath(path)}: {error}") from None
