"""How long this process has spent compiling kernels, which it does once on each machine."""

import time

from numba.core import event


class _Clock(event.Listener):
    def __init__(self) -> None:
        self._depth, self._since, self._total = 0, 0.0, 0.0

    @property
    def running(self) -> bool:
        return self._depth > 0

    @property
    def seconds(self) -> float:
        return self._total + (time.monotonic() - self._since) * self.running

    def on_start(self, compilation: event.Event) -> None:
        if _is_ours(compilation):
            self._since = self._since if self.running else time.monotonic()
            self._depth += 1

    def on_end(self, compilation: event.Event) -> None:
        if _is_ours(compilation):
            self._total = self.seconds if self._depth == 1 else self._total
            self._depth -= 1


def _is_ours(compilation: event.Event) -> bool:
    """A user's model may compile functions of its own."""
    return str(compilation.data["dispatcher"].py_func.__module__).startswith("ray_ssd.")


compiling = _Clock()
event.register("numba:compile", compiling)
