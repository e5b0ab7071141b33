"""The deepest stack, from the call graph that GCC writes with -fcallgraph-info=su."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from graphlib import CycleError, TopologicalSorter

from onboard.errors import ToolError

_FRAME = re.compile(r'node: \{ title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \(([a-z,]+)\)')
_CALL = re.compile(r'edge: \{ sourcename: "([^"]+)" targetname: "([^"]+)"')

_THROUGH_POINTER = "__indirect_call"
"""To a host's kernels, which do not fly, or to the mission loop's port, which is the caller's."""


def deepest_path(graphs: Iterable[str]) -> list[tuple[str, int]]:
    """The chain of calls that takes the most stack, as functions and their frames' bytes."""
    frames: dict[str, int] = {}
    calls: dict[str, set[str]] = defaultdict(set)
    for graph in graphs:
        for name, size, kind in _FRAME.findall(graph):
            if kind == "dynamic":
                raise ToolError(f"The stack has no bound: the frame of {name} has no fixed size.")
            frames[name] = int(size)
        for caller, callee in _CALL.findall(graph):
            calls[caller] |= {callee} - {_THROUGH_POINTER}
    if unknown := set().union(*calls.values()) - set(frames):
        raise ToolError(f"The stack has no bound: the core calls {', '.join(sorted(unknown))}.")
    try:
        TopologicalSorter(calls).prepare()
    except CycleError as error:
        raise ToolError(f"The stack has no bound: {' calls '.join(error.args[1])}.") from None

    @cache
    def deepest(name: str) -> tuple[int, tuple[str, ...]]:
        below, path = max(map(deepest, calls[name]), default=(0, ()))
        return frames[name] + below, (name, *path)

    return [(name.rpartition(":")[2], frames[name]) for name in max(map(deepest, frames))[1]]
