"""Counts that are drawn patient by patient: with partial exposure, or negative binomial."""

import math

import numpy as np
from scipy import special

from experiments.accuracy.audit.counts import Cells
from experiments.accuracy.audit.families.poisson import Poisson
from experiments.accuracy.audit.posteriors import Posterior, probit
from experiments.accuracy.audit.questions import Draft, allocation, ask, log_uniform, pick, positive_around
from experiments.accuracy.audit.variates import Floats, Variates, typical

_MOST_PATIENTS = 200
# √dispersion is integrated to here, which is far beyond what the designs' data leave possible.
_LARGEST_ROOT = 8.0


class PartialExposure(Poisson):
    share = 2

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        draft = super().draw(rng)
        assert draft is not None
        tables = draft.tables
        if (
            draft.n * (1 + tables["model"]["allocation"]) > _MOST_PATIENTS
            or "interval" in tables["criterion"]
        ):
            return None
        hazard = round(log_uniform(rng, 0.05, 1.5) / tables["design"]["exposure"], 4)
        tables["design"]["dropout_hazard"] = positive_around(rng, hazard, pick(rng, {0.0: 3, 0.5: 1}))
        return draft

    def cells(self, n: float, every: bool = False) -> Cells | None:
        return None

    def cost(self, n: float) -> float:
        return super().cost(n) + (n + self.treated(n)) / 8

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        control, theta = self._parameters(variates)
        hazard, rng = np.reshape(variates.value(self.design["dropout_hazard"]), (-1, 1)), variates.rng
        events, times = [], []
        for rate, own in ((control, sizes), (control * theta, [self.treated(n) for n in sizes])):
            stays = rng.standard_exponential((variates.count, int(own[-1]))) / hazard
            totals = np.minimum(stays, self.design["exposure"]).cumsum(axis=1).T[np.array(own, int) - 1]
            events.append(rng.poisson(rate * np.diff(totals, axis=0, prepend=0)).cumsum(axis=0))
            times.append(totals)
        return [self._posterior([e[k] for e in events], [t[k] for t in times]) for k in range(len(sizes))]


class LogStudent(Posterior):
    def __init__(self, location: Floats, scale: Floats, df: Floats):
        self.location, self.scale, self.df = location, scale, df

    def score(self, x: float) -> Floats:
        t = (self.location - math.log(max(x, 1e-300))) / self.scale
        return -np.sign(t) * probit(special.stdtr(self.df, -np.abs(t)))

    def quantile(self, p: Floats) -> Floats:
        return np.exp(self.location + self.scale * special.stdtrit(self.df, p))


def negative_binomial_posterior(groups: list[np.ndarray]) -> LogStudent:
    """The t that docs/counts.md describes, from each group's counts as (trials, patients).

    Given the dispersion φ, the mode of a group's mean count m is the root of a quadratic.
    """
    counts = np.hstack(groups)
    unit, step = (1 + counts.mean()) ** -0.5, min(0.8 / math.sqrt(counts.shape[1]), 0.1)
    x = np.arange(step / 2, math.asinh(_LARGEST_ROOT / unit), step)
    phi = (unit * np.sinh(x)) ** 2
    values = np.arange(counts.max() + 1)
    cells = counts + values.size * np.arange(len(counts))[:, None]
    histograms = np.bincount(cells.ravel(), minlength=len(counts) * values.size).reshape(len(counts), -1)
    of_values = special.gammaln(values[:, None] + 1 / phi) - special.gammaln(1 / phi)
    log_weight = histograms @ of_values + np.log(np.cosh(x)) - np.sqrt(phi)
    mean = variance = third = 0.0
    for sign, group in zip((-1, 1), groups, strict=True):
        totals, where = np.unique(group.sum(axis=1), return_inverse=True)
        events, n = totals[:, None], group.shape[1]
        half = (events - n + phi / 2) / (2 * n)
        m = half + np.sqrt(half**2 + (events + 0.5) / n)
        curvature = (n + phi * events) * m / (1 + phi * m) ** 2 + m / (1 + m) ** 2 / 2
        at_mode = events * np.log(phi * m) - (events + n / phi) * np.log1p(phi * m) - np.log1p(1 / m) / 2
        log_weight += (at_mode - np.log(curvature) / 2)[where]
        a = events + 0.5 / (1 + m)
        b = 1 / np.maximum(1 / curvature - 1 / a, 1e-9)
        mean += sign * (np.log(m * b / a) + special.digamma(a) - special.digamma(b))[where]
        variance += (special.polygamma(1, a) + special.polygamma(1, b))[where]
        third += sign * (special.polygamma(2, a) - special.polygamma(2, b))[where]
    weight, middle = special.softmax(log_weight, axis=1), mean + (1.96**2 - 1) / 6 * third / variance
    typical_variance = 1 / (weight / variance).sum(axis=1, keepdims=True)
    narrowness = typical_variance / variance
    gap = np.maximum(-(weight * np.log(narrowness)).sum(axis=1), 1e-8)
    at_ends = weight * np.sqrt(narrowness) * np.exp(-narrowness * 1.96**2 / 2)
    location = (at_ends * middle).sum(axis=1) / at_ends.sum(axis=1)
    spread = (weight * narrowness * (middle - location[:, None]) ** 2).sum(axis=1)
    df = np.maximum((1 + np.sqrt(1 + 4 * gap / 3)) / (2 * gap), 1)
    return LogStudent(location, np.sqrt(typical_variance[:, 0] + spread), df)


class NegativeBinomial(Poisson):
    share = 2
    conjugate = ""
    most_looks = 1

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        n, ratio, mean = log_uniform(rng, 15, 100), allocation(rng), log_uniform(rng, 0.3, 2)
        dispersion = pick(rng, {0.0: 1, 0.1: 1, 0.5: 2})
        information = n * mean / (1 + dispersion * mean) / (1 + 1 / ratio)
        if information < 8 or n * (1 + ratio) > _MOST_PATIENTS:
            return None
        question = ask(rng, 0.0, information**-0.5, math.exp, hdi=0)
        exposure = pick(rng, {1.0: 2, 0.25: 1, 3.0: 1})
        design = {
            "control": positive_around(rng, mean / exposure, pick(rng, {0.0: 3, 0.25: 1})),
            "effect": positive_around(rng, math.exp(question.theta), min(question.spread, 0.3)),
            "exposure": exposure,
            "dispersion": dispersion and positive_around(rng, dispersion, pick(rng, {0.0: 3, 0.3: 1})),
        }
        nulls = [{"effect": math.exp(null)} for null in question.nulls]
        return question.draft(n, {"family": "poisson", "allocation": ratio}, design, {}, nulls)

    def borrows(self) -> list[str]:
        return []

    def cells(self, n: float, every: bool = False) -> Cells | None:
        return None

    def cost(self, n: float) -> float:
        return 60 * self.plan.reads_intervals + 20 + (n + self.treated(n)) / 2

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        control, theta = self._parameters(variates)
        dispersion, rng = np.reshape(variates.value(self.design["dispersion"]), (-1, 1)), variates.rng
        groups = []
        for rate, size in ((control, sizes[-1]), (control * theta, self.treated(sizes[-1]))):
            shape = variates.count, int(size)
            frailty = (
                rng.gamma(1 / dispersion, dispersion, shape) if typical(self.design["dispersion"]) else 1
            )
            groups.append(rng.poisson(np.reshape(rate, (-1, 1)) * self.design["exposure"] * frailty, shape))
        return [
            negative_binomial_posterior([groups[0][:, : int(n)], groups[1][:, : int(self.treated(n))]])
            for n in sizes
        ]
