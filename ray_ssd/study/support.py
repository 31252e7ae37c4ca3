"""Whether Ray can be used as asked. Answered without loading it, and before any work is done."""

import importlib.util
import os
import platform
import sys

from ray_ssd.errors import InputError

_CLIENT = "Ray Client (ray://) cannot run a study, because Ray Data does not work through it."
_FROM_THE_CLUSTER = "on a node of the cluster with --address auto, or send it there with `ray job submit`."


def require_ray(work: str) -> None:
    """Raise InputError unless `work`, such as "a study", can run on Ray."""
    if not _is_installed("ray"):
        raise not_installed("Ray", work)


def refuse_ray_client(address: str | None) -> None:
    """For a study, which ends in Ray Data. The tasks of `solve` do work through Ray Client."""
    # Ray reads `auto` as this variable, if it is set.
    if address == "auto" and (preset := os.environ.get("RAY_ADDRESS", "")).startswith("ray://"):
        raise InputError(f"RAY_ADDRESS={preset}: {_CLIENT} Unset it, and run this {_FROM_THE_CLUSTER}")
    if address is not None and address.startswith("ray://"):
        raise InputError(f"--address {address}: {_CLIENT} Run this {_FROM_THE_CLUSTER}")
    if (client := sys.modules.get("ray.util.client")) and client.ray.is_connected():
        raise InputError(f"This process has joined a cluster. {_CLIENT} Run this {_FROM_THE_CLUSTER}")


def not_installed(package: str, work: str) -> InputError:
    here = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    return InputError(
        f"{package} is not installed, and {work} needs it. Install ray-ssd where Ray has wheels: with Python "
        "3.11 to 3.14, on Linux, a Mac with Apple silicon or Windows for x86-64. "
        f"This is {here}. `solve` without --workers or --address, `curve`, `pilot` and `theory` work here."
    )


def _is_installed(package: str) -> bool:
    try:
        found = importlib.util.find_spec(package)
    except ImportError:
        return False
    # Any folder of that name in the working folder is found too, but has no origin.
    return found is not None and found.origin is not None
