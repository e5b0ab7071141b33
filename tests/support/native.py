"""Compiles the core by itself, and drives it through ctypes as a C program would."""

import ctypes
import functools
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from onboard.core.samples import Samples, Timeline
from onboard.flight.sources import search_files

ROOT = Path(__file__).parents[2]
CSRC = ROOT / "csrc"
SOURCES = search_files("*.c")
VECTOR_SOURCES = sorted(CSRC.glob("host/vector*.c"))
CC = os.environ.get("CC", "cc")
CONDITION, SCAN, LOOP, REFINE, MEASURE, REMOVE, DONE = range(2, 9)
DEEP = 0x40


def compile_c(output, *arguments):
    subprocess.run([CC, "-std=c99", f"-I{CSRC}", *map(str, arguments), "-o", output], check=True)
    return output


@functools.cache
def library():
    """The portable core with the probe, dividing as a 32-bit processor does."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O1", "-shared", "-fPIC", "-DOB_NARROW_DIVISION", "-DOB_ASSERTS"]
        probe = Path(__file__).with_name("probe.c")
        lib = ctypes.CDLL(compile_c(f"{folder}/probe.so", *flags, *SOURCES, probe, "-lm"))
    lib.probe_box_variance.restype = ctypes.c_double
    lib.ob_workspace_size.restype = ctypes.c_size_t
    return lib


def pointer(array):
    return None if array is None else array.ctypes.data_as(ctypes.c_void_p)


class Star(ctypes.Structure):
    _fields_ = (
        ("count", ctypes.c_uint32),
        *((name, ctypes.c_void_p) for name in ("time", "flux", "weight")),
    )


class Options(ctypes.Structure):
    _fields_ = (
        ("false_alarm", ctypes.c_uint32),
        ("max_planets", ctypes.c_uint32),
        ("detrend", ctypes.c_bool),
        ("confidence", ctypes.c_uint32),
        ("max_fiducials", ctypes.c_uint32),
        ("star_radius", ctypes.c_int32),
    )


class Probe:
    """One star's search, stopped between stages."""

    def __init__(self, bank, time, flux, flux_err=None, detrend=True):
        self.lib, self.bank = library(), bank
        opened = ctypes.create_string_buffer(64)
        assert self.lib.ob_bank_open(opened, bank.data, ctypes.c_size_t(bank.nbytes)) == 0
        self.memory = np.empty(bank.workspace_bytes // 8, np.uint64)
        self.search = ctypes.c_void_p()
        size = ctypes.c_size_t(self.memory.nbytes)
        assert self.lib.ob_init(ctypes.byref(self.search), opened, pointer(self.memory), size) == 0
        self.timeline = Timeline.of(time, bank)
        self.samples = Samples.of(flux[None], None if flux_err is None else flux_err[None], False)
        arrays = self.timeline.ticks, self.samples.flux, self.samples.weight
        star = Star(len(time), *map(pointer, arrays))
        options = Options(round(0.01 * 2**32), 10, detrend)
        assert self.lib.ob_start(self.search, ctypes.byref(star), ctypes.byref(options)) == 0

    def run_to(self, stage):
        assert self.lib.probe_run_to(self.search, stage) == stage
        return self

    def _read(self, function, *shape):
        out = np.zeros(shape)
        return getattr(self.lib, function)(self.search, pointer(out)), out

    def cells(self):
        columns = self._read("probe_cells", self.bank.cells, 6)[1].T
        return dict(
            zip(("dimming", "base", "weight", "residual", "u", "marks"), columns, strict=True)
        )

    def filter(self):
        order, taps = self._read("probe_filter", 32)
        return taps[: order + 1]

    def box_variance(self, width):
        return self.lib.probe_box_variance(self.search, width)

    def shortlist(self):
        count, rows = self._read("probe_shortlist", 100, 4)
        return {tuple(map(int, row[1:])): row[0] for row in rows[:count]}

    def first_projection(self):
        return self._read("probe_first_projection", 4)[1]

    def holds(self):
        """How often the first signal was measured again."""
        return self.lib.probe_holds(self.run_to(MEASURE).search)

    def signal(self):
        values = self._read("probe_signal", 5)[1]
        return dict(zip(("epoch", "period", "width", "snr", "significance"), values, strict=True))
