"""A scenario replaces values of the design. With several values to a key, it stands for a grid."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Each:
    values: tuple[Any, ...]


@dataclass(frozen=True)
class Scenario:
    label: str
    values: Mapping[str, Any]

    @property
    def _choices(self) -> list[tuple[Any, ...]]:
        return [value.values if isinstance(value, Each) else (value,) for value in self.values.values()]

    @property
    def count(self) -> int:
        return math.prod(map(len, self._choices))

    def grid(self) -> Iterator[dict[str, Any]]:
        """Every combination. The last key moves fastest."""
        return (dict(zip(self.values, chosen, strict=True)) for chosen in product(*self._choices))

    def to_dict(self) -> dict[str, Any]:
        return {"label": self.label, **plain(self.values)}


def plain(value: Any) -> Any:
    """What JSON can hold. A scenario's values are shown even where they make no design."""
    if isinstance(value, Each):
        return {"each": plain(value.values)}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"
