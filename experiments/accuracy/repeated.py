"""How near `repeated` keeps to its type I error in small trials, and to the exact posterior.

python -m experiments.accuracy.repeated
"""

from itertools import product

import numpy as np
from scipy import special

import ray_ssd
from experiments import markdown
from experiments.accuracy.audit.families.repeated import Group, Repeated
from experiments.accuracy.audit.variates import Floats, Tables, Variates

_ETAS = np.arange(-6, 8, 0.1)
_LEVELS = np.array([[0.025], [0.975]])


def exact_tails(plain: Repeated, groups: list[Group], x: Floats) -> Floats:
    """Pr(θ < x) in each trial, with the correlation integrated out on a grid."""
    nodes = [plain.given_eta(groups, np.full(x.shape[-1], eta)) for eta in _ETAS]
    weights = special.softmax([node.log_posterior for node in nodes], axis=0)
    tails = [special.stdtr(node.df, (x - node.estimate) / np.sqrt(node.variance)) for node in nodes]
    return (weights[:, None] * tails).sum(axis=0)


def _designs() -> list[Tables]:
    return [
        {
            "model": {
                "family": "repeated",
                "times": [1, 2, 3, 4],
                "estimand": estimand,
                "structure": structure,
            },
            "design": {"effect": 0, "sigma": 1, "correlation": rho, "retention": [1, 0.9, 0.8, 0.7]},
            "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
        }
        for estimand, structure, rho in product(("last", "slope"), ("exchangeable", "ar1"), (0.2, 0.5, 0.9))
    ]


def _tail_errors(design: Tables, n: int) -> Floats:
    plain = Repeated(design)
    groups = plain.patients(n, Variates(np.random.default_rng(n), 1, 32))
    complete = np.all([seen[..., -1].any(axis=1) for _, seen in groups], axis=0)
    groups = [Group(y[complete], seen[complete]) for y, seen in groups]
    return np.abs(exact_tails(plain, groups, plain.fit(groups).quantile(_LEVELS)) - _LEVELS).ravel()


def main() -> None:
    markdown.header("n", "Type I error", "Mean error of a 2.5% tail", "Largest")
    for n in (3, 5, 8, 15, 50):
        rates = [ray_ssd.curve(design, n, draws=2**17)["probability"].item() for design in _designs()]
        errors = np.concatenate([_tail_errors(design, n) for design in _designs()])
        markdown.row(
            n, f"{min(rates):.2%} to {max(rates):.2%}", f"{errors.mean():.2%}", f"{errors.max():.2%}"
        )


if __name__ == "__main__":
    main()
