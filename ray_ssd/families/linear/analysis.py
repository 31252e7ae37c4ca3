"""θ's posteriors in the linear family, under one prior or a mixture."""

from collections.abc import Sequence

import numpy as np

from ray_ssd.arrays import Floats, Singles
from ray_ssd.families.base.conjugate import Conjugate
from ray_ssd.families.base.mixtures import Weighted, mix
from ray_ssd.families.linear.kernel import posteriors
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.posteriors.student import Student

# With these degrees of freedom and this sum of squares in its prior, the kernel's σ is 1 whatever the data.
_CERTAIN = 1e100


def analyse(parts: Sequence[Weighted[Conjugate]], data: tuple, sigma: Floats | None) -> Posteriors:
    """`data` are the kernel's arguments before the prior. `sigma` is None unless it is known."""
    control, treated = data[:2]
    found: dict[Conjugate, Posteriors] = {}
    log_marginals: dict[Conjugate, Floats] = {}
    for _, prior in parts:
        evidence = np.empty((2, control.size)) if len(parts) > 1 else None
        given = prior if sigma is None else prior._replace(df=_CERTAIN, squares=_CERTAIN)
        location, scale, df = posteriors(*(*data, *given, evidence))
        found[prior] = Student(location, scale, df) if sigma is None else Gaussian(location, sigma * scale)
        if evidence is not None:
            log_marginals[prior] = prior.log_marginal(control + treated, evidence[0], evidence[1], sigma)
    return mix(parts, found.__getitem__, log_marginals.__getitem__)


def of_means(
    prior: Conjugate, sizes: tuple[Floats, Floats], truth: tuple, difference: Singles, grand: Singles
) -> tuple[Floats, Floats]:
    """θ's posterior mean, and its SD over σ, where σ is known and there are no covariates.

    It weighs three estimates of θ: the difference of the means, the grand mean less the intercept's prior
    mean, and θ's own prior mean. Both variates are standardised.
    """
    (n0, n1), (intercept, effect, sigma) = sizes, truth
    (prior_intercept, prior_effect), (of_intercept, of_effect) = prior.mean, prior.precision
    total, share = n0 + n1, n1 / (n0 + n1)
    of_difference = n0 * share
    kappa = total * of_intercept / (total + of_intercept)
    precision = of_difference + kappa * share**2 + of_effect

    bias = kappa * share * (intercept - prior_intercept) + of_effect * (prior_effect - effect)
    location = sigma * np.sqrt(of_difference) / precision * difference
    if of_intercept:
        location += sigma * kappa * share / np.sqrt(total) / precision * grand
    location += effect + bias / precision
    return location, precision**-0.5
