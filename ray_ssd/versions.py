"""The versions that a result depends on."""

import platform
from importlib import metadata


def versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("ray-ssd", "ray", "numpy", "scipy", "numba")}
    return {**packages, "python": platform.python_version()}
