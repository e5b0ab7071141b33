"""Tests that need tools beyond a C compiler skip without them, unless REQUIRE_TOOLS is set."""

import os
import shutil

import pytest

from onboard.flight import targets


def require(*tools, packages):
    if missing := [tool for tool in tools if shutil.which(tool) is None]:
        stop = pytest.fail if os.environ.get("REQUIRE_TOOLS") else pytest.skip
        stop(f"needs {', '.join(missing)}: apt-get install {packages}")


def require_target(name):
    target = targets.TARGETS[name]
    require(*target.missing_tools(), packages=target.packages)
