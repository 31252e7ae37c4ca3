"""Cluster-randomised trials, patient by patient, with the analysis that docs/cluster-trials.md states."""

from functools import cache

import numpy as np
from scipy import optimize, stats

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Student
from experiments.accuracy.audit.questions import Draft, allocation, around, ask, log_uniform, pick
from experiments.accuracy.audit.variates import Floats, Tables, Variates

_BISECTIONS = 14
_MOST_RATIO = 1e4


class Fitted(Student):
    # The weights are found by iteration.
    accuracy = 1e-4


@cache
def size_law(size: float, cv: float) -> tuple[Floats, Floats]:
    """The whole sizes and their probabilities. Rounding at random is a second difference of E(X − k)₊."""
    beyond_one = np.arange(-1, round(size * (2 + 12 * cv + 20 * cv**2)) + 2)

    def masses(log_shape: float) -> Floats:
        shape = np.exp(log_shape)
        above, weighted = (stats.gamma.sf(beyond_one, shape + j, scale=(size - 1) / shape) for j in (0, 1))
        return np.maximum(np.diff((size - 1) * weighted - beyond_one * above, 2), 0)

    sizes = beyond_one[1:-1] + 1
    found = masses(optimize.brentq(lambda x: masses(x) @ (sizes - size) ** 2 - (size * cv) ** 2, -3, 12))
    return sizes, found / found.sum()


def _weighted(group: tuple[Floats, Floats], ratio: Floats) -> tuple[Floats, Floats, Floats]:
    """The weights, the group's mean, and the residuals. Trials are rows, and clusters are columns."""
    sizes, means = group
    weights = 1 / (ratio + 1 / sizes)
    mean = np.average(means, axis=1, weights=weights, keepdims=True)
    return weights, mean, means - mean


def reml_ratio(groups: list[tuple[Floats, Floats]], within: Floats) -> Floats:
    """The variance between clusters over that within them, by bisection on the sign of the score."""
    patients = sum(sizes.sum(axis=1) for sizes, _ in groups)
    usual = patients / sum(sizes.shape[1] for sizes, _ in groups)
    low, high = np.zeros(within.size), np.log1p(_MOST_RATIO * usual)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        parts = [_weighted(group, (np.expm1(middle) / usual)[:, None]) for group in groups]
        total = within + sum((w * r**2).sum(axis=1) for w, _, r in parts)
        gain = sum(((w * r) ** 2).sum(axis=1) for w, _, r in parts)
        trace = sum(w.sum(axis=1) - (w**2).sum(axis=1) / w.sum(axis=1) for w, _, _ in parts)
        rising = ((patients - 2) * gain > trace * total) | (within == 0)
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return np.expm1(low) / usual


def analyse(groups: list[tuple[Floats, Floats]], within: Floats, binary: bool) -> Fitted:
    """From each group's sizes and means, and the sum of squares within clusters."""
    counts = [sizes.shape[1] for sizes, _ in groups]
    patients, df = sum(sizes.sum(axis=1) for sizes, _ in groups), sum(counts) - 2
    equal = all((sizes == sizes[0, 0]).all() for sizes, _ in groups)
    ratio = 0.0 if equal else reml_ratio(groups, within)[:, None]
    parts = [_weighted(group, ratio) for group in groups]

    s1, s2, s3 = (np.array([(w**power).sum(axis=1) for w, _, _ in parts]) for power in (1, 2, 3))
    trace, of_square = (s1 - s2 / s1).sum(axis=0), (s2 - 2 * s3 / s1 + (s2 / s1) ** 2).sum(axis=0)
    variance = 2 * (within > 0) / np.maximum(of_square - trace**2 / (patients - 2), 1e-300)
    unit = patients / s1.sum(axis=0)
    weight = unit * s1 / (1 + 2 * variance * np.maximum(s3 / s1 - (s2 / s1) ** 2, 0))
    squares = unit * sum((w * r**2).sum(axis=1) for w, _, r in parts)
    means = np.array([mean[:, 0] for _, mean, _ in parts])
    if not binary:
        return Fitted(means[1] - means[0], np.sqrt(squares / df * (1 / weight).sum(axis=0)), df)

    one_event = sum(counts) / patients
    effect = (squares + one_event) / ((np.array(counts) - 1) @ (means * (1 - means)) + one_event)
    rates = stats.beta(1 + weight * means / effect, 1 + weight * (1 - means) / effect)
    mean, variance = rates.stats()
    return Fitted(mean[1] - mean[0], np.sqrt(variance.sum(axis=0)), df)


