"""The cluster family's type I error, and the error of its posterior.

Run it with: python -m experiments.accuracy.cluster_trials
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

import ray_ssd
from experiments import markdown
from experiments.accuracy.audit.families.cluster import size_law
from ray_ssd.arrays import Floats
from ray_ssd.families.base.estimate import posteriors_of
from ray_ssd.families.base.laplace import Fit
from ray_ssd.families.cluster import analysis, mixed_model
from ray_ssd.variates.streams import words_of

_TRIALS, _DATA_SETS = 100_000, 30


class Setting(NamedTuple):
    clusters: int
    size: int
    cv: float
    icc: float
    rates: tuple[float, float] | None = None
    allocation: float = 1

    def __str__(self) -> str:
        outcome = "rates {:g} and {:g}".format(*self.rates) if self.rates else "continuous"
        sizes = f"size {self.size:,}" + f", CV {self.cv:g}" * bool(self.cv)
        return f"{outcome}, {sizes}, ICC {self.icc:g}" + f", {self.allocation:g}:1" * (self.allocation != 1)


def scores(setting: Setting) -> Floats:
    """Of Pr(θ > 0) in many trials."""
    model = {"family": "cluster", "size": setting.size, "allocation": setting.allocation}
    design = {"icc": setting.icc, "size_cv": setting.cv}
    if setting.rates:
        model["outcome"] = "binary"
    design |= (
        dict(zip(("control", "treated"), setting.rates, strict=True))
        if setting.rates
        else {"effect": 0, "sigma": 1}
    )
    criterion = {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8}
    problem = ray_ssd.load({"model": model, "design": design, "criterion": criterion}).problem
    words = words_of((1, 2), range(_TRIALS), problem.dimension)
    return problem.simulate(np.full(_TRIALS, float(setting.clusters)), words).posteriors.tail_score(0.0)


def fitted(sizes: Floats, means: Floats, within: float) -> tuple[float, list[analysis.Group]]:
    """γ and both groups, from arrays of (groups, clusters)."""
    k, out = sizes.shape[1], np.empty((3, 2))
    seen = mixed_model.Seen(1.0 * sizes.ravel(), means.ravel(), k, k, k, float(sizes.sum()), within)
    ratio = mixed_model.fit_ratio(seen, Fit(np.zeros(1), np.empty((1, 1)), np.empty(1), np.empty(1)))
    mixed_model.summarise(seen, ratio, out)
    return ratio, [analysis.Group(np.array([float(k)]), *out[:, [group]]) for group in range(2)]


def _mixed_model_tails(sizes: Floats, means: Floats, within: float, ends: Floats) -> list[float]:
    """Pr(θ < each end), with flat priors on both means, log σ² within, and log(γ + 1 / mean size)."""
    ratio = np.expm1((np.arange(1500) + 0.5) / 100)[:, None, None] / sizes.mean()
    w = 1 / (ratio + 1 / sizes)
    weight, df = w.sum(axis=2), sizes.sum() - 2
    mean = (w * means).sum(axis=2) / weight
    total = within + (w * (means - mean[..., None]) ** 2).sum(axis=(1, 2))
    mass = special.softmax((np.log(w).sum(axis=(1, 2)) - np.log(weight).sum(axis=1) - df * np.log(total)) / 2)
    location, scale = mean[:, 1] - mean[:, 0], np.sqrt(total / df * (1 / weight).sum(axis=1))
    return [mass @ stats.t.cdf(end, df, location, scale) for end in ends]


def _beta_binomial_tails(sizes: Floats, events: Floats, ends: Floats) -> list[float]:
    """The same, with flat priors on both rates and on the logarithm of the design effect."""
    edges, size = np.linspace(0, 1, 401), sizes.mean()
    rate, icc = (edges[1:] + edges[:-1]) / 2, (size ** ((np.arange(30) + 0.5) / 30) - 1) / (size - 1)
    a, b = (np.outer(1 / icc - 1, share)[..., None] for share in (rate, 1 - rate))
    logs = [
        special.betaln(a + y, b + m - y).sum(axis=2) - m.size * special.betaln(a, b)[..., 0]
        for m, y in zip(sizes, events, strict=True)
    ]
    control, treated = (np.exp(each - each.max()) for each in logs)
    control /= control.sum(axis=1) @ treated.sum(axis=1)
    cdfs = [np.append(0, row.cumsum()) for row in treated]
    return [(control * [np.interp(rate + end, edges, cdf) for cdf in cdfs]).sum() for end in ends]


def true_tails(rng: np.random.Generator, setting: Setting) -> tuple[float, float]:
    """The exact posterior's mass beyond each end of the approximate 95% interval, for a random data set."""
    shape, icc = (2, setting.clusters), setting.icc
    possible, chances = size_law(setting.size, setting.cv) if setting.cv else ([setting.size], [1])
    sizes = rng.choice(possible, shape, p=chances)
    if setting.rates:
        rate = np.array(setting.rates)[:, None]
        events = rng.binomial(sizes, rng.beta(rate * (1 / icc - 1), (1 - rate) * (1 / icc - 1), shape))
        _, (control, treated) = fitted(sizes, events / sizes, float((events * (1 - events / sizes)).sum()))
        estimate = analysis.difference_in_rates(control, treated, sizes.mean())
        low, high = _beta_binomial_tails(
            sizes, events.astype(float), np.ravel(posteriors_of(estimate, ()).interval(0.95, False))
        )
    else:
        means = rng.normal(0, np.sqrt(icc + (1 - icc) / sizes))
        within = (1 - icc) * rng.chisquare((sizes - 1).sum())
        estimate = analysis.difference_in_means(*fitted(sizes, means, within)[1])
        ends = np.ravel(posteriors_of(estimate, ()).interval(0.95, False))
        low, high = _mixed_model_tails(sizes, means, within, ends)
    return low, 1 - high


