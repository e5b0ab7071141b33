"""A scenario: what is watched, by what, and what goes wrong. docs/simulator.md lists the keys."""

import difflib
import math
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bankgen.units import parse_bytes, parse_days, parse_hertz
from onboard.errors import InputError
from onboard.flight.targets import TARGETS

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT = 1
PRESETS = {path.stem: path for path in sorted(Path(__file__).with_name("presets").glob("*.toml"))}
Check = Callable[[Any], Any]


def _number(low: float, high: float, whole: bool = False) -> Check:
    def check(value: Any) -> Any:
        if type(value) not in ((int,) if whole else (int, float)) or not low <= value <= high:
            kind = "a whole number" if whole else "a number"
            raise ValueError(f"{value!r} is not {kind} from {low:,} to {high:,}.")
        return value

    return check


def _typed(kind: type, name: str) -> Check:
    def check(value: Any) -> Any:
        if not isinstance(value, kind):
            raise ValueError(f"{value!r} is not {name}.")
        return value

    return check


def _list(item: Check, length: int | None = None) -> Check:
    def check(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or length not in (None, len(value)):
            raise ValueError(f"{value!r} is not a list{f' of {length}' if length else ''}.")
        return tuple(map(item, value))

    return check


def _days_or_zero(value: Any) -> float:
    return 0.0 if value == 0 and value is not False else parse_days(value)


def _processor(value: Any) -> str:
    names = [name for name in TARGETS if name != "host"]
    if value not in names:
        raise ValueError(f"{value!r} is not one of {', '.join(names)}.")
    return str(value)


_SHARE, _TEXT = _number(0, 1), _typed(str, "text")
_KEYS: dict[str, dict[str, Check]] = {
    "field": {
        "stars": _number(1, 10**6, whole=True),
        "seed": _number(0, 2**63 - 1, whole=True),
        "noise": _list(_number(1, 100_000), 2),
        **dict.fromkeys(("planets", "binaries", "spotted", "flaring"), _SHARE),
        "correlated": _number(0, 10),
        "files": _list(_TEXT),
    },
    "observing": {
        "days": parse_days,
        "cadence": parse_days,
        "gap_every": _days_or_zero,
        "gap_length": _days_or_zero,
        "gaps": _list(_list(_days_or_zero, 2)),
        "dropouts": _number(0, 0.9),
    },
    "search": {
        **dict.fromkeys(("period_min", "period_max", "cell", "revisit"), parse_days),
        "false_alarm": _number(1e-9, 0.99),
        "planets": _number(1, 4, whole=True),
        "slots": _number(0, 2**16 - 1, whole=True),
    },
    "hardware": {
        "memory": parse_bytes,
        "storage": parse_bytes,
        "processor": _processor,
        "clock": parse_hertz,
        "share": _number(1e-9, 1),
    },
    "downlink": {"contact_every": parse_days, "contact_bytes": parse_bytes},
    "faults": {
        **dict.fromkeys(("resets_per_day", "upsets_per_day"), _number(0, 10**6)),
        **dict.fromkeys(("resets", "upsets"), _number(0, 10**7, whole=True)),
    },
}
_UPLOAD: dict[str, Check] = {
    "day": _days_or_zero,
    "period_min": parse_days,
    "period_max": parse_days,
    "file": _TEXT,
    "damaged": _typed(bool, "true or false"),
}


@dataclass(frozen=True)
class Scenario:
    """Each table of the file, checked. Durations are days, sizes bytes, and the clock hertz."""

    name: str
    field: dict[str, Any]
    observing: dict[str, Any]
    search: dict[str, Any]
    hardware: dict[str, Any]
    downlink: dict[str, Any]
    faults: dict[str, Any]
    uploads: tuple[dict[str, Any], ...]
    given: frozenset[str]
    """The keys that the user set, as in "field.stars"."""
    folder: Path
    """That relative paths start from."""

    def count(self, fault: str) -> int:
        """Of "resets" or "upsets"."""
        rate = self.faults[f"{fault}_per_day"]
        return int(self.faults.get(fault, min(math.ceil(rate * self.observing["days"]), 10**7)))


def load_scenario(source: str | os.PathLike[str] = "tess", **tables: Any) -> Scenario:
    """Read a TOML file, or take the preset of this name: "tess", "corot" or "cubesat".

    Keywords replace its values, as in `load_scenario("corot", field={"stars": 500})`.

    Raises:
        InputError: Names the key and what is wrong with it.
    """
    name = os.fspath(source)
    try:
        own = {"preset": name} if name in PRESETS else _read(Path(name))
        if not own:
            raise InputError("it is empty.")
        preset = own.get("preset", "tess")
        if not isinstance(preset, str) or preset not in PRESETS:
            raise InputError(f"preset {preset!r} is not one of {', '.join(PRESETS)}.")
        layers = [
            _checked(layer)
            for layer in (*map(_read, (PRESETS["tess"], PRESETS[preset])), own, tables)
        ]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    merged = {table: {k: v for layer in layers for k, v in layer[table].items()} for table in _KEYS}
    if merged["field"]["planets"] + merged["field"]["binaries"] > 1:
        raise InputError(f"{name}: field.planets and field.binaries add up to more than 1.")
    given = frozenset(
        f"{table}.{key}" for layer in layers[2:] for table in _KEYS for key in layer[table]
    )
    uploads = sorted(layers[3]["uploads"] or layers[2]["uploads"], key=lambda upload: upload["day"])
    return Scenario(name, uploads=tuple(uploads), given=given, folder=Path(name).parent, **merged)


def _read(path: Path) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            data = file.read(2**20 + 1)
        if len(data) > 2**20:
            raise InputError("it is over 1 MiB, so it is no scenario.")
        wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        return tomllib.loads("\n".join(text.splitlines()))
    except FileNotFoundError:
        raise InputError(
            f"there is no such file, and the presets are {', '.join(PRESETS)}."
        ) from None
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"this is not TOML: {error}.") from None


