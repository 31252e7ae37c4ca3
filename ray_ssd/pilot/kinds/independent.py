"""Independent patients with a continuous or a binary outcome, and any covariates."""

import math
from collections import Counter

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.pilot.fit import chance_above, fit_linear, fit_logistic, log_sigma_moments, t_spread
from ray_ssd.pilot.kinds.priors import ALLOCATION, Priors, chance_positive, comment, number, prior, shares
from ray_ssd.pilot.levels import binary, either
from ray_ssd.pilot.patients import Pilot
from ray_ssd.pilot.quadrature import Moments
from ray_ssd.pilot.variables import Variable
from ray_ssd.schema import show


def write(pilot: Pilot) -> Priors:
    return (_linear if not pilot.outcome.levels else _logistic if pilot.covariates else _binomial)(pilot)


def _linear(pilot: Pilot) -> Priors:
    fit = fit_linear(pilot)
    effect = Moments(fit.estimates[1], t_spread(fit.errors[1], fit.freedom))
    design = [
        *comment(
            f"theta is the treated mean less the control mean. The pilot gives {number(effect.mean)}, with "
            f"standard error {number(fit.errors[1])} on {fit.freedom} degrees of freedom; the prior's sd is "
            "that of the t distribution."
        ),
        f"effect = {prior('normal', *effect)}",
        f"# The residual standard deviation. The pilot gives {number(fit.sigma)}.",
        f"sigma = {prior('lognormal', *log_sigma_moments(fit.sigma, fit.freedom))}",
        "# The rest is fixed at the estimates: without a [prior] table, its values do not change n.",
        f"intercept = {number(fit.estimates[0] - fit.estimates[2:] @ _means(pilot.covariates, False))}",
        *_covariates(pilot.covariates, list(map(number, fit.estimates[2:])), centred=False),
    ]
    model = ['family = "linear"', ALLOCATION]
    return Priors("continuous", model, design, chance_positive(effect), _lone_categories(pilot))


def _binomial(pilot: Pilot) -> Priors:
    design, shapes = ["# Each rate's posterior under Jeffreys' prior, Beta(0.5, 0.5)."], []
    for code, name in enumerate(("control", "treated")):
        outcomes = np.array(pilot.outcome.values)[np.array(pilot.group.values) == code]
        events = int(outcomes.sum())
        shapes.append((events + 0.5, outcomes.size - events + 0.5))
        design.append(f"{name} = {prior('beta', *shapes[-1])}  # {events} of {outcomes.size} had the event")
    model = [
        'family = "binomial"',
        'contrast = "difference"  # theta: the treated rate less the control rate',
        ALLOCATION,
    ]
    return Priors(binary(pilot.outcome.levels), model, design, chance_above(shapes[1], shapes[0]))


def _logistic(pilot: Pilot) -> Priors:
    fit = fit_logistic(pilot)
    _, effect, *slopes = (prior("normal", *p) for p in zip(fit.estimates, fit.errors, strict=True))
    # The error stays that of the average patient's log odds. The reference categories' own is larger by the
    # coefficients' errors, which their independent priors would then add a second time.
    intercept = prior(
        "normal", fit.estimates[0] - fit.estimates[2:] @ _means(pilot.covariates, True), fit.errors[0]
    )
    categorical = any(c.levels or c.categories for c in pilot.covariates)
    design = [
        *comment(
            "Estimates and standard errors of Firth's logistic regression, as independent priors. Each "
            "measured covariate is centred at its mean in the pilot."
        ),
        f"intercept = {intercept}  # the log odds of an average control patient"
        + " in the reference categories" * categorical,
        f"effect = {effect}  # theta: the log odds ratio, treated against control",
        *_covariates(pilot.covariates, slopes, centred=True),
    ]
    separation = (
        "The group and covariates predict some outcomes perfectly (separation). The estimates are finite "
        "only through Firth's penalty, and the effect's prior is rough. Try fewer covariates."
    )
    return Priors(
        binary(pilot.outcome.levels),
        ['family = "logistic"', ALLOCATION],
        design,
        chance_positive(Moments(fit.estimates[1], fit.errors[1])),
        _lone_categories(pilot) + [separation] * fit.separated,
    )


def _means(covariates: list[Variable], centred: bool) -> Floats:
    """Each regressor's mean in the design. Only a measured covariate can be centred there."""
    return np.array(
        [
            0.0 if centred and not (c.levels or c.categories) else np.mean(r)
            for c in covariates
            for r in c.regressors
        ]
    )


def _covariates(covariates: list[Variable], coefficients: list[str], centred: bool) -> list[str]:
    lines, remaining = [], iter(coefficients)
    for covariate in covariates:
        own, values = ", ".join(next(remaining) for _ in covariate.regressors), np.array(covariate.values)
        if covariate.categories:
            probabilities = shares(np.unique(values, return_counts=True)[1] / values.size)
            keys = f"probabilities = {probabilities}, coefficients = [{own}]"
            reference, *others = map(show, covariate.categories)
            coding = f": {reference} (the reference), {', '.join(others)}"
        elif levels := covariate.levels:
            keys = f"probability = {number(values.mean())}, coefficient = {own}"
            coding = f": {either(levels.one)} is 1 and {either(levels.zero)} is 0"
        else:
            mean = 0.0 if centred else math.fsum(values) / values.size
            keys = f"mean = {number(mean)}, sd = {number(values.std(ddof=1))}, coefficient = {own}"
            coding = ""
        lines.append(f"  {{ {keys} }},  # {show(covariate.name)}{coding}")
    return (
        ["covariates = [  # simulated as independent; a measured one as normal", *lines, "]"] if lines else []
    )


def _lone_categories(pilot: Pilot) -> list[str]:
    return [
        f"Only one patient has {show(covariate.categories[int(code)])} as {show(covariate.name)}, and it was "
        "taken as a category of its own. If it is misspelt, correct it; if it means no value, add "
        "--missing VALUE."
        for covariate in pilot.covariates
        if covariate.categories
        for code, count in sorted(Counter(covariate.values).items())
        if count == 1
    ]
