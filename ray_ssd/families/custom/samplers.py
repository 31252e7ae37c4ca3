"""One parameter's draws, from a sampler's whole result. Each is known by its methods, and not imported."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

PARAMETER = re.compile(r"\s*([^\[\]]*[^\[\]\s])\s*(?:\[([^\[\]]+)\])?\s*")
DIVERGING = "diverging"
_MOST_LISTED = 8


class WrongForm(Exception):
    """The message completes "it returned", and gives the fix."""


class Found(NamedTuple):
    values: Any
    has_chains: bool = False
    """Whether the sampler itself says that `values` are (chains, draws)."""
    diverged: bool | None = None


def name_and_element(parameter: str) -> tuple[str, list[str]]:
    match = PARAMETER.fullmatch(parameter)
    assert match
    return match[1], [index.strip() for index in match[2].split(",")] if match[2] else []


def kind_of(returned: Any) -> str:
    """As "an ndarray of shape (4, 9)"."""
    name, shape = type(returned).__name__, getattr(returned, "shape", None)
    if returned is None:
        return "None"
    article = "an" if name[0] in "aeiouAEIOU" or name in ("ndarray", "MCMC") else "a"
    return f"{article} {name}" + (f" of shape {tuple(shape)}" if isinstance(shape, tuple) and shape else "")


def some_of(names: Iterable[object]) -> str:
    listed = list(map(str, names))
    return ", ".join(listed[:_MOST_LISTED]) + ", …" * (len(listed) > _MOST_LISTED)


def is_whole_result(returned: Any) -> bool:
    names = "posterior", "data_vars", "get_samples"
    return any(hasattr(returned, name) for name in names) or _is_of_stan(returned)


def _is_of_stan(returned: Any) -> bool:
    return hasattr(returned, "column_names") and hasattr(returned, "draws")


def pick(returned: Any, parameter: str | None) -> Found:
    """A result that has no names is taken as it is. Raises WrongForm."""
    if hasattr(getattr(returned, "posterior", None), "data_vars"):  # ArviZ's InferenceData, or a DataTree
        statistics = getattr(returned, "sample_stats", None)
        found = _labelled(*_variable(returned, returned.posterior.data_vars, parameter))
        return found._replace(diverged=_any(getattr(statistics, DIVERGING, None)))
    if hasattr(returned, "data_vars"):  # xarray's Dataset
        return _labelled(*_variable(returned, returned.data_vars, parameter))
    if hasattr(returned, "get_samples"):  # NumPyro's MCMC
        values, element = _variable(returned, returned.get_samples(group_by_chain=True), parameter)
        extra = returned.get_extra_fields() if hasattr(returned, "get_extra_fields") else {}
        return Found(_indexed(values, element, parameter, leading=2), True, any_diverged(extra))
    if _is_of_stan(returned):
        return _of_stan(returned, parameter)
    if isinstance(returned, Mapping) or (parameter and hasattr(returned, "columns")):
        values, element = _variable(returned, returned, parameter)
        if hasattr(values, "dims"):
            found = _labelled(values, element)
        else:
            found = Found(_indexed(values, element, parameter, leading=None) if element else values)
        return found._replace(diverged=any_diverged(returned))
    if hasattr(returned, "dims"):  # xarray's DataArray
        name, element = name_and_element(parameter) if parameter else (None, [])
        return _labelled(returned, element if returned.name == name and _own_dims(returned) else [])
    return Found(returned)


def any_diverged(entries: Any) -> bool | None:
    """None if a dictionary does not say."""
    return _any(entries.get(DIVERGING))


def _any(flags: Any) -> bool | None:
    return None if flags is None else bool(np.any(np.asarray(flags)))


def _variable(returned: Any, variables: Any, parameter: str | None) -> tuple[Any, list[str]]:
    """With the indices of the element that is still to be taken from it."""
    names = list(map(str, variables))
    if parameter is None:
        several = ' If each is an endpoint, add require = "all" or "any" to [criterion] instead.'
        raise WrongForm(
            f"{kind_of(returned)} that holds {some_of(names) or 'nothing'}. Say which is θ, as "
            f'parameter = "{names[0] if names else "b"}" in [model].{several * isinstance(returned, dict)}'
        )
    name, element = name_and_element(parameter)
    whole = f"{name}[{','.join(element)}]" if element else name
    for key, rest in ((parameter, []), (whole, []), (name, element)):
        if key in names:
            return variables[key], rest
    raise WrongForm(
        f"{kind_of(returned)} with no {parameter}: it holds {some_of(names) or 'nothing'}. Correct parameter "
        f"in [model]{''.join(f', perhaps to {near}' for near in difflib.get_close_matches(whole, names, 1))}."
    )


def _own_dims(array: Any) -> list[str]:
    return [dim for dim in array.dims if dim not in ("chain", "draw", "sample")]


def _labelled(array: Any, element: list[str]) -> Found:
    """An element goes by its coordinates, as in ArviZ's summary."""
    dims = _own_dims(array)
    if len(dims) == array.ndim and not element:
        return Found(array.values)
    labels = [list(map(str, array[dim].values.tolist())) for dim in dims]
    element = element or [each[0] for each in labels if len(each) == 1]
    if len(element) != len(dims) or any(i not in each for i, each in zip(element, labels, strict=True)):
        name = array.name or "b"
        axes = "".join(f"; {dim} is {some_of(each)}" for dim, each in zip(dims, labels, strict=True))
        first = f"[{', '.join(each[0] for each in labels)}]" * bool(dims)
        raise WrongForm(
            f"{name} with the dimensions {some_of(array.dims)}{axes}. "
            f'Name one number, as parameter = "{name}{first}" in [model].'
        )
    array = array.isel({dim: each.index(i) for dim, each, i in zip(dims, labels, element, strict=True)})
    if "chain" not in array.dims:
        return Found(array.values)
    if array.ndim == 1:
        raise WrongForm("one value for each chain, where θ's draws are needed. Keep the dimension draw.")
    return Found(array.transpose("chain", ...).values, has_chains=True)


