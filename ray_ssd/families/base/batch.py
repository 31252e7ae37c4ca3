"""What a model gives back: a batch of simulated trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple

from ray_ssd.arrays import Floats, Ints
from ray_ssd.families.base.looks import Looks
from ray_ssd.posteriors.base import Posteriors


class Trouble(IntFlag):
    """What a sampler's diagnostics can say against a fit."""

    DIVERGENCES = 1
    POOR_RHAT = 2


@dataclass(frozen=True)
class Trials:
    """A batch of simulated trials. A value that all of them share is a float, and an unknown one None."""

    posteriors: Posteriors
    theta: Floats | float | None = None
    """The θ that generated each trial."""
    unit_variance: Floats | float | None = None
    """v, where v / n is the asymptotic variance of θ's estimate."""
    failures: Ints | None = None
    """For each trial, the attempts that failed and were set aside before it succeeded."""
    failure: str | None = None
    """The first of those failures, described for the user."""
    troubles: Ints | None = None
    """For each trial, its fits' `Trouble`s together. None unless the fits come with diagnostics."""
    log_scale: bool = False
    """Whether θ is a ratio, so that its logarithm is the more nearly normal."""
    looks: Looks | None = None
    """With these, `posteriors` holds every trial's first look, then every trial's second, and so on."""
    arms: tuple["Trials", ...] = ()
    """With several θs, the same trials as each arm sees them. `posteriors` are then the first arm's."""

    @classmethod
    def of_arms(cls, arms: Sequence["Trials"]) -> "Trials":
        return cls(arms[0].posteriors, log_scale=arms[0].log_scale, looks=arms[0].looks, arms=tuple(arms))

    @property
    def each_arm(self) -> tuple["Trials", ...]:
        return self.arms or (self,)


class Observed(NamedTuple):
    """Data sets that differ only in what they show of θ."""

    trials: Trials
    values: Floats
    """What each shows, in the data's own units."""
