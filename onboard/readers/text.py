"""Tables in text: CSV and its dialects, whitespace, IPAC."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable

from onboard.errors import InputError
from onboard.readers.table import Table, parse_number

_COMMENT = ("#", "%", "!", "\\", "//")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DIALECTS = [(",", False)] + [(mark, comma) for mark in "\t;| " for comma in (False, True)]
"""A separator, and whether the decimal mark is a comma. The first wins a tie."""


def read_text(data: bytes) -> Table:
    lines = [line for line in re.split(r"\r\n|\r|\n", _decode(data)) if line.strip()]
    is_comment = [line.lstrip(' \t"').startswith(_COMMENT) for line in lines]
    body = [line for line, comment in zip(lines, is_comment, strict=True) if not comment]
    sample = body[len(body) // 2 :: max(len(body) // 100, 1)]
    mark, comma = max(_DIALECTS, key=lambda dialect: _fitness(sample, *dialect))
    shapes = Counter(_shape(row, comma) for row in _split(sample, mark))
    usual = max(
        (shape for shape in shapes if sum(shape) >= 2), key=shapes.__getitem__, default=None
    )
    if usual is None:
        raise InputError("no table of numbers was found. It needs a time and a flux on each line.")

    def is_data(row: list[str]) -> bool:
        cells = [cell for cell, numeric in zip(row, usual, strict=False) if numeric]
        numbers = sum(parse_number(cell, comma) is not None for cell in cells)
        return numbers > 0 and numbers + sum(c.lower() in _MISSING for c in cells) > sum(usual) / 2

    start = next(
        k for k, line in enumerate(lines) if not is_comment[k] and is_data(_split([line], mark)[0])
    )
    rows = _split(body[start - sum(is_comment[:start]) :], mark)
    rows = [row for row in rows if any(row)]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    fitting = [row[:width] for row in rows if len(row) >= width and not any(row[width:])]
    columns = list(zip(*fitting, strict=True))
    while not any(columns[-1]):
        columns.pop()  # after a separator at the end of each line
    names, units = _header(lines[:start], mark, comma, len(columns))
    return Table(
        names, list(columns), units, decimal_comma=comma, malformed=len(rows) - len(fitting)
    )


def _decode(data: bytes) -> str:
    """Digits are the same in every code page, so a wrong guess can only misspell a name."""
    encoding = next((name for bom, name in _BOMS.items() if data.startswith(bom)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("this is not text, FITS or .npy.")
    return text


def _split(lines: Iterable[str], mark: str) -> list[list[str]]:
    """Each line by itself, so that a stray quote spoils one row and no more."""

    def quoted(line: str) -> list[str]:
        line = line.replace("\t", " ").strip() if mark == " " else line
        try:
            return next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        except csv.Error:
            return [line]

    separator = None if mark == " " else mark
    rows = (quoted(line) if '"' in line else line.split(separator) for line in lines)
    return [[cell.strip() for cell in row] for row in rows]


def _shape(row: list[str], comma: bool) -> tuple[bool, ...]:
    return tuple(parse_number(cell, comma) is not None for cell in row)


def _fitness(lines: list[str], mark: str, comma: bool) -> tuple[float, int]:
    """The share of the text that reads as numbers, in rows with two or more; then even rows."""
    rows = _split(lines, mark)
    shapes = [_shape(row, comma) for row in rows]
    read = sum(
        sum(character.isdigit() for character in cell)
        for row, shape in zip(rows, shapes, strict=True)
        for cell, numeric in zip(row, shape, strict=True)
        if numeric and sum(shape) >= 2
    )
    return read, -len(set(map(len, rows)))


def _header(
    lines: list[str], mark: str, comma: bool, width: int
) -> tuple[list[str] | None, dict[int, str]]:
    """The names above the data, and a row of units below them if there is one."""
    barred = [line.strip() for line in lines if line.lstrip().startswith("|")]
    if barred:  # IPAC: names, types, units
        cells = [[cell.strip(" -") for cell in line.strip("|").split("|")] for line in barred]
        if len(cells[0]) == width:
            return cells[0], dict(enumerate(cells[2])) if len(cells) > 2 else {}
    found = []
    for line in lines[-6:]:
        bare = line.strip(" ").lstrip("".join(_COMMENT))
        if mark == " ":
            bare = re.sub(r"\s+(?=[(\[])", "", bare)  # keeps "time (d)" together
        for row in (_split([bare], separator)[0] for separator in dict.fromkeys((mark, ",", " "))):
            named = [cell for cell in row[:width] if re.search(r"[^\W\d_]", cell)]
            numeric = any(_shape(row, comma))
            if (
                len(row) >= width
                and not any(row[width:])
                and len(named) >= min(width, 2)
                and not numeric
            ):
                found.append(row[:width])
                break
    if len(found) > 1 and any(cell.lower().strip("()[]") in _TIME_UNITS for cell in found[-1]):
        return found[-2], {k: cell.strip("()[]") for k, cell in enumerate(found[-1])}
    return (found[-1] if found else None), {}


_TIME_UNITS = {"d", "day", "days", "h", "min", "s", "sec"}
