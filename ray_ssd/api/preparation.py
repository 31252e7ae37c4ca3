"""What comes between reading a design and simulating it."""

import logging
from dataclasses import replace

from ray_ssd.files.design import Design
from ray_ssd.planning.allowance import allowance_for, allowing, trial_seconds
from ray_ssd.study import interrupts


def prepared(design: Design, n: int | None = None) -> Design:
    """With its model tried once, and given the trials that it can afford at n, or near the answer."""
    return weighed(design, n)[0]


def weighed(design: Design, n: int | None = None) -> tuple[Design, float]:
    """The same, and the seconds that its family states for a trial of that size."""
    problem = design.problem
    with interrupts.caught(), interrupts.never_swallowed():
        problem.model.try_once()
    if n is not None and problem.model.approximation:
        logging.getLogger(__name__).warning(
            "approximate serves only the search for n. At a given n, every trial is analysed in full."
        )
    seconds = trial_seconds(problem, design.nulls, n)
    if not problem.model.cost.per_n:
        return design, seconds
    allowance = allowance_for(seconds)
    problem = replace(problem, model=allowing(problem.model, allowance))
    nulls = tuple(allowing(null, allowance) for null in design.nulls)
    return replace(design, problem=problem, nulls=nulls), seconds
