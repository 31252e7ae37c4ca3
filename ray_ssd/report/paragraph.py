"""The text for a protocol. It stands alone: every value that set n, and every caution, is in it."""

from collections.abc import Iterator

from ray_ssd.files.design import Design
from ray_ssd.phrases import chance_beside, listing, percent
from ray_ssd.planning.cautions import FAR_SHORT
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.words import sizes_in_words, span
from ray_ssd.priors.history import Borrowed, History
from ray_ssd.report import look_sentences
from ray_ssd.report.error_sentences import averaging, error_sentences, null_conditions
from ray_ssd.report.naming import prior_worth, size_name, success_name, terms_of
from ray_ssd.trials.measurement import BEYOND_DOUBT

_SCALES = {"beta": ", on the logit scale,", "gamma": ", on the log scale,", "normal": ""}


def paragraphs(design: Design, result: Recommendation, version: str, drift: str | None = None) -> list[str]:
    """A result without a root is that of a given size. `drift` is a sentence on the type I error."""
    ending = look_sentences.consequences(design, result) if result.looks else ()
    parts = [
        [*_analysis(design), success_rule(design, result), *_meaning_of_n(design)],
        look_sentences.rules(design.problem, result, terms_of(design)) if result.looks else [],
        _size(design, result),
        [
            *error_sentences(design, result),
            *averaging(design, result),
            *filter(None, [drift]),
            *ending,
            _method(result, version),
        ],
        # What follows a message's first line is a traceback.
        [f"Caution: {result.message.splitlines()[0]}"] if result.message else [],
    ]
    return list(filter(None, map(" ".join, parts)))


def _analysis(design: Design) -> Iterator[str]:
    model = design.problem.model
    yield f"The trial will be analysed by Bayesian inference on θ, {model.estimand_in(terms_of(design))}."
    yield model.likelihood
    yield f"The analysis prior is {model.prior_in_words}."
    if model.history and model.borrowed:
        yield _sources(model.history, model.borrowed)
    if (model.prior or model.history) and (worth := prior_worth(model)):
        yield f"The prior's effective sample size is {worth}."


def _meaning_of_n(design: Design) -> Iterator[str]:
    model = design.problem.model
    if len(model.groups(model.min_n)) > 1:
        yield f"Throughout, n is the {size_name(model)}."


def _sources(history: History, borrowed: Borrowed) -> str:
    count = len(history.control)
    trials = f"the control arms of {count} earlier trials" if count > 1 else "an earlier trial's control arm"
    if history.heterogeneity is None:
        kind = f"a power prior that raises the likelihood to the power {history.discount:.10g}"
    else:
        kind = (
            "a meta-analytic predictive prior whose between-trial standard deviation"
            f"{_SCALES[borrowed.mixture.kind]} is half-normal with scale {history.heterogeneity:.10g}"
        )
    robust = f", with a weight of {history.robust:.10g} on a vague part" if history.robust else ""
    return f"It borrows from {trials}, through {kind}{robust}."


def success_rule(design: Design, result: Recommendation) -> str:
    criterion = design.problem.criterion
    succeeds = f"{'At its last look, the' if result.looks else 'The'} trial succeeds if"
    if not criterion.alpha:
        return f"{succeeds} {criterion.rule}."
    assert result.threshold is not None
    which = f"The threshold {result.threshold!r}" if len(criterion.parts) > 1 else "This threshold"
    return (
        f"{succeeds} {criterion.with_threshold(result.threshold).rule}. {which} was chosen for a "
        f"{result.error_name} of at most {percent(criterion.alpha)}{' over all looks' * bool(result.looks)} "
        f"{listing(null_conditions(design))}."
    )


def _size(design: Design, result: Recommendation) -> Iterator[str]:
    assert result.groups is not None
    model = design.problem.model
    assumed = [f"that {clause}" for clause in model.assumptions(terms_of(design)).values()]
    if assumed:
        several = len(assumed) > 2 or any("," in clause for clause in assumed)
        *others, last = assumed
        clauses = f"{', '.join(others)}, and {last}" if others and several else listing(assumed)
        yield f"The calculation assumes {clauses}."
    opening = f"Under {'these assumptions' if len(assumed) > 1 else 'this assumption'}, a" if assumed else "A"
    size = "maximum sample size" if result.looks else "sample size"
    sizes = sizes_in_words(result.groups, result.counted, result.patients_total)
    yield f"{opening} {size} of {sizes}, gives {_attained(design, result)}."
    if success_name(design.problem) == "assurance":
        yield "The assurance is the probability of success, averaged over the values that are drawn."
    if result.arms:
        chances = listing(f"{text} for {name}" for name, text in result.arm_chances())
        yield f"An {result.arm_noun} is declared if it meets the rule. The probability of that is {chances}."
    if result.n_stable not in (None, result.n):
        yield (
            "Because the outcome is discrete, some larger sizes fall short of the target; "
            f"it is met at every n from {result.n_stable:,}."
        )
    if result.events is not None:
        yield f"{'A trial that runs to its end' if result.looks else 'The trial'} {_events(result.events)}."
    if result.enrol:
        dropout, enrol = percent(model.model.dropout), sizes_in_words(result.enrol, result.counted)
        yield f"To allow for {dropout} dropout, the trial will enrol {enrol}."


def _events(expected: float) -> str:
    return (
        f"is expected to observe {f'about {expected:,.0f}' if expected >= 10 else f'{expected:.2g}'} events"
    )


def _attained(design: Design, result: Recommendation) -> str:
    assert result.probability is not None
    name, target = success_name(design.problem), design.problem.criterion.target
    error, excess = result.probability_se or 0.0, result.probability - target
    measured = chance_beside((result.probability, error), target).replace("(", "(Monte Carlo ")
    opening = f"{'an' if name[0] in 'aeiou' else 'a'} {name} of"
    attained = f"{opening} {measured}"
    if result.settled:
        return f"{attained}, which meets the target of at least {percent(target)}"
    if excess < -BEYOND_DOUBT * error:
        return f"{attained}, which is short of the target of {percent(target)}"
    if result.root is not None and (abs(excess) < FAR_SHORT or abs(excess) < 2 * error):
        return f"{opening} about {percent(target)}, the target: the check finds {measured}"
    return f"{attained}, against the target of {percent(target)}"


def _method(result: Recommendation, version: str) -> str:
    if result.root is None:
        how = f"by simulation (seed {result.seed})" if result.probability_se else "by exact summation"
        name = f"Its probability of success was computed with ray-ssd {version}, {how}."
        return f"The sample size was given, and not solved for. {name}"
    opening = f"The sample size was computed with ray-ssd {version}"
    if not result.draws:
        return f"{opening}, by exact summation over all outcomes."
    checked = ", and checked on new ones" if result.probability_se else ", and checked by exact summation"
    found = f"{opening} from {result.draws:,} simulated trials (method {result.method}, seed {result.seed})"
    if result.approximate_gain:
        found += f", chosen and weighted by an approximate analysis of {result.approximate_draws:,} data sets"
    interval = (
        result.interval and f"; the 95% Monte Carlo interval for the unrounded n is {span(result.interval)}"
    )
    return f"{found}{checked}{interval or ''}."
