"""No libc, no heap, no globals, and no undefined behaviour at the extremes."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.native import CSRC, SOURCES, VECTOR_SOURCES, compile_c
from support.stars import FAR_APART, TIME

import bankgen
from onboard.flight.sources import search_files

SUPPORT = Path(__file__).parents[1] / "support"


def test_the_objects_import_nothing_and_hold_no_mutable_data(tmp_path):
    flags = ["-O2", "-ffreestanding", "-fno-stack-protector", "-fno-pic", "-nostdlib", "-r"]
    core = compile_c(tmp_path / "core.o", *flags, *SOURCES)
    symbols = subprocess.run(["nm", core], capture_output=True, text=True, check=True).stdout
    kinds = {line.split()[-1]: line.split()[-2] for line in symbols.splitlines()}
    assert "T" in {kinds.get("ob_step"), kinds.get("_ob_step")}
    assert {name: kind for name, kind in kinds.items() if kind in "UBbDdC"} == {}


def test_the_sources_use_only_integers_and_three_freestanding_headers():
    for path in [*search_files("*.[ch]"), *CSRC.glob("mission/*.[ch]")]:
        code = re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)
        assert set(re.findall(r"#include <(.*)>", code)) <= {"stdint.h", "stddef.h", "stdbool.h"}
        assert not re.search(r"\b(float|double)\b|\d\.\d", code), path


@pytest.fixture(scope="module")
def extremes(tmp_path_factory):
    flags = [
        "-O1",
        "-g",
        "-DOB_ASSERTS",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    ]
    sources = [*SOURCES, *VECTOR_SOURCES, SUPPORT / "extremes.c"]
    return compile_c(tmp_path_factory.mktemp("sanitized") / "extremes", *flags, *sources)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("time", "periods", "density", "stars"),
    [
        (TIME[:570], (0.5, 5), (0.125, 25), 250),
        (TIME[:280], (0.13, 5.8), (0.125, 25), 500),
        (TIME[:17], (0.13, 0.3), (0.125, 25), 2000),
        (np.arange(4000) / 2000, (0.02, 1.9), (0.125, 25), 40),
        (np.arange(14400) / 48, (100, 299), (1e-4, 1e6), 10),
        (np.arange(4000) / 24, (4, 10), (0.125, 25), 30),
        (FAR_APART, (0.4, 150), (0.125, 25), 40),
    ],
    ids=[
        "ordinary",
        "widest periods",
        "fewest cells",
        "finest cells",
        "widest durations",
        "half a year",
        "cut gaps",
    ],
)
def test_extreme_stars_under_asan_and_ubsan(extremes, tmp_path, time, periods, density, stars):
    bankgen.build(time, *periods, density=density).save(tmp_path / "bank")
    run = subprocess.run(
        [extremes, tmp_path / "bank", "1", str(stars)], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    searched, signals = map(int, run.stdout.split())
    assert searched > stars / 2 and signals > 0
