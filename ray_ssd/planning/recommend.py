"""One answer that can be signed: diagnosed, searched for, checked, and given its cautions."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.planning import cautions
from ray_ssd.planning.diagnosis import find_obstacle, refuse_unresolvable
from ray_ssd.planning.nulls import Errors, every_null, measure_errors
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.search import Checked, Search
from ray_ssd.trials.expectations import expected_events
from ray_ssd.trials.problem import Problem


def recommend(
    problem: Problem, stated_nulls: Sequence[Model], setting: Method, seed: int
) -> tuple[Recommendation, Problem]:
    """The result, and the problem with the threshold that the result holds at."""
    refuse_unresolvable(problem)
    nulls = every_null(problem, stated_nulls)
    search = Search(problem, nulls, setting, seed)
    if obstacle := find_obstacle(problem, nulls):
        early = search.early_stretch()
        message = cautions.join(obstacle.message, cautions.of_early_stretch(early))
        status = obstacle.status.value
        return Recommendation(
            status, setting.name, seed, ceiling=obstacle.ceiling, message=message, met_early=early
        ), problem

    found = search.locate()
    if found.run.status is not Status.OK:
        failed = Recommendation(
            found.run.status.value,
            setting.name,
            seed,
            threshold=problem.criterion.gamma,
            draws=found.run.draws,
            failed_trials=found.run.failures,
            message=cautions.of_failure(found, problem, seed, search.looked_to),
            met_early=found.met_early,
            check_draws=search.other_draws,
        )
        return failed, problem

    checked = search.verify(found)
    refuse_unresolvable(checked.problem, problem.criterion.alpha)
    errors = measure_errors(checked.problem, nulls, checked.found.run.n, search.effort.errors, seed)
    result = replace(
        _with_errors(_answer(checked, setting.name, seed), errors),
        check_draws=search.other_draws + errors.ledger.draws,
        message=cautions.of_answer(checked, errors, problem, search.checking),
    )
    return result, checked.problem


def _answer(checked: Checked, method: str, seed: int) -> Recommendation:
    run, model = checked.found.run, checked.problem.model
    groups, dropout = model.groups(run.n), model.model.dropout
    enrol = tuple(math.ceil(round(size / (1 - dropout), 9)) for size in groups) if dropout else None
    probability = checked.check.at_n.probability
    return Recommendation(
        Status.OK.value,
        method,
        seed,
        n=run.n,
        root=run.root,
        interval=run.interval,
        n_total=sum(groups),
        groups=groups,
        enrol=enrol,
        enrol_total=sum(enrol) if enrol else None,
        n_stable=run.n_stable,
        threshold=checked.problem.criterion.gamma,
        draws=run.draws,
        failed_trials=run.failures,
        probability=probability.value,
        probability_se=probability.error,
        settled=checked.settled,
        met_early=checked.found.met_early,
        events=expected_events(model, run.n),
    )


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
