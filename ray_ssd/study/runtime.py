"""Starts or joins Ray. A local Ray listens on loopback only and calls no outside address."""

import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest import mock

import ray
from ray._private import ray_constants
from ray._private.node import Node

from ray_ssd.errors import InputError

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_DATA_DISABLE_PROGRESS_BARS": "1",
    "RAY_DATA_LOG_LEVEL": "ERROR",
}
_LOCAL = {
    # Despite its name, this is what confines Ray to loopback on Linux too.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Ray would otherwise write a token into the home folder. It remembers the first one for the process.
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
    "NUMBA_NUM_THREADS": "1",
}
_OBJECT_STORE_BYTES = 256 * 2**20


@contextmanager
def connected(workers: int | None, address: str | None) -> Iterator[None]:
    """Ray for the length of the block: the caller's own if it is running, a cluster, or local processes."""
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, _QUIET))
        if not ray.is_initialized():
            # Under `uv run`, Ray would build an environment for each worker.
            stack.enter_context(mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
            stack.callback(ray.shutdown)
            if address is None:
                _start_local(stack, workers)
            else:
                _join(address)
        yield


def cluster_cpus() -> int:
    return max(int(ray.cluster_resources().get("CPU", 0)), 1)


def _start_local(stack: ExitStack, workers: int | None) -> None:
    stack.enter_context(mock.patch.dict(os.environ, _LOCAL))
    # Ray read its environment when it was imported, perhaps by the user; its child processes read it anew.
    stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
    # The API server asks cloud metadata addresses where it is, even with the dashboard and statistics off.
    with mock.patch.object(Node, "start_api_server"):
        ray.init(
            address="local",
            num_cpus=workers,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=_OBJECT_STORE_BYTES,
            logging_level=logging.ERROR,
            log_to_driver=False,
        )


def _join(address: str) -> None:
    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, ValueError, ray.exceptions.AuthenticationError) as error:
        raise InputError(f"--address {address}: cannot join a Ray cluster there: {error}") from None
