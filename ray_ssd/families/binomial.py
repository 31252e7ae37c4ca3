"""A binary outcome in one group or two, with beta priors; θ is the rate, or a contrast of the two rates."""

from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.model import Model, Trials
from ray_ssd.families.base.tables import BetaPair, Values
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.beta import Beta, Repeated, distinct
from ray_ssd.posteriors.two_betas import CONTRASTS, TwoBetas
from ray_ssd.priors.design import DesignPrior, RateValue, Value, count_uncertain, draw_values
from ray_ssd.priors.predictive import count_probabilities
from ray_ssd.schema import KeyProblem, Table, one_of
from ray_ssd.variates.counts import binomials

_JEFFREYS = (0.5, 0.5)
# The most outcomes that are summed: when tails will be read, and when intervals will, which cost more.
_MAX_OUTCOMES, _MAX_INTERVAL_OUTCOMES = 20_000, 2_500
_NEGLIGIBLE = 1e-11


class BinomialOptions(TwoGroups):
    contrast: Annotated[str, one_of(*CONTRASTS)] = "difference"


class BinomialDesign(Values):
    control: RateValue | None = None
    treated: RateValue | None = None
    rate: RateValue | None = None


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
        self.design.require_prior(all(getattr(self.prior, key, None) for key in self._keys))
        for key in ("control", "treated", "rate"):
            if (getattr(self.design, key) is None) == (key in self._keys and not self.design.from_prior):
                raise KeyProblem(
                    "design", "must give control and treated, or rate alone, or from_prior alone."
                )
            if key not in self._keys and getattr(self.prior, key, None):
                raise KeyProblem(f"prior.{key}", f"does not apply here. Give {' and '.join(self._keys)}.")
        if self._keys == ("rate",) and (self.model.allocation, self.model.contrast) != (1, "difference"):
            raise KeyProblem("model", "has an allocation or a contrast, which need two groups. Remove them.")
        return self

    @cached_property
    def _priors(self) -> list[tuple[float, float]]:
        return [getattr(self.prior, key, None) or _JEFFREYS for key in self._keys]

    @cached_property
    def _rates(self) -> list[Value]:
        if self.design.from_prior:
            return [DesignPrior("beta", a, b, 0, 1) for a, b in self._priors]
        return [getattr(self.design, key) for key in self._keys]

    @property
    def discrete(self) -> bool:
        return True

    @property
    def trial_seconds(self) -> float:
        return 2e-6

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._rates) + len(self._keys)

    @property
    def min_n(self) -> int:
        return 1

    @property
    def estimand(self) -> str:
        if len(self._keys) == 1:
            return "the rate"
        names = ("difference in rates", "ratio of rates", "odds ratio")
        return f"the {names[CONTRASTS.index(self.model.contrast)]}, treated against control"

    @property
    def prior_in_words(self) -> str:
        names = {"rate": "the rate", "control": "the control rate", "treated": "the treated rate"}
        pairs = zip(self._priors, self._keys, strict=True)
        return " and ".join(f"Beta({a:g}, {b:g}) for {names[key]}" for (a, b), key in pairs)

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)[: len(self._keys)]

    def _contrast(self, rates: list[Floats | float]) -> tuple[Floats | float, Floats | float]:
        """θ and its unit variance."""
        if len(rates) == 1:
            return rates[0], rates[0] * (1 - rates[0]) + 1e-12
        (p0, p1), allocation = (np.clip(rate, 1e-15, 1 - 1e-15) for rate in rates), self.model.allocation
        if self.model.contrast == "difference":
            return p1 - p0, p0 * (1 - p0) + p1 * (1 - p1) / allocation
        if self.model.contrast == "ratio":
            return p1 / p0, (p1 / p0) ** 2 * ((1 - p0) / p0 + (1 - p1) / p1 / allocation)
        odds_ratio = p1 * (1 - p0) / (p0 * (1 - p1))
        return odds_ratio, odds_ratio**2 * (1 / (p0 * (1 - p0)) + 1 / (p1 * (1 - p1) * allocation))

    def thetas(self, words: Words) -> Floats | float:
        return self._contrast(draw_values(self._rates, words))[0]

    def _posteriors(self, sizes: list, events: list[Floats]) -> Posteriors:
        groups = zip(self._priors, sizes, events, strict=True)
        parameters, index = distinct(*(value for (a, b), n, y in groups for value in (a + y, b + (n - y))))
        if len(events) == 1:
            return Repeated(Beta(*parameters), index)
        return Repeated(TwoBetas(np.column_stack(parameters), CONTRASTS.index(self.model.contrast)), index)

    def simulate(self, n: Floats, words: Words) -> Trials:
        rates = draw_values(self._rates, words)
        sizes = [n, self.model.treated(n)][: len(rates)]
        events = [binomials(*group) for group in zip(words[-len(rates) :], sizes, rates, strict=True)]
        ratio = self.model.contrast != "difference"
        return Trials(self._posteriors(sizes, events), *self._contrast(rates), log_scale=ratio)

    def every_outcome(self, n: int, intervals: bool = False) -> tuple[Trials, Floats] | None:
        sizes, most = self.groups(n), _MAX_INTERVAL_OUTCOMES if intervals else _MAX_OUTCOMES
        if n > _MAX_OUTCOMES:
            return None
        margins = [count_probabilities(size, rate) for size, rate in zip(sizes, self._rates, strict=True)]
        counts = [np.flatnonzero(margin > _NEGLIGIBLE) for margin in margins if margin is not None]
        if len(counts) < len(sizes) or np.prod([float(kept.size) for kept in counts]) > 2 * most:
            return None
        events = [grid.reshape(-1) for grid in np.meshgrid(*counts)]
        weights = np.prod([np.asarray(margin)[y] for margin, y in zip(margins, events, strict=True)], axis=0)
        if np.count_nonzero(kept := weights > _NEGLIGIBLE) > most:
            return None
        return Trials(self._posteriors(list(sizes), [y[kept].astype(float) for y in events])), weights[kept]
