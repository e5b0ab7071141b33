"""`onboard search`."""

import argparse
import json
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import quote

import bankgen
from bankgen.atomic import write_atomically
from onboard import InputError, LightCurve, Result, report, search, stitch
from onboard.cli import arguments
from onboard.cli.batch import Journal, Shelf, find_files, stamp
from onboard.cli.terminal import complain, plain, print_table
from onboard.report import Record


def add_parser(commands: object) -> argparse.ArgumentParser:
    parser = arguments.new_command(
        commands,
        "search",
        "search light curves for transits",
        "star.fits --plot star.png",
        "sector-14/ --out found.csv --index found.html --plot sheets/",
        "'*.csv' --json --period-min 12h --period-max 20",
        "--stitch quarter-*.fits",
        "night.txt --time-column 0 --flux-column 3 --magnitudes",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders or patterns")
    parser.add_argument(
        "--bank", metavar="B", help="from `onboard bank` (default: one for each grid)"
    )
    parser.add_argument("--json", action="store_true", help="print one line of JSON per star")
    parser.add_argument("--stitch", action="store_true", help="treat all the files as one star")
    parser.add_argument(
        "--plot", metavar="PATH", help="vetting sheets: a .png, .pdf or .svg, or a folder"
    )
    parser.add_argument(
        "--out", metavar="PATH", help="a .csv, .ecsv or .jsonl; an interrupted run resumes"
    )
    parser.add_argument("--index", metavar="PATH", help="an HTML page of the candidates")
    arguments.add_period_range(parser)
    arguments.add_columns(parser)
    arguments.add_search_options(parser, max_planets=10)
    return parser


def run(options: argparse.Namespace) -> int:
    outputs = [path for path in (options.out, options.index) if path]
    files = find_files(options.files, outputs)
    stars = [files] if options.stitch else [[file] for file in files]
    searcher, sheets = _Searcher(options), _sheet_paths(options.plot, stars)
    _check_outputs(options, outputs, files)
    settings = {
        name: value for name, value in vars(options).items() if name not in ("run", "files", "json")
    }
    settings["bank"] = options.bank and stamp(options.bank)
    journal = Journal(Path(f"{outputs[0]}.journal"), settings) if outputs else None
    records, links, failed = [], {}, False
    for group, sheet in zip(_with_progress(stars, options), sheets, strict=True):
        answers = (
            [known] if journal and (known := journal.recall(group)) else searcher(group, sheet)
        )
        if journal and not known and len(answers) == 1 and "error" not in answers[0]:
            journal.add(group, answers[0])
        for record in answers:
            failed |= "error" in record
            _show(record, options)
        records += answers if outputs else []
        if sheet and options.index:
            links[answers[-1]["source"]] = quote(
                os.fsencode(os.path.relpath(sheet, Path(options.index).parent))
            )
    if options.out:
        _write(options.out, report.FORMATS[Path(options.out).suffix.lower()](records))
    if options.index:
        _write(options.index, report.index_page(records, links))
    if journal:
        journal.close()
    return int(failed)


def _write(path: str, text: str) -> None:
    write_atomically(path, text.encode(errors="replace"))
    complain(f"Wrote {path}")


def _check_outputs(options: argparse.Namespace, outputs: list[str], files: list[str]) -> None:
    """Before any work is done that a mistake here would waste."""
    arguments.search_settings(options)
    if options.out and Path(options.out).suffix.lower() not in report.FORMATS:
        raise InputError(f"{options.out}: --out must end in .csv, .ecsv or .jsonl.")
    for path in outputs:
        arguments.refuse_to_overwrite(path, files)
        if not Path(path).parent.is_dir() or Path(path).is_dir():
            raise InputError(f"{path}: give a file in a folder that exists.")


def _sheet_paths(plot: str | None, stars: list[list[str]]) -> list[Path | None]:
    if plot is None:
        return [None] * len(stars)
    from onboard.plots import check_path

    path, numbers = Path(plot), range(1, len(stars) + 1)
    if path.is_dir() or not path.suffix:
        path.mkdir(parents=True, exist_ok=True)
        return [
            path / f"{k}-{Path(group[0]).stem[:150]}.png"
            for k, group in zip(numbers, stars, strict=True)
        ]
    check_path(path)
    return [path] if len(stars) == 1 else [path.with_stem(f"{path.stem}-{k}") for k in numbers]


def _with_progress(stars: list[list[str]], options: argparse.Namespace) -> Iterable[list[str]]:
    """A bar, on a terminal that is not showing the results themselves."""
    quiet = not sys.stdout.isatty() or (options.out and not options.json)
    if not (len(stars) > 1 and sys.stderr.isatty() and quiet):
        return stars

    def tracked() -> Iterator[list[str]]:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            yield from bar.track(stars, description="Searching")

    return tracked()


class _Searcher:
    """Gives the records of one star's files: one for each bad file, then the star's own."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.shelf = options, Shelf()
        self.bank = bankgen.load(options.bank) if options.bank else None

    def __call__(self, files: list[str], sheet: Path | None) -> list[Record]:
        parts, records = {}, []
        for file in files:
            try:
                parts[file] = arguments.read_curve(file, self.options)
            except InputError as error:
                records.append({"source": file, "error": str(error).removeprefix(f"{file}: ")})
        if not parts:
            return records
        source = next(iter(parts)) + (f" and {len(parts) - 1} more" if len(parts) > 1 else "")
        curve = stitch(list(parts.values())) if len(parts) > 1 else parts[source]
        try:
            result = self._search(curve)
        except InputError as error:
            return [*records, {"source": source, "error": str(error)}]
        if sheet:
            result.plot(sheet, title=plain(source))
        read = {"samples": len(curve.time), "span": float(curve.time.max() - curve.time.min())}
        read |= {
            name: getattr(curve, name)
            for name in ("columns", "magnitudes", "time_unit", "time_offset", "dropped")
        }
        return [*records, {"source": source, **result.to_dict(), "input": read}]

    def _search(self, curve: LightCurve) -> Result:
        options, shelved = self.options, None if self.bank else self.shelf.find(curve.time)
        result = search(
            curve,
            bank=self.bank or shelved,
            period_min=None if shelved else options.period_min,
            period_max=None if shelved else options.period_max,
            **arguments.search_settings(options),
        )
        if result.star and not (self.bank or shelved):
            self.shelf.keep(curve.time, result.star.bank)
        return result


def _show(record: Record, options: argparse.Namespace) -> None:
    if "error" in record:
        complain(f"{record['source']}: {record['error']}")
    if options.json:
        print(json.dumps(record), flush=True)
    elif "error" not in record and not options.out:
        _print_table(record)


def _print_table(record: Record) -> None:
    read = record["input"]
    columns = ", ".join(f"{role} = {name}" for role, name in read["columns"].items())
    unit = "magnitudes" if read["magnitudes"] else "fluxes"
    dropped = "".join(f"; dropped {count:,} ({why})" for why, count in read["dropped"].items())
    zero = f"; epochs are JD - {read['time_offset']:.10g}" if read["time_offset"] else ""
    print(plain(record["source"]))
    print(f"  {read['samples']:,} {unit} over {read['span']:.1f} days{dropped}")
    print(plain(f"  {columns}; time in {read['time_unit']}{zero}"))
    if record["candidates"]:
        print_table(report.HEADINGS, map(report.cells, record["candidates"]), "<>>>>>><")
    else:
        print(f"  No transit above the threshold of S/N {record['threshold']:.1f}.")
    if record["exhausted"]:
        print("  The search stopped after too many rejected signals; weaker ones may remain.")
    print(flush=True)
