"""Designs with counts, summed plainly: every outcome at every size, with SciPy's distributions.

Only the tail of a contrast of two betas comes from the package; it has tests of its own.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import special, stats

from ray_ssd.posteriors.two_betas import TwoBetas
from tests.designs import problem

CONTRASTS = ["difference", "ratio", "odds-ratio"]
FROZEN = {
    "beta": stats.beta,
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "normal": stats.norm,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
}


def nodes(value, low=0, high=math.inf):
    """A design value as Gauss-Legendre nodes and weights."""
    if not isinstance(value, dict):
        return np.array([value]), np.ones(1)
    [(kind, parameters)] = value.items()
    prior = FROZEN[kind](*parameters)
    low, high = max(prior.ppf(1e-13), low), min(prior.isf(1e-13), high)
    x, weights = special.roots_legendre(200)
    x = low + (high - low) * (x + 1) / 2
    weights = weights * prior.pdf(x)
    return x, weights / weights.sum()


def treated_rate(control, effect, contrast):
    if contrast == "odds-ratio":
        return special.expit(special.logit(control) + np.log(effect))
    return control + effect if contrast == "difference" else control * effect


class Plain:
    """`values` stand in for the design's, and `cut` limits its control rate."""

    def __init__(self, design, values=None, cut=(0, math.inf)):
        model, values = design["model"], values or design["design"]
        self.criterion, self.prior = design["criterion"], design.get("prior", {})
        self.poisson, self.one = model["family"] == "poisson", "rate" in values
        self.allocation = Fraction(str(model.get("allocation", 1)))
        self.contrast = "ratio" if self.poisson else model.get("contrast", "difference")
        self.exposure = values.get("exposure", 1)
        top = math.inf if self.poisson else 1
        self.control = nodes(values.get("control", 0), cut[0], min(cut[1], top))
        if "effect" in values:
            effects, weights = nodes(values["effect"], -math.inf)
            self.treated = treated_rate(self.control[0][:, None], effects, self.contrast), weights
        else:
            rates, weights = nodes(values["rate" if self.one else "treated"], 0, top)
            self.treated = rates[None], weights

    def _masses(self, size, rates):
        if not self.poisson:
            return stats.binom.pmf(np.arange(size + 1), size, rates[..., None])
        means = size * self.exposure * rates
        return stats.poisson.pmf(np.arange(stats.poisson.isf(1e-14, means.max()) + 1), means[..., None])

    def masses(self, n):
        """(control count, treated count)."""
        treated = np.einsum(
            "j,kjc->kc", self.treated[1], self._masses(math.ceil(self.allocation * n), self.treated[0])
        )
        if self.one:
            return treated
        control = self.control[1][:, None] * self._masses(n, self.control[0])
        return (control if len(treated) > 1 else control.sum(axis=0, keepdims=True)).T @ treated

    def above(self, n, y0, y1, x):
        """Pr(θ > x | counts)."""
        n1, prior = math.ceil(self.allocation * n), self.prior
        if self.one:
            a, b = prior.get("rate", (0.5, 0.5))
            return stats.beta.sf(x, a + y1, b + n - y1)
        default = (0.5, 0 if self.poisson else 0.5)
        (a0, b0), (a1, b1) = prior.get("control", default), prior.get("treated", default)
        if self.poisson:
            scale = (b0 + n * self.exposure) / (b1 + n1 * self.exposure)
            return stats.betaprime.sf(x, a1 + y1, a0 + y0, scale=scale)
        shapes = np.column_stack([a0 + y0, b0 + (n - y0), a1 + y1, b1 + (n1 - y1)]).astype(float)
        return special.ndtr(TwoBetas(shapes, CONTRASTS.index(self.contrast)).tail_score(x))

    def outcomes(self, n):
        """Each outcome's probability, and its Pr(H1 | counts)."""
        masses = self.masses(n)
        y0, y1 = np.nonzero(masses > 1e-15)
        lower, upper = self.criterion.get("lower"), self.criterion.get("upper")
        above_lower = 1 if lower is None else self.above(n, y0, y1, lower)
        above_upper = 0 if upper is None else self.above(n, y0, y1, upper)
        if self.criterion.get("region") == "outside":
            return masses[y0, y1], np.maximum(1 - above_lower, above_upper)
        return masses[y0, y1], above_lower - above_upper

    def power(self, n, gamma=None):
        masses, posterior = self.outcomes(n)
        return masses[posterior >= (gamma or self.criterion["threshold"])].sum()

    def highest_to_fail(self, n):
        """The highest Pr(H1 | counts) that this null reaches with a probability above α."""
        masses, posterior = self.outcomes(n)
        order = np.argsort(-posterior)
        return posterior[order][np.argmax(masses[order].cumsum() > self.criterion["type_i_error"] + 1e-12)]


