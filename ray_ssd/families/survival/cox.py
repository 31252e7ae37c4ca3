"""Cox's analysis of survival in two groups, which assumes nothing of the control group's hazard."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ray_ssd.arrays import Bools, Floats, Words
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.estimate import Estimate
from ray_ssd.families.base.estimated import Estimated
from ray_ssd.families.base.looks import Stages
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.patients import SEED_WORDS
from ray_ssd.families.base.rate_ratio import TINY
from ray_ssd.families.base.scale import RATIO, Scale
from ray_ssd.families.survival.dated import Dated
from ray_ssd.families.survival.design import SurvivalDesign, SurvivalOptions
from ray_ssd.families.survival.large_trials import cox_limit
from ray_ssd.families.survival.partial import fit_trials
from ray_ssd.priors.design import Value, count_uncertain, draw_values
from ray_ssd.schema import fold
from ray_ssd.terms import UNNAMED, Terms

# With fewer events than this in a group, Laplace's approximation may miss a tail of 0.025 by 0.01.
FEW_EVENTS = 10
# To draw a patient and put the event in order, and to analyse a patient at one look.
_DRAWING_SECONDS, _LOOK_SECONDS = 1.6e-8, 4e-9


class Cox(Estimated, Dated):
    model: SurvivalOptions = SurvivalOptions(analysis="cox")
    design: SurvivalDesign

    @classmethod
    def claims(cls, options: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
        return fold(options.get("analysis")) == "cox"

    @classmethod
    def title(cls) -> str:
        return 'survival with analysis = "cox"'

    @property
    def _values(self) -> list[Value | None]:
        return [self.design.control_median, self.design.hazard_ratio, *self.design.course_values]

    def _draw(self, words: Words) -> list[Floats | float]:
        median, ratio, *others = draw_values(self._values, words)
        control = math.log(2) / np.maximum(median, TINY)
        return [control, control * np.maximum(ratio, TINY), *others]

    def thetas(self, words: Words) -> Floats | float:
        return draw_values(self._values[:2], words)[1]

    @property
    def theta_scale(self) -> Scale:
        return RATIO

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + SEED_WORDS

    @property
    def words_per_look(self) -> int:
        return 0

    @property
    def min_n(self) -> int:
        return 1

    @property
    def max_n(self) -> int:
        return self._most_drawn

    @property
    def estimating_cost(self) -> Cost:
        looks = self.schedule.count if self.schedule else 1
        each = _DRAWING_SECONDS / looks + _LOOK_SECONDS
        return Cost(5e-7, seeded=True, per_n=each * (1 + self.model.allocation))

    def _fitted(self, stages: Stages, words: Words) -> tuple[Estimate, Bools]:
        """With whether each look is held: it needs a patient in each group, and a date before the end."""
        courses, trials = self._courses(words), words.shape[1:]
        n = np.broadcast_to(stages.sizes[-1], trials)
        dates = self._dates(courses[0]) if len(stages.sizes) > 1 else courses[0].dates(np.ones((1, 1)))
        location, scale, begun = fit_trials(
            np.array([course.laws(trials) for course in courses]),
            self._ramp,
            np.array(np.broadcast_to(dates, (len(dates), *trials)), order="C"),
            np.array([n, self.model.treated(n)], np.int64),
            words[-2].copy(),
            words[-1].copy(),
        )
        held = begun > 0
        held[:-1] &= dates[:-1] < dates[-1]
        return Estimate(location, scale), held

    def estimates(self, stages: Stages, words: Words, interim: Words) -> Estimate:
        return self._fitted(stages, words)[0]

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        estimate, held = self._fitted(stages, words)
        return self._trials(estimate, words, self._looks(stages._replace(held=held), estimate))

    @cached_property
    def _limits(self) -> Floats:
        """At each look, the log hazard ratio and the information for each control patient."""
        return np.array(
            [cox_limit(*self._middle, self.model.allocation, date) for date in self._middle_dates]
        )

    def expected(self, stages: Stages) -> Estimate:
        log_ratio, information = self._limits[-len(stages.sizes) :].T[..., None]
        scale = (stages.sizes[-1] * information) ** -0.5
        return Estimate(np.broadcast_to(log_ratio, scale.shape), scale)

    def _estimated_ratios(self) -> Floats:
        return np.exp(self._limits[:, 0])

    @property
    def theta_name(self) -> str:
        return "the average hazard ratio" if self.design.is_delayed else "the hazard ratio"

    @property
    def likelihood(self) -> str:
        return (
            "The hazards are modelled as proportional, by Cox's partial likelihood, and the posterior of "
            "their log ratio is Laplace's normal approximation."
        )

    @property
    def reference_prior(self) -> str:
        return "one added event, shared between the groups in proportion to their sizes"

    def assumptions(self, terms: Terms = UNNAMED) -> dict[str, str]:
        """The analysis does not say how the times are distributed, yet the events depend on it."""
        found = super().assumptions(terms)
        return (
            found if self.design.is_weibull else found | {"shape": "the control group's hazard is constant"}
        )

    def cautions(self) -> list[str]:
        return self._delay_cautions()

    def cautions_at(self, n: int) -> list[str]:
        first = self._middle_dates[:1]
        each = (course.events_by(first).item() for course in self._middle)
        fewest = min(size * share for size, share in zip(self.groups(n), each, strict=True))
        if fewest >= FEW_EVENTS:
            return []
        return [
            f"A group expects only {fewest:.2g} events{' by the first look' if self.schedule else ''}. With "
            f"fewer than {FEW_EVENTS}, the normal approximation to Cox's posterior is rough, and MCMC "
            'may decide otherwise. With constant hazards, analysis = "exponential" is exact.'
        ]
