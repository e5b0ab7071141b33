"""Many files: finding them, sharing banks between them, and picking up after an interruption."""

import glob
import json
import os
from pathlib import Path

import numpy as np

from bankgen import Bank
from bankgen.sampling import Sampling
from onboard.errors import InputError
from onboard.report import Record

SUFFIXES = {
    ".fits",
    ".fit",
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".tbl",
    ".ecsv",
    ".vot",
    ".xml",
    ".xlsx",
    ".npy",
    ".lc",
}
PACKED = {".gz", ".bz2", ".xz"}


def find_files(names: list[str], outputs: list[str]) -> list[str]:
    """Folders give their light curves at any depth, and patterns their matches, in order of name.
    Neither gives a file that this run writes."""
    written = {Path(path).resolve() for path in outputs}
    files = []
    for name in names:
        if os.path.isdir(name):
            paths = (
                path
                for path in Path(name).rglob("*")
                if path.is_file() and not path.name.startswith(".")
            )
            found = [
                str(p)
                for p in paths
                if (p.with_suffix("") if p.suffix in PACKED else p).suffix.lower() in SUFFIXES
            ]
        elif not os.path.exists(name) and glob.has_magic(name):
            found = glob.glob(name, recursive=True)
        else:
            files.append(name)
            continue
        found = sorted(path for path in found if Path(path).resolve() not in written)
        if not found:
            raise InputError(f"{name}: no light curves were found there.")
        files += found
    return list(dict.fromkeys(files))


class Shelf:
    """The banks of the last few grids. Stars are on one grid if their times, counted from the
    first, agree to a tenth of a cell, for all but 2% of the samples."""

    def __init__(self) -> None:
        self._banks: list[tuple[Sampling, Bank]] = []

    def find(self, time: np.ndarray) -> Bank | None:
        own = np.sort(time) - time.min()
        for sampling, bank in self._banks:
            if (
                abs(own[-1] - sampling.span) < 0.01
                and abs(len(own) / len(sampling.time) - 1) < 0.02
            ):
                nearest = np.searchsorted((sampling.time[1:] + sampling.time[:-1]) / 2, own)
                if np.mean(abs(own - sampling.time[nearest]) < bank.cadence / 10) > 0.98:
                    return bank
        return None

    def keep(self, time: np.ndarray, bank: Bank) -> None:
        self._banks = [(Sampling.of(time), bank), *self._banks[:7]]


class Journal:
    """Each star's record, on disk as soon as it is known, until the run's files are written.

    A line holds a record and a key: the settings, and the size and date of the star's files. A
    record whose key no longer fits is not used, and a line that was cut short is passed over.
    """

    def __init__(self, path: Path, settings: Record) -> None:
        self.path, self._settings = path, settings
        self._done: dict[str, Record] = {}
        for line in path.read_bytes().splitlines() if path.exists() else []:
            try:
                entry = json.loads(line)
                self._done[entry["key"]] = entry["record"]
            except (ValueError, KeyError, TypeError):
                continue

    def _key(self, files: list[str]) -> str:
        return json.dumps([self._settings, [stamp(file) for file in files]], sort_keys=True)

    def recall(self, files: list[str]) -> Record | None:
        return self._done.get(self._key(files))

    def add(self, files: list[str], record: Record) -> None:
        with open(self.path, "a", encoding="ascii") as file:
            file.write("\n" + json.dumps({"key": self._key(files), "record": record}))
            file.flush()
            os.fsync(file.fileno())

    def close(self) -> None:
        self.path.unlink(missing_ok=True)


def stamp(file: str) -> list[str | int]:
    return (
        [file, os.stat(file).st_size, os.stat(file).st_mtime_ns] if os.path.exists(file) else [file]
    )
