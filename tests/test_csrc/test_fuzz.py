"""A short, seeded run of libFuzzer on the bank parser, the ingest and all that follows."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.native import CSRC, SOURCES, VECTOR_SOURCES
from support.stars import dips, noise, wave
from support.tools import require

import bankgen

RUNS = int(os.environ.get("FUZZ_RUNS", "6000"))


def seeds():
    time = np.arange(200) / 48
    samples = np.zeros(len(time), "<i2, <u2, <i4, <i4, <i4")
    samples["f0"], samples["f1"] = 256, 256
    samples["f3"], samples["f4"] = 1e5 * np.random.default_rng(1).standard_normal((2, len(time)))
    for k, signal in enumerate(
        [-dips(time, 0.9, depth=0.01), wave(0.6, 0.01, time), -dips(time, 9, depth=0.01)]
    ):
        samples["f2"] = 1e6 * (noise(time) + signal) + samples["f3"] / 50 * (k != 1)
        yield (
            bankgen.build(time, 0.5, 2, budget=500 + 500 * k).data
            + bytes([4 * (k == 1), (0b10101, 0, 0b1001011)[k]])
            + samples.tobytes()
        )
    far = np.r_[samples[:100], samples[:19], samples[100:]]
    far["f0"][100:119], far["f1"][100:119] = 2**15 - 1, 0  # long steps with no weight make the gap
    yield bankgen.build(np.r_[time, time + 55], 0.5, 2, budget=600).data + bytes(2) + far.tobytes()
    small = bankgen.build(time[:60], 0.4, 0.41, 2500, ensemble="random", fiducials=2)
    yield small.data + bytes(2) + samples[:60].tobytes()


@pytest.mark.slow
def test_no_input_crashes_hangs_or_depends_on_the_slices(tmp_path):
    require("clang", packages="clang libclang-rt-dev")
    sources = [*SOURCES, *VECTOR_SOURCES, Path(__file__).parents[1] / "support" / "fuzz.c"]
    flags = [
        "-O1",
        "-g",
        "-fsanitize=fuzzer,address,undefined",
        "-fno-sanitize-recover=all",
        f"-I{CSRC}",
        "-DOB_ASSERTS",
    ]
    subprocess.run(["clang", *flags, *sources, "-o", tmp_path / "fuzz"], check=True)
    (tmp_path / "corpus").mkdir()
    for k, seed in enumerate(seeds()):
        (tmp_path / "corpus" / str(k)).write_bytes(seed)
    command = ["./fuzz", "corpus", "-seed=1", f"-runs={RUNS}", "-timeout=60"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-3000:]
    assert f"Done {RUNS} runs" in run.stderr
    searched, corrected = map(int, re.findall(r"Searched (\d+), corrected (\d+)", run.stderr)[0])
    assert searched > RUNS / 30 and corrected > RUNS / 150
