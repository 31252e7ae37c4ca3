"""What a binomial design states: one rate or two, the θ that they give, and whether they can be."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.mixtures import PriorWriter, prior_reader, tables_of
from ray_ssd.families.base.model import Model
from ray_ssd.families.base.rate_priors import RatePriors
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.variations import Variation, group_difference, multiplied, on_log_scale
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.binomial.contrasts import CONTRASTS, Contrast
from ray_ssd.families.binomial.tables import BinomialDesign, BinomialOptions, BinomialPrior
from ray_ssd.priors.design import MAX_TRUNCATED_MASS, DesignPrior, Value, draw_values
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import Terms, Unit

_JEFFREYS = (0.5, 0.5)
# A control prior is not cut to less than this share of itself.
_LEAST_KEPT = 1e-6
# Evenly spaced quantiles, for each of two design values.
_EVEN_WORDS = np.tile((np.arange(2048, dtype=np.uint32) << 21) + 2**20, (2, 1))


class Rates(Model):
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
