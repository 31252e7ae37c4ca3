"""A local Ray for the length of a measurement."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from ray_ssd.study import runtime


@contextmanager
def local_ray(workers: int | None) -> Iterator[None]:
    """The runtime sends standard output to standard error, and would take a table's rows with it."""
    results = sys.stdout
    with runtime.connected(workers, None), redirect_stdout(results):
        yield
