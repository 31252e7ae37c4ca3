"""The type I error, as sentences of a protocol."""

import math
from collections.abc import Iterator

from ray_ssd.files.design import Design
from ray_ssd.phrases import chance, listing
from ray_ssd.planning.nulls import every_null
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.report.naming import terms_of

_FUTILITY = ", if futility is {way}", ", and {error} if it is {way}"


def null_conditions(design: Design) -> list[str]:
    """For each null, what it changes, as "when the hazard ratio is 1". Arms that differ are all named."""
    terms = terms_of(design)
    assumed = design.problem.model.assumptions(terms).values()
    of_an_arm = tuple(f" in {name}" for name in design.problem.model.arm_names)

    def condition(clauses: list[str]) -> str:
        changed = [
            clause for clause in clauses if clause not in assumed or clause.endswith(of_an_arm)
        ] or clauses
        return f"when {listing(changed)}" if changed else "under the null"

    nulls = every_null(design.problem, design.nulls)
    return [condition(list(null.assumptions(terms).values())) for null in nulls]


def boundary_condition(design: Design, result: Recommendation) -> str:
    assert result.boundary is not None
    theta = terms_of(design).amount(result.boundary, design.problem.model.theta_unit)
    return f"when θ is {theta}{f' in every {result.arm_noun}' * bool(result.arms)}"


def shown_condition(design: Design, result: Recommendation) -> str:
    """That of `under_null`."""
    assert result.under_null
    if not result.nulls:
        return boundary_condition(design, result)
    labels = [null["label"] for null in result.nulls]
    return null_conditions(design)[labels.index(result.under_null["label"])]


def error_sentences(design: Design, result: Recommendation) -> Iterator[str]:
    """One for each null, and one for the boundary of H1 unless a null has already given its figure."""
    nulls = result.nulls or ()
    if result.arms and (nulls or result.boundary is not None):
        yield f"A family-wise error is to declare any {result.arm_noun} for which the hypothesis is false."
    for null, condition in zip(nulls, null_conditions(design), strict=False):
        error = chance((null["probability"], null["se"]))
        yield f"The {result.error_name} is {error} {condition}{result.by_futility(null, *_FUTILITY)}."
    if result.boundary is None:
        return
    if not any(math.isclose(null["probability"], result.boundary_error or 0) for null in nulls):
        error = chance((result.boundary_error or 0, result.boundary_error_se or 0))
        hypothesis = design.problem.criterion.hypothesis
        where = f"{boundary_condition(design, result)}, on the boundary of the hypothesis that {hypothesis}"
        futility = result.by_futility(None if nulls else result.under_null, *_FUTILITY)
        yield f"{'It' if nulls else f'The {result.error_name}'} is {error} {where}{futility}."


def averaging(design: Design, result: Recommendation) -> Iterator[str]:
    """An average is no bound, and a reader would take it for one."""
    model = design.problem.model
    on_boundary = None if result.boundary is None else model.with_theta(result.boundary)
    if any(null and null.has_design_prior for null in (*design.nulls, on_boundary)):
        yield "Where values are drawn, the type I error is an average over them, and not its largest value."


def futility_note(result: Recommendation) -> str:
    """For a table that has a type I error beside other chances."""
    return "The type I error ignores the futility rules, and the other columns obey them." * (
        result.binding is False
    )
