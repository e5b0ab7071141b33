"""`onboard paper`."""

import argparse

from onboard.cli import arguments


def add_parser(commands: object) -> argparse.ArgumentParser:
    return arguments.new_command(commands, "paper", "reproduce the paper's figures", "--out DIR")


def run(options: argparse.Namespace) -> int:
    raise NotImplementedError
