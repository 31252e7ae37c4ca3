"""The `[criterion]` table with its further rules, and `[looks]`."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy import special

from ray_ssd.criteria import CRITERIA
from ray_ssd.criteria.all_of import AllOf, read_rule
from ray_ssd.criteria.arms import FOLDS, Arms
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.criteria.looks.sequential import Sequential
from ray_ssd.criteria.looks.table import Stopping, refuse_crossed
from ray_ssd.families.base.model import Model
from ray_ssd.families.custom.family import Custom
from ray_ssd.files.hypotheses import range_in_words
from ray_ssd.files.tables import located, pick
from ray_ssd.limits import MAX_RULES
from ray_ssd.schema import KeyProblem, choose, fold_keys, listed
from ray_ssd.trials.problem import Problem


def read_problem(criterion: object, looks: object, model: Model, source: str) -> Problem:
    with located(source, "criterion"):
        keys = fold_keys(criterion)
        require = keys.pop("require", None)
    if isinstance(model, Custom):
        # Its endpoints may have no names before a trial has run, and reading a file runs nothing.
        with located(source):
            model, several = model.with_endpoints(require is not None), require is not None
    elif not (several := bool(model.arm_names)) and require is not None:
        with located(source, "criterion"):
            raise KeyProblem(
                "require",
                "says which of several arms must succeed, and this design has one. Remove it, or list the "
                "arms as effect or treated in [design] (linear, binomial and poisson).",
            )
    problem = _of_each_arm(keys, looks, model, source, several)
    if not several:
        return problem
    with located(source, "criterion", "require"):
        require = choose("any" if require is None else require, FOLDS)
    return problem.judged_by(Arms.of(problem.criterion, require, model.theta_scale, model.arm_noun))


def _of_each_arm(criterion: object, looks: object, model: Model, source: str, several: bool) -> Problem:
    rules = _read_rules(criterion, source)
    with located(source, "criterion"):
        if model.approximation and any(rule.alpha for rule in rules):
            raise KeyProblem(
                "type_i_error",
                "cannot be calibrated with approximate in [model]. Remove that; or give a threshold, and a "
                "[null] to measure its type I error.",
            )
        for rule in rules[1:]:
            _refuse_out_of_range("also", rule.hypothesis, model)
    if looks is None:
        return Problem(model, AllOf.of(rules) if len(rules) > 1 else rules[0])
    with located(source, "looks"):
        if isinstance(looks, list):
            raise ValueError("is one table for all the looks. Write [looks], with single brackets.")
        stopping = Stopping.model_validate(looks)
        model = model.with_schedule(stopping.schedule)
    with located(source):
        _refuse_pairs(stopping, rules, model, several)
        _refuse_contradictions(stopping, rules, model)
    return Problem(model, Sequential.of(rules, looks=stopping))


def _read_rules(table: object, source: str) -> list[Criterion]:
    with located(source, "criterion"):
        keys = fold_keys(table)
        also = keys.pop("also", None)
        kind = pick(keys, "type", CRITERIA)
        kind.refuse_unknown(keys, also=["also", "require"])
        rules = [kind.model_validate(keys)]
    with located(source, "criterion", "also"):
        entries = [] if also is None else [also] if isinstance(also, Mapping) else listed(also)
        if len(entries) > MAX_RULES:
            raise ValueError(f"has {len(entries)} entries; the limit is {MAX_RULES}.")
    for index, entry in enumerate(entries):
        with located(source, "criterion", "also", *([index] if len(entries) > 1 else [])):
            rules.append(read_rule(entry, rules[0]))
    with located(source, "criterion", "also"):
        _refuse_exclusive(rules)
    return rules


def _common(regions: list[Hypothesis]) -> list[tuple[float, float]]:
    spans = [(-np.inf, np.inf)]
    for region in regions:
        spans = [(max(a, c), min(b, d)) for a, b in spans for c, d in region.spans if max(a, c) < min(b, d)]
    return spans


def _refuse_exclusive(rules: list[Criterion]) -> None:
    """Regions that share no θ cannot have probabilities that sum to more than 1."""
    stated = [(rule.hypothesis, rule.gamma or 0.5) for rule in rules if rule.hypothesis]
    for (first, first_gamma), (second, second_gamma) in combinations(stated, 2):
        if not _common([first, second]) and first_gamma + second_gamma >= 1:
            raise ValueError(
                f"asks for rules that can never hold together: no θ has both ({first}) and ({second}). "
                "Check lower and upper."
            )


def _refuse_out_of_range(key: str, region: Hypothesis | None, model: Model) -> None:
    scale = model.theta_scale
    if region and not any(scale.low < end < scale.high for end in region.boundaries):
        raise KeyProblem(key, f"asks about {region}, which needs no data: {range_in_words(model)}")


def _refuse_pairs(stopping: Stopping, rules: list[Criterion], model: Model, several: bool) -> None:
    lead = rules[0]
    if lead.hypothesis is None:
        raise KeyProblem(
            "[looks]",
            'needs a criterion of type = "power". For precision too, put length in [[criterion.also]].',
        )
    if lead.interval == "hdi":
        raise KeyProblem("[looks]", 'cannot be used with interval = "hdi". Remove one of them.')
    if stopping.spends and not lead.alpha:
        raise KeyProblem(
            "looks.efficacy",
            f'is "{stopping.shape}", which spends a type I error. Give criterion.type_i_error in place of '
            f'threshold, or use "{str(stopping.shape).removeprefix("spend-")}".',
        )
    if stopping.spends and stopping.predictive_efficacy is not None:
        raise KeyProblem(
            "looks.predictive_efficacy",
            f'would spend error that "{stopping.shape}" allots. Remove one of them.',
        )
    key = "predictive_efficacy" if stopping.predictive_futility is None else "predictive_futility"
    if stopping.predicts and several:
        raise KeyProblem(
            f"looks.{key}",
            "is not available with several arms or endpoints. Use efficacy or futility instead.",
        )
    if stopping.predicts and not model.can_predict(
        any(r.hypothesis.is_interval for r in rules if r.hypothesis)
    ):
        raise KeyProblem(
            f"looks.{key}", "cannot be computed under this mixture prior. Use efficacy or futility instead."
        )
    if stopping.predicts and any(rule.hypothesis is None for rule in rules):
        raise KeyProblem(
            f"looks.{key}", "cannot predict a rule on an interval's length. Use efficacy or futility instead."
        )
    if stopping.spends and stopping.binding and stopping.predictive_futility is not None:
        raise KeyProblem(
            "looks.binding",
            f'cannot be true with both predictive_futility and "{stopping.shape}". Make it false.',
        )


def _refuse_contradictions(stopping: Stopping, rules: list[Criterion], model: Model) -> None:
    regions, gamma = [rule.hypothesis for rule in rules if rule.hypothesis], rules[0].gamma
    point = regions[0].lower == regions[0].upper
    if (
        point
        and not stopping.futility_rule
        and stopping.futility is not None
        and np.max(stopping.futility) <= 0.5
    ):
        raise KeyProblem(
            "looks.futility",
            "is held against the likelier side of a two-sided H1, whose probability is never below 0.5. "
            "Raise it, or use predictive_futility.",
        )
    if rule := stopping.futility_rule:
        _refuse_out_of_range("looks.futility", rule.hypothesis, model)
        if _common(regions) and _common([*regions, rule.hypothesis]) == _common(regions):
            raise KeyProblem(
                "looks.futility",
                f"would stop the trial for {rule.hypothesis}, which is what it hopes to show. The rule says "
                "when to give up: check lower and upper.",
            )
    elif stopping.shape and gamma and len(rules) == 1:
        # At fixed sizes a shape depends on n, and is lowest where n is smallest.
        n = stopping.sizes[-1] + 1 if stopping.sizes else model.max_n
        z = stopping.efficacy_z(gamma, model.stages_at(n))
        refuse_crossed("looks.futility", stopping.futility, special.ndtr(z[:-1]))
