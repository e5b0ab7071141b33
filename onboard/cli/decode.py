"""`onboard decode`."""

import argparse
import json

from onboard import InputError
from onboard.cli import arguments
from onboard.cli.terminal import complain, print_table


def add_parser(commands: object) -> argparse.ArgumentParser:
    parser = arguments.new_command(
        commands,
        "decode",
        "list the candidates in a mission's telemetry",
        "run/telemetry.bin",
        "run/telemetry.bin --targets",
        "run/telemetry.bin --json",
    )
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--json", action="store_true", help="print one line of JSON for each")
    parser.add_argument("--targets", action="store_true", help="the fast-cadence list instead")
    return parser


def run(options: argparse.Namespace) -> int:
    from onboard.mission.telemetry import HEADINGS, cells, decode

    telemetry = decode(options.file)
    if not telemetry.packets:
        raise InputError(f"{options.file} is empty.")
    records = telemetry.targets if options.targets else telemetry.candidates
    if options.json:
        print(*map(json.dumps, records), sep="\n", end="\n" if records else "")
    elif options.targets:
        rows = [
            [str(t["rank"]), str(t["star"]), f"{t['next_transit']:.4f}", " ".join(t["health"])]
            for t in records
        ]
        print_table(["rank", "star", "next transit (day)", "health"], rows, ">>><")
    else:
        print_table(HEADINGS, map(cells, records), "><>>>>>>><<")
    complain(
        f"{len(telemetry.packets):,} packets; {telemetry.lost:,} lost, {telemetry.repeated:,} "
        f"repeated, and {telemetry.damaged_bytes:,} damaged bytes."
    )
    if telemetry.flagged:
        complain(f"warning: These stars lost stored cells: {' '.join(map(str, telemetry.flagged))}")
    for name in telemetry.health:
        complain(f"warning: The run reports {name.replace('_', ' ')}, which may change any result.")
    return 0