class Cluster(Family):
    share = 3
    most_looks = 2

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.binary = self.model.get("outcome") == "binary"
        self.theta_range = (-1.0, 1.0) if self.binary else self.theta_range
        self.min_n = next(n for n in range(2, 2000) if self.treated(n) >= 2)
        if self.design.get("size_cv") or (self.binary and self.model["size"] > 30):
            self.max_n = round(200_000 / (1 + self.model.get("allocation", 1)))

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        n, ratio, size = log_uniform(rng, 5, 25), allocation(rng), pick(rng, {2: 1, 5: 3, 12: 2, 35: 1})
        icc, binary = pick(rng, {0.0: 1, 0.02: 2, 0.1: 3, 0.4: 1}), rng.random() < 0.5
        if n * ratio < 3 or n * (1 + ratio) * size > 600:
            return None
        rate, sigma = rng.uniform(0.2, 0.8), log_uniform(rng, 0.1, 10)
        variance = rate * (1 - rate) if binary else sigma**2
        question = ask(rng, 0.0, (variance * (icc + (1 - icc) / size) * (1 + 1 / ratio) / n) ** 0.5)
        design: Tables = {"effect": around(rng, question.theta, question.spread)}
        design |= {"control": rate} if binary else {"sigma": sigma}
        ends = [question.criterion.get(key, 0) for key in ("lower", "upper")]
        reach = max(map(abs, [question.theta, *question.nulls, *ends])) + 5 * question.spread
        if binary and reach > min(rate, 1 - rate):
            return None
        design["icc"] = {"uniform": [icc / 2, 1.5 * icc]} if icc and rng.random() < 0.3 else icc
        if rng.random() < 0.4:
            design["size_cv"] = rng.uniform(0.3, 0.9)
        model = {"family": "cluster", "outcome": "binary" if binary else "continuous", "size": size}
        nulls = [{"effect": null} for null in question.nulls]
        return question.draft(n, model | {"allocation": ratio}, design, {}, nulls)

    def mixes_theta(self) -> bool:
        return not self.binary

    def thetas(self, variates: Variates) -> Floats:
        return variates.value(self.design["effect"])

    def cost(self, n: float) -> float:
        return (n + self.treated(n)) * (self.model["size"] + 20 * bool(self.design.get("size_cv"))) / 3

    def simulate(self, sizes: list[float], variates: Variates) -> list[Fitted]:
        effect = np.reshape(self.thetas(variates), (-1, 1))
        icc = np.reshape(variates.value(self.design["icc"]), (-1, 1))
        drawn = [
            self._group(variates.rng, (variates.count, int(clusters)), shift, icc)
            for clusters, shift in ((sizes[-1], 0.0), (self.treated(sizes[-1]), effect))
        ]
        looks = []
        for size in sizes:
            seen = [each[:, :, : int(k)] for each, k in zip(drawn, (size, self.treated(size)), strict=True)]
            within = sum(each[2].sum(axis=1) for each in seen)
            looks.append(analyse([(each[0], each[1]) for each in seen], within, self.binary))
        return looks

    def _group(self, rng: np.random.Generator, shape: tuple[int, int], effect: Floats, icc: Floats) -> Floats:
        """Each cluster's size, mean and sum of squares."""
        sizes = np.full(shape, int(self.model["size"]))
        if cv := self.design.get("size_cv"):
            possible, chances = size_law(self.model["size"], cv)
            sizes = rng.choice(possible, shape, p=chances)
        cluster = np.repeat(np.arange(sizes.size), sizes.ravel())
        if self.binary:
            rate = np.broadcast_to(np.clip(self.design["control"] + effect, 1e-12, 1 - 1e-12), shape)
            if icc.any():
                rate = rng.beta(rate * (1 / icc - 1), (1 - rate) * (1 / icc - 1))
            y = 1.0 * (rng.random(cluster.size) < rate.ravel()[cluster])
        else:
            sigma = self.design["sigma"]
            own = effect + sigma * np.sqrt(icc) * rng.standard_normal(shape)
            sd = np.broadcast_to(sigma * np.sqrt(1 - icc), shape)
            y = own.ravel()[cluster] + sd.ravel()[cluster] * rng.standard_normal(cluster.size)
        means = np.bincount(cluster, y) / sizes.ravel()
        squares = np.bincount(cluster, (y - means[cluster]) ** 2)
        return np.array([sizes, means.reshape(shape), squares.reshape(shape)])
