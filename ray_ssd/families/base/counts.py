"""What a family whose data are counts supplies, so that its outcomes can be summed."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ray_ssd.arrays import Floats
from ray_ssd.families.base.looks import Stages
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.predictive.law import Law

# Beyond this many masses, which take about a tenth of a second, simulating one size is the cheaper.
_MAX_TERMS = 4e7
_MAX_COLUMNS = 1e6


class Counts(NamedTuple):
    """Both parts serve every n."""

    law: Law
    posteriors: Callable[[Floats, Floats, Floats], Posteriors]
    """At each n, control count and treated count. θ's posterior must move up with the treated count."""
    at_looks: Callable[[Stages, Floats], Any] | None = None
    """Where the data are one binomial count: the `Trials` that have given counts at each look."""


def is_cheap(law: Law, n: int, most_rows: int) -> bool:
    """Whether two groups' outcomes are few enough to walk."""
    rows, columns, terms = law.extent(n)
    return rows <= most_rows and columns <= _MAX_COLUMNS and terms <= _MAX_TERMS
