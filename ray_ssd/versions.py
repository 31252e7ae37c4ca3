"""The versions that a result depends on."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata


def versions() -> dict[str, str]:
    """Of those that are installed: some platforms have no Ray."""
    return {**_of_packages(), "python": platform.python_version()}


@cache
def _of_packages() -> dict[str, str]:
    """Read once, since a process keeps the code that it has loaded."""
    packages = {}
    for name in ("ray-ssd", "ray", "numpy", "scipy", "numba"):
        with suppress(metadata.PackageNotFoundError):
            packages[name] = metadata.version(name)
    return packages


def own_version(recorded: Mapping[str, str]) -> str:
    """A source tree that was never installed has none."""
    return recorded.get("ray-ssd", "(not installed)")
