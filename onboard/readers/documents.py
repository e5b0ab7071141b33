"""Formats that a library reads: xlsx, VOTable and ECSV."""

import csv
import io
import warnings
from datetime import datetime

from onboard.errors import InputError
from onboard.readers.objects import table_of
from onboard.readers.table import Table
from onboard.readers.text import read_text


def read_xlsx(data: bytes) -> Table:
    """The one sheet that holds a table. It goes through the text reader, for its title rows."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: list(sheet.values) for sheet in book.worksheets}
    except Exception as error:  # whatever zipfile, the XML parser or openpyxl makes of it
        raise InputError(f"this zip archive is not a readable xlsx workbook ({error}).") from None
    tables = {}
    for title, rows in sheets.items():
        text = io.StringIO()
        cells = ([c.isoformat() if isinstance(c, datetime) else c for c in row] for row in rows)
        csv.writer(text).writerows(cells)
        try:
            tables[title] = read_text(text.getvalue().encode())
        except InputError:
            continue
    if len(tables) != 1:
        found = f"sheets {', '.join(tables)} each hold" if tables else "no sheet holds"
        raise InputError(f"{found} a table of numbers. Save the light curve's sheet by itself.")
    return tables.popitem()[1]


def read_with_astropy(data: bytes, kind: str) -> Table:
    from astropy.table import Table as AstropyTable

    options = {"use_names_over_ids": True} if kind == "votable" else {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about conformance
            table = AstropyTable.read(io.BytesIO(data), format=kind, **options)
    except Exception as error:  # the XML and YAML parsers have their own
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"it cannot be read as {kind.removeprefix('ascii.')} ({cause}).") from None
    return table_of(table)
