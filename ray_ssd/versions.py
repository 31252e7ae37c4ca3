"""The versions that a result depends on."""

import platform
from contextlib import suppress
from importlib import metadata


def versions() -> dict[str, str]:
    """Of those that are installed: some platforms have no Ray."""
    packages = {}
    for name in ("ray-ssd", "ray", "numpy", "scipy", "numba"):
        with suppress(metadata.PackageNotFoundError):
            packages[name] = metadata.version(name)
    return {**packages, "python": platform.python_version()}
