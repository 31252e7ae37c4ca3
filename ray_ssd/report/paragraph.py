"""The paragraph for a protocol. It stands alone: every value that set n, and every caution, is in it."""

from collections.abc import Iterator

from ray_ssd.files.design import Design
from ray_ssd.phrases import chance_beside, listing, percent
from ray_ssd.planning.cautions import FAR_SHORT
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.words import sizes_in_words, span
from ray_ssd.report import look_sentences
from ray_ssd.trials.measurement import BEYOND_DOUBT


def paragraph(design: Design, result: Recommendation, version: str) -> str:
    sentences = [
        *_analysis(design, result),
        *_size(design, result),
        *result._errors(),
        *(look_sentences.consequences(result) if result.looks else ()),
        _method(result, version),
    ]
    if result.message:
        # What follows the first line is a traceback.
        sentences.append(f"Caution: {result.message.splitlines()[0]}")
    return " ".join(sentences)


def _analysis(design: Design, result: Recommendation) -> Iterator[str]:
    model, criterion = design.problem.model, design.problem.criterion
    yield f"The sample size was chosen for a Bayesian analysis of θ, {model.estimand}."
    yield model.likelihood
    yield f"The analysis prior is {model.prior_in_words}."
    succeeds = "At its last look, the trial succeeds if" if result.looks else "The trial succeeds if"
    if criterion.alpha:
        assert result.threshold is not None
        assert result.nulls
        nulls = listing(f"({null['label']})" for null in result.nulls)
        chosen = f". The threshold {result.threshold!r} was" if len(criterion.parts) > 1 else ", a threshold"
        yield (
            f"{succeeds} {criterion.with_threshold(result.threshold).rule}{chosen} chosen for a type I error "
            f"rate of at most {percent(criterion.alpha)}{' over all looks' * bool(result.looks)} under the "
            f"{'null' if len(result.nulls) == 1 else 'nulls'} {nulls}."
        )
    else:
        yield f"{succeeds} {criterion.rule}."
    if result.looks:
        yield from look_sentences.rules(design.problem, result)
    if assumed := model.assumptions():
        yield f"The design assumes that {listing(assumed.values())}."


def _size(design: Design, result: Recommendation) -> Iterator[str]:
    assert result.groups is not None
    assert result.probability is not None
    target, error = design.problem.criterion.target, result.probability_se or 0.0
    measured = chance_beside((result.probability, error), target)
    how = "new simulated trials give" if error else "the exact probability is"
    size = "maximum sample size" if result.looks else "sample size"
    opening = f"A {size} of {sizes_in_words(result.groups)}, gives a probability of success of"
    excess = result.probability - target
    short = ", which is short of the target" if excess < -BEYOND_DOUBT * error else ""
    if result.settled:
        yield f"{opening} at least {percent(target)}: {how} {measured}."
    elif abs(excess) < FAR_SHORT or abs(excess) < 2 * error:
        yield f"{opening} about {percent(target)}: {how} {measured}{short}."
    else:
        yield f"{opening} {measured}{short or ', against the target'} of {percent(target)}."
    if result.n_stable not in (None, result.n):
        yield (
            "Because the outcome is discrete, some larger sizes fall short of this; "
            f"it holds for every n from {result.n_stable:,}."
        )
    if result.events is not None:
        yield f"The expected number of events is {result.events:,.1f}."
    if result.enrol:
        dropout = percent(design.problem.model.model.dropout)
        yield f"To allow for {dropout} dropout, the trial will enrol {sizes_in_words(result.enrol)}."


def _method(result: Recommendation, version: str) -> str:
    opening = f"The size was computed with ray-ssd {version}"
    if not result.draws:
        return f"{opening}, by exact summation over all outcomes."
    details = [f"method {result.method}", f"seed {result.seed}"]
    if result.interval:
        details.append(f"95% Monte Carlo interval for the unrounded n, {span(result.interval)}")
    return f"{opening}, from {result.draws:,} simulated trials ({'; '.join(details)})."
