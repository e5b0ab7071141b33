"""`onboard profile`."""

import argparse
import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import bankgen
from onboard import InputError
from onboard.cli import arguments
from onboard.cli.terminal import complain, print_table

if TYPE_CHECKING:
    from onboard.flight import Profile, Workload


def add_parser(commands: Any) -> argparse.ArgumentParser:
    parser = arguments.new_command(
        commands,
        "profile",
        "run the core on an emulated flight processor, and measure its time and memory",
        "--target leon3 --clock 80MHz",
        "--target cortex-m3 --bank sector.bank star1.fits star2.fits --json",
    )
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="light curves (default: made-up stars)"
    )
    parser.add_argument("--target", default="host", help="host (default), leon3, cortex-m3 or rv32")
    parser.add_argument(
        "--bank", metavar="B", help="default: one for the longest file, or the reference case's"
    )
    parser.add_argument(
        "--stars", type=int, default=60, metavar="N", help="made-up stars (default: 60)"
    )
    parser.add_argument("--clock", type=arguments.hertz, metavar="RATE", help="such as 80MHz")
    parser.add_argument(
        "--cpi", type=float, help="cycles per instruction (default: the target's guess)"
    )
    parser.add_argument("--json", action="store_true")
    arguments.add_search_options(parser, max_planets=1)
    arguments.add_columns(parser)
    return parser


def run(options: argparse.Namespace) -> int:
    from onboard.flight import profile
    from onboard.flight.targets import find_target

    target = find_target(options.target)
    cpi = target.cycles_per_instruction if options.cpi is None else options.cpi
    if not 0 < cpi < 1000:
        raise InputError(f"--cpi must be above 0 and below 1000, not {cpi}.")
    found = profile(target.name, _workload(options))
    rate = found.stars_per_hour(options.clock, cpi) if options.clock else None
    if found.instructions_per_star is None:
        complain("To count the host's instructions, install valgrind: apt-get install valgrind")
    if options.json:
        timing = {"clock_hz": options.clock, "cycles_per_instruction": cpi, "stars_per_hour": rate}
        print(json.dumps(asdict(found) | (timing if options.clock else {})))
    else:
        _print(found)
        if rate is not None:
            print(
                f"\nAt {options.clock / 1e6:g} MHz: {rate:,.0f} stars an hour.\n"
                f"This assumes {cpi:g} cycles per instruction (--cpi) and the whole processor: "
                "instructions were counted, not cycles."
            )
    if not found.matches_host:
        complain(f"The results differ from the host's for stars {found.mismatches}.")
    return 0 if found.matches_host else 1


def _workload(options: argparse.Namespace) -> "Workload":
    from onboard.flight.workload import Workload, reference_bank, reference_stars

    curves = [arguments.read_curve(path, options) for path in options.files]
    if options.bank:
        bank = bankgen.load(options.bank)
    elif curves:
        bank = bankgen.build(max(curves, key=lambda c: c.time.max() - c.time.min()).time)
    else:
        bank = reference_bank()
    return Workload.of(
        bank,
        curves or reference_stars(bank, options.stars),
        **arguments.search_settings(options),
    )


def _print(p: "Profile") -> None:
    same = "Every result equals" if p.matches_host else "Some results DIFFER from"
    print(
        f"{p.target}: {p.stars} stars, {p.detected} with a detection. "
        f"{same} the host's, bit for bit.\n"
    )
    if p.instructions_per_star is not None:
        rows: list[tuple[Any, ...]] = [(stage, *cost.values()) for stage, cost in p.stages.items()]
        rows.append(
            ("whole star", p.instructions_per_star, p.instructions_median, p.instructions_worst)
        )
        cells = [(name, *(f"{count:,.0f}" for count in counts)) for name, *counts in rows]
        print_table(["instructions", "mean", "median", "worst"], cells, "<>>>")
        print()
    if p.longest_step is not None:
        print(f"Longest work unit: {p.longest_step:,} instructions.")
    if p.host_seconds_per_star is not None:
        print(f"CPU time: {p.host_seconds_per_star * 1e3:.2f} ms a star, without vector kernels.")
    print(
        f"Work units a star: mean {p.units_per_star:,.0f}, worst {p.units_worst:,}, "
        f"ceiling {p.units_ceiling:,}.\n"
    )
    sizes = {
        "code": p.code_bytes,
        "bank": p.bank_bytes,
        "workspace": p.workspace_bytes,
        "stack, bound from the call graph": p.stack_bytes,
        "stack, seen by painting": p.stack_painted_bytes,
    }
    print_table(["memory", "bytes"], [(name, f"{size:,}") for name, size in sizes.items()], "<>")
