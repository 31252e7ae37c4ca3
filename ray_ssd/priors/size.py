"""A prior's effective sample size, by the expected local-information ratio (ELIR).

The ELIR is the prior mean of i(θ) / i_F(θ): the curvature of the log prior, over the information in one
patient. For a mixture, i is the mean of the parts' curvatures less the variance of their slopes, both over
the parts' shares of the density at θ. So

    ELIR = Σ weight × (the part's own size) − E[variance of the slopes / i_F].

θ is the natural parameter: the logit, the log rate or the mean. There a part's own size is always a + b, or
its rate. Where every a and b exceeds 1 the scale of the rate itself, which RBesT uses, gives the same number;
below 1 the integral on that scale always diverges. At exactly 1 it drops a term, and one such case is
followed here so that robust priors agree with RBesT: within a mixture, Beta(1, 1) has a size of 0.
"""

import math

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.priors.mixture import Mixture

# Each part puts panel edges at sinh(0, ±step, ...) SDs from its centre, out to 10^7 SDs: the integrand
# decays as slowly as exp(−(a − 1)|θ|).
_EDGE_STEP = 0.1
_EDGES = 170
_NODES = 8
_LARGEST_EXPONENT = 200


def elir(mixture: Mixture, unit: float = 1.0) -> float | None:
    """In patients. `unit` is σ for a normal mixture, and one patient's exposure for a gamma one.

    None if no size is meaningful: the prior is improper, or its ELIR is negative or diverges. It diverges if
    two parts differ in a (or in b, or in shape), and neither value exceeds 1.
    """
    kind = mixture.kind
    merged: dict[tuple[float, float], float] = {}
    for weight, *parameters in mixture.parts:
        if weight > 0:
            key = (parameters[0], parameters[1])
            merged[key] = merged.get(key, 0) + weight
    weights, (a, b) = np.array(list(merged.values())), np.array(list(merged), float).T
    sizes = {"beta": a + b, "gamma": b / unit}[kind] if kind != "normal" else (unit / b) ** 2
    if len(weights) == 1:
        return float(sizes[0])

    exponents = {"beta": (a, b), "gamma": (a,), "normal": ()}[kind]
    if np.any(sizes <= 0) or any(len(set(each[each <= 1])) > 1 or each.min() <= 0 for each in exponents):
        return None
    if kind == "beta":
        sizes[(a == 1) & (b == 1)] = 0
    per_patient = {"beta": 1, "gamma": 1 / unit, "normal": unit**2}[kind]
    size = float(weights @ sizes - per_patient * _disagreement(kind, weights, a, b))
    return size if size >= 0 else None


def _disagreement(kind: str, weights: Floats, a: Floats, b: Floats) -> float:
    """∫ Σ_{j<k} (p_j p_k / p) (slope_j − slope_k)² / i_F dθ, where p_j is a part's weighted density."""
    if kind == "normal":
        theta, widths = _grid(a, b)
        logs = -(((theta - a) / b) ** 2) / 2 - np.log(b * math.sqrt(2 * math.pi))
    elif kind == "beta":
        theta, widths = _grid(np.log(a / b), np.sqrt(1 / a + 1 / b))
        log_rate, log_rest = special.log_expit(theta), special.log_expit(-theta)
        logs = a * log_rate + b * log_rest - special.betaln(a, b)
    else:
        theta, widths = _grid(np.log(a / b), np.sqrt(1 / a))
        theta = np.minimum(theta, _LARGEST_EXPONENT)
        logs = a * (theta + np.log(b)) - b * np.exp(theta) - special.gammaln(a)
    logs += np.log(weights)
    log_density = special.logsumexp(logs, axis=1, keepdims=True)

    total = 0.0
    log_information: Floats | float
    for j in range(1, len(weights)):
        by_a, by_b = a[j] - a[:j], b[j] - b[:j]
        if kind == "normal":
            gaps, log_information = (a[j] - theta) / b[j] ** 2 - (a[:j] - theta) / b[:j] ** 2, 0.0
        elif kind == "beta":
            gaps, log_information = by_a * np.exp(log_rest) - by_b * np.exp(log_rate), log_rate + log_rest
        else:
            gaps, log_information = by_a - by_b * np.exp(theta), theta
        log_pairs = logs[:, [j]] + logs[:, :j] - log_density
        terms = np.exp(log_pairs + special.xlogy(2, np.abs(gaps)) - log_information)
        total += widths @ terms.sum(axis=1)
    return total


def _grid(centres: Floats, sds: Floats) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes, as a column, and their weights, on panels that are fine near every part."""
    edges = np.unique(centres + sds * np.sinh(_EDGE_STEP * np.arange(-_EDGES, _EDGES + 1))[:, None])
    nodes, weights = special.roots_sh_legendre(_NODES)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).reshape(-1, 1), (widths * weights).ravel()
