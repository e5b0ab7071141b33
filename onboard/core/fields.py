"""The fields of the core's structs, as its header declares them."""

from collections.abc import Callable, Iterator
from struct import Struct
from typing import Any

from _onboard_core import ffi


def integer_fields(struct: str) -> list[str]:
    """The C name of each integer in a struct, in order: `work.units`, `alias_cycles[2]`."""
    return list(_names(ffi.typeof(struct), ""))


def reader(struct: str, names: str) -> Callable[[Any, int], tuple[Any, ...]]:
    """Reads these fields of the struct that starts at a byte of a buffer. They must come in its own
    order, apart by spaces. One call does for all what cffi takes as long to do for three."""
    layout, end = "=", 0
    for name in names.split():
        kind, path = ffi.typeof(struct), name.split(".")
        for part in path:
            kind = dict(kind.fields)[part].type
        start, size = ffi.offsetof(struct, *path), ffi.sizeof(kind)
        code = "?" if kind.cname == "_Bool" else {2: "h", 4: "i", 8: "q"}[size]
        layout += f"{start - end}x{code.upper() if kind.cname.startswith('uint') else code}"
        end = start + size
    return Struct(layout).unpack_from


def _names(kind: Any, path: str) -> Iterator[str]:
    if kind.kind == "struct":
        for name, field in kind.fields:
            yield from _names(field.type, f"{path}.{name}".lstrip("."))
    elif kind.kind == "array":
        for k in range(kind.length):
            yield from _names(kind.item, f"{path}[{k}]")
    else:
        yield path
