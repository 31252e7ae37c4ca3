"""What a design is set beside: other values of its assumptions, other design priors, and simpler designs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ray_ssd.errors import RunError
from ray_ssd.families.base.model import Model
from ray_ssd.methods.auto.method import Auto
from ray_ssd.planning.evaluation import Scenario
from ray_ssd.planning.looks import one_look
from ray_ssd.planning.nulls import boundaries, every_null, measure_errors
from ray_ssd.planning.profiles import theta_range
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.sensitivity import FACTORS, variations_of, varied_model
from ray_ssd.trials.measurement import Gauge, Ledger, Probability
from ray_ssd.trials.problem import Problem

# The trials behind each probability, where it is not summed.
COMPARED = 2**15
# Uniform design priors for θ, from and to these multiples of the design's distance from H1's boundary.
_DESIGN_PRIORS = {"Around the design": (0.5, 1.5), "Pessimistic": (0, 1), "Sceptical": (-1, 1)}


class Chances(NamedTuple):
    success: Probability
    error: Probability | None
    """The largest type I error, under the nulls and on H1's boundaries."""


class Varied(NamedTuple):
    name: str
    factor: float
    chances: Chances | None
    """None where the values make no design, or the model fails."""


class Simpler(NamedTuple):
    without: tuple[str, ...]
    answer: dict[str, Any] | None
    """As `Recommendation.one_look`."""
    chances: Chances | None
    """At the design's n and its last threshold."""


def _chances(problem: Problem, nulls: Sequence[Model], n: int, seed: int) -> Chances:
    errors = measure_errors(problem, nulls, n, COMPARED, seed)
    largest = max((each.probability for each in (errors.worst, errors.on_boundary) if each), default=None)
    return Chances(Gauge(problem, seed, "compared", Ledger()).measure(n, COMPARED), largest)


def varied_assumptions(problem: Problem, n: int, seed: int) -> list[Varied]:
    """Each assumption at the two extremes of the table of sensitivity, with n as it is."""
    rows = []
    for variation in variations_of(problem):
        for factor in (FACTORS[0], FACTORS[-1]):
            try:
                found = _chances(
                    replace(problem, model=varied_model(problem, variation, factor)), (), n, seed
                )
            except (ValueError, ArithmeticError, RunError):
                found = None
            rows.append(Varied(variation.name, factor, found))
    return rows


def design_priors(problem: Problem) -> list[Scenario]:
    """None unless θ can be set, and the design's lies away from a boundary of H1."""
    model, design, ends = problem.model, theta_range(problem), boundaries(problem)
    if design is None or not ends or model.theta_key is None:
        return []
    boundary = min(ends, key=lambda end: abs(end - design[1]))
    scale, distance = model.theta_scale, design[1] - boundary

    def theta(multiple: float) -> float:
        if scale.is_ratio and design[1] > 0:
            return boundary + _short(boundary * (design[1] / boundary) ** multiple - boundary)
        return min(max(boundary + _short(multiple * distance), scale.low), scale.high)

    return [
        Scenario(label, {model.theta_key: {"uniform": sorted(float(f"{theta(m):.12g}") for m in multiples)}})
        for label, multiples in _DESIGN_PRIORS.items()
        if abs(distance) > 1e-9 * abs(boundary)
    ]


def _short(value: float) -> float:
    return float(f"{value:.2g}")


def simpler_designs(
    stated: Problem, problem: Problem, stated_nulls: Sequence[Model], result: Recommendation
) -> Iterator[Simpler]:
    """Each drops one thing more. `problem` is `stated` with its thresholds. A dear model gets no trial."""
    assert result.n is not None
    nulls = [null.with_schedule(None) for null in every_null(stated, stated_nulls)]
    steps, without = [], []
    if stated.criterion.stopping:
        stated, problem = stated.one_look(), problem.one_look()
        without.append("the interim looks")
        steps.append((tuple(without), stated, problem, nulls, result.one_look))
    if len(stated.criterion.parts) > 1:
        stated, problem = (each.judged_by(each.criterion.leading()) for each in (stated, problem))
        without.append("the further rules")
        steps.append((tuple(without), stated, problem, nulls, None))
    if stated.model.borrows:
        stated, problem = (replace(each, model=each.model.with_weak_prior()) for each in (stated, problem))
        without.append("the informative prior")
        steps.append((tuple(without), stated, problem, [null.with_weak_prior() for null in nulls], None))
    for dropped, to_solve, to_measure, its_nulls, answer in steps:
        if to_measure.budget.extras and result.n >= to_measure.model.min_n:
            answer = answer or one_look(to_solve, its_nulls, Auto(), result.seed)[0]
            yield Simpler(dropped, answer, _chances(to_measure, its_nulls, result.n, result.seed))
        elif answer:
            yield Simpler(dropped, answer, None)
