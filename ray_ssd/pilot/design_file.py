"""The design file that a pilot implies. It depends on the data alone, not on how they were saved.

A user's text enters only through `show`, which escapes whatever could end a comment or steer a terminal.
"""

import math
import re
import textwrap
from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.pilot.fit import chance_above, fit_linear, fit_logistic, log_sigma_moments, t_spread
from ray_ssd.pilot.levels import either
from ray_ssd.pilot.patients import Pilot, Variable
from ray_ssd.schema import show

_USUAL_TARGET = 0.8
# Power nears its ceiling so slowly that a closer target asks for an absurd n.
_HEADROOM = 0.1


@dataclass(frozen=True)
class _Priors:
    """The lines of `[model]` and `[design]`, and the probability that they give to θ > 0."""

    model: list[str]
    design: list[str]
    above: float
    cautions: tuple[str, ...] = ()


def write_design(pilot: Pilot) -> tuple[str, list[str]]:
    """The file, and the cautions in it."""
    write = _linear if not pilot.outcome.levels else _logistic if pilot.covariates else _binomial
    priors = write(pilot)
    upward = priors.above > 0.5 - 1e-6
    ceiling = max(priors.above, 1 - priors.above)
    target = min(_USUAL_TARGET, math.floor(20 * (ceiling - _HEADROOM) + 1e-6) / 20)
    cautions = [*_guesses(pilot), *_odd_values(pilot), *priors.cautions]
    if target < _USUAL_TARGET:
        cautions.append(
            f"The pilot leaves the effect's direction in doubt (assurance ceiling {ceiling:.3f}), so the "
            f"placeholder target is {target:g}, not the usual {_USUAL_TARGET:g}."
        )
    lines = [
        "# A design from pilot data. Edit [criterion], then run: ray-ssd solve FILE",
        *_comment(*_coding(pilot)),
        *_comment(*(f"CHECK: {caution}" for caution in cautions)),
        "",
        "[model]",
        *priors.model,
        "allocation = 1  # treated patients for each control in the trial to come",
        "",
        "[design]",
        *priors.design,
        "",
        "[criterion]",
        *_comment(
            "PLACEHOLDER: this follows the direction that the pilot happened to show. Replace it with the "
            "trial's own hypothesis and target before you rely on n.",
            f"Assurance ceiling: {ceiling:.3f}. That is the design prior's probability of this H1, which "
            "power tends to as n grows. The target must be below it.",
        ),
        'type = "power"',
        "lower = 0  # H1: theta > 0" if upward else "upper = 0  # H1: theta < 0",
        "threshold = 0.975  # a trial succeeds if Pr(H1 | data) reaches this",
        f"target = {target:g}  # the power wanted, averaged over the design priors",
    ]
    return "\n".join(lines) + "\n", cautions


def _comment(*paragraphs: str) -> list[str]:
    return [f"# {line}" for text in paragraphs for line in textwrap.wrap(text, 100, break_on_hyphens=False)]


def _number(value: float) -> str:
    return f"{value + 0.0:.6g}"


def _prior(kind: str, first: float, second: float) -> str:
    return f"{{ {kind} = [{_number(first)}, {_number(second)}] }}"


def _coding(pilot: Pilot) -> list[str]:
    groups, events = pilot.group.levels, pilot.outcome.levels
    assert groups
    treated = int(sum(pilot.group.values))
    kind = (
        f"binary; the event is {either(events.one)}, against {either(events.zero)}"
        if events
        else "continuous"
    )
    return [
        f"Outcome {show(pilot.outcome.name)}: {kind}.",
        f"Group {show(pilot.group.name)}: control is {either(groups.zero)} "
        f"(n = {len(pilot.group.values) - treated}), treated is {either(groups.one)} (n = {treated}).",
    ]


def _guesses(pilot: Pilot) -> list[str]:
    groups, events, found = pilot.group.levels, pilot.outcome.levels, []
    if groups and groups.basis == "guessed":
        found.append(
            f"The control group was not recognised. {either(groups.zero)} is taken as control only because "
            "it sorts first. Set it with --control VALUE."
        )
    if events and events.basis == "guessed":
        found.append(
            f"The event was not recognised. {either(events.one)} is taken as the event only because it sorts "
            "last. Set it with --event VALUE, or add --continuous if these are measurements."
        )
    if events and len(events.zero) > 1:
        found.append(
            f"A patient with {either(events.zero)} counts as having no event. If one of these is an event "
            "too, add it with --event VALUE; if one means no result, leave it out with --missing VALUE."
        )
    return found


