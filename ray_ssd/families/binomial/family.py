"""A binary outcome in one group or two, with beta priors; θ is the rate, or a contrast of the two rates."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.model import RATIO, Cost, Model, Scale, Trials
from ray_ssd.families.base.tables import BetaPair, Values
from ray_ssd.families.base.variations import Variation, group_difference, multiplied, on_log_scale
from ray_ssd.families.binomial.contrasts import CONTRASTS, Contrast
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.beta import Beta, Repeated, distinct
from ray_ssd.posteriors.two_betas import TwoBetas
from ray_ssd.priors.design import (
    MAX_TRUNCATED_MASS,
    DesignPrior,
    RateValue,
    RealValue,
    Value,
    count_uncertain,
    draw_values,
)
from ray_ssd.priors.predictive import count_probabilities
from ray_ssd.schema import KeyProblem, Table, one_of
from ray_ssd.variates.counts import binomials

_JEFFREYS = (0.5, 0.5)
# The most outcomes that are summed: when tails will be read, and when intervals will, which cost more.
_MAX_OUTCOMES, _MAX_INTERVAL_OUTCOMES = 20_000, 2_500
_NEGLIGIBLE = 1e-11
# Evenly spaced quantiles, for each of two design values.
_EVEN_WORDS = np.tile((np.arange(2048, dtype=np.uint32) << 21) + 2**20, (2, 1))


class BinomialOptions(TwoGroups):
    contrast: Annotated[str, one_of(*CONTRASTS)] = "difference"


class BinomialDesign(Values):
    theta_keys = ("effect", "treated", "rate")
    names: ClassVar = {
        "rate": "the rate",
        "control": "the control rate",
        "treated": "the treated rate",
        "effect": "the effect, θ,",
    }

    control: RateValue | None = None
    treated: RateValue | None = None
    effect: RealValue | None = None
    rate: RateValue | None = None

    @property
    def theta_key(self) -> str:
        return "effect" if self.rate is None else "rate"

    def merged(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """A design that is given a rate has none left to draw from the prior."""
        table = super().merged(values)
        if "control" in table:
            table.pop("from_prior", None)
        return table


class BinomialPrior(Table):
    control: BetaPair | None = None
    treated: BetaPair | None = None
    rate: BetaPair | None = None


class Binomial(Model):
    family: ClassVar[str] = "binomial"

    model: BinomialOptions = BinomialOptions()
    design: BinomialDesign
    prior: BinomialPrior | None = None

    @cached_property
    def _keys(self) -> tuple[str, ...]:
        source = (self.prior or BinomialPrior()) if self.design.from_prior else self.design
        return ("control", "treated") if source.rate is None else ("rate",)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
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
            if key not in self._keys and getattr(self.prior, key, None):
                raise KeyProblem(f"prior.{key}", f"does not apply here. Give {' and '.join(self._keys)}.")
        if self._keys == ("rate",) and (self.model.allocation, self.model.contrast) != (1, "difference"):
            raise KeyProblem("model", "has an allocation or a contrast, which need two groups. Remove them.")
        if design.effect is not None:
            self._refuse_impossible_effect()
        return self

    def _refuse_impossible_effect(self) -> None:
        control, effect = (np.reshape(value, -1) for value in draw_values(self._values, _EVEN_WORDS))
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
    def _priors(self) -> list[tuple[float, float]]:
        return [getattr(self.prior, key, None) or _JEFFREYS for key in self._keys]

    @cached_property
    def _values(self) -> list[Value]:
        """Each group's rate; or, where the design gives `effect`, the control rate and θ."""
        if self.design.from_prior:
            rates: list[Value] = [DesignPrior("beta", a, b, 0, 1) for a, b in self._priors]
        else:
            rates = [getattr(self.design, key) for key in self._keys]
        return rates if self.design.effect is None else [rates[0], self.design.effect]

    def _rates(self, words: Words) -> list[Floats | float]:
        values = draw_values(self._values, words)
        if self.design.effect is None:
            return values
        control, effect = values
        return [control, np.clip(self._contrast.treated(control, effect), 0, 1)]

    @property
    def discrete(self) -> bool:
        return True

    @property
    def cost(self) -> Cost:
        return Cost(2e-6)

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

    @property
    def likelihood(self) -> str:
        where = "" if len(self._keys) == 1 else " in each group"
        return f"The number of patients with the event{where} is modelled as binomial."

    @property
    def prior_in_words(self) -> str:
        names = {"rate": "the rate", "control": "the control rate", "treated": "the treated rate"}
        pairs = zip(self._priors, self._keys, strict=True)
        return " and ".join(f"Beta({a:g}, {b:g}) for {names[key]}" for (a, b), key in pairs)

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

    def thetas(self, words: Words) -> Floats | float:
        if self.design.effect is not None:
            return draw_values(self._values, words)[1]
        return self._theta_and_variance(self._rates(words))[0]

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

    def _posteriors(self, sizes: list, events: list[Floats]) -> Posteriors:
        groups = zip(self._priors, sizes, events, strict=True)
        parameters, index = distinct(*(value for (a, b), n, y in groups for value in (a + y, b + (n - y))))
        if len(events) == 1:
            return Repeated(Beta(*parameters), index)
        return Repeated(TwoBetas(np.column_stack(parameters), self._contrast.code), index)

    def simulate(self, n: Floats, words: Words) -> Trials:
        rates = self._rates(words)
        sizes = [n, self.model.treated(n)][: len(rates)]
        events = [binomials(*group) for group in zip(words[-len(rates) :], sizes, rates, strict=True)]
        ratio = self.theta_scale == RATIO
        return Trials(self._posteriors(sizes, events), *self._theta_and_variance(rates), log_scale=ratio)

    def every_outcome(self, n: int, intervals: bool = False) -> tuple[Trials, Floats] | None:
        sizes, most = self.groups(n), _MAX_INTERVAL_OUTCOMES if intervals else _MAX_OUTCOMES
        rates = self._values
        if self.design.effect is not None:
            if count_uncertain(rates):
                return None
            rates = [float(rate) for rate in self._rates(_EVEN_WORDS)]
        if n > _MAX_OUTCOMES:
            return None
        margins = [count_probabilities(size, rate) for size, rate in zip(sizes, rates, strict=True)]
        counts = [np.flatnonzero(margin > _NEGLIGIBLE) for margin in margins if margin is not None]
        if len(counts) < len(sizes) or np.prod([float(kept.size) for kept in counts]) > 2 * most:
            return None
        events = [grid.reshape(-1) for grid in np.meshgrid(*counts)]
        weights = np.prod([np.asarray(margin)[y] for margin, y in zip(margins, events, strict=True)], axis=0)
        if np.count_nonzero(kept := weights > _NEGLIGIBLE) > most:
            return None
        return Trials(self._posteriors(list(sizes), [y[kept].astype(float) for y in events])), weights[kept]
