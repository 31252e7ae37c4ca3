"""Overdispersed counts in two groups, whose analysis estimates the dispersion; θ is the rate ratio."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.base.estimate import Estimate
from ray_ssd.families.base.estimated import Estimated
from ray_ssd.families.base.looks import Stages, increments, stage_words
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.patients import MAX_PATIENTS, SEED_WORDS
from ray_ssd.families.base.rate_ratio import TINY
from ray_ssd.families.base.scale import RATIO, Scale
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.poisson.counted import Counted
from ray_ssd.families.poisson.design import PoissonDesign, mean_exposure
from ray_ssd.families.poisson.kernel import simulate_trials
from ray_ssd.families.poisson.lattice import lattice
from ray_ssd.families.poisson.posterior import estimates_of
from ray_ssd.priors.design import NonNegativeValue, Value, count_uncertain, draw_values
from ray_ssd.schema import KeyProblem
from ray_ssd.variates.quantiles import normal_pieces, normals

MAX_DISPERSION = 100.0
MAX_MEAN_COUNT = 1e6
"""Of one patient. Under a design prior, both limits are on its median."""
# What a design prior draws is held within this many times those limits.
_DRAWN_BEYOND_LIMITS = 1e3
# A hazard above this, for a whole exposure, leaves nothing to observe either way.
_MOST_LEAVING = 1e12
# With less in a group, the posterior is too skewed for a t: its median is off by 0.1 SDs or so.
_FEW_EVENTS, _FEW_PATIENTS = 10, 10
# Seconds: for a trial, for each cell of both lattices, and for each patient who leaves.
_TRIAL_SECONDS, _CELL_SECONDS, _LEAVER_SECONDS = 1.5e-6, 4e-8, 1.5e-7
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class DispersedDesign(PoissonDesign):
    other_models_keys: ClassVar[tuple[str, ...]] = ()
    names: ClassVar = PoissonDesign.names | {"dispersion": "the dispersion"}

    dispersion: NonNegativeValue

    def variations(self) -> list[Variation]:
        theta, *others = super().variations()
        return [theta, *multiplied("the dispersion", dispersion=self.dispersion or None), *others]


class Drawn(NamedTuple):
    """The design values of each trial, or floats where all trials share them."""

    control: Any
    treated: Any
    """The mean counts at full exposure."""
    dispersion: Any
    leaving: Any
    """The dropout hazard times the full exposure."""


class NegativeBinomial(Estimated, Counted):
    design: DispersedDesign

    @classmethod
    def claims(cls, options: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
        several_arms = any(isinstance(design.get(key), list | tuple) for key in PoissonDesign.theta_keys)
        return design.get("dispersion") is not None and not several_arms

    @classmethod
    def title(cls) -> str:
        return "poisson with dispersion"

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        middle = self._middle
        if middle.dispersion > MAX_DISPERSION:
            raise KeyProblem(
                "design.dispersion",
                f"is {middle.dispersion:.4g}; the limit is {MAX_DISPERSION:g}. A count of mean m has the "
                "variance m + dispersion * m^2, so for a size parameter k, give 1 / k.",
            )
        second = "treated" if self.design.effect is None else "effect"
        for key, mean in (("control", middle.control), (second, middle.treated)):
            if mean > MAX_MEAN_COUNT:
                raise KeyProblem(
                    f"design.{key}",
                    f"and exposure give a patient {mean:.4g} events; with dispersion, the limit is "
                    f"{MAX_MEAN_COUNT:,.0f}. Check their units, or analyse the log counts with linear.",
                )
        return self

    # The design values

    @cached_property
    def _values(self) -> list[Value | None]:
        design = self.design
        second = design.treated if design.effect is None else design.effect
        return [design.control, second, design.dispersion, design.exposure, design.dropout_hazard]

    def _draw(self, words: Words) -> Drawn:
        control, second, dispersion, exposure, hazard = draw_values(self._values, words)
        control, second, exposure = (np.maximum(value, TINY) for value in (control, second, exposure))
        treated = second if self.design.effect is None else control * second
        leaving = np.minimum(hazard * exposure, _MOST_LEAVING)
        return Drawn(control * exposure, treated * exposure, dispersion, leaving)

    @cached_property
    def _middle(self) -> Drawn:
        return Drawn(*(float(np.ravel(value)[0]) for value in self._draw(self.middle_words(1))))

    @property
    def theta_scale(self) -> Scale:
        return RATIO

    def thetas(self, words: Words) -> Floats | float:
        if isinstance(self.design.effect, float):
            return self.design.effect
        drawn = self._draw(words)
        return drawn.treated / drawn.control

    def events_each(self, words: Words) -> tuple[Floats | float, ...]:
        drawn = self._draw(words)
        observed = mean_exposure(1.0, drawn.leaving)
        return drawn.control * observed, drawn.treated * observed

    # Simulation

    @cached_property
    def dimension(self) -> int:
        """The design values, each group's lead, and the seeds of all the rest."""
        return count_uncertain(self._values) + self.words_per_look + SEED_WORDS

    @property
    def words_per_look(self) -> int:
        return 2

    @property
    def min_n(self) -> int:
        return 1

    @property
    def max_n(self) -> int:
        if self.design.loses_patients:
            return int(MAX_PATIENTS / (1 + self.model.allocation))
        return super().max_n

    @property
    def may_tie(self) -> bool:
        return True

    @cached_property
    def estimating_cost(self) -> Cost:
        control, treated, dispersion, leaving = self._middle
        cells = sum(lattice(_held(mean), dispersion)[0].size for mean in (control, treated))
        seconds = _TRIAL_SECONDS + _CELL_SECONDS * cells
        if not self.design.loses_patients:
            return Cost(seconds)
        leavers = -math.expm1(-leaving) * (1 + self.model.allocation)
        return Cost(seconds, seeded=True, per_n=_LEAVER_SECONDS * leavers)

    def estimates(self, stages: Stages, words: Words, interim: Words) -> Estimate:
        drawn, trials = self._draw(words), words.shape[1:]
        sizes = stages.sizes, self.model.treated(stages.sizes)
        leads = normals(stage_words(words[:-SEED_WORDS], interim))
        joining = np.empty(leads.shape)
        joining[0], joining[1] = map(increments, sizes)
        found = simulate_trials(
            _held(np.array([flat(drawn.control, trials), flat(drawn.treated, trials)])),
            flat(np.minimum(drawn.dispersion, _DRAWN_BEYOND_LIMITS * MAX_DISPERSION), trials),
            flat(drawn.leaving, trials),
            joining,
            leads,
            words[-SEED_WORDS:].copy(),
            math.ceil(np.max(sizes)) if self.design.loses_patients else 0,
            normal_pieces(),
        )
        return Estimate(*found)

    def expected(self, stages: Stages) -> Estimate:
        sizes, where = np.unique(stages.sizes, return_inverse=True)
        groups, counts, exposures, shares = self._expected_data
        found = estimates_of(groups, counts, exposures, shares, np.array([sizes, self.model.treated(sizes)]))
        return Estimate(*found[:, where.reshape(stages.sizes.shape)])

    @cached_property
    def _expected_data(self) -> tuple[np.ndarray, ...]:
        """Groups, counts and exposures, and the share of its group that is expected to have each."""
        control, treated, dispersion, leaving = self._middle
        chance, stays = -math.expm1(-leaving), [(1.0, math.exp(-leaving))]
        if chance:
            stays += zip(-np.log1p(-chance * (_NODES + 1) / 2) / leaving, chance * _WEIGHTS / 2, strict=True)
        entries = []
        for group, mean in enumerate((control, treated)):
            for exposure, share in stays:
                counts, chances = lattice(_held(mean * exposure), dispersion)
                entries.append(np.broadcast_arrays(group, counts, exposure, share * chances))
        return tuple(np.concatenate(column) for column in zip(*entries, strict=True))

    # Words

    @property
    def theta_name(self) -> str:
        return "the rate ratio"

    @property
    def likelihood(self) -> str:
        return (
            f"Each patient's count of events{self.design.counted_until} is modelled as negative binomial, "
            "with one rate in each group. A count of mean m has the variance m + dispersion × m², and the "
            "dispersion, which both groups share, is estimated from the trial's data. The posterior of the "
            "log rate ratio is approximated by Student's t."
        )

    @property
    def reference_prior(self) -> str:
        return (
            "a density in proportion to 1 / √(m(1 + m)) for each group's mean count m at full exposure, "
            "and exponential with mean 1 for the square root of the dispersion"
        )

    @property
    def prior_in_words(self) -> str:
        on_theta = f"{self.prior} for {self._working_name}, times " if self.prior else ""
        return on_theta + self.reference_prior

    def cautions(self) -> list[str]:
        return self.design.cautions(self.model.dropout)

    def cautions_at(self, n: int) -> list[str]:
        sizes = self.groups(int(self.stages_at(n).sizes[0, 0]))
        means = np.ravel(np.broadcast_arrays(*self.events_each(self.middle_words(1))))
        worth = min(sizes * means / (1 + self._middle.dispersion * means))
        if worth >= _FEW_EVENTS and min(sizes) >= _FEW_PATIENTS:
            return []
        few = (
            f"counts say only as much as {worth:.2g} Poisson events would"
            if worth < _FEW_EVENTS
            else f"size is only {min(sizes)}"
        )
        return [
            f"{'At the first look' if self.schedule else 'At this size'}, a group's {few}. The posterior's "
            "approximation is then rough, and the dispersion's prior has a say. An analysis by MCMC, or "
            "under another prior, may have a different power."
        ]


def _held(mean: Any) -> Any:
    return np.clip(mean, TINY, _DRAWN_BEYOND_LIMITS * MAX_MEAN_COUNT)
