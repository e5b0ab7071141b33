"""Sizes and durations as people write them."""

import math
import re

_BYTES = {"": 1, "b": 1, "kib": 2**10, "mib": 2**20, "gib": 2**30}
_BYTES |= {"kb": 10**3, "mb": 10**6, "gb": 10**9}
_DAYS = {"": 1, "d": 1, "h": 1 / 24, "min": 1 / 1440, "s": 1 / 86400, "yr": 365.25}


def _split(quantity: float | str) -> tuple[float, str]:
    match = re.fullmatch(r"\s*(.*[\d.])\s*([a-z]*)\s*", str(quantity).lower())
    try:
        return (float(match[1]), match[2]) if match else (math.nan, "")
    except ValueError:
        return math.nan, ""


def parse_bytes(size: int | str) -> int:
    """Bytes in 16384, "16KiB" or "1.5MB"."""
    number, unit = _split(size)
    if unit not in _BYTES or not 0 <= number < math.inf:
        raise ValueError(f"{size!r} is not a size. Write bytes, as in 16384, 16KiB or 1MB.")
    return int(number * _BYTES[unit])


def parse_days(duration: float | str) -> float:
    """Days in 0.5, "30min", "512s", "6h", "27.4d" or "4yr"."""
    number, unit = _split(duration)
    if unit not in _DAYS or not 0 < number < math.inf:
        raise ValueError(f"{duration!r} is not a duration. Write days, as in 0.5, 30min or 512s.")
    return number * _DAYS[unit]
