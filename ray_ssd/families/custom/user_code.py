"""A user's function: its source, its identity, and its failures in the user's own terms."""

import functools
import hashlib
import inspect
import linecache
import os
import sys
import traceback
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ray_ssd.errors import RunError
from ray_ssd.families.custom import chatter
from ray_ssd.limits import MAX_FILE_BYTES
from ray_ssd.schema import KeyProblem

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "PJRT_NPROC",  # XLA, under JAX
        "STAN_NUM_THREADS",
    ),
    "1",
)
"""The environment of a worker, which has one core."""


def source_in(path: Path, key: str) -> str:
    """The text of the file that `key` names. Raises KeyProblem."""
    try:
        with path.open("rb") as file:
            if len(content := file.read(MAX_FILE_BYTES + 1)) <= MAX_FILE_BYTES:
                return content.decode("utf-8-sig").replace("\r\n", "\n")
        reason = None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None)
    reason = reason or "it must be UTF-8 text of at most 1 MB"
    raise KeyProblem(key, f"names {path}, which cannot be read: {reason}.")


@functools.lru_cache(maxsize=8)
def compiled(source: str, file: str, name: str) -> Callable[..., Any]:
    """Run the source once in this process. Its file need not exist; if it does, its neighbours import."""
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    if (folder := str(Path(file).parent)) not in sys.path and Path(file).is_file():
        sys.path.append(folder)
    module = types.ModuleType(f"ray_ssd_user_{fingerprint(source)}")
    module.__file__, sys.modules[module.__name__] = file, module
    # A worker of a cluster, whose environment is not ours to start it with.
    if "RAY_RAYLET_PID" in os.environ:
        os.environ.update({key: one for key, one in ONE_THREAD.items() if key not in os.environ})

    def load() -> None:
        try:
            exec(compile(source, file, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise RunError(f"The model's code cannot be loaded.\n{own_traceback(error)}") from None

    chatter.captured(load)
    if not callable(function := getattr(module, name, None)):
        raise RunError(f"{file} has no function named {name}. Correct `simulate` in [model].")
    return function


def parameter(function: Callable[..., Any], name: str) -> inspect.Parameter | None:
    try:
        return inspect.signature(function).parameters.get(name)
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return None


def own_traceback(error: BaseException) -> str:
    """Without the frames of ours that made the call."""
    frames = error.__traceback__.tb_next if error.__traceback__ else None
    while frames and frames.tb_frame.f_globals.get("__package__") == __package__:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def fingerprint(value: object) -> str:
    """A digest that is stable between runs, and changes with a function's code or the values it uses."""
    return outer_fingerprint(_opened(value))


def outer_fingerprint(value: object) -> str:
    """The same, but it knows a callable object or a bound method only by the name of its type."""
    return hashlib.sha256(_describe(value, depth=5).encode()).hexdigest()[:16]


def _opened(value: Any) -> Any:
    """A callable object or a bound method as text, with its code and state. Any other value as it is."""
    if isinstance(value, functools.partial):
        inner = _opened(value.func)
        return value if inner is value.func else (inner, value.args, value.keywords)
    if not callable(value) or isinstance(value, types.FunctionType):
        return value
    if isinstance(value, types.MethodType):
        return _describe(value.__func__, depth=5) + _code(value.__self__) + _state(value.__self__, depth=5)
    if isinstance(wrapped := getattr(value, "__wrapped__", None), types.FunctionType):
        return _describe(wrapped, depth=5)  # What a cache or a compiler holds changes as it runs.
    return _code(value) + _state(value, depth=5)


def _code(instance: Any) -> str:
    """The methods and the constants of its class."""
    parts = []
    for kind in (instance if isinstance(instance, type) else type(instance)).__mro__:
        for name, member in sorted(vars(kind).items()):
            inner = next(
                filter(None, (getattr(member, key, None) for key in ("__func__", "fget", "func"))), member
            )
            if isinstance(inner, types.FunctionType) or not name.startswith("__"):
                parts.append((name, _describe(inner, depth=5)))
    return repr(parts)


def _state(value: Any, depth: int) -> str:
    """What pickling would save, without the values of cached properties."""
    kind, parts = type(value), list[Any]()
    if isinstance(value, str | bytes | int | float | np.generic | range | os.PathLike | None):
        return repr(value)
    if value is np.random.mtrand._rand:  # Every SciPy distribution holds it, and each process seeds it anew.
        return kind.__name__
    if isinstance(value, types.FunctionType | functools.partial | types.ModuleType | type) or not depth:
        return _describe(value, depth)
    if isinstance(value, set | frozenset):
        return repr(sorted(_state(entry, depth - 1) for entry in value))
    if isinstance(value, dict):
        return repr([(_state(key, depth - 1), _state(entry, depth - 1)) for key, entry in value.items()])
    if isinstance(value, list | tuple):
        return repr([_state(entry, depth - 1) for entry in value])
    with suppress(Exception):  # Some objects refuse to be pickled, or to be arrays.
        if hasattr(kind, "__array__"):
            array = np.asarray(value)
            return _state(array.tolist(), depth) if array.dtype == object else _describe(array, depth)
        parts = value.__getstate__()
    if isinstance(parts, dict):
        cached = functools.cached_property
        parts = {
            key: part for key, part in parts.items() if not isinstance(getattr(kind, str(key), None), cached)
        }
        return f"{kind.__name__}({_state(parts, depth) if parts else None})"
    return f"{kind.__name__}({_state(parts, depth - 1)})"


def _describe(value: Any, depth: int) -> str:
    if isinstance(value, str | bytes | int | float | np.generic | None):
        return repr(value)
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    parts: Any = ()
    if isinstance(value, types.FunctionType):
        used = [value.__globals__.get(name) for name in value.__code__.co_names]
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = value.__code__, value.__defaults__, value.__kwdefaults__, *held, *used
    elif isinstance(value, types.CodeType):
        parts = value.co_code, *value.co_names, *value.co_consts
    elif isinstance(value, functools.partial):
        parts = value.func, value.args, value.keywords
    elif isinstance(value, dict | list | tuple):
        parts = value.items() if isinstance(value, dict) else value
    return f"{type(value).__name__}({[_describe(part, depth - 1) for part in parts] if depth else ''})"
