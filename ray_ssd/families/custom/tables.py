"""The `[model]` and `[design]` tables of the user's own model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from ray_ssd import schema
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.custom import identity, user_code
from ray_ssd.families.custom.samplers import PARAMETER
from ray_ssd.priors.design import DesignPrior, read_if_prior, write_value
from ray_ssd.schema import KeyProblem, Size


def _function(value: Any) -> Any:
    if callable(value) or (isinstance(value, str) and value.strip() and value.isprintable()):
        return value if callable(value) else value.strip()
    raise ValueError(f'must name a function, as "model.py:simulate", not {schema.show(value)}.')


def _name(value: Any) -> str:
    return value if isinstance(value, str) else identity.name_of(value)


def _is_in_a_file(function: Any) -> bool:
    return isinstance(function, str) and not function.startswith(identity.PREFIX)


def _file_of(function: Any) -> str:
    return function.rpartition(":")[0].strip().replace("\\", "/") if isinstance(function, str) else ""


def _read(key: str, function: str, folder: Path) -> tuple[str, str]:
    """The text of the function's file, and its path."""
    if not _file_of(function) or not function.rpartition(":")[2].strip().isidentifier():
        raise KeyProblem(f"model.{key}", f'must name a file and a function, as "model.py:{key}".')
    path = folder / _file_of(function)
    return user_code.source_in(path, f"model.{key}"), str(path.absolute())


def _parameter(value: Any) -> str | tuple[str, ...]:
    names = list(value) if isinstance(value, list | tuple) else [value]
    if not names or not all(isinstance(name, str) and PARAMETER.fullmatch(name) for name in names):
        raise ValueError(
            f'must name θ in the sampler\'s result, as "b" or "b[1]", or list several, '
            f"not {schema.show(value)}."
        )
    if len(set(names := [name.strip() for name in names])) < len(names):
        raise ValueError("lists a name twice. Give each endpoint once.")
    return names[0] if len(names) == 1 else tuple(names)


def _theta(value: Any) -> str | dict[str, str]:
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping) and value and all(isinstance(key, str) for key in value.values()):
        return {str(endpoint): key for endpoint, key in value.items()}
    raise ValueError(
        f'must name a number in [design], as "effect", or one for each endpoint, as {{ pain = "effect" }}, '
        f"not {schema.show(value)}."
    )


class CustomOptions(TwoGroups):
    simulate: Annotated[Any, PlainValidator(_function), PlainSerializer(_name)]
    source: str | None = None
    """The function's code. It is read from the file at once, so that the model travels without it."""
    file: str = Field("<source>", exclude=True)
    approximate: Annotated[Any, PlainValidator(_function), PlainSerializer(_name)] | None = None
    approximate_source: str | None = None
    """Its code, where that is in another file."""
    approximate_file: str = Field("<source>", exclude=True)
    arms: Annotated[int, BeforeValidator(schema.whole(1, 2))] = 1
    min_n: Size = 2
    max_n: Size = 1_000_000
    theta: Annotated[Any, PlainValidator(_theta)] | None = None
    """The key of `[design]` that is θ; or by endpoint, the key of each."""
    parameter: Annotated[Any, PlainValidator(_parameter)] | None = None
    """θ's name in a sampler's result; or those of several endpoints."""

    @property
    def theta_keys(self) -> list[str]:
        if isinstance(self.theta, dict):
            return list(self.theta.values())
        return [] if self.theta is None else [self.theta]

    @property
    def listed_endpoints(self) -> tuple[str, ...]:
        """Those that are known before any trial."""
        return next(
            (tuple(each) for each in (self.parameter, self.theta) if isinstance(each, tuple | dict)), ()
        )

    def with_sources(self, folder: Path) -> Self:
        read = {}
        if self.source is None and _is_in_a_file(self.simulate):
            read["source"], read["file"] = _read("simulate", self.simulate, folder)
        if self.approximate_source is None and _is_in_a_file(self.approximate):
            has_source = self.source is not None or read
            if not has_source or _file_of(self.approximate) not in ("", _file_of(self.simulate)):
                found = _read("approximate", str(self.approximate), folder)
                read["approximate_source"], read["approximate_file"] = found
        return self.model_copy(update=read)

    def of_approximation(self) -> Self:
        own = {"simulate": self.approximate, "approximate": None, "approximate_source": None}
        if self.approximate_source is not None:
            own |= {"source": self.approximate_source, "file": self.approximate_file}
        return self.model_copy(update=own)


def read_design(table: object) -> dict[str, Any]:
    schema.fold_keys(table)
    assert isinstance(table, Mapping)
    values = {}
    for key, value in table.items():
        try:
            values[str(key).strip()] = read_if_prior(value)
        except ValueError as error:
            raise KeyProblem(str(key), str(error)) from None
    return values


def plain(value: Any) -> Any:
    if isinstance(value, DesignPrior):
        return write_value(value)
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, str | int | float) else f"<{type(value).__name__}>"