NULLS = [
    *(Setting(0, 20, cv, icc) for cv in (0.6, 1) for icc in (0, 0.05, 0.3)),
    Setting(0, 20, 2, 0.05),
    Setting(0, 10, 0, 0.05, (0.4, 0.4)),
    Setting(0, 30, 0.7, 0.05, (0.4, 0.4)),
    Setting(0, 10, 0, 0.1, (0.1, 0.1)),
    Setting(0, 10, 0, 0.1, (0.1, 0.1), 3),
    Setting(0, 100, 0, 0.02, (0.02, 0.02), 3),
    Setting(0, 10, 0, 0.02, (0.02, 0.02)),
]
POSTERIORS = [
    Setting(40, 20, 0.6, 0.1),
    Setting(15, 20, 0.6, 0.1),
    Setting(15, 20, 0.6, 0.02),
    Setting(4, 20, 0.6, 0.02),
    Setting(38, 10, 0, 0.1, (0.1, 0.2)),
    Setting(15, 20, 0.6, 0.1, (0.3, 0.5)),
    Setting(5, 50, 0, 0.05, (0.3, 0.5)),
    Setting(20, 20, 0, 0.05, (0.01, 0.05)),
]


def main() -> None:
    markdown.header("Design", *(f"n = {n}" for n in (3, 6, 12, 30)))
    for setting in NULLS:
        each = (scores(setting._replace(clusters=n)) for n in (3, 6, 12, 30))
        z = special.ndtri(0.975)
        markdown.row(setting, *(f"{max(np.mean(found >= z), np.mean(found <= -z)):.1%}" for found in each))
    print()
    markdown.header("Design", "n", "Median", "10th to 90th percentile")
    rng = np.random.default_rng(1)
    for setting in POSTERIORS:
        low, middle, high = np.percentile([true_tails(rng, setting) for _ in range(_DATA_SETS)], [10, 50, 90])
        markdown.row(setting, setting.clusters, f"{middle:.1%}", f"{low:.1%} to {high:.1%}")


if __name__ == "__main__":
    main()
