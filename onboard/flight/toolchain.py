"""Compiles the unchanged core for a target, links it with the profiling program, and runs that."""

import re
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from onboard.core.fields import integer_fields
from onboard.errors import ToolError
from onboard.flight.sources import BOARDS, CSRC, search_files
from onboard.flight.stack import deepest_path
from onboard.flight.targets import Target

CORE = search_files("*.c")
LOOP = sorted(CSRC.glob("mission/*.c"))
MEDIUM_FILES = {"mram": "mram tiles upgrade", "flash": "archive flash journal replay"}
"""The loop's files that only this medium needs."""
PUBLIC_FOLDERS = ("field", "mission", "testbed")
RAW_CALLS = {"ob_attach", "ob_ancillary_size"}
"""Only a program that calls these needs the regression's code."""
FREESTANDING = "-ffreestanding -fno-pie -fno-stack-protector -fno-asynchronous-unwind-tables"
STRICT = "-std=c99 -pedantic -Wall -Wextra -Werror -Wcast-align=strict"
FAST = (
    "-O2 -fno-inline-functions -fno-schedule-insns -freorder-blocks-algorithm=simple "
    "-fno-thread-jumps -fno-tree-dominator-opts"
)
SMALL = "-Os -fno-move-loop-invariants -fno-tree-loop-im -fno-thread-jumps -fno-tree-dominator-opts"
HOT_FILES = "autoregression boxes code real sums table trend whiten"
"""These are compiled for speed, and the others for size."""


def run(command: list[str], folder: Path, seconds: float = 300) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise ToolError(f"{command[0]} did not finish in {seconds:.0f} seconds.") from None
    if done.returncode != 0:
        raise ToolError(f"{command[0]} failed: {done.stderr.strip()[-600:]}")
    return done.stdout


def loop_for(medium: str) -> list[Path]:
    """The loop's files in a build that has only "mram" or only "flash"."""
    (other,) = MEDIUM_FILES.keys() - {medium}
    return [path for path in LOOP if path.stem not in MEDIUM_FILES[other].split()]


def _entry_points(sources: Sequence[Path], raw: bool) -> list[str]:
    """The functions of the public headers that go with these sources."""
    folders = {path.parent.name for path in sources} - (set() if raw else {"field"})
    headers = [CSRC / "onboard.h", *(CSRC / f / f"{f}.h" for f in PUBLIC_FOLDERS if f in folders)]
    code = re.sub(r"/\*.*?\*/", "", "".join(map(Path.read_text, headers)), flags=re.DOTALL)
    names = set(re.findall(r"\b(ob[mt]?_\w+)\(", code))
    return sorted(names if raw else names - RAW_CALLS)


def _optimise_together(target: Target, folder: Path, objects: list[str], calls: list[str]) -> Path:
    """One plain object with all that these calls need, which a link with -flto leaves behind."""
    output = Path(tempfile.mkdtemp(dir=folder)) / "core"
    flags = f"{target.flags} {FREESTANDING} -flto -flto-partition=one -fcallgraph-info=su"
    flags += " -save-temps -nostdlib -static -no-pie -Wl,-e,ob_step,--unresolved-symbols=ignore-all"
    needed = [f"-Wl,-u,{name}" for name in calls]
    run([target.tool("gcc"), *flags.split(), *needed, *objects, "-o", str(output)], folder)
    (whole,) = output.parent.glob("*.ltrans.o")
    return whole


def _call_graph(target: Target, whole: Path) -> str:
    """GCC merges functions that are alike, and leaves all but one of their names with no frame."""
    graph = re.sub(r'(title|name): "[^"]*:', r'\1: "', whole.with_suffix(".ci").read_text())
    framed = set(re.findall(r'title: "([^"]+)" label: "[^"]* bytes', graph))
    symbols = re.findall(r"(\w+) [tT] (\S+)", run([target.tool("nm"), str(whole)], whole.parent))
    kept = {address: name for address, name in symbols if name in framed}
    same = {name: kept.get(address, name) for address, name in symbols if name not in framed}
    return re.sub(r'(?<=targetname: ")[^"]+', lambda name: same.get(name[0], name[0]), graph)


