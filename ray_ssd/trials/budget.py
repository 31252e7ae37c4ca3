"""How many trials each job may spend by default. They follow from what a family says its trials cost."""

from dataclasses import dataclass, replace

from ray_ssd.families.base.model import Model


@dataclass(frozen=True)
class Budget:
    nets: bool
    """Whether batches are scrambled Sobol' nets."""
    extras: bool
    """Whether trials are cheap enough for what nobody asked for: a probe of the smallest n, or theory."""
    at_once: int | None
    """A limit on the trials that are simulated together, where each may hold thousands of draws."""
    search: int
    """The most that `auto` spends."""
    reference_root: int
    """For the root that a study is scored against."""
    reference_batch: int
    """In each of the batches from which theory learns the scores' distribution at one size."""
    calibration_batch: int
    """In each of the batches of null trials from which a threshold is chosen."""
    type_i_error: int
    curve: int
    """At each size of `curve`."""
    report_curve: int
    """At each size of a report's figure."""
    report_sizes: int
    sensitivity: int
    """For each cell of a report's table."""


_CHEAP = Budget(
    nets=True,
    extras=True,
    at_once=None,
    search=2_000_000,
    reference_root=2_500_000,
    reference_batch=2**15,
    calibration_batch=2**15,
    type_i_error=1_000_000,
    curve=100_000,
    report_curve=40_000,
    report_sizes=17,
    sensitivity=40_000,
)
# Counts cost more to simulate, and patients far more.
_COUNTS = replace(_CHEAP, search=400_000)
_DEAR = Budget(
    nets=False,
    extras=False,
    at_once=1024,
    search=20_000,
    reference_root=100_000,
    reference_batch=2_500,
    calibration_batch=625,
    type_i_error=10_000,
    curve=2_000,
    report_curve=800,
    report_sizes=9,
    sensitivity=4_000,
)


def budget_of(model: Model) -> Budget:
    if model.cost.seeded:
        return _DEAR
    return _COUNTS if model.discrete else _CHEAP
