"""A binary outcome in one group or two, with beta priors; θ is the rate, or a contrast of the two rates."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.counts import Counts, is_cheap
from ray_ssd.families.base.drift import drifted, history_cautions
from ray_ssd.families.base.looks import Looks, Stages, increments, running, stage_words, whole_count
from ray_ssd.families.base.mixtures import Drift, Marginal
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.scale import RATIO
from ray_ssd.families.binomial import analysis
from ray_ssd.families.binomial.contrasts import shrinkage
from ray_ssd.families.binomial.rates import Rates
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.beta import Repeated
from ray_ssd.posteriors.repeats import distinct
from ray_ssd.posteriors.two_betas import RESOLUTION
from ray_ssd.priors.design import count_uncertain
from ray_ssd.priors.history import Borrowed
from ray_ssd.priors.predictive.group import GroupCount
from ray_ssd.priors.predictive.one_rate import OneRateLaw
from ray_ssd.priors.predictive.sampling import BinomialSampling
from ray_ssd.priors.predictive.two_groups import TwoGroupLaw, law_with_effect
from ray_ssd.variates.counts import binomials

# Two rates are summed to this size, which leaves room for the teeth of an answer of 100,000; and beyond it
# while events are so rare that the control group has no more than this many counts that matter.
_ALWAYS_SUMMED, _MOST_ROWS = 2**17, 3_000


class Binomial(Rates):
    @property
    def discrete(self) -> bool:
        return True

    @property
    def resolution(self) -> float:
        return super().resolution if len(self._keys) == 1 else RESOLUTION

    @property
    def searches_quantiles(self) -> bool:
        return len(self._keys) == 2 or self.prior_parts > 1

    @property
    def analysis_cost(self) -> Cost:
        return Cost(2e-6 + self.design.drawing_seconds)

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + len(self._keys)

    @property
    def min_n(self) -> int:
        return 1

    @property
    def likelihood(self) -> str:
        where = "" if len(self._keys) == 1 else " in each group"
        return f"The number of patients with the event{where} is modelled as binomial."

    @property
    def prior_in_words(self) -> str:
        return self._priors.in_words([self.design.names[key] for key in self._keys])

    @property
    def prior_parts(self) -> int:
        return len(self._priors.parts)

    @property
    def borrowed(self) -> Borrowed | None:
        return self._priors.borrowed

    def prior_marginals(self) -> list[Marginal]:
        pairs = zip(self._keys, self._priors.marginals, strict=True)
        return [
            Marginal(self.design.names[key], mixture, group) for group, (key, mixture) in enumerate(pairs)
        ]

    def prior_of_theta(self) -> Posteriors:
        none = [np.zeros(1)] * len(self._keys)
        return self._posteriors(none, none)

    def drift(self, n: int) -> Drift | None:
        if len(self._keys) == 1:
            return None
        return Drift("control", "the control rate", drifted(self.prior_marginals()[0], n))

    def is_ordered(self, between_bounds: bool) -> bool:
        return self._priors.is_ordered(between_bounds)

    def can_predict(self, between_bounds: bool) -> bool:
        return self.is_ordered(between_bounds)

    def cautions(self) -> list[str]:
        control = float(np.ravel(self._rates(self.middle_words(1))[0])[0])
        return history_cautions(self, control, "the control rate", bool(getattr(self.prior, "control", None)))

    def _posteriors(self, sizes: list[Floats], events: list[Floats]) -> Posteriors:
        return analysis.posteriors(self._priors, self._contrast, sizes, events)

    def _sizes(self, n: Floats) -> list[Floats]:
        return [n, self.model.treated(n)][: len(self._keys)]

    def simulate(self, n: Floats, words: Words) -> Trials:
        rates, sizes = self._rates(words), self._sizes(n)
        events = [binomials(*group) for group in zip(words[-len(rates) :], sizes, rates, strict=True)]
        posteriors = self._shared_posteriors(sizes, events)
        return Trials(posteriors, *self._theta_and_variance(rates), log_scale=self.theta_scale == RATIO)

    def _shared_posteriors(self, sizes: list[Floats], events: list[Floats]) -> Posteriors:
        (n, *counts), index = distinct(flat(sizes[0], events[0].shape), *(y.reshape(-1) for y in events))
        return Repeated(self._posteriors(self._sizes(n), counts), index)

    @property
    def words_per_look(self) -> int:
        return len(self._keys)

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        rates = self._rates(words)
        groups = zip(stage_words(words, interim), self._sizes(stages.sizes), rates, strict=True)
        events = [running(binomials(own, increments(size), rate)) for own, size, rate in groups]
        theta, variance = self._theta_and_variance(rates)
        seen = self._seeing(stages, *events)
        return replace(seen, theta=theta, unit_variance=variance, log_scale=self.theta_scale == RATIO)

    def _seeing(self, stages: Stages, *events: Floats) -> Trials:
        """The trials with these counts in each group, at each look."""
        counts = analysis.seen(self._priors, self._sizes(stages.sizes), list(events), self._posteriors_at)
        looks = Looks(stages, lambda: shrinkage(counts, self._contrast), counts)
        return Trials(self._shared_posteriors(counts.sizes, counts.events), looks=looks)

    def observing(self, stages: Stages, position: Floats) -> Observed:
        rates, sizes = self._rates(self.middle_words(1)), self._sizes(stages.sizes)
        count = np.clip(whole_count(sizes[-1] * rates[-1], position), 0, sizes[-1])
        if len(sizes) == 1:
            return Observed(self._seeing(stages, count), count)
        control = np.broadcast_to(np.rint(sizes[0] * rates[0]), position.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            effect = self._contrast.theta(control / sizes[0], count / sizes[1])
        return Observed(self._seeing(stages, control, count), effect)

    @property
    def observation(self) -> tuple[str, str | None]:
        if len(self._keys) == 1:
            return "the number of patients with the event", None
        name = self._contrast.estimand.replace("the ", "the observed ", 1)
        return name, "the control group has the count that the design expects"

    @property
    def predicts_exactly(self) -> bool:
        return True

    def every_outcome(self, n: int) -> Counts | None:
        sampling = BinomialSampling()
        if len(self._keys) == 1:
            return Counts(
                OneRateLaw(GroupCount(sampling, self._values[0])), self._posteriors_at, self._seeing
            )
        first, second = self._values
        law: TwoGroupLaw | None
        if self.design.effect is None:
            law = TwoGroupLaw(GroupCount(sampling, first), GroupCount(sampling, second), self.groups)
        else:
            law = law_with_effect(sampling, first, second, self._treated_rate, self.groups)
        most_rows = n + 1 if n <= _ALWAYS_SUMMED else _MOST_ROWS
        return Counts(law, self._posteriors_at) if law and is_cheap(law, n, most_rows) else None

    def _posteriors_at(self, n: Floats, control: Floats, treated: Floats) -> Posteriors:
        if len(self._keys) == 1:
            return self._posteriors([n], [treated])
        return self._posteriors(self._sizes(n), [control, treated])
