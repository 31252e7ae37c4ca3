"""Thresholds that cannot do their job: too fine for the posteriors, or too lax for the type I error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ray_ssd.criteria.looks.table import Stopping, refuse_crossed
from ray_ssd.errors import InputError
from ray_ssd.families.base.model import Model
from ray_ssd.phrases import chance, rounded_threshold
from ray_ssd.schema import KeyProblem
from ray_ssd.trials.budget import checking_of
from ray_ssd.trials.measurement import BEYOND_DOUBT, Gauge, Ledger, Probability
from ray_ssd.trials.problem import Problem

# Nearer to 1 than this, a float cannot hold a threshold.
_FINEST_TAIL = 1e-14
# At these sizes a prior has little hold.
_LARGE, _LARGE_AND_DEAR = 100_000, 400
RAISE_THEM = 'Raise the interim thresholds, or use a shape such as "obrien-fleming".'


def resolves(problem: Problem) -> bool:
    gamma = problem.criterion.gamma
    return gamma is None or (min(gamma, 1 - gamma) >= problem.model.resolution and 1 - gamma >= _FINEST_TAIL)


def refuse_unresolvable(problem: Problem, alpha: float | None = None, n: int | None = None) -> None:
    """Raise InputError if the threshold, calibrated for `alpha` or given, is finer than the posteriors."""
    gamma, resolution = problem.criterion.gamma, problem.model.resolution
    if alpha and n and problem.criterion.stopping:
        _refuse_calibrated_looks(problem, n)
    if problem.model.draws_posteriors:
        _refuse_other_thresholds(problem, n)
    # A given threshold that is only beyond an integral's stated error gets a caution instead.
    if gamma is None or resolves(problem) or not (alpha or problem.model.draws_posteriors):
        return
    needs = f"criterion.type_i_error of {alpha:g} needs a threshold" if alpha else "criterion.threshold is"
    finest = max(resolution, _FINEST_TAIL)
    raise InputError(
        f"{needs} within {finest:.1g} of {round(gamma)} (about {rounded_threshold(gamma, 2)!r}), which "
        f"the model's posteriors cannot resolve. {problem.model.finer_resolution}"
    )


def _refuse_other_thresholds(problem: Problem, n: int | None) -> None:
    """Those of further rules and of interim looks."""
    criterion, stopping = problem.criterion, problem.criterion.stopping
    tails = {"criterion.also.threshold": [1 - rule.gamma for rule in criterion.parts[1:] if rule.gamma]}
    if stopping and criterion.gamma and (n or stopping.at or not stopping.shape):
        stages = problem.model.stages_at(n or problem.model.max_n)
        z = stopping.efficacy_z(criterion.gamma, stages)[:-1]
        tails["looks.efficacy"] = special.ndtr(-z[np.isfinite(z) & stages.held[:-1]]).tolist()
    for key, found in tails.items():
        if (tail := min(found, default=1.0)) < problem.model.resolution:
            raise InputError(
                f"{key} needs a threshold within {tail:.1g} of 1, which the model's posteriors cannot "
                f"resolve. {problem.model.finer_resolution}"
            )


def refuse_overspending(problem: Problem, nulls: Sequence[Model], seed: int, n: int | None) -> None:
    """Raise InputError if the interim looks leave none of α, at a large size and at the `n` found."""
    criterion, stopping = problem.criterion, problem.criterion.stopping
    if not (criterion.alpha and stopping and criterion.may_overspend):
        return
    alpha, early = criterion.alpha, criterion.for_errors().with_threshold(1 - _FINEST_TAIL)

    def overspent(size: int) -> Probability | None:
        gauges = (
            Gauge(replace(problem, model=null, criterion=early), seed, "overspending", Ledger())
            for null in nulls
        )
        count = checking_of(problem.model, criterion).check[0]
        spent = max(gauge.measure(size, count) for gauge in gauges)
        return spent if spent.value + BEYOND_DOUBT * spent.error * problem.budget.nets > alpha else None

    large = max(_LARGE if problem.budget.nets else _LARGE_AND_DEAR, 2 * max(stopping.sizes or [0]))
    if (n is None or overspent(n)) and (spent := overspent(min(large, problem.model.max_n))):
        raise InputError(
            f"{_early_keys(stopping)} alone gives a type I error of {chance(spent, 2)}, which leaves nothing "
            f"of criterion.type_i_error ({alpha:g}) for the last look. {RAISE_THEM}"
        )


def _early_keys(stopping: Stopping) -> str:
    return "looks.efficacy" if stopping.predictive_efficacy is None else "looks.predictive_efficacy"


def _refuse_calibrated_looks(problem: Problem, n: int) -> None:
    stopping, gamma = problem.criterion.stopping, problem.criterion.gamma
    assert stopping
    assert gamma
    if stopping.may_overspend and 1 - gamma < _FINEST_TAIL:
        raise InputError(
            f"At n = {n:,}, {_early_keys(stopping)} alone passes criterion.type_i_error. {RAISE_THEM}"
        )
    if stopping.shape and not stopping.futility_rule and len(problem.criterion.parts) == 1:
        z = stopping.efficacy_z(gamma, problem.model.stages_at(n))
        try:
            refuse_crossed("futility", stopping.futility, special.ndtr(z[:-1]))
        except KeyProblem as crossed:
            raise InputError(
                f"With the thresholds calibrated at n = {n:,}, looks.futility {crossed}"
            ) from None
