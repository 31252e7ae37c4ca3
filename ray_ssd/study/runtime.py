"""Starts or joins Ray. A local Ray listens on loopback only and calls no outside address."""

import logging
import math
import os
import re
import secrets
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from unittest import mock

import ray
from ray._private import ray_constants
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

from ray_ssd.errors import InputError, RunError
from ray_ssd.families.custom import chatter
from ray_ssd.families.custom.user_code import ONE_THREAD
from ray_ssd.study import interrupts

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_DATA_DISABLE_PROGRESS_BARS": "1",
    "RAY_DATA_LOG_LEVEL": "ERROR",
    # Cancelled tasks end in errors that nobody collects.
    "RAY_IGNORE_UNHANDLED_ERRORS": "1",
    # Ray would answer SIGTERM with a native stack trace.
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",
}
_LOCAL = {
    # Despite its name, this is what confines Ray to loopback on Linux too.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Ray would otherwise write a token into the home folder.
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
    **ONE_THREAD,
}
_OBJECT_STORE_BYTES = 256 * 2**20
_CONNECT_SECONDS = 5
_UNSTRETCHED_CPUS = 100


@contextmanager
def connected(workers: int | None, address: str | None) -> Iterator[None]:
    """Ray for the length of the block: the caller's own if it is running, a cluster, or local processes."""
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, _QUIET))
        if not ray.is_initialized():
            # Under `uv run`, Ray would build an environment for each worker.
            stack.enter_context(mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
            # Ray announces dead workers on standard output, which is for results.
            stack.enter_context(redirect_stdout(sys.stderr))
            _forget_token()
            stack.callback(_shut_down)
            # Ray's own handler of SIGTERM exits at once, with processes half started.
            with interrupts.held(), mock.patch("ray._private.utils.set_sigterm_handler"):
                if address is None:
                    _start_local(stack, workers)
                else:
                    _join(address)
        yield


class Capacity:
    """How much work to keep in flight, on a cluster that may grow and shrink."""

    def __init__(self, workers: int | None) -> None:
        self._workers = workers or math.inf
        self._present, self._counted = 0, -math.inf

    def cpus(self) -> int:
        """The cores to plan for now. Work must wait even on an empty cluster, or it would never grow."""
        return max(self.in_use(), 1)

    def in_use(self) -> int:
        """The cores that the cluster has now, up to the number of workers asked for."""
        if time.monotonic() - self._counted > 2:
            self._present = int(ray.cluster_resources().get("CPU", 0))
            if not self._present and self._counted == -math.inf:
                logging.getLogger(__name__).warning("The cluster has no CPUs yet. Waiting for a worker node.")
            self._counted = time.monotonic()
        return int(min(self._present, self._workers))

    def window(self) -> int:
        """More than can run: what waits keeps workers busy, and is what makes an autoscaler add nodes."""
        cpus = self.cpus()
        return 2 * cpus if self._present == self._workers else int(min(3 * cpus, self._workers))

    def stretch(self) -> float:
        return stretch_for(self.cpus())


def stretch_for(cpus: int) -> float:
    """How much longer calls last on a large cluster, so that the driver keeps up with them."""
    return max(cpus / _UNSTRETCHED_CPUS, 1)


def _shut_down() -> None:
    with interrupts.held():
        ray.shutdown()
        _forget_token()


def _forget_token() -> None:
    """Ray remembers the first token that it reads, or that there was none, for the rest of the process."""
    AuthenticationTokenLoader.instance().reset_cache()


def _start_local(stack: ExitStack, workers: int | None) -> None:
    stack.enter_context(mock.patch.dict(os.environ, _LOCAL))
    stack.enter_context(chatter.logged_in(None))
    # Ray read its environment when it was imported, perhaps by the user; its child processes read it anew.
    stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
    # The API server asks cloud metadata addresses where it is, even with the dashboard and statistics off.
    with mock.patch.object(Node, "start_api_server"):
        try:
            ray.init(
                address="local",
                num_cpus=workers,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=_OBJECT_STORE_BYTES,
                logging_level=logging.ERROR,
                log_to_driver=False,
            )
        except OSError as error:
            raise RunError(
                f"Ray could not start: {error}. It needs a writable temporary folder with a short path; "
                "set RAY_TMPDIR to one."
            ) from None


def _join(address: str) -> None:
    try:
        # Ray would try a dead address for minutes.
        if given := re.fullmatch(r"(?:ray://)?\[?([^/]+?)\]?:([0-9]{1,5})", address):
            socket.create_connection((given[1], int(given[2])), _CONNECT_SECONDS).close()
        elif address != "auto":
            raise ValueError("write HOST:PORT, or auto on a node of the cluster")
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except (OSError, ValueError, OverflowError, RuntimeError, ray.exceptions.AuthenticationError) as error:
        raise InputError(f"--address {address}: cannot join a Ray cluster there: {error}") from None
