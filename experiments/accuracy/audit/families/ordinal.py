"""Ordered categories, patient by patient: each cuts a logistic variable, which treatment shifts.

The analysis is that of docs/ordinal.md, by Newton's steps on the multinomial likelihood as it stands.
"""

import math

import numpy as np
from scipy import special

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import LARGEST_SCORE, Posterior, Student
from experiments.accuracy.audit.questions import Draft, allocation, ask, log_uniform, positive_around
from experiments.accuracy.audit.variates import Floats, Variates


class Lognormal(Posterior):
    # A mode is found by iteration.
    accuracy = 1e-4

    def __init__(self, mean: Floats, sd: Floats):
        self.of_log = Student(mean, sd)

    def score(self, x: float) -> Floats:
        return self.of_log.score(math.log(x)) if x > 0 else LARGEST_SCORE + 0 * self.of_log.location

    def quantile(self, p: Floats) -> Floats:
        return np.exp(np.minimum(self.of_log.quantile(p), 700))


class Ordinal(Family):
    share = 2
    most_looks = 2
    theta_key = "odds_ratio"
    theta_range = (0.0, math.inf)

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        n, ratio = log_uniform(rng, 20, 150), allocation(rng)
        control = np.diff(np.sort(rng.uniform(0, 1, rng.integers(1, 6))).round(3), prepend=0, append=1)
        # Whitehead's formula.
        information = n * (1 - (control**3).sum()) / 3 / (1 + 1 / ratio)
        if information < 3 or n * ratio > 200 or control.min() == 0:
            return None
        se = information**-0.5
        question = ask(rng, 0.0, se, math.exp, hdi=0.0)
        odds_ratio = positive_around(rng, math.exp(question.theta), min(question.spread, 0.3))
        design = {"control": control.tolist(), "odds_ratio": odds_ratio}
        prior = {"odds_ratio": {"lognormal": [question.belief, se * log_uniform(rng, 1, 7)]}}
        nulls = [{"odds_ratio": math.exp(null)} for null in question.nulls]
        model = {"family": "ordinal", "allocation": ratio}
        return question.draft(n, model, design, prior if rng.random() < 0.4 else {}, nulls)

    def thetas(self, variates: Variates) -> Floats:
        return variates.value(self.design["odds_ratio"])

    def cost(self, n: float) -> float:
        return 40 + (n + self.treated(n)) / 8

    def counts(self, sizes: list[float], variates: Variates) -> list[Floats]:
        """At each look, as (trials, groups, categories)."""
        cuts = special.logit(np.cumsum([0, *self.design["control"][:-1]]))
        shift, n = np.log(np.reshape(self.thetas(variates), (-1, 1))), sizes[-1]
        control = variates.rng.logistic(size=(variates.count, int(n)))
        treated = variates.rng.logistic(size=(variates.count, int(self.treated(n)))) + shift
        found = []
        for size in sizes:
            groups = control[:, : int(size)], treated[:, : int(self.treated(size))]
            reaching = np.array([[(group > cut).sum(axis=1) for cut in cuts] for group in groups])
            found.append(-np.diff(reaching, axis=1, append=0).transpose(2, 0, 1))
        return found

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        prior_mean, prior_sd = self.prior["odds_ratio"]["lognormal"] if self.prior else (0.0, math.inf)
        posteriors: list[Posterior] = []
        for counts in self.counts(sizes, variates):
            mode, sd = fit(counts)
            precision = sd**-2 + prior_sd**-2
            posteriors.append(
                Lognormal((mode / sd**2 + prior_mean / prior_sd**2) / precision, precision**-0.5)
            )
        return posteriors


def fit(counts: Floats) -> tuple[Floats, Floats]:
    """The log odds ratio and its standard error. Trials with as many categories seen are fitted together."""
    mode, sd, seen = np.zeros(len(counts)), np.full(len(counts), 100.0), counts.any(axis=1)
    for size in set(seen.sum(axis=1)) - {1}:
        trials = seen.sum(axis=1) == size
        kept = counts[trials].mT[seen[trials]].reshape(-1, size, 2).mT
        mode[trials], sd[trials] = _newton(kept + 1 / size)
    return mode, sd


def _newton(counts: Floats) -> tuple[Floats, Floats]:
    """The parameters are the cut points, then the log odds ratio."""
    size = counts.shape[2]
    x = np.array([np.column_stack([np.eye(size - 1), np.full(size - 1, -treated)]) for treated in (0, 1)])
    pooled = counts.sum(axis=1).cumsum(axis=1)
    mode = np.column_stack([special.logit(pooled[:, :-1] / pooled[:, -1:]), np.zeros(len(counts))])
    sd, moving = np.empty(len(counts)), np.arange(len(counts))
    while moving.size:
        below = special.expit(np.einsum("gka,ta->tgk", x, mode[moving]))
        p, density = np.diff(below, prepend=0, append=1), below * (1 - below)
        slopes = np.diff(density[..., None] * x, axis=2, prepend=0, append=0).reshape(len(p), -1, size)
        ratio = counts[moving] / p
        bends = (np.diff(ratio) * density * (1 - 2 * below)).reshape(len(p), 1, -1)
        rows = x.reshape(-1, size)
        information = slopes.mT * (ratio / p).reshape(len(p), 1, -1) @ slopes + rows.T * bends @ rows
        covariance = np.linalg.inv(information)
        step = (ratio.reshape(len(p), 1, -1) @ slopes @ covariance)[:, 0]
        closing = (-np.diff(step[:, :-1]) / np.diff(mode[moving, :-1])).max(axis=1, initial=0)
        length = np.abs(step).max(axis=1)
        mode[moving] += step / np.maximum(np.maximum(length, 2 * closing), 1)[:, None]
        sd[moving] = np.sqrt(covariance[:, -1, -1])
        moving = moving[length > 1e-6]
    return mode[:, -1], sd
