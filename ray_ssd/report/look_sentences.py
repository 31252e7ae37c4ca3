"""The interim looks, as sentences of a protocol."""

from collections.abc import Iterator
from typing import Any

from ray_ssd.criteria.looks.future_counts import MOST_SD, always_summed
from ray_ssd.criteria.looks.table import Levels, Stopping
from ray_ssd.phrases import chance, listing
from ray_ssd.planning import look_words
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.trials.problem import Problem

_SHAPES = {
    "obrien-fleming": "follow O'Brien and Fleming's shape",
    "pocock": "follow Pocock's shape",
    "spend-obrien-fleming": "spend the type I error by Lan and DeMets's function of O'Brien-Fleming type",
    "spend-pocock": "spend the type I error by Lan and DeMets's function of Pocock type",
}
# With more interim looks than this, values that differ from look to look are left to the report's table.
_MOST_LISTED = 12


def rules(problem: Problem, result: Recommendation) -> Iterator[str]:
    """`problem` is as stated."""
    stopping, hypothesis = problem.criterion.stopping, problem.criterion.hypothesis
    assert stopping
    assert hypothesis
    assert result.looks
    yield f"The data are also analysed {problem.model.timing()}{_sizes(stopping, result.looks)}."
    if stopping.efficacy is not None:
        others = ", and the other rules hold there too" * (len(problem.criterion.parts) > 1)
        levels = _efficacy(stopping, result.looks)
        yield (
            f"At such a look the trial stops with success if the posterior probability that "
            f"{hypothesis.event} is at least {levels}{others}."
        )
        if stopping.shape:
            yield f"These thresholds {_SHAPES[stopping.shape]}."
    predicted = "the predictive probability of success at the last look is"
    if stopping.predictive_efficacy is not None:
        yield f"It stops early with success if {predicted} at least {_in_turn(stopping.predictive_efficacy)}."
    if rule := stopping.futility_rule:
        yield (
            f"It stops for futility if the posterior probability that {rule.hypothesis.event} is at least "
            f"{_in_turn(rule.threshold)}."
        )
    elif stopping.futility is not None:
        yield (
            f"It stops for futility if the posterior probability that {hypothesis.event} is below "
            f"{_in_turn(stopping.futility)}."
        )
    if stopping.predictive_futility is not None:
        yield f"It stops for futility if {predicted} below {_in_turn(stopping.predictive_futility)}."
    if stopping.predicts:
        yield prediction(problem, result)
    if stopping.stops_for_futility:
        yield (
            "Futility is binding: the type I error assumes that it is obeyed."
            if stopping.binding
            else "Futility is not binding: the power assumes it is obeyed, and the type I error does not."
        )


def _sizes(stopping: Stopping, looks: tuple[dict[str, Any], ...]) -> str:
    interim = looks[:-1]
    if stopping.sizes or not 0 < len(interim) <= _MOST_LISTED:
        return ""
    if "events" in interim[0]:
        return f" ({listing(format(look['events'], ',.1f') for look in interim)} events)"
    return f", that is at n = {listing(format(look['n'], ',') for look in interim)}"


def _efficacy(stopping: Stopping, looks: tuple[dict[str, Any], ...]) -> str:
    if stopping.shape is None:
        return _in_turn(stopping.efficacy)
    texts = [look_words.threshold_text(look) if look["threshold"] else "1" for look in looks[:-1]]
    return _listed(texts or ["its threshold"])


def _in_turn(levels: Levels) -> str:
    return _listed([f"{level:.15g}" for level in (levels if isinstance(levels, tuple) else [levels])])


def _listed(texts: list[str]) -> str:
    if len(set(texts)) == 1:
        return texts[0]
    if len(texts) > _MOST_LISTED:
        return f"a level that goes from {texts[0]} at the first look to {texts[-1]} at the last interim one"
    return f"{listing(texts)} in turn"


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


def consequences(result: Recommendation) -> Iterator[str]:
    assert result.looks
    fields = result.to_dict()
    success, futility = (sum(look[key] for look in result.looks[:-1]) for key in ("efficacy", "futility"))
    early = [
        f"{how} in {chance((probability, 0))} of trials"
        for how, probability in (("with success", success), ("for futility", futility))
        if probability
    ]
    if early:
        yield f"Under the design, it stops early {listing(early)}."
    yield look_words.expected_size(fields)
    yield from filter(None, [look_words.beside_one_look(fields)])
