"""A slow, plain simulation of the linear family, patient by patient, as the textbook writes it."""

import math

import numpy as np


def draw(value, rng, count):
    if not isinstance(value, dict):
        return np.full(count, float(value))
    [(kind, (a, b))] = value.items()
    return rng.gamma(a, 1 / b, count) if kind == "gamma" else getattr(rng, kind)(a, b, count)


def linear_posteriors(tables, n, count, rng):
    """The location, scale and degrees of freedom of the effect's posterior in `count` trials."""
    design = tables["design"]
    total = n + math.ceil(round(tables["model"].get("allocation", 1) * n, 9))

    def value(table, key):
        return draw(table.get(key, 0), rng, count)[:, None]

    treated = np.broadcast_to(np.arange(total) >= n, (count, total))
    columns = [np.ones((count, total)), treated]
    y = value(design, "intercept") + value(design, "effect") * treated
    y = y + value(design, "sigma") * rng.standard_normal((count, total))
    for covariate in design.get("covariates", []):
        columns.append(
            value(covariate, "mean") + value(covariate, "sd") * rng.standard_normal((count, total))
        )
        y = y + value(covariate, "coefficient") * columns[-1]
    return regress(np.stack(columns, axis=2), y, tables.get("prior"))


def regress(x, y, prior):
    _, total, size = x.shape
    precision = np.diag(1 / np.array(prior["variance"], float)) if prior else np.zeros((size, size))
    mean = np.array(prior["mean"], float) if prior else np.zeros(size)
    covariance = np.linalg.inv(x.mT @ x + precision)
    centre = (covariance @ (x.mT @ y[..., None] + (precision @ mean)[:, None]))[..., 0]
    squares = ((y - (x @ centre[..., None])[..., 0]) ** 2).sum(1)
    squares += (((centre - mean) @ precision) * (centre - mean)).sum(1) + (2 * prior["scale"] if prior else 0)
    df = total + 2 * prior["shape"] if prior else total - size
    return centre[:, 1], np.sqrt(squares / df * covariance[:, 1, 1]), df
