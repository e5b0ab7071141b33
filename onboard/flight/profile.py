"""Runs a workload on a target, compares every answer with the host's, and adds up the cost."""

import math
import re
import shutil
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from onboard.binding import Core, status_text
from onboard.errors import InputError, ToolError
from onboard.flight.targets import find_target
from onboard.flight.toolchain import Build, run
from onboard.flight.workload import Workload, reference_case

STAGES = ("ingest", "condition", "scan", "loop", "refine", "measure", "remove")


@dataclass(frozen=True)
class Profile:
    """On the host only valgrind can count instructions, and only each star's total."""

    target: str
    stars: int
    detected: int
    matches_host: bool
    """Every field of every result, whether searched in long slices or unit by unit."""
    mismatches: list[int]
    """The stars, counted from 0, for which that is not so."""
    instructions_per_star: float | None
    """The mean."""
    instructions_median: float | None
    instructions_worst: int | None
    stages: dict[str, dict[str, float]]
    """Mean, median and worst instructions per star in each stage, run unit by unit."""
    longest_step: int | None
    """Instructions of the longest single work unit."""
    host_seconds_per_star: float | None
    """On the host: CPU time of the portable core."""
    units_per_star: float
    units_worst: int
    units_ceiling: int
    """No star can take more."""
    code_bytes: int
    stack_bytes: int
    """The bound from the call graph."""
    stack_painted_bytes: int
    """The most that a search was seen to use."""
    deepest_calls: list[str]
    bank_bytes: int
    workspace_bytes: int

    def stars_per_hour(self, hertz: float, cycles_per_instruction: float) -> float | None:
        """With the whole processor."""
        if self.instructions_per_star is None:
            return None
        return 3600 * hertz / (cycles_per_instruction * self.instructions_per_star)


def profile(target: str, workload: Workload | None = None) -> Profile:
    """Profile the portable core on "host", "leon3", "cortex-m3" or "rv32".

    Raises:
        ToolError: A tool is missing, or the program did not run to its end.
    """
    board = find_target(target)
    board.require_tools()
    work = workload or reference_case()
    core = Core(work.bank)
    expected = [core.search_raw(*star, work.options)[0] for star in work.stars]
    for k, (status, *_) in enumerate(expected):
        if status:
            raise InputError(f"Star {k} cannot be searched: {status_text(status)}.")
    results = [core.search(*star, work.options)[0] for star in work.stars]
    units = [result.work.units for result in results]
    seconds = 60 + sum(units) * 1e-3  # some thirty times what an emulator needs
    with tempfile.TemporaryDirectory() as name:
        build = Build.of(board, Path(name), work.bank.ensemble, cuts=bool(work.bank.cutting))
        command = build.link(work.job(board.byte_order), work.bank.workspace_bytes)
        lines = _parse(run(command, build.folder, seconds))
        totals = [total for (total,) in lines["total"]]
        counted = totals if board.emulator else _count_with_valgrind(command, build.folder, seconds)
    answers = zip(expected, lines["result"][::2], lines["result"][1::2], strict=True)
    mismatches = [
        k for k, (host, whole, sliced) in enumerate(answers) if not host == whole == sliced
    ]
    by_stage = zip(STAGES, np.transpose(lines["stages"]), strict=True)
    return Profile(
        target=target,
        stars=len(results),
        detected=sum(result.detected for result in results),
        matches_host=not mismatches,
        mismatches=mismatches,
        instructions_per_star=float(np.mean(counted)) if counted else None,
        instructions_median=float(np.median(counted)) if counted else None,
        instructions_worst=max(counted, default=None),
        stages={
            stage: {
                "mean": float(cost.mean()),
                "median": float(np.median(cost)),
                "worst": int(cost.max()),
            }
            for stage, cost in by_stage
            if board.emulator
        },
        longest_step=max(lines["longest"])[0] if board.emulator else None,
        host_seconds_per_star=None if board.emulator else math.fsum(totals) / len(totals) * 1e-9,
        units_per_star=float(np.mean(units)),
        units_worst=max(units),
        units_ceiling=core.work_ceiling(work.options, max(len(t.ticks) for t, _ in work.stars)),
        code_bytes=build.code_bytes,
        stack_bytes=build.stack_bytes,
        stack_painted_bytes=max(lines["stack"])[0],
        deepest_calls=[function for function, _ in build.deepest],
        bank_bytes=work.bank.nbytes,
        workspace_bytes=lines["workspace"][0][0],
    )


def _parse(output: str) -> dict[str, list[list[int]]]:
    """An emulator may exit with 0 after a fault, so the program's own last line must be there."""
    if output.split()[-2:] != ["end", "0"]:
        raise ToolError(f"The program stopped before its end, after: {output.strip()[-200:]!r}")
    lines = defaultdict(list)
    for word, *numbers in filter(None, map(str.split, output.splitlines())):
        lines[word].append([(int(number, 16) + 2**63) % 2**64 - 2**63 for number in numbers])
    return lines


def _count_with_valgrind(command: list[str], folder: Path, seconds: float) -> list[int]:
    """The instructions of each call of run_painted(). Empty without valgrind."""
    if shutil.which("valgrind") is None:
        return []
    options = "--tool=callgrind --callgrind-out-file=calls --toggle-collect=ob_step "
    options += "--zero-before=run_painted --dump-after=run_painted"
    run(["valgrind", *options.split(), *command], folder, 5 * seconds)
    dumps = sorted(folder.glob("calls.*"), key=lambda path: int(path.suffix[1:]))
    return [int(re.findall(r"^totals: (\d+)", dump.read_text(), re.MULTILINE)[0]) for dump in dumps]
