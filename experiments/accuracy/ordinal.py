"""How near `ordinal` keeps to its type I error in small trials, and to the exact posterior.

python -m experiments.accuracy.ordinal
"""

import emcee
import numpy as np
from scipy import special

import ray_ssd
from experiments import markdown
from experiments.accuracy.audit.families.ordinal import Ordinal
from experiments.accuracy.audit.variates import Floats, Variates
from ray_ssd.families.ordinal.kernel import fit_counts

_WALKERS, _WARM_UP = 256, 200


def sampled_log_ratios(counts: Floats, steps: int) -> Floats:
    """By MCMC, under the family's own prior, from counts (groups, categories)."""
    kept = counts[:, counts.any(axis=0)]
    kept = kept + 1 / kept.shape[1]

    def log_posterior(points: Floats) -> Floats:
        below = special.expit(points[:, None, 1:] - points[:, :1, None] * [[0], [1]])
        p = np.diff(below, prepend=0, append=1)
        return np.where(p > 0, kept * np.log(np.maximum(p, 1e-300)), -np.inf).sum(axis=(1, 2))

    centre = np.append(0, special.logit(kept.sum(axis=0).cumsum()[:-1] / kept.sum()))
    start = centre + np.random.default_rng(1).normal(0, 0.01, (_WALKERS, centre.size))
    moves = emcee.moves.DEMove()
    sampler = emcee.EnsembleSampler(_WALKERS, centre.size, log_posterior, moves=moves, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), _WARM_UP + steps)
    return sampler.get_chain(discard=_WARM_UP, flat=True)[:, 0]


def main() -> None:
    markdown.header("`control`", "n", "Type I error", "Mean error of the mean", "Of the SD")
    for control, sizes in (([0.1, 0.2, 0.4, 0.3], (10, 25, 100)), ([0.9, 0.07, 0.03], (30, 100, 400))):
        design = {
            "model": {"family": "ordinal"},
            "design": {"control": control, "odds_ratio": 2},
            "criterion": {"type": "power", "lower": 1, "threshold": 0.975, "target": 0.8},
        }
        for n in sizes:
            null = design | {"design": {"control": control, "odds_ratio": 1}}
            rate = ray_ssd.curve(null, n, draws=2**18)["probability"].item()
            [counts] = Ordinal(design).counts([n], Variates(np.random.default_rng(n), 1, 8))
            mode, sd = fit_counts(np.ascontiguousarray(counts.T, float))
            draws = np.array([sampled_log_ratios(each, 800) for each in counts])
            shift, spread = np.abs(mode - draws.mean(axis=1)) / sd, np.abs(sd / draws.std(axis=1) - 1)
            markdown.row(control, n, f"{rate:.2%}", f"{shift.mean():.2f} SD", f"{spread.mean():.1%}")


if __name__ == "__main__":
    main()
