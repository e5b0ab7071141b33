"""Times in days, from whatever holds them."""

from typing import Any

import numpy as np

from bankgen.model import Floats
from onboard.errors import InputError
from onboard.samples import as_floats

DAY_FORMATS = {"jd": 0.0, "mjd": 2400000.5, "btjd": 2457000.0, "bkjd": 2454833.0}
"""Time systems that count days, and the Julian date of their zero."""


def as_days(time: Any) -> Floats:
    """Plain numbers are days already. An astropy Time keeps its own system if that counts days;
    other Times, and dates, become Julian dates."""
    if hasattr(time, "jd") and hasattr(time, "format"):
        time = time.value if time.format in DAY_FORMATS else time.jd
    elif getattr(time, "unit", None) is not None and hasattr(time.unit, "to"):
        try:
            return as_floats(time, "times") * time.unit.to("d")
        except ValueError:
            raise InputError(
                f"The times are in {time.unit}, which is not a unit of time."
            ) from None
    elif getattr(getattr(time, "dtype", None), "kind", "") in ("M", "m"):
        is_date = time.dtype.kind == "M"
        since = (
            np.asarray(time, "M8[us]") - np.datetime64("2000-01-01T12")
            if is_date
            else np.asarray(time, "m8[us]")
        )
        return since / np.timedelta64(1, "D") + 2451545.0 * is_date
    return as_floats(time, "times")


def zero_of(time: Any) -> float:
    """The Julian date at which `as_days` gives 0, if the object says; else 0."""
    return DAY_FORMATS.get(time.format, 0.0) if hasattr(time, "jd") else 0.0
