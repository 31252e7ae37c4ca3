"""The `[null]` tables, and hypotheses that cannot be what was meant."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ray_ssd.errors import InputError
from ray_ssd.families.base.model import Model
from ray_ssd.files.tables import entries_of, located
from ray_ssd.limits import MAX_NULLS
from ray_ssd.schema import KeyProblem, fold_keys
from ray_ssd.trials.expectations import placement
from ray_ssd.trials.problem import Problem

# More of a null than this in H1 would show in its type I error.
_MOST_IN_HYPOTHESIS = 0.001


def read_nulls(given: object, problem: Problem, source: str) -> tuple[Model, ...]:
    """The model under each null, whose values replace those of `[design]`."""
    tables = entries_of(given)
    with located(source):
        if problem.criterion.alpha and not tables:
            raise KeyProblem(
                "[null]", f"is missing, and type_i_error needs it. Add it, with {_example(problem)} say."
            )
        if tables and problem.criterion.hypothesis is None:
            raise KeyProblem("[null]", "gives a type I error, which only a power criterion has. Remove it.")
        if len(tables) > MAX_NULLS:
            raise KeyProblem("[[null]]", f"has {len(tables)} entries; the limit is {MAX_NULLS}.")
    nulls = []
    for index, table in enumerate(tables):
        with located(source, "null", *([index] if len(tables) > 1 else [])):
            if not fold_keys(table):
                raise ValueError("is empty. Give the design values that differ when H1 is false.")
        assert isinstance(table, Mapping)
        with located(f"{source}: with {_name(index, len(tables))} in place"):
            nulls.append(problem.model.replacing(table))
    return tuple(nulls)


def refuse_true_nulls(nulls: Sequence[Model], problem: Problem, source: str) -> None:
    for index, null in enumerate(nulls):
        found = placement(replace(problem, model=null))
        if found and found.errorless > _MOST_IN_HYPOTHESIS:
            how_often = f" in {found.errorless:.1%} of its trials, where a success is no error" * (
                found.errorless < 1
            )
            whose = f"every {null.arm_noun}'s " * bool(null.arm_names)
            raise InputError(
                f"{source}: {_name(index, len(nulls))} puts {whose}θ in H1 ({problem.criterion.hypothesis})"
                f"{how_often}. Put θ itself on or beyond the boundary: write {_example(problem)} there."
            )


def refuse_certain_hypothesis(problem: Problem, source: str) -> None:
    hypothesis, scale = problem.criterion.hypothesis, problem.model.theta_scale
    if hypothesis is None or any(scale.low < end < scale.high for end in hypothesis.boundaries):
        return
    # With no boundary inside θ's range, one value of θ speaks for all.
    if np.isfinite(scale.low) and hypothesis.margins(scale.low + 0.5) > 0:
        raise InputError(
            f"{source}: criterion has H1 ({hypothesis}), which needs no trial: "
            f"{range_in_words(problem.model)} Change lower or upper."
        )


def range_in_words(model: Model) -> str:
    """For a θ that is bounded below."""
    scale = model.theta_scale
    span = f"between {scale.low:g} and {scale.high:g}" if np.isfinite(scale.high) else f"above {scale.low:g}"
    fix = "" if scale.no_effect is None else f" No effect is {scale.no_effect:g}."
    return f"θ is {model.estimand}, and so is always {span}.{fix}"


def refuse_misread_bounds(nulls: Sequence[Model], problem: Problem, source: str) -> None:
    stopping, scale = problem.criterion.stopping, problem.model.theta_scale
    regions = [rule.hypothesis for rule in problem.criterion.parts]
    if stopping and stopping.futility_rule:
        regions.append(stopping.futility_rule.hypothesis)
    bounds = [end for each in regions if each for end in each.boundaries if scale.low < end < scale.high]
    places = [f"{source}: with {_name(index, len(nulls))} in place" for index in range(len(nulls))]
    for place, model in zip([source, *places], [problem.model, *nulls], strict=True):
        with located(place):
            for bound in bounds:
                model.refuse_bound(bound)


def _name(index: int, count: int) -> str:
    return "[null]" if count == 1 else f"[[null]] (entry {index + 1})"


def _example(problem: Problem) -> str:
    hypothesis, scale = problem.criterion.hypothesis, problem.model.theta_scale
    ends = [end for end in hypothesis.boundaries if end > scale.low] if hypothesis else []
    return f"{problem.model.example_theta_key} = {ends[0] if ends else 0:.10g}"