def _odd_values(pilot: Pilot) -> list[str]:
    """Extremes that look like a code for a missing value, or a slipped decimal mark."""
    found = []
    for variable in (pilot.outcome, *pilot.covariates):
        distinct = np.unique(variable.values)
        if distinct.size < 4:
            continue
        for value, rest in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
            gap, text = np.abs(rest - value).min(), f"{value:.15g}"
            if gap > np.ptp(rest) * (0.5 if re.fullmatch(r"-9|-?9{2,}8?|-?8{3,}", text) else 3):
                found.append(
                    f"{show(variable.name)} has the value {text}, far from all others, and it was used. "
                    f"If it marks a missing value, add --missing={text}."
                )
    return found


def _covariates(variables: list[Variable], means: list[float], coefficients: list[str]) -> list[str]:
    lines = []
    for variable, mean, coefficient in zip(variables, means, coefficients, strict=True):
        sd, levels = _number(float(np.std(variable.values, ddof=1))), variable.levels
        coding = f": {either(levels.one)} is 1 and {either(levels.zero)} is 0" if levels else ""
        lines.append(
            f"  {{ mean = {_number(mean)}, sd = {sd}, coefficient = {coefficient} }},"
            f"  # {show(variable.name)}{coding}"
        )
    return ["covariates = [  # simulated as independent and normal", *lines, "]"] if lines else []


def _linear(pilot: Pilot) -> _Priors:
    fit = fit_linear(pilot)
    effect, spread = fit.estimates[1], t_spread(fit)
    means = [math.fsum(c.values) / len(c.values) for c in pilot.covariates]
    design = [
        *_comment(
            f"theta is the treated mean less the control mean. The pilot gives {_number(effect)}, with "
            f"standard error {_number(fit.errors[1])} on {fit.freedom} degrees of freedom; the prior's sd is "
            "that of the t distribution."
        ),
        f"effect = {_prior('normal', effect, spread)}",
        f"# The residual standard deviation. The pilot gives {_number(fit.sigma)}.",
        f"sigma = {_prior('lognormal', *log_sigma_moments(fit))}",
        "# The rest is fixed at the estimates: without a [prior] table, its values do not change n.",
        f"intercept = {_number(fit.estimates[0] - fit.estimates[2:] @ means)}",
        *_covariates(pilot.covariates, means, list(map(_number, fit.estimates[2:]))),
    ]
    return _Priors(['family = "linear"'], design, float(special.ndtr(effect / spread)))


def _binomial(pilot: Pilot) -> _Priors:
    design, shapes = ["# Each rate's posterior under Jeffreys' prior, Beta(0.5, 0.5)."], []
    for code, name in enumerate(("control", "treated")):
        outcomes = np.array(pilot.outcome.values)[np.array(pilot.group.values) == code]
        events = int(outcomes.sum())
        shapes.append((events + 0.5, outcomes.size - events + 0.5))
        design.append(f"{name} = {_prior('beta', *shapes[-1])}  # {events} of {outcomes.size} had the event")
    model = [
        'family = "binomial"',
        'contrast = "difference"  # theta: the treated rate less the control rate',
    ]
    return _Priors(model, design, chance_above(shapes[1], shapes[0]))


def _logistic(pilot: Pilot) -> _Priors:
    fit = fit_logistic(pilot)
    intercept, effect, *slopes = (_prior("normal", *p) for p in zip(fit.estimates, fit.errors, strict=True))
    design = [
        *_comment(
            "Estimates and standard errors of Firth's logistic regression, as independent priors. Each "
            "covariate is centred at its mean in the pilot."
        ),
        f"intercept = {intercept}  # the log odds of an average control patient",
        f"effect = {effect}  # theta: the log odds ratio, treated against control",
        *_covariates(pilot.covariates, [0.0] * len(slopes), slopes),
    ]
    separation = (
        "The group and covariates predict some outcomes perfectly (separation). The estimates are finite "
        "only through Firth's penalty, and the effect's prior is rough. Try fewer covariates."
    )
    above = float(special.ndtr(fit.estimates[1] / fit.errors[1]))
    return _Priors(['family = "logistic"'], design, above, (separation,) if fit.separated else ())
