"""The name by which a stored folder knows a model that is a Python callable.

A function is "<callable OUTER>". An object or a bound method is "<callable OUTER+INNER>", where INNER is of
its class's code and its state. Older folders have OUTER alone, and so do the names of an evaluation's work.
"""

import inspect
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ray_ssd.families.custom.user_code import fingerprint, outer_fingerprint

PREFIX = "<callable"
CHANGED = (
    "has changed, in its code or in the values that it holds (if those only count or cache, make it anew; "
    "an object's __getstate__ can leave them out for later folders)"
)
_INNER = re.compile(rf"({PREFIX} [0-9a-f]+)\+[0-9a-f]+>")

# What a run does to an object, as by counting its calls, makes no new model of it. So INNER is fixed while
# it runs, by the object's id; and the state that the run leaves stands for the one that it began with.
_running: dict[int, str] = {}
_began_as: dict[str, str] = {}


def name_of(function: object) -> str:
    outer, inner = outer_fingerprint(function), _inner(function)
    return f"{PREFIX} {outer}+{inner}>" if inner else f"{PREFIX} {outer}>"


def without_inner(text: str) -> str:
    return _INNER.sub(r"\1>", text)


@contextmanager
def kept(functions: Sequence[object]) -> Iterator[None]:
    """The block is a run, which may call them."""
    held = {id(each): inner for each in functions if id(each) not in _running and (inner := _inner(each))}
    _running.update(held)
    try:
        yield
    finally:
        for each in functions:
            if inner := held.pop(id(each), None):
                del _running[id(each)]
                _began_as[fingerprint(each)] = inner


def _inner(function: object) -> str | None:
    if inspect.isfunction(function):
        return None
    if id(function) in _running:
        return _running[id(function)]
    whole = fingerprint(function)
    return None if whole == outer_fingerprint(function) else _began_as.get(whole, whole)
