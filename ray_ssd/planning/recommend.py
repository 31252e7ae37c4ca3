"""One answer that can be signed: diagnosed, searched for, checked, and given its cautions."""

from collections.abc import Sequence
from dataclasses import replace

from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.planning import cautions
from ray_ssd.planning.arms import with_arms
from ray_ssd.planning.diagnosis import Obstacle, find_obstacle
from ray_ssd.planning.looks import one_look
from ray_ssd.planning.nulls import every_null, measure_errors
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.search import Search
from ray_ssd.planning.thresholds import refuse_overspending, refuse_unresolvable
from ray_ssd.planning.trial import Measured, described
from ray_ssd.planning.verification import verify
from ray_ssd.trials import watch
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
    checked = verify(search, found)
    run = checked.found.run
    watch.estimate(run.root, run.interval)
    watch.enter("Checking", follows=False)
    refuse_unresolvable(checked.problem, problem.criterion.alpha, run.n)
    errors = measure_errors(checked.problem, nulls, run.n, search.effort.errors, seed)
    measured = Measured(checked.problem, run.n, checked.check.at_n.probability, checked.endings, errors)
    result = replace(
        described(measured, setting.name, seed),
        root=run.root,
        interval=run.interval,
        n_stable=run.n_stable,
        draws=run.draws,
        approximate_draws=run.approximate_draws,
        approximate_gain=run.gain,
        failed_trials=run.failures,
        settled=checked.settled,
        met_early=checked.found.met_early,
        check_draws=search.other_draws + errors.ledger.draws,
        message=cautions.join(
            cautions.of_answer(checked, errors, problem, search.checking),
            cautions.of_loss(search.lost_at),
            cautions.of_approximation(run, problem, setting),
        ),
    )
    result = with_arms(result, checked.problem, search.effort.errors)
    if checked.endings:
        simpler, draws = one_look(problem, nulls, setting, seed)
        result = replace(result, one_look=simpler, check_draws=result.check_draws + draws)
    return result, checked.problem


def _obstructed(obstacle: Obstacle, early: tuple[int, int] | None, method: str, seed: int) -> Recommendation:
    message = cautions.join(obstacle.message, cautions.of_early_stretch(early))
    return Recommendation(
        obstacle.status.value, method, seed, ceiling=obstacle.ceiling, message=message, met_early=early
    )
