"""A size that was given, in the form of an answer. It has no root, and is never `settled`."""

from dataclasses import replace

import numpy as np

from ray_ssd.planning import cautions
from ray_ssd.planning.evaluation import Evaluation
from ray_ssd.planning.evaluation.records import Record
from ray_ssd.planning.evaluation.rows import values_of
from ray_ssd.planning.looks import LookPlan
from ray_ssd.planning.nulls import Errors, NullError, Stops, label_of, measure_errors
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.trial import Measured, described
from ray_ssd.trials.budget import checking_of
from ray_ssd.trials.endings import Endings
from ray_ssd.trials.measurement import Ledger, Probability
from ray_ssd.trials.problem import Problem


def as_answer(evaluation: Evaluation, stated: Problem) -> Recommendation | None:
    """From the rows of the design and its nulls. None if one of them could not be measured."""
    problem, n, seed = evaluation.problem, evaluation.n, evaluation.seed
    own = [row for row in evaluation.rows if row["kind"] in ("design", "null") and row["prior"] == "design"]
    if any(row["status"] != "ok" for row in own):
        return None
    design, errors = own[0], _errors(evaluation, own[1:])
    probability = Probability(design["probability"], design["se"])
    endings = _endings(evaluation, design) if design["looks"] else None
    failures = (row["message"] for row in own if row["failed_trials"])
    message = cautions.join(cautions.of_trial(problem, n, errors, stated), *failures)
    trial = described(Measured(problem, n, probability, endings, errors), "given", seed)
    result = replace(trial, message=message)
    if design["arms"]:
        together = {
            key: design[key] for key in design if key.startswith(("probability_any", "probability_all"))
        }
        arms = tuple(
            {key: arm[key] for key in ("name", "noun", "theta", "probability", "se")}
            for arm in design["arms"]
        )
        result = replace(result, **together, arms=arms, require=problem.criterion.requirement)
    return result


def _errors(evaluation: Evaluation, nulls: list[Record]) -> Errors:
    """A dear model is not run on H1's boundary unasked."""
    problem, design = evaluation.problem, evaluation.rows[0]["design"]
    count = checking_of(problem.model, problem.criterion).errors

    def error_of(row: Record) -> NullError:
        if row["looks"] and row["arms"]:  # The row's endings are those of success, which is not the error.
            null = problem.model.replacing(row["design"])
            return measure_errors(problem, [null], evaluation.n, count, evaluation.seed).nulls[0]
        ignored = obeyed = Probability(row["probability"], row["se"])
        if row["futility_ignored"] is not None:
            ignored = Probability(row["futility_ignored"], row["futility_ignored_se"])
        stops = Stops(_endings(evaluation, row), obeyed, ignored) if row["looks"] else None
        error = Probability(row["type_i_error"], row["type_i_error_se"])
        return NullError(row["design"], label_of(row["design"], design), error, stops)

    errors = list(map(error_of, nulls))
    on_boundary = None
    if problem.budget.extras:
        on_boundary = measure_errors(problem, (), evaluation.n, count, evaluation.seed).on_boundary
    if on_boundary and (moved := problem.model.with_theta(on_boundary.theta)):
        # One case should not have two figures.
        for same in (error for error in errors if error.design == values_of(moved)):
            on_boundary = on_boundary._replace(probability=same.probability, stops=same.stops)
    return Errors(errors, on_boundary, Ledger())


def _endings(evaluation: Evaluation, row: Record) -> Endings:
    """A row lists only the looks that are held."""
    plan = LookPlan(evaluation.problem, evaluation.n)
    chances = np.zeros((2, len(plan.sizes)))
    chances[:, plan.held] = np.transpose([(look["efficacy"], look["futility"]) for look in row["looks"]])
    return Endings(*chances)
