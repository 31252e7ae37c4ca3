"""What the models without a conjugate prior share.

Each integrates its other parameters out, exactly or by Laplace's method, and is left with an `Estimate` of θ
at each look. The prior on θ, the posteriors, the boundaries and the predictions all follow from that here.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import field_serializer, model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.estimate import STUDENT_PARTS, Estimate, posteriors_of
from ray_ssd.families.base.looks import Looks, Schedule, Stages
from ray_ssd.families.base.model import Cost, Model
from ray_ssd.families.base.tables import Values
from ray_ssd.families.base.theta_prior import read_theta_prior, write_theta_prior
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.exponentiated import Exponentiated, exponential
from ray_ssd.priors.mixture import Mixture, Part
from ray_ssd.priors.size import elir
from ray_ssd.schema import KeyProblem

# Seconds, for each normal in a posterior that is a mixture.
_PART_SECONDS = 6e-8
# At this n, the variance of θ's estimate is as good as proportional to 1 / n.
_LARGE = 1e5
# The standard error of data that say nothing, in SDs of the prior.
_NO_DATA = 1e8


class Estimated(Model):
    mixes: ClassVar[bool] = True

    model: TwoGroups = TwoGroups()
    design: Values

    # What a model supplies

    @abstractmethod
    def estimates(self, stages: Stages, words: Words, interim: Words) -> Estimate:
        """As (looks, trials). A trial without interim looks has one stage, and `interim` is empty."""

    @abstractmethod
    def expected(self, stages: Stages) -> Estimate:
        """From data that are just as the design's middle values expect, in the shape of `stages.sizes`."""

    @property
    @abstractmethod
    def estimating_cost(self) -> Cost:
        """Of `estimates`, for one look."""

    @property
    @abstractmethod
    def theta_name(self) -> str:
        """θ in a few words, as "the odds ratio"."""

    @property
    @abstractmethod
    def reference_prior(self) -> str:
        """That of the other parameters, and any approximation. It follows "flat for θ, and"."""

    @abstractmethod
    def thetas(self, words: Words) -> Floats | float: ...

    # The prior

    @model_validator(mode="after")
    def _read_prior(self) -> Self:
        if self.design.from_prior:
            raise KeyProblem(
                "design.from_prior",
                f"needs a proper prior on every parameter, which {self.title()} does not have. "
                "Give the values in [design], each with a design prior.",
            )
        if self.prior is not None and not isinstance(self.prior, Mixture):
            self.__dict__["prior"] = read_theta_prior(self.prior, *self._prior_form, self.title())
        low, high, _ = scale = self.theta_scale
        for _, mean, _ in () if scale.is_ratio else self._parts:
            if not low <= mean <= high:
                raise KeyProblem(
                    f"prior.{self.design.theta_key}",
                    f"has a mean of {mean:g}, but {self.theta_name} lies between {low:g} and {high:g}. "
                    "Give the mean and SD on that scale: for 10 percentage points, write 0.1.",
                )
        return self

    @field_serializer("prior")
    def _write_prior(self, prior: Mixture | None) -> dict[str, Any] | None:
        return write_theta_prior(prior, *self._prior_form) if prior else None

    @property
    def _prior_form(self) -> tuple[str, bool]:
        return self.design.theta_key, self.theta_scale.is_ratio

    @property
    def _parts(self) -> tuple[Part, ...]:
        return self.prior.parts if self.prior else ()

    @property
    def _working_name(self) -> str:
        """Of the parameter whose prior is normal."""
        return f"the logarithm of {self.theta_name}" if self.theta_scale.is_ratio else self.theta_name

    @property
    def prior_parts(self) -> int:
        return max(len(self._parts), 1)

    @property
    def prior_in_words(self) -> str:
        return f"{self.prior or 'flat'} for {self._working_name}, and {self.reference_prior}"

    def prior_of_theta(self) -> Posteriors | None:
        if not self.prior:
            return None
        return self.posteriors(Estimate(np.array([self.prior.mean]), np.array([_NO_DATA * self.prior.sd])))

    @cached_property
    def prior_size(self) -> tuple[float | None, ...] | None:
        """The groups of a trial like this one that would say as much of θ."""
        unit_sd = self._in_large_trials.scale.item() * math.sqrt(_LARGE)
        worth = elir(self.prior, unit_sd) if self.prior else 0.0
        return worth, worth and worth * self.model.allocation

    @property
    def borrows(self) -> bool:
        return self.prior_parts > 1 or self._has_a_strong_prior

    # Simulation

    @cached_property
    def _in_large_trials(self) -> Estimate:
        return self.expected(self._one_stage(np.array([_LARGE])))

    def _one_stage(self, n: Floats) -> Stages:
        return Schedule().stages(n, self.min_n)

    @property
    def _normals(self) -> int:
        """In a posterior, for each part of the prior."""
        return STUDENT_PARTS if self.prior and self._in_large_trials.df is not None else 1

    @property
    def analysis_cost(self) -> Cost:
        cost = self.estimating_cost
        of_prior = _PART_SECONDS * self._normals * bool(self.prior)
        return cost._replace(seconds=cost.seconds + of_prior + self.design.drawing_seconds)

    @property
    def searches_quantiles(self) -> bool:
        return self._normals * self.prior_parts > 1

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    def posteriors(self, estimate: Estimate) -> Posteriors:
        found = posteriors_of(estimate, self._parts)
        return Exponentiated(found) if self.theta_scale.is_ratio else found

    def simulate(self, n: Floats, words: Words) -> Trials:
        none = np.empty((self.words_per_look or 0, 0, words.shape[1]), np.uint32)
        return self._trials(self.estimates(self._one_stage(n), words, none), words)

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        estimate = self.estimates(stages, words, interim)
        return self._trials(estimate, words, self._looks(stages, estimate))

    def _trials(self, estimate: Estimate, words: Words, looks: Looks | None = None) -> Trials:
        return Trials(
            self.posteriors(estimate),
            self.thetas(words),
            log_scale=self.theta_scale.is_ratio,
            looks=looks,
        )

    def _looks(self, stages: Stages, estimate: Estimate) -> Looks:
        def shrinkage() -> Floats:
            """The data's precision grows as the design expects, and the prior's not at all."""
            expected = self.expected(stages).scale
            of_data, of_prior = estimate.scale**-2.0, self.prior.sd**-2.0 if self.prior else 0.0
            return (of_data + of_prior) / (of_data * (expected / expected[-1]) ** 2 + of_prior)

        return Looks(stages, shrinkage)

    def observing(self, stages: Stages, position: Floats) -> Observed:
        expected = self.expected(stages)
        seen = expected._replace(location=expected.location + expected.scale * position)
        values = exponential(seen.location) if self.theta_scale.is_ratio else seen.location
        return Observed(Trials(self.posteriors(seen), looks=self._looks(stages, seen)), values)

    @property
    def observation(self) -> tuple[str, str | None]:
        return f"the estimate of {self.theta_name}", "its standard error is as the design expects"
