"""AVX2 and NEON give the portable code's bits. The one that is foreign here runs under qemu."""

import platform
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.native import CSRC, SOURCES, VECTOR_SOURCES
from support.stars import FAR_APART, TIME
from support.tools import require

import bankgen

PROGRAM = Path(__file__).parents[1] / "support" / "extremes.c"
CROSS = {
    "aarch64": ("gcc-aarch64-linux-gnu libc6-dev-arm64-cross", "cortex-a53"),
    "x86_64": ("gcc-x86-64-linux-gnu libc6-dev-amd64-cross", "max"),
}
BANKS = [
    (TIME[:500], (0.15, 5), 120),
    (np.arange(3000) / 48, (0.4, 2), 40),
    (np.arange(2000) / 288, (0.1, 3), 20),
    (FAR_APART, (0.4, 150), 20),
]


def has_native_kernels(machine):
    cpu = Path("/proc/cpuinfo")
    flags = cpu.read_text() if cpu.exists() else ""
    return platform.machine() == machine and (machine == "aarch64" or " avx2" in flags)


@pytest.mark.slow
@pytest.mark.parametrize("machine", CROSS)
def test_every_kernel_works_and_changes_no_bit_of_any_answer(machine, tmp_path):
    """The program stops at the first answer that differs from the portable code's."""
    compiler, emulator = "cc", []
    if not has_native_kernels(machine):
        packages, processor = CROSS[machine]
        compiler, emulator = f"{machine}-linux-gnu-gcc", [f"qemu-{machine}", "-cpu", processor]
        require(compiler, emulator[0], packages=f"{packages} qemu-user")
    flags = ["-std=c99", "-O2", "-static", "-Wall", "-Wextra", "-Werror", f"-I{CSRC}"]
    sources = [*SOURCES, *VECTOR_SOURCES, PROGRAM]
    subprocess.run([compiler, *flags, *sources, "-o", tmp_path / "extremes"], check=True)
    items = 0
    for time, periods, stars in BANKS:
        bankgen.build(time, *periods).save(tmp_path / "bank")
        command = [*emulator, "./extremes", "bank", "2", str(stars)]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        items += np.array(run.stderr.split(), int)
    assert items.min() > 1000
