"""Tells cffi how to compile the C core. setup.py runs this when the package is built."""

import re
import sys
from pathlib import Path

from cffi import FFI

CSRC = Path("csrc")
HEADERS = ["onboard.h", "kernels.h", "field/field.h", "host/host.h", "mission/mission.h"]
HEADERS += ["testbed/media.h", "testbed/testbed.h"]
OPTIMISE = [
    "-O3",
    "-fno-wrapv",  # which Python's own flags turn on
    "-fno-tree-slp-vectorize",  # a vector that is loaded from fields just stored has to wait
    # The limits let GCC inline the scaled-integer routines. Clang ignores them.
    "-flto=auto",
    "--param=max-inline-insns-auto=70",
    "--param=inline-unit-growth=200",
]


def declarations() -> str:
    """The headers as cffi takes them: of the preprocessor's lines, only plain numbers."""
    text = "\n".join((CSRC / name).read_text() for name in HEADERS)
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", text, flags=re.DOTALL)
    return re.sub(r"^#(?!define \w+ +\d).*$", "", text, flags=re.MULTILINE)


ffi = FFI()
ffi.cdef(declarations())
ffi.set_source(
    "_onboard_core",
    '#include "host/host.h"\n#include "testbed/testbed.h"',
    sources=sorted(path.as_posix() for path in CSRC.rglob("*.c")),
    depends=sorted(path.as_posix() for path in CSRC.rglob("*.h")),
    include_dirs=[str(CSRC)],
    libraries=[] if sys.platform == "win32" else ["m"],
    extra_compile_args=[] if sys.platform == "win32" else [*OPTIMISE, "-fvisibility=hidden"],
    extra_link_args=[] if sys.platform == "win32" else OPTIMISE,
)
