"""What an answer says of each arm, of any arm and of all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.trials.expectations import fixed_arm_thetas
from ray_ssd.trials.measurement import Ledger, Probability, shares_of_rows
from ray_ssd.trials.problem import Problem


def with_arms(result: Recommendation, problem: Problem, count: int) -> Recommendation:
    """On `count` new trials. With one arm, the result stays as it is."""
    if not problem.model.arm_names:
        return result
    assert result.n is not None
    assert result.probability is not None
    ledger, claims = Ledger(), problem.judged_by(problem.criterion.claims())
    found = shares_of_rows(claims, result.n, count, result.seed, "arms", ledger)
    success = Probability(result.probability, result.probability_se or 0.0)
    return replace(
        result,
        **arm_fields(problem, found, success),
        require=problem.criterion.requirement,
        check_draws=result.check_draws + ledger.draws,
    )


def arm_fields(problem: Problem, claims: Sequence[Probability], success: Probability) -> dict[str, Any]:
    """From the rows of `Criterion.claims`. The one that is the trial's success keeps that figure."""
    *each, of_any, of_all = claims
    fields: dict[str, Any] = {
        "arms": tuple(
            {
                "name": name,
                "noun": problem.model.arm_noun,
                "theta": theta if theta is not None and np.isfinite(theta) else None,
                "probability": found.value,
                "se": found.error,
            }
            for name, theta, found in zip(
                problem.model.arm_names, fixed_arm_thetas(problem.model), each, strict=True
            )
        )
    }
    for name, found in (
        {"any": of_any, "all": of_all} | {str(problem.criterion.requirement): success}
    ).items():
        fields |= {f"probability_{name}": found.value, f"probability_{name}_se": found.error}
    return fields
