"""The part of the build that pyproject.toml cannot say."""

from setuptools import setup

setup(cffi_modules=["build_core.py:ffi"], options={"bdist_wheel": {"py_limited_api": "cp310"}})
