"""A group's hazard, as kernels take it.

The control group's cumulative hazard is H₀(t) = (rate·t)^shape. A group's own follows H₀ until the delay, and
grows `ratio` times as fast from then on.
"""

from typing import NamedTuple

from ray_ssd.arrays import Floats
from ray_ssd.jit import inline


class Law(NamedTuple):
    rate: float
    ratio: float
    shape: float
    delay: float
    accrual: float
    dropout_hazard: float


@inline
def law_of(row: Floats) -> Law:
    return Law(row[0], row[1], row[2], row[3], row[4], row[5])


@inline
def hazard_at_delay(law: Law) -> float:
    """The cumulative one."""
    return (law.rate * law.delay) ** law.shape


@inline
def as_control(cumulative: float, at_delay: float, ratio: float) -> float:
    """H₀ at the time when the group's own cumulative hazard is this."""
    return min(cumulative, at_delay) + max(cumulative - at_delay, 0.0) * (1 / ratio)