@dataclass(frozen=True)
class Build:
    target: Target
    folder: Path
    objects: list[str]
    code_bytes: int
    """Instructions and constant tables of the core, as it is linked."""
    deepest: list[tuple[str, int]]

    @classmethod
    def of(
        cls,
        target: Target,
        folder: Path,
        ensemble: str = "random",
        sources: Sequence[Path] = CORE,
        medium: str = "",
        raw: bool = False,
        cuts: bool = False,
    ) -> "Build":
        """For banks of this ensemble, and for one medium if it is named. A core for random banks
        takes covering ones too. With `raw` it takes regressors and makes a field's vectors, and
        with `cuts` banks of format 3.
        Builds that share a folder share the objects that they can."""

        def compile_one(source: Path) -> str:
            level = FAST if source.stem in HOT_FILES.split() else SMALL
            flags = f"{target.flags} {FREESTANDING} {STRICT} {level} -flto"
            flags += " -DOB_COVERING_ONLY" if ensemble == "covering" else ""
            flags += "" if cuts else " -DOB_NO_CUTS"
            flags += "" if raw else " -DOB_NO_ANCILLARY"
            only = medium if source in LOOP else ""
            flags += f" -DOBM_{only.upper()}_ONLY" if only else ""
            kind = f"{ensemble}{only}{'-raw' * raw}{'-cuts' * cuts}"
            name = f"{target.name}-{kind}-{source.parent.name}-{source.stem}.o"
            if not (folder / name).exists():
                run([target.tool("gcc"), *flags.split(), "-c", str(source), "-o", name], folder)
            return name

        with ThreadPoolExecutor() as pool:
            objects = list(pool.map(compile_one, sources))
        whole = _optimise_together(target, folder, objects, _entry_points(sources, raw))
        size = run([target.tool("size"), str(whole)], folder).splitlines()[-1].split()[0]
        graph = _call_graph(target, whole)
        return cls(target, folder, [str(whole)], int(size), deepest_path([graph]))

    @property
    def stack_bytes(self) -> int:
        return sum(size for _, size in self.deepest) + self.target.leaf_bytes

    def link(self, job: bytes, workspace_bytes: int) -> list[str]:
        """The command that profiles this job."""
        definitions: dict[str, int | str] = {"WORKSPACE_BYTES": workspace_bytes}
        for struct in "result", "candidate":
            names = [n for n in integer_fields(f"ob_{struct}") if not n.startswith("candidates")]
            calls = (f"put_number((uint64_t){struct}->{name})" for name in names)
            definitions[f"{struct.upper()}_FIELDS"] = ";".join(calls)
        return self.link_program("main.c", job, definitions)

    def link_program(
        self, program: str, job: bytes, definitions: Mapping[str, int | str]
    ) -> list[str]:
        """The command that runs this job with one of the programs in boards/."""
        target = self.target
        (self.folder / "job.bin").write_bytes(job)
        command = [target.tool("gcc"), *f"{target.flags} {FREESTANDING} -O2 -no-pie".split()]
        command += [
            f"-I{CSRC}",
            *(f"-D{name}={value}" for name, value in definitions.items()),
            "-o",
            "program",
            *self.objects,
        ]
        command += [str(BOARDS / program), str(BOARDS / f"{target.name}.c")]
        if not target.emulator:
            run(command, self.folder)
            return [str(self.folder / "program")]
        code, data, end = target.memory
        command += ["-nostdlib", "-static", "-T", str(BOARDS / "layout.ld"), "-Wl,--build-id=none"]
        command += [
            f"-Wl,--defsym=CODE_START={code},--defsym=DATA_START={data},--defsym=DATA_END={end}"
        ]
        run(command, self.folder)
        return [*target.emulator.split(), "program"]