def random_design(rng, events=12.0, calibrated=False):
    """A design whose answer has about this many events in a group, and the values of its nulls."""
    kind = rng.choice(["one", "two", "poisson"], p=[0.25, 0.5, 0.25])
    contrast = {"one": "difference", "poisson": "ratio"}.get(kind) or str(rng.choice(CONTRASTS))
    control = float(rng.choice([0.1, 0.3, 0.5, 0.85]) * rng.uniform(0.9, 1.1))
    model = {"family": "poisson" if kind == "poisson" else "binomial"}
    if kind != "one":
        model["allocation"] = float(rng.choice([1, 1, 2, 1.5, 0.7]))
    if kind == "two":
        model["contrast"] = contrast

    def rate(steps):
        moved = special.expit(special.logit(control) + steps * 1.3 / math.sqrt(events))
        return float(moved) if steps else control

    def theta(steps):
        if kind == "one":
            return rate(steps)
        odds_ratio = rate(steps) * (1 - control) / (control * (1 - rate(steps)))
        return dict(zip(CONTRASTS, (rate(steps) - control, rate(steps) / control, odds_ratio), strict=True))[
            contrast
        ]

    def values(steps, spread=0.0):
        treated = rate(steps)
        if spread:
            width = spread * abs(rate(steps + 1) - treated)
            treated = {"uniform": [max(treated - width, 1e-3), min(treated + width, 0.999)]}
        return {"rate": treated} if kind == "one" else {"control": control, "treated": treated}

    margin = float(rng.choice([0, 0, -1, 0.5]))
    hypothesis, truth, boundaries = [
        ({"lower": theta(margin)}, margin + 3, [margin]),
        ({"upper": theta(margin)}, margin - 3, [margin]),
        ({"lower": theta(0), "upper": theta(0), "region": "outside"}, 3, [0]),
        ({"lower": theta(-0.5), "upper": theta(1), "region": "outside"}, -3.5, [-0.5, 1]),
        ({"lower": theta(-3), "upper": theta(3.5)}, 0, [-3, 3.5]),
    ][rng.integers(5)]
    level = float(rng.choice([0.025, 0.06, 0.15]))
    rule = {"type_i_error": level} if calibrated else {"threshold": 1 - level}
    design = {
        "model": model,
        "design": values(truth, spread=float(rng.choice([0, 0, 0.7]))),
        "criterion": {"type": "power", "target": float(rng.uniform(0.55, 0.9)), **hypothesis, **rule},
    }
    if rng.random() < 0.5:

        def prior():
            size, mean = math.exp(rng.uniform(0, math.log(3 * events))), rate(rng.uniform(-4, 4))
            return [size * mean, size if kind == "poisson" else size * (1 - mean)]

        design["prior"] = {key: prior() for key in (["rate"] if kind == "one" else ["control", "treated"])}
    nulls = [values(steps) for steps in boundaries] if calibrated else []
    return design, nulls


def problem_and_nulls(design, values):
    """Each null is given by the values that replace the design's."""
    task = problem(design | ({"null": values[0]} if values else {}))
    return task, [task.model.replacing(null) for null in values]
