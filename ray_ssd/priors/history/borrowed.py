"""The prior that a history gives, with what a protocol says of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ray_ssd.phrases import percent
from ray_ssd.priors.history.arms import TAIL, Arms, Estimate, Normal, counted
from ray_ssd.priors.history.fit import CDF_TOLERANCE, MAX_PARTS, SMALLEST_TAIL, fit, rounded
from ray_ssd.priors.history.meta import predict
from ray_ssd.priors.mixture import Mixture, Part
from ray_ssd.schema import KeyProblem

# A prior on μ is no longer weak if the trials lie this many of its SDs away.
_CONFLICT_SDS = 2.5


@dataclass(frozen=True)
class Informative:
    """What the history alone says."""

    mixture: Mixture
    words: str
    fit_error: float = 0.0
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Borrowed:
    mixture: Mixture
    """The control group's prior, with the vague part last if there is one."""
    informative: Mixture
    """The same without the vague part. `mean`, `median`, `sd` and the 95% `interval` describe this."""
    mean: float
    median: float
    sd: float
    interval: tuple[float, float]
    sigma: float | None
    """The pooled SD of a normal outcome."""
    fit_error: float
    """The largest gap between the CDFs of `informative` and of the quadrature; 0 for a power prior."""
    trials: tuple[Estimate, ...]
    in_words: str
    cautions: tuple[str, ...]
    """Sentences for the user, on what to change."""


def meta_analytic(arms: Arms, heterogeneity: float, mean_prior: Normal | None) -> Informative:
    mean = mean_prior or arms.weak_mean()
    fitted = fit(arms, predict(arms, heterogeneity, mean))
    on_mean = "flat" if math.isinf(mean.sd) else f"normal with mean {mean.mean:.10g} and SD {mean.sd:.10g}"
    words = (
        f"The prior for the {arms.parameter} is the meta-analytic predictive prior from {_sources(arms)}. "
        f"Each trial has a {arms.likelihood} likelihood, and the {arms.theta_name} varies between "
        f"trials, the new one included, as a normal distribution. The prior on its mean is {on_mean}"
        f"{'' if mean_prior else arms.weak_mean_words}, and that on its SD is half-normal with scale "
        f"{heterogeneity:.10g}. The predictive distribution was computed by quadrature, and is represented "
        f"by {_written(fitted.mixture)}. The two distribution functions differ by at most "
        f"{_rounded_up(fitted.error)}, and tail probabilities down to {SMALLEST_TAIL:g} by at most "
        f"{percent(_rounded_up(fitted.tail_error))} of their value."
    )
    cautions = []
    if fitted.error > 2 * CDF_TOLERANCE:
        cautions.append(
            f"No mixture of up to {MAX_PARTS} parts was found that follows the history's predictive "
            f"distribution closely: probabilities differ by up to {_rounded_up(fitted.error)}. A smaller "
            "heterogeneity is easier to follow."
        )
    typical = float(np.median(arms.theta))
    if abs(typical - mean.mean) > _CONFLICT_SDS * mean.sd:
        cautions.append(
            f"The earlier trials put the {arms.theta_name} near {typical:.3g}, far from the prior on its "
            f"mean ({on_mean}), which therefore shifts and widens the result. Set history.mean_prior to a "
            "[mean, sd] that covers it."
        )
    return Informative(fitted.mixture, words, fitted.error, tuple(cautions))


def power(arms: Arms, discount: float, initial: Part | None) -> Informative:
    _, a, b = arms.discounted(initial, discount)
    if b <= 0 or (a <= 0 and arms.kind != "normal"):
        raise KeyProblem("control", "leaves the prior improper. Give the control group a proper [prior].")
    # Ten digits drop the noise of binary fractions, and nothing else.
    mixture = Mixture(arms.kind, (Part(1.0, float(f"{a:.10g}"), float(f"{b:.10g}")),))
    before = _written(Mixture(arms.kind, (initial._replace(weight=1.0),))) if initial else "a flat prior"
    words = (
        f"The prior for the {arms.parameter} is a power prior from {_sources(arms)}. "
        f"The {arms.likelihood} likelihood of all these data is raised to the fixed power {discount:.10g} "
        f"and combined with {before}, which gives {_written(mixture)}."
    )
    return Informative(mixture, words)


def complete(arms: Arms, informative: Informative, robust: float | None, names: Sequence[str]) -> Borrowed:
    """Add the vague part and the summaries."""
    mixture = core = informative.mixture
    low, median, high = map(float, core.quantile(np.array([TAIL, 0.5, 1 - TAIL])))
    shown = [_beside(value, high - low) for value in (median, low, high)]
    words = f"{informative.words} This distribution has median {shown[0]}, and 95% of it lies between "
    words += f"{shown[1]} and {shown[2]}."
    cautions = informative.cautions
    if robust:
        vague, meaning = arms.vague(core)
        vague = rounded(arms, vague)
        kept = (part._replace(weight=float(f"{part.weight * (1 - robust):.14g}")) for part in core.parts)
        mixture = Mixture(arms.kind, (*kept, vague._replace(weight=robust)))
        words += (
            f" In case the new trial conflicts with the history, this informative part has weight "
            f"{1 - robust:.10g}, and weight {robust:.10g} goes to the vague "
            f"{_written(Mixture(arms.kind, (vague,)))}, {meaning}."
        )
        if arms.sigma and core.sd > arms.sigma:
            cautions += (
                "The history says less about the control mean than one patient would, so the vague part is "
                "the narrower one. Lower the heterogeneity, or remove robust.",
            )
    trials = zip(names, *(column.tolist() for column in arms.estimates()), strict=True)
    return Borrowed(
        mixture=mixture,
        informative=core,
        mean=core.mean,
        median=median,
        sd=core.sd,
        interval=(low, high),
        sigma=arms.sigma,
        fit_error=informative.fit_error,
        trials=tuple(Estimate(*trial) for trial in trials),
        in_words=words,
        cautions=cautions,
    )


def _sources(arms: Arms) -> str:
    count = len(arms.theta)
    return f"the control arm{'s' * (count > 1)} of {counted(count, 'earlier trial')}, with {arms.totals()}"


def _written(mixture: Mixture) -> str:
    return mixture.written(in_full=True)


def _rounded_up(bound: float) -> float:
    """To two digits, and no finer than the quadrature is right."""
    places = min(1 - math.floor(math.log10(max(bound, 1e-9))), 3)
    return max(math.ceil(bound * 10**places), 1) / 10**places


def _beside(value: float, width: float) -> str:
    """Three digits, or as many as tell the ends of an interval apart."""
    extra = math.floor(math.log10(abs(value) / width)) if abs(value) > width > 0 else 0
    return f"{float(f'{value:.{3 + extra}g}'):.15g}"
