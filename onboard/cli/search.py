"""`onboard search`."""

import argparse
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import bankgen
from onboard import Candidate, InputError, LightCurve, Result, search, stitch
from onboard.cli import arguments
from onboard.cli.terminal import complain, plain, print_table


def add_parser(commands: Any) -> argparse.ArgumentParser:
    parser = arguments.new_command(
        commands,
        "search",
        "search light curves for transits",
        "star.fits",
        "*.csv --json --period-max 20",
        "--stitch quarter-*.fits --plot star.png",
        "night.txt --time-column 0 --flux-column 3 --magnitudes",
    )
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="FITS, CSV, text, IPAC or .npy; may be .gz"
    )
    parser.add_argument(
        "--bank", metavar="B", help="a file from `onboard bank` (default: one per star)"
    )
    parser.add_argument("--json", action="store_true", help="print one line of JSON per star")
    parser.add_argument("--stitch", action="store_true", help="treat all the files as one star")
    parser.add_argument(
        "--plot", metavar="PATH", help="a .png, .pdf or .svg; several stars are numbered"
    )
    arguments.add_period_range(parser)
    arguments.add_columns(parser)
    arguments.add_search_options(parser, max_planets=10)
    return parser


def run(options: argparse.Namespace) -> int:
    bank = bankgen.load(options.bank) if options.bank else None
    if options.plot:
        from onboard.plots import check_path

        check_path(options.plot)
    failures = 0
    for number, (source, curve) in enumerate(_stars(options), 1):
        result = curve if isinstance(curve, InputError) else _search(source, curve, bank, options)
        if isinstance(curve, LightCurve) and isinstance(result, Result):
            (_print_json if options.json else _print_table)(source, curve, result)
            if options.plot:
                _plot(source, curve, result, _plot_path(options, number))
        else:
            failures += 1
            complain(str(result))
            if options.json:
                print(
                    json.dumps({"source": source, "error": str(result).removeprefix(f"{source}: ")})
                )
    return 1 if failures else 0


def _stars(options: argparse.Namespace) -> Iterator[tuple[str, LightCurve | InputError]]:
    parts: dict[str, LightCurve] = {}
    for path in options.files:
        try:
            curve = arguments.read_curve(path, options)
        except InputError as error:
            yield path, error
            continue
        if options.stitch:
            parts[path] = curve
        else:
            yield path, curve
    if parts:
        more = f" and {len(parts) - 1} more" if len(parts) > 1 else ""
        yield next(iter(parts)) + more, stitch(list(parts.values()))


def _search(
    source: str, curve: LightCurve, bank: bankgen.Bank | None, options: argparse.Namespace
) -> Result | InputError:
    try:
        return search(
            curve.time,
            curve.flux,
            curve.flux_err,
            bank,
            period_min=options.period_min,
            period_max=options.period_max,
            magnitudes=curve.magnitudes,
            detrend=not options.no_detrend,
            false_alarm=options.false_alarm,
            max_planets=options.max_planets,
        )
    except InputError as error:
        return InputError(f"{source}: {error}")


def _print_json(source: str, curve: LightCurve, result: Result) -> None:
    read = {
        "samples": len(curve.time),
        "columns": curve.columns,
        "magnitudes": curve.magnitudes,
        "time_offset": curve.time_offset,
        "dropped": curve.dropped,
    }
    print(json.dumps({"source": source, **result.to_dict(), "input": read}), flush=True)


def _print_table(source: str, curve: LightCurve, result: Result) -> None:
    columns = ", ".join(f"{role} = {name}" for role, name in curve.columns.items())
    unit = "magnitudes" if curve.magnitudes else "fluxes"
    dropped = "".join(f"; dropped {count:,} ({why})" for why, count in curve.dropped.items())
    print(plain(source))
    print(plain(f"  {len(curve.time):,} {unit} over {np.ptp(curve.time):.1f} days{dropped}"))
    print(plain(f"  {columns}"))
    if result.candidates:
        epoch = f"epoch - {curve.time_offset:.10g}" if curve.time_offset else "epoch"
        headings = [
            "verdict",
            "period (d)",
            epoch,
            "hours",
            "depth (ppm)",
            "S/N",
            "transits",
            "flags",
        ]
        print_table(headings, map(_row, result.candidates), "<>>>>>><")
    else:
        print(f"  No transit above the threshold of S/N {result.threshold:.1f}.")
    if result.exhausted:
        print("  The search stopped after too many rejected signals; weaker ones may remain.")
    print(flush=True)


def _period(c: Candidate) -> str:
    """To four decimals, or to the last one that its error leaves meaningful."""
    if c.period is None or not c.period_err:
        return "-"
    return f"{c.period:.{min(max(-math.ceil(math.log10(c.period_err)), 4), 8)}f}"


def _row(c: Candidate) -> list[str]:
    return [
        c.verdict,
        _period(c),
        f"{c.epoch:.4f}",
        f"{c.duration * 24:.2f}",
        f"{c.depth * 1e6:,.0f}",
        f"{c.snr:.1f}",
        str(c.transits),
        " ".join(c.flags),
    ]


def _plot_path(options: argparse.Namespace, number: int) -> Path:
    path = Path(options.plot)
    return (
        path
        if options.stitch or len(options.files) == 1
        else path.with_stem(f"{path.stem}-{number}")
    )


def _plot(source: str, curve: LightCurve, result: Result, path: Path) -> None:
    from onboard.plots import plot_star, save

    save(plot_star(plain(source), curve, result), path)
