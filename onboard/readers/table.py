"""Columns as a file holds them, before any is chosen."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bankgen.model import Floats

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_J2000 = datetime(2000, 1, 1, 12, tzinfo=timezone.utc)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[, ']\d{3})+(?:\.\d*)?")
_GROUPED_COMMA = re.compile(r"[-+]?\d{1,3}(?:[. ']\d{3})+(?:,\d*)?")


@dataclass
class Table:
    names: list[str] | None
    """None if the file has no header."""
    columns: list[Sequence[str] | NDArray[Any]]
    units: dict[int, str] = field(default_factory=dict)
    mission: str | None = None
    time_offset: float = 0.0
    decimal_comma: bool = False
    malformed: int = 0
    """Rows of a text file that did not fit the table."""

    def label(self, index: int) -> str:
        return self.names[index] if self.names else f"column {index}"

    def numbers(self, index: int) -> Floats:
        """With NaN for whatever is not a number."""
        column = self.columns[index]
        try:
            if not self.decimal_comma:
                with np.errstate(invalid="ignore"):  # FITS files hold signalling NaNs
                    return np.array(column, float)
        except (TypeError, ValueError):
            pass
        cells = (parse_number(str(cell), self.decimal_comma) for cell in column)
        return np.array([np.nan if cell is None else cell for cell in cells])


def parse_number(cell: str, decimal_comma: bool) -> float | None:
    """A number as programs and spreadsheets write it; an ISO date gives its Julian date."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
    if (_GROUPED_COMMA if decimal_comma else _GROUPED).fullmatch(text):
        text = re.sub(r"[^-\d,]" if decimal_comma else r"[^-\d.]", "", text)
    try:
        if _ISO_DATE.fullmatch(text):
            date = datetime.fromisoformat(text.replace("Z", "+00:00"))
            since = date.replace(tzinfo=date.tzinfo or timezone.utc) - _J2000
            return 2451545.0 + since / timedelta(days=1)
        text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text)  # Fortran's exponent
        return float(text.replace(",", ".") if decimal_comma else text)
    except ValueError:
        return None
