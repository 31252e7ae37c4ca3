"""Beta or gamma priors on each group's rate, from `[prior]`, `[[prior]]` and `[history]` together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from ray_ssd import schema
from ray_ssd.families.base.mixtures import MixedTables, Weighted, in_words, tables_of
from ray_ssd.priors.mixture import MAX_PARTS, Mixture, Part, read_weights
from ray_ssd.schema import KeyProblem

Pair = tuple[float, float]
_SIZE = schema.within(1e-6, 1e9)


def _rate_prior(names: str, read_second: Callable[[object], float]) -> PlainValidator:
    """It reads a pair, or a tuple of `Part`."""

    def read(value: object) -> tuple:
        entries = schema.listed(value)
        if not any(isinstance(entry, list | tuple) for entry in entries):
            if len(entries) != 2:
                raise ValueError(f"needs two numbers, as [{names}], not {schema.show(value)}.")
            return _SIZE(entries[0]), read_second(entries[1])
        if any(not isinstance(entry, list | tuple) or len(entry) != 3 for entry in entries):
            raise ValueError(f"needs three numbers in each part of a mixture, as [[weight, {names}], ...].")
        weights = read_weights([schema.share(entry[0]) for entry in entries])
        parts = [
            Part(w, _SIZE(a), read_second(b)) for w, (_, a, b) in zip(weights, entries, strict=True) if w
        ]
        return tuple(parts) if len(parts) > 1 else parts[0][1:]

    return PlainValidator(read)


def _write(value: tuple | None) -> list | None:
    return None if value is None else [list(entry) if isinstance(entry, tuple) else entry for entry in value]


BetaPrior = Annotated[Any, _rate_prior("a, b", _SIZE), PlainSerializer(_write)]
GammaPrior = Annotated[Any, _rate_prior("shape, rate", schema.non_negative), PlainSerializer(_write)]


def _parts(given: tuple) -> Sequence[Part]:
    return given if isinstance(given[0], Part) else [Part(1.0, *given)]


@dataclass(frozen=True)
class RatePriors:
    kind: str
    parts: tuple[Weighted[tuple[Pair, ...]], ...]
    """Each has a pair for every group."""
    borrowed: Any = None

    @classmethod
    def of(cls, kind: str, keys: Sequence[str], default: Pair, prior: Any, history: Any) -> "RatePriors":
        parts, borrowed = [], None
        for weight, table in tables_of(prior):
            groups = [_parts(getattr(table, key, None) or default) for key in keys]
            if history:
                if isinstance(prior, MixedTables) or len(groups[0]) > 1:
                    raise KeyProblem(
                        "[history]", "and a mixture both give the control group's prior. Remove one of them."
                    )
                borrowed = borrow(history, kind, groups[0][0])
                groups[0] = borrowed.mixture.parts
            parts += [
                Weighted(weight * math.prod(part.weight for part in each), tuple(part[1:] for part in each))
                for each in product(*groups)
            ]
        if len(parts) > MAX_PARTS:
            raise KeyProblem("[prior]", f"has {len(parts)} parts over both groups; the limit is {MAX_PARTS}.")
        found = cls(kind, tuple(parts), borrowed)
        for key, marginal in zip(keys, found.marginals, strict=True):
            if len(marginal.parts) > 1 and any(part.b == 0 for part in marginal.parts):
                raise KeyProblem(
                    f"prior.{key}",
                    "has a part with a rate of 0, whose weight would have no meaning. Raise it.",
                )
        return found

    @cached_property
    def marginals(self) -> list[Mixture]:
        """Of each group."""
        found = []
        for group in range(len(self.parts[0].prior)):
            weights: dict[Pair, float] = {}
            for weight, pairs in self.parts:
                weights[pairs[group]] = weights.get(pairs[group], 0.0) + weight
            found.append(Mixture(self.kind, tuple(Part(weight, *pair) for pair, weight in weights.items())))
        return found

    @cached_property
    def independent(self) -> bool:
        """Whether one group's data say nothing of the other's rate."""
        for each in product(*(marginal.parts for marginal in self.marginals)):
            joint = sum(weight for weight, pairs in self.parts if pairs == tuple(part[1:] for part in each))
            if not math.isclose(joint, math.prod(part.weight for part in each), rel_tol=1e-9):
                return False
        return True

    def is_ordered(self, between_bounds: bool) -> bool:
        """Under any prior of its own, a rate's posterior moves up with its count.

        But where the control rate's has two modes, θ may enter an interval twice on the way.
        """
        two_modes = len(self.marginals) == 2 and len(self.marginals[0].parts) > 1
        return self.independent and not (between_bounds and two_modes)

    def in_words(self, names: Sequence[str]) -> str:
        def each(marginals: Sequence[Mixture]) -> str:
            return " and ".join(f"{one} for {name}" for one, name in zip(marginals, names, strict=True))

        if self.independent:
            return each(self.marginals)
        return in_words(
            self.parts, lambda pairs: each([Mixture(self.kind, (Part(1.0, *pair),)) for pair in pairs])
        )


def borrow(history: Any, kind: str, initial: Part | None) -> Any:
    try:
        return history.borrow(kind, initial)
    except KeyProblem as problem:
        raise KeyProblem(f"history.{problem.key}", str(problem)) from None
