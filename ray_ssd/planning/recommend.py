"""One answer that can be signed: diagnosed, searched for, checked, and given its cautions."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.planning import cautions
from ray_ssd.planning.arms import with_arms
from ray_ssd.planning.diagnosis import Obstacle, find_obstacle
from ray_ssd.planning.looks import LookPlan, one_look
from ray_ssd.planning.nulls import Errors, every_null, measure_errors
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.search import Checked, Search
from ray_ssd.planning.thresholds import refuse_overspending, refuse_unresolvable
from ray_ssd.planning.words import counted_by
from ray_ssd.trials import watch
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
        return _obstructed(obstacle, search.early_stretch(), setting.name, seed), problem

    found = search.locate()
    if not found.exact:
        refuse_overspending(problem, nulls, seed, found.run.n if found.run.status is Status.OK else None)
    # A threshold that is calibrated to a partial null, taken for a global one, can never be met.
    assumed = cautions.of_unknown_thetas(problem) if problem.criterion.alpha else None
    if found.run.status is Status.BEYOND_LIMIT and (obstacle := search.ceiling()):
        failed = _obstructed(obstacle, found.met_early, setting.name, seed)
        return replace(failed, message=cautions.join(failed.message, assumed)), problem
    if found.run.status is not Status.OK:
        failed = Recommendation(
            found.run.status.value,
            setting.name,
            seed,
            threshold=problem.criterion.gamma,
            draws=found.run.draws,
            failed_trials=found.run.failures,
            message=cautions.join(cautions.of_failure(found, problem, seed, search.looked_to), assumed),
            met_early=found.met_early,
            check_draws=search.other_draws,
        )
        return failed, problem

    watch.estimate(found.run.root, found.run.interval)
    watch.enter("Checking")
    checked = search.verify(found)
    watch.estimate(checked.found.run.root, checked.found.run.interval)
    watch.enter("Checking", follows=False)
    refuse_unresolvable(checked.problem, problem.criterion.alpha, checked.found.run.n)
    errors = measure_errors(checked.problem, nulls, checked.found.run.n, search.effort.errors, seed)
    result = replace(
        with_errors(answer_of(checked, setting.name, seed), errors),
        check_draws=search.other_draws + errors.ledger.draws,
        message=cautions.join(
            cautions.of_answer(checked, errors, problem, search.checking),
            cautions.of_loss(search.lost_at),
            cautions.of_approximation(checked.found.run, problem, setting),
        ),
    )
    result = with_arms(result, checked.problem, search.effort.errors)
    if checked.endings:
        simpler, draws = one_look(problem, nulls, setting, seed)
        result = replace(
            with_looks(result, checked, errors), one_look=simpler, check_draws=result.check_draws + draws
        )
    return result, checked.problem


def _obstructed(obstacle: Obstacle, early: tuple[int, int] | None, method: str, seed: int) -> Recommendation:
    message = cautions.join(obstacle.message, cautions.of_early_stretch(early))
    return Recommendation(
        obstacle.status.value, method, seed, ceiling=obstacle.ceiling, message=message, met_early=early
    )


def answer_of(checked: Checked, method: str, seed: int) -> Recommendation:
    run, model = checked.found.run, checked.problem.model
    groups, dropout = model.groups(run.n), model.model.dropout
    enrol = tuple(math.ceil(round(size / (1 - dropout), 9)) for size in groups) if dropout else None
    probability, patients = checked.check.at_n.probability, model.patients(run.n)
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
        approximate_draws=run.approximate_draws,
        approximate_gain=run.gain,
        failed_trials=run.failures,
        probability=probability.value,
        probability_se=probability.error,
        settled=checked.settled,
        met_early=checked.found.met_early,
        events=expected_events(model, run.n),
        prior_size=model.prior_size,
        counted=counted_by(model),
        patients=patients,
        patients_total=sum(patients) if patients else None,
    )


def with_errors(result: Recommendation, errors: Errors) -> Recommendation:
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


def with_looks(result: Recommendation, checked: Checked, errors: Errors) -> Recommendation:
    problem, stopping = checked.problem, checked.problem.criterion.stopping
    assert checked.endings
    assert stopping
    plan = LookPlan(problem, checked.found.run.n)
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
    looks = plan.looks(checked.endings)
    observed = problem.model.observation if any(look["succeeds"] for look in looks) else (None, None)
    return replace(
        result,
        looks=looks,
        nulls=nulls or None,
        under_null=shown,
        binding=stopping.binding if stopping.stops_for_futility else None,
        observed=observed[0],
        observed_given=observed[1],
        **plan.expected(checked.endings),
    )
