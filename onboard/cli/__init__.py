"""The `onboard` command. Each subcommand is a module with `add_parser` and `run`."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from bankgen import BankError, BudgetError, GridError
from onboard import InputError, __version__
from onboard.cli import bank, decode, demo, export, inspect, paper, profile, search, simulate
from onboard.cli.terminal import complain
from onboard.errors import ToolError


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="onboard",
        description="Find transiting planets with a core that is small enough to fly.",
    )
    parser.add_argument("--version", action="version", version=f"onboard-transit {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (search, demo, bank, inspect, profile, export, paper, simulate, decode):
        command.add_parser(commands).set_defaults(run=command.run)
    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            status: int = options.run(options)
        sys.stdout.flush()
        return status
    except (InputError, BankError, BudgetError, GridError, ToolError) as error:
        complain(str(error))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}.")
    except KeyboardInterrupt:
        return 130
    return 1
