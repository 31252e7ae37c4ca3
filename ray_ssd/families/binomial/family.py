"""A binary outcome in one group or two, with beta priors; θ is the rate, or a contrast of the two rates."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.counts import Counts, is_cheap
from ray_ssd.families.base.drift import drifted, history_cautions
from ray_ssd.families.base.looks import Looks, Stages, increments, running, stage_words, whole_count
from ray_ssd.families.base.mixtures import Drift, Marginal, PriorWriter, prior_reader, tables_of
from ray_ssd.families.base.model import Cost, Model
from ray_ssd.families.base.rate_priors import RatePriors
from ray_ssd.families.base.scale import RATIO, Scale
from ray_ssd.families.base.variations import Variation, group_difference, multiplied, on_log_scale
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.binomial import analysis
from ray_ssd.families.binomial.contrasts import CONTRASTS, Contrast, shrinkage
from ray_ssd.families.binomial.tables import BinomialDesign, BinomialOptions, BinomialPrior
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.beta import Repeated
from ray_ssd.posteriors.repeats import distinct
from ray_ssd.posteriors.two_betas import RESOLUTION
from ray_ssd.priors.design import (
    MAX_TRUNCATED_MASS,
    DesignPrior,
    Value,
    count_uncertain,
    draw_values,
)
from ray_ssd.priors.history import Borrowed
from ray_ssd.priors.predictive.group import GroupCount
from ray_ssd.priors.predictive.one_rate import OneRateLaw
from ray_ssd.priors.predictive.sampling import BinomialSampling
from ray_ssd.priors.predictive.two_groups import TwoGroupLaw, law_with_effect
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import Terms, Unit
from ray_ssd.variates.counts import binomials

_JEFFREYS = (0.5, 0.5)
# Two rates are summed to this size, which leaves room for the teeth of an answer of 100,000; and beyond it
# while events are so rare that the control group has no more than this many counts that matter.
_ALWAYS_SUMMED, _MOST_ROWS = 2**17, 3_000
# A control prior is not cut to less than this share of itself.
_LEAST_KEPT = 1e-6
# Evenly spaced quantiles, for each of two design values.
_EVEN_WORDS = np.tile((np.arange(2048, dtype=np.uint32) << 21) + 2**20, (2, 1))


class Binomial(Model):
    family: ClassVar[str] = "binomial"
    conjugate: ClassVar[bool] = True

    model: BinomialOptions = BinomialOptions()
    design: BinomialDesign
    prior: Annotated[Any, prior_reader(BinomialPrior), PriorWriter] = None
    other_effects: Annotated[tuple[float, ...], Field(exclude=True)] = ()
    """The fixed θs of other arms that share the control group, and so must be possible too."""

    @cached_property
    def _keys(self) -> tuple[str, ...]:
        source = (self.prior or BinomialPrior()) if self.design.from_prior else self.design
        return ("control", "treated") if source.rate is None else ("rate",)

    @model_validator(mode="after")
    def _keys_agree(self, info: ValidationInfo) -> Self:
        design = self.design
        design.require_prior(all(getattr(self.prior, key, None) for key in self._keys))
        given = {key for key in design.names if getattr(design, key) is not None}
        stated = [{"control", "treated"}, {"control", "effect"}, {"rate"}]
        drawn = [set(), {"effect"}] if len(self._keys) == 2 else [set()]
        if given not in (drawn if design.from_prior else stated):
            raise KeyProblem(
                "design", "must give control and treated (or effect), or rate alone, or from_prior alone."
            )
        for key in ("control", "treated", "rate"):
            if key not in self._keys and any(getattr(table, key, None) for _, table in tables_of(self.prior)):
                raise KeyProblem(f"prior.{key}", f"does not apply here. Give {' and '.join(self._keys)}.")
        if self._keys == ("rate",) and (self.model.allocation, self.model.contrast) != (1, "difference"):
            raise KeyProblem("model", "has an allocation or a contrast, which need two groups. Remove them.")
        if self.history and self._keys == ("rate",):
            raise KeyProblem(
                "[history]", "gives a control group's prior, and this design has one group only."
            )
        _ = self._priors  # A fault in them must show when the file is read.
        if design.effect is not None:
            on_boundary = bool(info.context and info.context.get("boundary"))
            self._refuse_impossible_effect(self._values if on_boundary else self._stated_values)
        return self

    def _refuse_impossible_effect(self, values: list[Value]) -> None:
        control, effect = (np.reshape(value, -1) for value in draw_values(values, _EVEN_WORDS))
        rate = self._contrast.treated(control[:, None], effect)
        valid = (effect >= self._contrast.scale.low) & (rate > -1e-12) & (rate < 1 + 1e-12)
        if (lost := 1 - valid.mean()) > MAX_TRUNCATED_MASS:
            raise KeyProblem(
                "design.effect",
                f"is {self._contrast.estimand}, and puts the treated rate outside 0 to 1"
                + (f" in {lost:.1%} of trials" if lost < 1 else "")
                + ". Change it, or narrow the control rate.",
            )

    @property
    def _contrast(self) -> Contrast:
        return CONTRASTS[self.model.contrast]

    @cached_property
    def _priors(self) -> RatePriors:
        return RatePriors.of("beta", self._keys, _JEFFREYS, self.prior, self.history)

    @cached_property
    def _stated_values(self) -> list[Value]:
        """Each group's rate; or, where the design gives `effect`, the control rate and θ."""
        if self.design.from_prior:
            rates: list[Value] = [DesignPrior("beta", a, b, 0, 1) for a, b in self._priors.parts[0].prior]
        else:
            rates = [getattr(self.design, key) for key in self._keys]
        return rates if self.design.effect is None else [rates[0], self.design.effect]

    @cached_property
    def _values(self) -> list[Value]:
        """The same, with an uncertain control rate cut to the range in which a fixed θ is possible."""
        control, effect = self._stated_values[0], self.design.effect
        fixed = [each for each in (effect, *self.other_effects) if isinstance(each, float)]
        if not isinstance(control, DesignPrior) or effect is None or not fixed:
            return self._stated_values
        lows, highs = zip(*map(self._contrast.possible, fixed), strict=True)
        cut = replace(control, low=max(lows), high=min(highs))
        return [cut if cut.kept[1] - cut.kept[0] >= _LEAST_KEPT else control, effect]

    def _treated_rate(self, control: Floats | float, effect: Floats | float) -> Floats:
        return np.clip(self._contrast.treated(control, effect), 0, 1)

    def _rates(self, words: Words) -> list[Floats | float]:
        values = draw_values(self._values, words)
        if self.design.effect is None:
            return values
        control, effect = values
        return [control, self._treated_rate(control, effect)]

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
    def estimand(self) -> str:
        if len(self._keys) == 1:
            return "the rate"
        return f"{self._contrast.estimand}, treated against control"

    def estimand_in(self, terms: Terms) -> str:
        if len(self._keys) == 1:
            return f"the rate{terms.of_outcome(' of {}')}"
        against = "against" if self.theta_scale.is_ratio else "less"
        return f"{self._contrast.estimand}{terms.of_outcome(' of {}')}, treated {against} control"

    @property
    def wording(self) -> dict[str, Wording]:
        rates = {key: Wording(name, Unit.SHARE) for key, name in self.design.names.items()}
        return rates | {"effect": Wording(self._contrast.estimand)}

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

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)[: len(self._keys)]

    @property
    def theta_key(self) -> str:
        return "rate" if len(self._keys) == 1 else "effect"

    @property
    def theta_scale(self) -> Scale:
        return Scale(0.0, 1.0) if len(self._keys) == 1 else self._contrast.scale

    def _theta_and_variance(self, rates: list[Floats | float]) -> tuple[Floats | float, Floats | float]:
        """θ, and n times its estimate's asymptotic variance."""
        if len(rates) == 1:
            return rates[0], rates[0] * (1 - rates[0]) + 1e-12
        control, treated = (np.clip(rate, 1e-15, 1 - 1e-15) for rate in rates)
        theta = self._contrast.theta(control, treated)
        return theta, self._contrast.unit_variance(theta, control, treated, self.model.allocation)

    @property
    def theta_is_finite(self) -> bool:
        if len(self._keys) == 1:
            return True
        with np.errstate(all="ignore"):
            rates = (np.ravel(rate) for rate in self._rates(self.middle_words(1)))
            return bool(np.isfinite(self._contrast.theta(*rates)).all())

    def thetas(self, words: Words) -> Floats | float:
        if self.design.effect is not None:
            return draw_values(self._values, words)[1]
        return self._theta_and_variance(self._rates(words))[0]

    def with_theta(self, theta: float) -> Self | None:
        """A control prior that reaches where θ is impossible is cut short, however much of it that takes."""
        tables = self._tables({self.theta_key: theta})
        try:
            return self.model_validate(tables, context={"replacing": True, "boundary": True})
        except ValueError:
            return None

    def variations(self) -> list[Variation]:
        design = self.design
        if design.effect is None:
            return [
                *multiplied("the rate", rate=design.rate),
                *group_difference(design.control, design.treated),
                *multiplied("both groups' rates", control=design.control, treated=design.treated),
            ]
        if self._contrast.scale.no_effect:
            effect = on_log_scale("the log of the effect", "effect", design.effect)
        else:
            effect = multiplied("the effect", effect=design.effect)
        return [*effect, *multiplied("the control rate", control=design.control)]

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
