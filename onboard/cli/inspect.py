"""`onboard inspect`."""

import argparse
import json
from typing import Any

import bankgen
from bankgen import Bank
from onboard.cli import arguments
from onboard.cli.terminal import plain, print_table

_FIELDS = (
    "version ensemble nbytes workspace_bytes parts workspace_parts span cadence cells period_min "
    "period_max rows fiducials templates trials worst_loss"
)


def add_parser(commands: Any) -> argparse.ArgumentParser:
    parser = arguments.new_command(
        commands,
        "inspect",
        "show where a bank's bytes go, its grid and its worst S/N loss",
        "sector.bank",
        "sector.bank --json",
    )
    parser.add_argument("bank", metavar="BANK")
    parser.add_argument("--json", action="store_true", help="print the same as JSON")
    return parser


def run(options: argparse.Namespace) -> int:
    bank = bankgen.load(options.bank)
    if options.json:
        fields = {name: getattr(bank, name) for name in _FIELDS.split()}
        print(json.dumps({"source": options.bank, **fields, "bands": _bands(bank)}))
        return 0
    print(f"{plain(options.bank)}: {bank.ensemble} bank, format {bank.version}")
    print(
        f"  span       {bank.span:.5g} days: {bank.cells:,} cells of {bank.cadence * 1440:.4g} min"
    )
    if cutting := bank.cutting:
        days = cutting.shortest * bank.cadence
        print(
            f"  stored     {cutting.cells:,} cells; gaps of {days:.4g} days or more are cut short"
        )
    print(f"  periods    {bank.period_min:.5g} to {bank.period_max:.5g} days")
    print(
        f"  grid       {bank.rows:,} rows, {bank.fiducials:,} fiducials, "
        f"{bank.templates:,} templates"
    )
    if bank.ensemble == "covering":
        print(f"  trials     {bank.trials:,.0f}")
    print(f"  worst S/N loss to the nearest template, before refinement: {bank.worst_loss:.0%}")
    for name, parts in (("bank", bank.parts), ("workspace", bank.workspace_parts)):
        print()
        sizes = [*parts.items(), ("total", sum(parts.values()))]
        print_table([name, "bytes"], [(part, f"{size:,}") for part, size in sizes], "<>")
    print()
    rows = [
        (
            band["set"],
            f"{band['period_min']:.4g} to {band['period_max']:.4g}",
            f"{band['rows']:,}",
            f"{band['width'] * 24:.2f}",
            str(band["list_length"]),
        )
        for band in _bands(bank)
    ]
    last = ("duration (h)", "epochs") if bank.ensemble == "random" else ("fiducial (h)", "list")
    print_table(["set", "periods (d)", "rows", *last], rows, "<<>>>")
    return 0


def _bands(bank: Bank) -> list[dict[str, Any]]:
    random = bank.ensemble == "random"
    return [
        {
            "set": "grid" if random else "coarse" if k < bank.header["coarse"] else "fine",
            "period_min": float(bank.row_periods(k)[-1] * bank.cadence),
            "period_max": float(bank.row_periods(k)[0] * bank.cadence),
            "rows": int(band["rows"]),
            "width": int(band["width"]) / (int(band["stride"]) if random else 1) * bank.cadence,
            "list_length": int(band["count"]),
        }
        for k, band in enumerate(bank.bands)
    ]
