"""What `approximate` gains, and whether its intervals hold, on a stand-in for a model that needs MCMC.

    python -m experiments.accuracy.approximate [REPLICATES]

The stand-in is a z test whose posterior probability is known only from 400 independent draws. Its power is
an integral over z of a binomial tail, so the root is known.
"""

import sys
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from experiments import markdown
from ray_ssd.arrays import Floats, Words
from ray_ssd.criteria.power import Power
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.model import Cost, Model
from ray_ssd.families.normal import Normal
from ray_ssd.methods.auto.method import GrowingAuto
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.trials.problem import Problem
from ray_ssd.variates.counts import binomials
from ray_ssd.variates.quantiles import normals

_EFFECT, _DRAWS, _NEEDED, _TARGET = 0.2, 400, 390, 0.8

# The cheap analysis's z, from the data's own and from independent noise.
APPROXIMATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "good": lambda z, noise: z,
    "biased": lambda z, noise: 0.8 * z - 0.6,
    "rough": lambda z, noise: 0.9 * z + np.sqrt(0.19) * noise,
    "wild in 1%": lambda z, noise: np.where(np.abs(noise) > 2.576, 4 * np.sign(noise) + 2, z),
    "useless": lambda z, noise: 2.8 + noise,
}


class StandIn(Normal):
    family: ClassVar[str] = "stand-in"

    helped_by: str | None = None
    cheaply: bool = False

    @property
    def analysis_cost(self) -> Cost:
        return Cost(1.0, seeded=True)

    @property
    def dimension(self) -> int:
        return 3

    @cached_property
    def approximation(self) -> Model | None:
        return self.model_copy(update={"cheaply": True}) if self.helped_by else None

    def simulate(self, n: Floats, words: Words) -> Trials:
        z, noise = normals(words[:2]).astype(float)
        z += _EFFECT * np.sqrt(n)
        if self.cheaply:
            seen = APPROXIMATIONS[str(self.helped_by)](z, noise)
        else:
            above = binomials(words[2], np.full(n.size, float(_DRAWS)), special.ndtr(z))
            seen = special.ndtri(np.clip(above, 0.5, _DRAWS - 0.5) / _DRAWS)
            # With every draw on one side, their mean and SD still give a score.
            seen = np.where(
                above == _DRAWS, np.maximum(z, seen), np.where(above == 0, np.minimum(z, seen), seen)
            )
        return Trials(Gaussian(seen, np.ones(n.size)))


def true_root() -> float:
    nodes = np.linspace(-8, 8, 4001)
    weights = stats.norm.pdf(nodes) / stats.norm.pdf(nodes).sum()

    def power(n: float) -> float:
        return weights @ stats.binom.sf(_NEEDED - 1, _DRAWS, special.ndtr(nodes + _EFFECT * n**0.5))

    return optimize.brentq(lambda n: power(n) - _TARGET, 10, 1e4)


class Measured(NamedTuple):
    bias: float
    rmse: float
    coverage: float
    helped: float
    """The share of the replicates that did not fall back."""
    failed: int


def measure(helped_by: str | None, draws: int, replicates: int, seed: int = 1) -> Measured:
    model = StandIn.model_validate({"design": {"mean": _EFFECT, "sigma": 1}, "helped_by": helped_by})
    problem = Problem(model, Power(lower=0, threshold=(_NEEDED - 0.001) / _DRAWS, target=_TARGET))
    setting, root = GrowingAuto(draws=draws), true_root()
    found = setting.run(setting.sampler(problem, seed, range(replicates)))
    errors = found.root - root
    return Measured(
        bias=float(np.nanmean(errors)),
        rmse=float(np.sqrt(np.nanmean(errors**2))),
        coverage=float(np.mean((found.lower <= root) & (root <= found.upper))),
        helped=float(np.mean(found.gain > 0)),
        failed=int(np.isnan(errors).sum()),
    )


def main(replicates: int) -> None:
    print(f"The root is {true_root():.2f}.\n")
    markdown.header("Approximation", "Full fits", "Bias", "RMSE", "Coverage", "Used", "Failed")
    settings = [(None, draws) for draws in (500, 2_000, 5_000, 20_000)]
    for name, draws in [*settings, *((name, draws) for name in APPROXIMATIONS for draws in (500, 2_000))]:
        found = measure(name, draws, replicates)
        shares = f"{found.coverage:.1%}", f"{found.helped:.0%}" if name else ""
        markdown.row(
            name or "none", f"{draws:,}", f"{found.bias:.2f}", f"{found.rmse:.2f}", *shares, found.failed
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
