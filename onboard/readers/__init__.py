"""Reads a light curve from a file. The kind of file is told by its bytes, not by its name."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from pathlib import Path

import numpy as np

from onboard.errors import InputError
from onboard.lightcurve import LightCurve
from onboard.readers.columns import select
from onboard.readers.fits import read_fits
from onboard.readers.table import Table
from onboard.readers.text import read_text


def read(
    path: str | os.PathLike[str],
    time_column: str | int | None = None,
    flux_column: str | int | None = None,
    magnitudes: bool = False,
) -> LightCurve:
    """Read mission FITS, CSV, whitespace text, IPAC or .npy, compressed or not.

    Args:
        time_column: A name, or a position from 0. By default it is found by its name.
        flux_column: Likewise.
        magnitudes: The values are magnitudes, whatever the column is called.

    Raises:
        InputError: The file cannot be read, or is ambiguous. The message starts with its path.
    """
    try:
        return select(
            _table(_unpack(Path(path).read_bytes())), time_column, flux_column, magnitudes
        )
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror or error}.") from error
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _unpack(data: bytes) -> bytes:
    try:
        if data.startswith(b"\x1f\x8b"):
            return gzip.decompress(data)
        if data.startswith(b"BZh"):
            return bz2.decompress(data)
        if data.startswith(b"\xfd7zXZ"):
            return lzma.decompress(data)
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the compressed file is damaged or cut short ({error}).") from None
    return data


def _table(data: bytes) -> Table:
    if not data.strip():
        raise InputError("the file is empty.")
    if data.startswith(b"SIMPLE  ="):
        return read_fits(data)
    if data.startswith(b"\x93NUMPY"):
        return _read_npy(data)
    if data.startswith(b"PK\x03\x04"):
        raise InputError("this is a zip archive (.zip, .npz or .xlsx). Save one table as CSV.")
    return read_text(data)


def _read_npy(data: bytes) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(f"the .npy file cannot be read ({error}).") from None
    if array.dtype.names:
        return Table(list(array.dtype.names), [array[name] for name in array.dtype.names])
    if array.ndim != 2 or min(array.shape) < 2:
        raise InputError(
            f"the array has shape {array.shape}; it needs times and fluxes side by side."
        )
    return Table(None, list(array.T if len(array) >= len(array.T) else array))
