"""Light curves in FITS tables."""

import io
import warnings
from typing import Any

import numpy as np

from onboard.errors import InputError
from onboard.readers.table import Table


def read_fits(data: bytes) -> Table:
    """The first table, which is where every mission puts the light curve."""
    from astropy.io import fits

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about header cards that nothing here reads
            with fits.open(io.BytesIO(data)) as file:
                tables = (hdu for hdu in file if isinstance(hdu, fits.BinTableHDU | fits.TableHDU))
                hdu = next(tables, None)
                table = None if hdu is None else _table(file[0].header, hdu)
    except (OSError, ValueError, TypeError, KeyError, IndexError, fits.VerifyError) as error:
        raise InputError(f"the FITS file is damaged or cut short ({error}).") from None
    if table is None:
        raise InputError("the FITS file holds no table. Is it an image, or cut short?")
    return table


def _values(hdu: Any, column: Any) -> np.ndarray:
    """A time may be stored as two doubles that add up to it, as astropy does."""
    values = np.array(hdu.data[column.name])
    return values.sum(axis=1) if column.coord_type and column.format == "2D" else values


def _table(primary: Any, hdu: Any) -> Table:
    def card(name: str, default: Any) -> Any:
        return hdu.header.get(name, primary.get(name)) or default

    names = list(hdu.columns.names)
    table = Table(
        names,
        [_values(hdu, column) for column in hdu.columns],
        {k: str(column.unit) for k, column in enumerate(hdu.columns) if column.unit},
        mission=str(card("TELESCOP", "")).strip().lower(),
        time_offset=float(card("BJDREFI", 0)) + float(card("BJDREFF", 0)),
    )
    lower = [name.lower() for name in names]
    if {"flux", "trposi"} <= set(lower):
        # K2SC models what the pointing does to the flux. Its own files keep that in the flux, the
        # archive's copies do not, and no header card says which. The right one is the smoother.
        flux, pointing = (table.numbers(lower.index(name)) for name in ("flux", "trposi"))
        both = flux, flux - pointing + np.nanmedian(pointing)
        table.columns.append(min(both, key=lambda f: float(np.nanmedian(abs(np.diff(f))))))
        names.append("k2sc_flux")
    return table
