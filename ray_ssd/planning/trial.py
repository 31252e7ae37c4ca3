"""What an answer says of the trial of one size, whether that size was sought or given."""

import math
from dataclasses import replace
from typing import NamedTuple

from ray_ssd.methods.base.outcomes import Status
from ray_ssd.planning.looks import LookPlan
from ray_ssd.planning.nulls import Errors
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.words import counted_by
from ray_ssd.trials.endings import Endings
from ray_ssd.trials.expectations import expected_events
from ray_ssd.trials.measurement import Probability
from ray_ssd.trials.problem import Problem


class Measured(NamedTuple):
    problem: Problem
    """With the thresholds that hold at n."""
    n: int
    probability: Probability
    endings: Endings | None
    """With interim looks."""
    errors: Errors


def described(measured: Measured, method: str, seed: int) -> Recommendation:
    """It has none of the fields of a search."""
    problem, n, probability, endings, errors = measured
    model = problem.model
    groups, patients, dropout = model.groups(n), model.patients(n), model.model.dropout
    enrol = tuple(math.ceil(round(size / (1 - dropout), 9)) for size in groups) if dropout else None
    result = Recommendation(
        Status.OK.value,
        method,
        seed,
        n=n,
        n_total=sum(groups),
        groups=groups,
        enrol=enrol,
        enrol_total=sum(enrol) if enrol else None,
        threshold=problem.criterion.gamma,
        probability=probability.value,
        probability_se=probability.error,
        events=expected_events(model, n),
        prior_size=model.prior_size,
        counted=counted_by(model),
        patients=patients,
        patients_total=sum(patients) if patients else None,
    )
    result = _with_errors(result, errors)
    return _with_looks(result, LookPlan(problem, n), endings, errors) if endings else result


def _with_errors(result: Recommendation, errors: Errors) -> Recommendation:
    if worst := errors.worst:
        nulls = tuple(
            {
                "design": null.design,
                "label": null.label,
                "probability": null.probability.value,
                "se": null.probability.error,
            }
            for null in errors.nulls
        )
        result = replace(
            result, nulls=nulls, type_i_error=worst.probability.value, type_i_error_se=worst.probability.error
        )
    if boundary := errors.on_boundary:
        value, error = boundary.probability
        result = replace(result, boundary=boundary.theta, boundary_error=value, boundary_error_se=error)
    return result


def _with_looks(result: Recommendation, plan: LookPlan, endings: Endings, errors: Errors) -> Recommendation:
    problem, stopping = plan.problem, plan.problem.criterion.stopping
    assert stopping
    nulls = tuple(
        record | plan.under_null(null.stops)
        for record, null in zip(result.nulls or (), errors.nulls, strict=True)
        if null.stops
    )
    shown = max(nulls, key=lambda null: null["probability"], default=None)
    if shown is None and (boundary := errors.on_boundary) and boundary.stops:
        value, error = boundary.probability
        each = f" in every {problem.model.arm_noun}" * bool(problem.model.arm_names)
        label = f"θ = {boundary.theta:.10g}{each}"
        shown = {"label": label, "probability": value, "se": error, **plan.under_null(boundary.stops)}
    looks = plan.looks(endings)
    observed = problem.model.observation if any(look["succeeds"] for look in looks) else (None, None)
    return replace(
        result,
        looks=looks,
        nulls=nulls or None,
        under_null=shown,
        binding=stopping.binding if stopping.stops_for_futility else None,
        observed=observed[0],
        observed_given=observed[1],
        **plan.expected(endings),
    )
