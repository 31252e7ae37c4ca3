"""A two-group `[design]` table whose θ is a list, with an entry for each arm."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, model_validator

from ray_ssd.families.base.tables import Values
from ray_ssd.priors.design import Value
from ray_ssd.schema import KeyProblem, fold_keys, listed

MAX_ARMS = 10
_OF_TWO_GROUPS = ("dispersion", "treated_sigma")
Entry = TypeVar("Entry")


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _arms(value: object) -> list[Any]:
    entries = listed(value)
    if len(entries) < 2:
        raise ValueError("is a list, which needs two arms or more. For one arm, leave out the brackets.")
    if len(entries) > MAX_ARMS:
        raise ValueError(f"has {len(entries)} arms; the limit is {MAX_ARMS}.")
    return entries


EachArm = Annotated[tuple[Entry, ...], BeforeValidator(_arms)]


def _unavailable(key: str) -> KeyProblem:
    return KeyProblem(key, "is not available with several arms. Remove it, or give one arm.")


class ArmsDesign(Values):
    @classmethod
    def refuse_unknown(cls, keys: Iterable[str], also: Iterable[str] = ()) -> None:
        for key in keys:
            if key in (*cls.other_models_keys, *_OF_TWO_GROUPS):
                raise _unavailable(key)
        super().refuse_unknown(keys, also)

    @model_validator(mode="before")
    @classmethod
    def _is_plain(cls, table: object) -> object:
        if isinstance(table, Mapping):
            for key in ("from_prior", "covariates"):
                if fold_keys(table).get(key) not in (None, False, [], ()):
                    raise _unavailable(key)
        return table

    @property
    def listed_key(self) -> str:
        return next(key for key in self.theta_keys if getattr(self, key) is not None)

    @property
    def entries(self) -> tuple[Value, ...]:
        return getattr(self, self.listed_key)

    def of_arm(self, entry: Value) -> dict[str, Any]:
        """The table of the two-group trial that has this arm alone."""
        return {key: getattr(self, key) for key in self.model_fields_set} | {self.listed_key: entry}

    def merged(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """One value of θ stands for every arm."""
        table, count = super().merged(values), len(self.entries)
        for key in table.keys() & set(self.theta_keys):
            if not is_list(table[key]):
                table[key] = [table[key]] * count
            elif len(table[key]) != count:
                raise KeyProblem(
                    key,
                    f"lists {len(table[key])} where the design has {count} arms. "
                    "Give a value for each arm, or one for all without brackets.",
                )
        return table