def _checked(document: Mapping[str, Any]) -> dict[str, Any]:
    if type(version := document.get("format", FORMAT)) is not int or version < 1:
        raise InputError(f"format must be a whole number such as {FORMAT}, not {version!r}.")
    if version > FORMAT:
        raise InputError(
            f"it has format {version}, and this version reads {FORMAT}. Upgrade onboard-transit."
        )
    _refuse_unknown(document, ["format", "preset", "uploads", *_KEYS], "")
    tables: dict[str, Any] = {
        name: _table(document.get(name, {}), keys, name) for name, keys in _KEYS.items()
    }
    uploads = document.get("uploads", [])
    if not isinstance(uploads, list):
        raise InputError("write each upload as a table [[uploads]].")
    tables["uploads"] = [_table(upload, _UPLOAD, "uploads") for upload in uploads]
    if any("day" not in upload for upload in tables["uploads"]):
        raise InputError("each of the uploads needs a day.")
    return tables


def _table(table: Any, keys: dict[str, Check], name: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table, as in [{name}].")
    _refuse_unknown(table, list(keys), f"{name}.")
    checked = {}
    for key, value in table.items():
        try:
            checked[key] = keys[key](value)
        except ValueError as error:
            raise InputError(f"{name}.{key}: {error}") from None
    return checked


def _refuse_unknown(table: Mapping[str, Any], known: list[str], prefix: str) -> None:
    for key in table:
        if key not in known:
            homes = [f"{name}.{key}" for name, keys in _KEYS.items() if key in keys]
            guesses = homes or [prefix + k for k in difflib.get_close_matches(key, known, 1)]
            advice = (
                f"Did you mean {' or '.join(guesses)}?"
                if guesses
                else f"The keys are {', '.join(known)}."
            )
            raise InputError(f"unknown key {prefix}{key}. {advice}")
