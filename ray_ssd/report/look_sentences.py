"""The interim looks, as sentences of a protocol."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Bools
from ray_ssd.criteria.looks.future_counts import MOST_SD, always_summed
from ray_ssd.criteria.looks.table import Levels
from ray_ssd.files.design import Design
from ray_ssd.phrases import chance, listing, series
from ray_ssd.planning import look_words
from ray_ssd.planning.looks import Record
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.words import noun
from ray_ssd.report.error_sentences import shown_condition
from ray_ssd.terms import Terms
from ray_ssd.trials.problem import Problem

_SHAPES = {
    "obrien-fleming": "follow O'Brien and Fleming's shape",
    "pocock": "follow Pocock's shape",
    "spend-obrien-fleming": "spend the type I error by Lan and DeMets's function of O'Brien-Fleming type",
    "spend-pocock": "spend the type I error by Lan and DeMets's function of Pocock type",
}
# With more interim looks than this, values that differ from look to look are left to the report's table.
_MOST_LISTED = 12


def rules(problem: Problem, result: Recommendation, terms: Terms) -> Iterator[str]:
    """`problem` is as stated. Only the looks that are held at this n are spoken of."""
    model, stopping = problem.model, problem.criterion.stopping
    assert stopping
    assert result.looks
    held = model.stages_at(result.looks[-1]["n"]).held[:-1, 0]
    interim = result.looks[:-1]
    if not interim:
        yield "At this size, none of the planned interim looks is held."
        return
    if held.all():
        sizes = "" if stopping.sizes or len(interim) > _MOST_LISTED else f", that is at {_places(interim)}"
        yield f"The data are also analysed {model.timing(terms)}{sizes}."
    else:
        which = "that" if len(interim) == 1 else "those"
        yield f"Of the planned interim looks, only {which} at {_places(interim)} can be held."
    if model.model.dropout:
        analysed = f"{result.counted} that" if result.counted else "patients who"
        yield f"The sizes at the looks, and the expected sizes, count only the {analysed} are analysed."
    subject = "At an interim look, the trial"
    for outcome, condition, levels in _stops(problem, interim, held):
        if any(levels):
            yield f"{subject} stops {outcome} if {condition.format(_in_turn(levels))}."
            subject = "It"
    if result.arms:
        success, futility = ("every", "any") if result.require == "all" else ("any", "every")
        noun = result.arm_noun
        yield (
            f"These conditions are read {noun} by {noun}: success must hold for {success} {noun}"
            + f", and futility for {futility} {noun}" * stopping.stops_for_futility
            + f". No {noun} is dropped, and one that meets the rule at a look is declared."
        )
    if stopping.shape:
        yield f"The thresholds for success {_SHAPES[stopping.shape]}."
    if stopping.predicts:
        yield prediction(problem, result)
    if stopping.stops_for_futility:
        yield (
            "Futility is binding: the type I error assumes that it is obeyed."
            if stopping.binding
            else "Futility is not binding: the power assumes it is obeyed, and the type I error does not."
        )


class _Stop(NamedTuple):
    outcome: str
    condition: str
    """With a place for the levels."""
    levels: list[str | None]
    """At each interim look that is held. None where the rule can never be met."""


def _stops(problem: Problem, interim: Sequence[Record], held: Bools) -> Iterator[_Stop]:
    stopping, hypothesis = problem.criterion.stopping, problem.criterion.hypothesis
    assert stopping
    assert hypothesis

    def written(levels: Levels, never: float) -> list[str | None]:
        each = np.broadcast_to(never if levels is None else levels, held.shape)[held]
        return [None if level == never else f"{level:.15g}" for level in each]

    of_h1 = f"the posterior probability that {hypothesis.event} is"
    predicted = "the predictive probability of success at the last look is"
    others = ", and the other rules hold there too" * (len(problem.criterion.parts) > 1)
    if stopping.shape:
        efficacy = [look["threshold"] and look_words.threshold_text(look) for look in interim]
    else:
        efficacy = written(stopping.efficacy, 1)
    yield _Stop("with success", f"{of_h1} at least {{}}{others}", efficacy)
    yield _Stop("with success", f"{predicted} at least {{}}", written(stopping.predictive_efficacy, 1))
    if rule := stopping.futility_rule:
        against = f"the posterior probability that {rule.hypothesis.event} is"
        yield _Stop("for futility", f"{against} at least {{}}", written(rule.threshold, 1))
    else:
        yield _Stop("for futility", f"{of_h1} below {{}}", written(stopping.futility, 0))
    yield _Stop("for futility", f"{predicted} below {{}}", written(stopping.predictive_futility, 0))


def _places(interim: Sequence[Record]) -> str:
    if "events" in interim[0]:
        return f"about {listing(format(look['events'], ',.0f') for look in interim)} events"
    sizes = [look["n"] for look in interim]
    return f"n = {series([f'{size:,}' for size in sizes], sizes)}"


def _in_turn(levels: list[str | None]) -> str:
    numbers = [number for number, level in enumerate(levels, 1) if level]
    texts = list(filter(None, levels))
    where = ""
    if len(texts) < len(levels):
        where = f" (at look{'s' * (len(texts) > 1)} {series(list(map(str, numbers)), numbers)} only)"
    if len(set(texts)) == 1:
        return texts[0] + where
    if len(texts) > _MOST_LISTED:
        return f"a level that goes from {texts[0]} at first to {texts[-1]} at last{where}"
    return f"{listing(texts)} in turn{where}"


def prediction(problem: Problem, result: Recommendation) -> str:
    assert result.looks
    model = problem.model
    if not model.predicts_exactly:
        return "Predictive probabilities come from a normal approximation to the posterior's further course."
    groups = zip(model.groups(result.looks[0]["n"]), model.groups(result.looks[-1]["n"]), strict=True)
    if not model.discrete or all(always_summed(*group) for group in groups):
        return "Predictive probabilities are exact."
    return (
        "Predictive probabilities are exact, but for a normal approximation where the events still to come "
        f"in a group have a standard deviation above {MOST_SD:g}."
    )


def consequences(design: Design, result: Recommendation) -> Iterator[str]:
    assert result.looks
    success, futility = (sum(look[key] for look in result.looks[:-1]) for key in ("efficacy", "futility"))
    early = [
        f"{how} in {chance((probability, 0))} of cases"
        for how, probability in (("with success", success), ("for futility", futility))
        if probability
    ]
    if early:
        yield f"Under the design's assumptions, an interim look ends the trial {listing(early)}."
    total = noun(f"{result.expected_n_total:,.1f}", result.counted)
    expected = f"The expected size is {total} in total under the design"
    if null := result.under_null:
        expected += f", and {null['expected_n_total']:,.1f} {shown_condition(design, result)}"
    yield f"{expected}."
    yield from filter(None, [look_words.beside_one_look(result.to_dict())])
