"""`[[prior]]`: whole priors with weights, and the one way in which every family mixes them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from ray_ssd import schema
from ray_ssd.arrays import Floats
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.mixed import Mixed, reweighted
from ray_ssd.priors.mixture import Mixture, read_weights
from ray_ssd.schema import KeyProblem, Table

Prior = TypeVar("Prior")


class Weighted(NamedTuple, Generic[Prior]):
    weight: float
    prior: Prior


@dataclass(frozen=True)
class MixedTables:
    parts: tuple[Weighted, ...]


class Marginal(NamedTuple):
    """The analysis prior of one parameter."""

    name: str
    mixture: Mixture
    group: int | None = None
    """The group whose patients it can be counted in."""
    unit: float = 1.0
    """What one of those patients is worth: an exposure for a rate, or σ for a mean."""


class Drift(NamedTuple):
    """Values of the control group that range from agreement with its prior to conflict."""

    key: str
    name: str
    values: list[float]


@dataclass(frozen=True)
class PriorReader:
    """Of a family's `prior`: None, one table of this kind, or `MixedTables` of them."""

    kind: type[Table]

    def __call__(self, given: object) -> object:
        kind = self.kind
        if given is None or isinstance(given, MixedTables | kind):
            return given
        if not isinstance(given, list | tuple):
            if isinstance(given, Mapping) and "weight" in schema.fold_keys(given):
                raise KeyProblem("weight", "belongs to a part of a mixture. Write [[prior]] above each part.")
            return kind.model_validate(given)
        tables = [schema.fold_keys(table) for table in given]
        weights = [take_weight(table, alone=len(tables) == 1) for table in tables]
        priors = TypeAdapter(list[kind]).validate_python(tables)  # type: ignore[valid-type]
        parts = [Weighted(*pair) for pair in zip(read_weights(weights), priors, strict=True) if pair[0]]
        return MixedTables(tuple(parts)) if len(parts) > 1 else parts[0].prior


def prior_reader(kind: type[Table]) -> PlainValidator:
    return PlainValidator(PriorReader(kind))


def _write(prior: Any) -> Any:
    if isinstance(prior, MixedTables):
        return [{"weight": weight, **_write(table)} for weight, table in prior.parts]
    return prior and prior.model_dump(mode="json", exclude_none=True)


PriorWriter = PlainSerializer(_write)


def take_weight(table: dict[str, Any], alone: bool, key: str = "weight") -> float:
    if "weight" not in table and not alone:
        raise KeyProblem(key, "is missing. Give each [[prior]] one; they must sum to 1.")
    try:
        return schema.share(table.pop("weight", 1))
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None


def tables_of(prior: Any) -> tuple[Weighted, ...]:
    """A single table, or none, is a mixture of one part."""
    return prior.parts if isinstance(prior, MixedTables) else (Weighted(1.0, prior),)


def mix(
    parts: Sequence[Weighted[Prior]],
    posteriors: Callable[[Prior], Posteriors],
    log_marginal: Callable[[Prior], Floats],
) -> Posteriors:
    """The family gives each part's posteriors, and its marginal likelihood of the data."""
    if len(parts) == 1:
        return posteriors(parts[0].prior)
    weights = reweighted([part.weight for part in parts], [log_marginal(part.prior) for part in parts])
    return Mixed([posteriors(part.prior) for part in parts], weights)


def in_words(parts: Sequence[Weighted[Prior]], words: Callable[[Prior], str]) -> str:
    if len(parts) == 1:
        return words(parts[0].prior)
    return "a mixture of " + "; and ".join(
        f"({words(prior)}), with weight {weight:g}" for weight, prior in parts
    )
