"""Sizes, durations and rates as people write them."""

import math
import re

_BYTES = {"": 1, "b": 1, "kib": 2**10, "mib": 2**20, "gib": 2**30}
_BYTES |= {"kb": 10**3, "mb": 10**6, "gb": 10**9}
_HERTZ = {"": 1, "hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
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


def parse_hertz(rate: float | str) -> float:
    """Cycles a second in "80MHz" or 8e7. No processor is that slow, so a bare 80 is MHz."""
    number, unit = _split(rate)
    if unit not in _HERTZ or not 0 < number < math.inf:
        raise ValueError(f"{rate!r} is not a clock rate. Write it as in 80MHz or 1.2GHz.")
    return number * (1e6 if not unit and number < 1e4 else _HERTZ[unit])


def parse_days(duration: float | str) -> float:
    """Days in 0.5, "30min", "512s", "6h", "27.4d" or "4yr"."""
    number, unit = _split(duration)
    if unit not in _DAYS or not 0 < number < math.inf:
        raise ValueError(f"{duration!r} is not a duration. Write days, as in 0.5, 30min or 512s.")
    return number * _DAYS[unit]
