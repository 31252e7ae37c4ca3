"""What theory says of one setting."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prediction:
    """The MCSD of the root among the replicates that give one. Without a mean, `note` says why."""

    mean: float | None = None
    sd: float | None = None
    probabilities: dict[int, float] | None = None
    """For a search on whole n, the probability of each recommendation. Otherwise the MCSD is normal."""
    failure: float = 0.0
    """The probability of no recommendation."""
    note: str | None = None
