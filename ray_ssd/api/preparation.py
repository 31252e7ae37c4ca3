"""What comes between reading a design and simulating it."""

import logging
from dataclasses import replace

from ray_ssd.files.design import Design
from ray_ssd.planning.allowance import allowance_for, allowing
from ray_ssd.study import interrupts


def prepared(design: Design, n: int | None = None) -> Design:
    """With its model tried once, and given the trials that it can afford at n, or near the answer."""
    problem = design.problem
    with interrupts.caught(), interrupts.never_swallowed():
        problem.model.try_once()
    if n is not None and problem.model.approximation:
        logging.getLogger(__name__).warning(
            "approximate serves only the search for n. At a given n, every trial is analysed in full."
        )
    if (allowance := allowance_for(problem, design.nulls, n)) is None:
        return design
    problem = replace(problem, model=allowing(problem.model, allowance))
    nulls = tuple(allowing(null, allowance) for null in design.nulls)
    return replace(design, problem=problem, nulls=nulls)
