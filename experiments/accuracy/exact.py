"""Designs whose curve H(n) is an integral that quadrature gives exactly, with no code from ray_ssd.

They are two-group normal designs without covariates. Given the group means and σ, a trial succeeds when its
posterior scale is small enough, which is a χ² probability.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize, special, stats

Tables = dict[str, Any]


def _design(design: Tables, criterion: Tables, allocation: float = 1, **prior: Any) -> Tables:
    model = {"family": "linear", "allocation": allocation}
    tables = {"model": model, "design": {"effect": 0.0, "sigma": 1.0, **design}, "criterion": criterion}
    return tables | ({"prior": prior} if prior else {})


def _power(target: float, **keys: float) -> Tables:
    return {"type": "power", "lower": 0.0, "threshold": 0.975, "target": target, **keys}


def _precision(target: float, length: float) -> Tables:
    return {"type": "precision", "length": length, "level": 0.95, "target": target}


DESIGNS = {
    "small sample": _design({"effect": 1.5}, _power(0.8)),
    "large sample": _design({"effect": 0.0125}, _power(0.8)),
    "target 0.5": _design({"effect": 0.3}, _power(0.5)),
    "target 0.99": _design({"effect": 0.4}, _power(0.99)),
    "equivalence": _design({"effect": 0.05}, _power(0.85, lower=-0.3, upper=0.3, threshold=0.9)),
    "allocation 3": _design({"effect": 0.6}, _power(0.9), allocation=3),
    "allocation 0.4": _design({"effect": 0.5}, _power(0.8), allocation=0.4),
    "wide effect prior": _design({"effect": {"normal": [0.4, 0.3]}}, _power(0.8)),
    "sceptical prior": _design(
        {"effect": 0.5}, _power(0.8), mean=[0, -0.3], variance=[10, 0.02], shape=2, scale=2
    ),
    "small precision": _design({}, _precision(0.9, 2.3)),
    "wide sigma prior": _design({"sigma": {"lognormal": [0, 0.5]}}, _precision(0.95, 0.5)),
    "conflicting sigma prior": _design(
        {"effect": 1.0}, _precision(0.7, 0.8), mean=[0, 0], variance=[1, 0.1], shape=20, scale=80
    ),
}


def _normal_grid(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The trapezoid rule, which needs no smoothness beyond its spacing."""
    z = np.linspace(-8, 8, count) if count > 1 else np.zeros(1)
    return z, np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()


def _largest_scale(location: np.ndarray, df: float, criterion: Tables) -> np.ndarray:
    """The largest posterior scale at which a trial with this location succeeds."""
    if criterion["type"] == "precision":
        return np.full_like(location, criterion["length"] / 2 / stats.t.ppf((1 + criterion["level"]) / 2, df))
    lower, upper, threshold = criterion["lower"], criterion.get("upper", np.inf), criterion["threshold"]
    high = np.maximum(np.minimum(location - lower, upper - location), 1e-9) / stats.t.ppf(threshold, df)
    if upper == np.inf:
        return high
    low = np.zeros_like(high)
    for _ in range(36):
        scale = (low + high) / 2
        met = special.stdtr(df, (upper - location) / scale) - special.stdtr(df, (lower - location) / scale)
        low, high = np.where(met >= threshold, scale, low), np.where(met >= threshold, high, scale)
    return high


def probability(tables: Tables, n: float) -> float:
    """H(n). Between whole n, the treated group's rounded size is interpolated."""
    design, criterion, prior = tables["design"], tables["criterion"], tables.get("prior")
    whole = math.floor(n)
    ends = [math.ceil(round(tables["model"]["allocation"] * size, 9)) for size in (whole, whole + 1)]
    sizes = np.array([n, np.interp(n, [whole, whole + 1], ends)])
    effect, effect_sd = (
        design["effect"]["normal"] if isinstance(design["effect"], dict) else (design["effect"], 0)
    )
    uncertain = isinstance(design["sigma"], dict)
    log_sigma, log_sd = design["sigma"]["lognormal"] if uncertain else (math.log(design["sigma"]), 0)
    counts = (
        8001 if prior or criterion["type"] == "power" else 1,
        17 if prior else 1,
        4001 if uncertain else 1,
    )
    grids = [_normal_grid(count) for count in counts]
    z_gap, z_control, z_sigma = np.meshgrid(*(nodes for nodes, _ in grids), indexing="ij")
    sigma = np.exp(log_sigma + log_sd * z_sigma)

    # The difference of the means, then the control mean given that difference.
    control_variance = sigma**2 / sizes[0]
    gap_variance = effect_sd**2 + control_variance + sigma**2 / sizes[1]
    control = np.sqrt(control_variance - control_variance**2 / gap_variance) * z_control
    control -= control_variance / np.sqrt(gap_variance) * z_gap
    means = np.stack([control, control + effect + np.sqrt(gap_variance) * z_gap], axis=-1)

    x = np.array([[1.0, 0.0], [1.0, 1.0]])
    precision = np.diag(1 / np.array(prior["variance"])) if prior else np.zeros((2, 2))
    prior_mean = np.array(prior["mean"]) if prior else np.zeros(2)
    covariance = np.linalg.inv(x.T * sizes @ x + precision)
    centre = (means * sizes @ x + precision @ prior_mean) @ covariance
    squares = (means - centre @ x.T) ** 2 @ sizes + (centre - prior_mean) ** 2 @ np.diag(precision)
    df = sizes.sum() + (2 * prior["shape"] if prior else -2)
    room = _largest_scale(centre[..., 1], df, criterion) ** 2 * df / covariance[1, 1]
    room -= squares + (2 * prior["scale"] if prior else 0)
    success = stats.chi2.cdf(room / sigma**2, sizes.sum() - 2)
    return float(np.einsum("ijk,i,j,k", success, *(weights for _, weights in grids)))


def root(tables: Tables) -> float:
    target = tables["criterion"]["target"]
    low = next(n for n in 3.0 * 2.0 ** np.arange(20) if probability(tables, 2 * n) > target)
    return float(optimize.brentq(lambda n: probability(tables, n) - target, low, 2 * low, rtol=1e-9))
