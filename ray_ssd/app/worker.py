"""The one process that computes. It stays loaded between jobs, and a job that nobody awaits is stopped.

A job is first asked to stop, which keeps the process warm. One that does not is killed with it.
"""

import _thread
import json
import multiprocessing
import os
import queue
import signal
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import FrameType
from typing import Any

import ray_ssd
from ray_ssd.app.jobs import JOBS, Send

# Seconds: between looks at whether a job is still wanted, and from asking it to stop to killing it.
_GLANCE, _GRACE = 0.005, 1.5
# No signal is sent: its handler is only run. `solve` has its own for those that interrupt.
_STOP = getattr(signal, "SIGUSR1", signal.SIGABRT)
# An exception at a random point of these could leave a module, a kernel or a message half made.
_FRAGILE = {"importlib", "_frozen_importlib", "numba", "llvmlite", "pydantic", "multiprocessing", "threading"}
_READY, _DONE = b"ready", b"done"


def line_of(event: Mapping[str, Any]) -> bytes:
    return json.dumps(event, allow_nan=False).encode() + b"\n"


class Worker:
    def __init__(self) -> None:
        self._turn, self._scratch = threading.Lock(), tempfile.TemporaryDirectory(prefix="ray-ssd-")
        self._closed = False
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._scratch.name), daemon=True)
        self._process.start()
        theirs.close()
        self._ready = False

    def run(self, job: str, request: bytes, emit: Callable[[bytes], None], unwanted: threading.Event) -> None:
        """Wait for the job's turn, and pass on its lines until it ends."""
        with self._turn:
            try:
                if not self._ready:
                    emit(line_of({"progress": "Loading the engine"}))
                    self._ready = self._pipe.recv_bytes() == _READY
                if unwanted.is_set() or self._follow(job, request, emit, unwanted):
                    return
            except (EOFError, OSError):
                why = "The server has stopped." if self._closed else "It may have lacked memory."
                emit(line_of({"error": f"The calculation was cut short. {why}"}))
            self._kill()
            if not self._closed:
                self._start()

    def _follow(
        self, job: str, request: bytes, emit: Callable[[bytes], None], unwanted: threading.Event
    ) -> bool:
        """Whether the job ended, or stopped in time."""
        self._pipe.send((job, request))
        deadline = None
        while deadline is None or time.monotonic() < deadline:
            if self._pipe.poll(_GLANCE):
                if (line := self._pipe.recv_bytes()) == _DONE:
                    return True
                emit(line)
            if deadline is None and unwanted.is_set():
                self._pipe.send(None)
                deadline = time.monotonic() + _GRACE
        return False

    def _kill(self) -> None:
        self._process.kill()
        self._process.join()

    def close(self) -> None:
        self._closed = True
        self._kill()
        self._scratch.cleanup()


class _Stopped(BaseException):
    pass


def _serve(pipe: Any, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this process.
    tempfile.tempdir = scratch
    jobs: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
    busy, stopping, lock = threading.Event(), threading.Event(), threading.Lock()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                if stopping.is_set() and not pipe.poll(_GLANCE):
                    _thread.interrupt_main(_STOP)
                elif job := pipe.recv():
                    busy.set()
                    jobs.put(job)
                else:
                    with lock:
                        if busy.is_set():
                            stopping.set()
                    _thread.interrupt_main(_STOP)
        os._exit(0)

    def stop(_number: int, frame: FrameType | None) -> None:
        if stopping.is_set() and _can_stop(frame):
            stopping.clear()
            raise _Stopped

    def send(event: dict[str, Any]) -> None:
        line = line_of(event)
        with lock:
            pipe.send_bytes(line)

    signal.signal(_STOP, stop)
    threading.Thread(target=listen, daemon=True).start()
    _ = ray_ssd.describe, ray_ssd.preview  # They load on first use.
    pipe.send_bytes(_READY)
    while True:
        job = jobs.get()
        with suppress(_Stopped):
            _run(*job, send)
        with lock:
            busy.clear()
            stopping.clear()
            pipe.send_bytes(_DONE)


def _run(job: str, request: bytes, send: Send) -> None:
    try:
        JOBS[job](json.loads(request), send)
    except (ray_ssd.InputError, ray_ssd.RunError) as error:
        send({"error": str(error).removeprefix("design: ")})
    except Exception as error:
        traceback.print_exc()
        send({"error": f"This request failed with {type(error).__name__}. The terminal has the details."})


def _can_stop(frame: FrameType | None) -> bool:
    """Only within a job, and outside all that is fragile."""
    while frame and frame.f_code is not _run.__code__:
        module = str(frame.f_globals.get("__name__"))
        if module == __name__ or module.partition(".")[0] in _FRAGILE:
            return False
        frame = frame.f_back
    return frame is not None
