"""The designs under which a success is an error, and how often it then happens."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ray_ssd.families.base.model import Model
from ray_ssd.phrases import value_as_text
from ray_ssd.trials.endings import Endings
from ray_ssd.trials.expectations import placement
from ray_ssd.trials.measurement import Gauge, Ledger, Probability
from ray_ssd.trials.problem import Problem


def boundaries(problem: Problem) -> list[float]:
    """The ends of H1 that θ can cross. A ratio's bound at 0 is none."""
    hypothesis, scale = problem.criterion.hypothesis, problem.model.theta_scale
    return [x for x in hypothesis.boundaries if scale.low < x < scale.high] if hypothesis else []


def every_null(problem: Problem, stated: Sequence[Model]) -> list[Model]:
    """The stated nulls; and where H1 has two boundaries, each of them moved to the one that it leaves out.

    An equivalence region is always held on both. Any other is, if a null lies on one of them. Several
    arms are also shared out between the two, where their errors overlap least, and so add up to most.
    """
    nulls, ends = list(stated), boundaries(problem)
    if len(ends) < 2:
        return nulls
    assert problem.criterion.hypothesis is not None
    for null in stated:
        found = placement(replace(problem, model=null))
        theta = found.theta if found else None
        others = [end for end in ends if theta is None or abs(theta - end) > 1e-9 * (ends[1] - ends[0])]
        if problem.criterion.hypothesis.inside or len(others) == 1:
            split = null.with_arm_thetas([ends[arm % 2] for arm in range(len(null.arm_names))])
            for moved in filter(None, [*map(null.with_theta, others), split]):
                if _values(moved) not in map(_values, nulls):
                    nulls.append(moved)
    return nulls


class Stops(NamedTuple):
    """With interim looks. The endings are those of trials that obey the futility rules."""

    endings: Endings
    obeyed: Probability
    ignored: Probability
    early: float = 0.0
    """The part of `obeyed` that is made at the interim looks."""


class NullError(NamedTuple):
    design: dict[str, Any]
    label: str
    """The values in which the null differs from the design, as "effect = 0"."""
    probability: Probability
    stops: Stops | None


class BoundaryError(NamedTuple):
    theta: float
    probability: Probability
    stops: Stops | None


@dataclass(frozen=True)
class Errors:
    nulls: list[NullError]
    on_boundary: BoundaryError | None
    """The larger, where H1 has two boundaries. None if it has none, or θ cannot be set."""
    ledger: Ledger

    @property
    def worst(self) -> NullError | None:
        return max(self.nulls, key=lambda null: null.probability.value, default=None)


def measure_errors(problem: Problem, nulls: Sequence[Model], n: int, count: int, seed: int) -> Errors:
    """On trials that neither the search nor the calibration saw."""
    known: dict[str, tuple[Probability, Stops | None]] = {}
    ledger, criterion = Ledger(), problem.criterion.false_claims()

    def measure(model: Model) -> tuple[Probability, Stops | None]:
        gauge = Gauge(replace(problem, model=model, criterion=criterion), seed, "errors", ledger)
        obeyed = ignored = gauge.measure(n, count)
        if criterion.stopping is None:
            return obeyed, None
        if criterion.stopping.stops_for_futility:
            heedless = replace(problem, model=model, criterion=criterion.ignoring_futility())
            ignored = Gauge(heedless, seed, "errors", ledger).measure(n, count)
        early = float(gauge.endings(n).efficacy[:-1].sum())
        if model.arm_names:  # A trial need not end where it errs.
            gauge = Gauge(replace(problem, model=model), seed, "errors", ledger)
            gauge.measure(n, count)
        stops = Stops(gauge.endings(n), obeyed, ignored, early)
        return obeyed if criterion.stopping.binding else ignored, stops

    def error_under(model: Model) -> tuple[Probability, Stops | None]:
        if (key := repr(_values(model))) not in known:
            known[key] = measure(model)
        return known[key]

    design = _values(problem.model)
    found = [NullError(_values(null), label_of(_values(null), design), *error_under(null)) for null in nulls]
    moved = [(theta, problem.model.with_theta(theta)) for theta in boundaries(problem)]
    ends = [BoundaryError(theta, *error_under(model)) for theta, model in moved if model]
    largest = max(ends, key=lambda end: end.probability.value, default=None)
    return Errors(found, largest, ledger)


def _values(model: Model) -> dict[str, Any]:
    return model.model_dump(mode="json", exclude_none=True)["design"]


def label_of(null: dict[str, Any], design: dict[str, Any]) -> str:
    changed = {key: value for key, value in null.items() if value != design.get(key)} or null
    return ", ".join(f"{key} = {value_as_text(value)}" for key, value in changed.items())
