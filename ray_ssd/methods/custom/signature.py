"""Matches a setting's keys to the parameters of the user's function, before any replicate runs."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from ray_ssd.schema import KeyProblem, fold, suggest

_FORM = "search(trials, target, rng, ...)"
_GIVEN = ("trials", "target", "rng")


def spellings(function: Callable[..., Any], keys: Iterable[str], reserved: Iterable[str]) -> dict[str, str]:
    """The function's own spelling of each key, since keys are folded. Raises KeyProblem for a mismatch."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return {key: key for key in keys}
    try:
        taken = list(signature.bind_partial(*_GIVEN).arguments)
    except TypeError:
        raise KeyProblem("search", f"must take three arguments first, as {_FORM}, not {signature}.") from None
    if any(name in _GIVEN and name != given for name, given in zip(taken, _GIVEN, strict=False)):
        raise KeyProblem("search", f"has its arguments out of order. Write {_FORM}, not {signature}.")
    rest = [parameter for name, parameter in signature.parameters.items() if name not in taken]
    named = [p for p in rest if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in rest)
    if clash := next((p.name for p in named if fold(p.name) in reserved), None):
        raise KeyProblem("search", f"has a parameter named {clash}, which is a key of ray-ssd's. Rename it.")

    spelt = {}
    for key in keys:
        alike = [parameter.name for parameter in named if fold(parameter.name) == key]
        if len(alike) > 1:
            raise KeyProblem(key, f"could be {' or '.join(alike)}, as keys ignore case. Rename one of them.")
        if key in map(fold, taken):
            raise KeyProblem(key, f"is one of the first three arguments, which ray-ssd gives: {_FORM}.")
        if not alike and not takes_any:
            names = (parameter.name for parameter in named)
            raise KeyProblem(key, f"is not a parameter of the search. {suggest(key, names)}")
        spelt[key] = alike[0] if alike else key
    for parameter in named:
        if parameter.default is parameter.empty and parameter.name not in spelt.values():
            raise KeyProblem(parameter.name, "is missing, and the search has no default for it. Add it.")
    try:
        signature.bind(*_GIVEN, **dict.fromkeys(spelt.values()))
    except TypeError as error:
        raise KeyProblem("search", f"cannot be called as {_FORM}: {error}.") from None
    return spelt
