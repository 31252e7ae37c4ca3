"""Patients with covariates of any kind, as a design matrix."""

import numpy as np

from experiments.accuracy.audit.questions import pick
from experiments.accuracy.audit.variates import Floats, Tables, Variates


def random_factors(rng: np.random.Generator, scale: float) -> list[Tables]:
    """Some levels are rare, so that small trials lack them. `scale` is that of the coefficients."""
    slopes = rng.normal(0, scale, 4).tolist()
    kinds = {
        "b": {"probability": rng.uniform(0.05, 0.9), "coefficient": slopes[0]},
        "c": {
            "probabilities": pick(rng, {(0.5, 0.3, 0.2): 1, (0.05, 0.15, 0.8): 1}),
            "coefficients": slopes[1:3],
        },
        "n": {"mean": 2.0, "sd": 1.5, "coefficient": slopes[3]},
    }
    return [kinds[kind] for kind in pick(rng, {"b": 2, "c": 2, "nb": 1, "bc": 1, "cn": 1})]


def columns_of(covariates: list[Tables]) -> list[Tables]:
    """An entry for each coefficient."""
    columns = []
    for covariate in covariates:
        slopes = covariate.get("coefficients") or [None] * (len(covariate.get("probabilities", [])) - 1)
        columns += [{"coefficient": slope} for slope in slopes] or [covariate]
    return columns


def design_matrix(covariates: list[Tables], control: int, treated: int, variates: Variates) -> Floats:
    """As (trials, patients, coefficients), with the controls first."""
    rng, shape = variates.rng, (variates.count, control + treated)
    columns = [np.ones(shape), np.broadcast_to(np.arange(shape[1]) >= control, shape)]
    for covariate in covariates:
        if "probabilities" in covariate:
            levels = len(covariate["probabilities"])
            drawn = rng.choice(levels, shape, p=covariate["probabilities"])
            columns += [drawn == level for level in range(1, levels)]
        elif "probability" in covariate:
            columns.append(rng.random(shape) < np.reshape(variates.value(covariate["probability"]), (-1, 1)))
        else:
            columns.append(rng.normal(covariate["mean"], covariate["sd"], shape))
    return np.stack(columns, axis=2)


def left_out(x: Floats) -> np.ndarray:
    """For each trial, the columns that a regression on those before them leaves nothing of."""
    products = x.mT @ x
    dropped = np.zeros(products.shape[:2], bool)
    for j in range(2, x.shape[2]):
        on_earlier = np.linalg.solve(products[:, :j, :j], products[:, :j, j, None])[..., 0]
        dropped[:, j] = products[:, j, j] - (on_earlier * products[:, :j, j]).sum(axis=1) < 1e-8
        products[dropped[:, j], j] = products[dropped[:, j], :, j] = np.eye(x.shape[2])[j]
    return dropped