def _indexed(values: Any, element: list[str], parameter: str | None, leading: int | None) -> np.ndarray:
    """An element counts from 0, on the last axes. `leading` axes hold the draws, if that is known."""
    values, name = np.asarray(values), name_and_element(parameter or "b")[0]
    own = values.shape[max(values.ndim - len(element), 1) if leading is None else leading :]
    if not element and all(size == 1 for size in own):
        return values.reshape(values.shape[:leading])
    fits = len(element) == len(own) and all(
        index.isdecimal() and int(index) < size for index, size in zip(element, own, strict=True)
    )
    # Under the wrong name, the last axis may be that of the draws.
    if not fits or (leading is None and values.size < np.prod(own) * own[-1]):
        first = f"[{', '.join('0' * len(own))}]" * bool(own and not fits)
        raise WrongForm(
            f"draws of {name} with the shape {values.shape}, of which {parameter} is not one number. Correct "
            f'parameter in [model], as "{name}{first}": elements count from 0.'
        )
    return values[(..., *map(int, element))]


def _of_stan(fit: Any, parameter: str | None) -> Found:
    """CmdStanPy's draws are (draws, chains, columns). An element counts from 1, as in its column's name."""
    columns = list(fit.column_names)
    places = {name: place for place, name in enumerate(columns) if not name.endswith("__")}
    place, element = _variable(fit, places, parameter)
    if element:
        raise WrongForm(f"{kind_of(fit)} in which that is one number. Remove the brackets from {parameter}.")
    draws = np.asarray(fit.draws())
    diverged = _any(draws[..., columns.index("divergent__")]) if "divergent__" in columns else None
    return Found(draws[..., place].T, draws.ndim == 3, diverged)
