"""Where the C is, in an installed package or in a checkout."""

from pathlib import Path

HERE = Path(__file__).parent
CSRC = HERE / "csrc" if (HERE / "csrc").is_dir() else HERE.parents[1] / "csrc"
BOARDS = HERE / "boards"
EXAMPLE = HERE / "example"
