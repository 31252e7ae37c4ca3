"""The binomial family's `[model]`, `[design]` and `[prior]`."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.rate_priors import BetaPrior
from ray_ssd.families.base.tables import Values
from ray_ssd.families.binomial.contrasts import CONTRASTS
from ray_ssd.priors.design import RateValue, RealValue
from ray_ssd.schema import Table, one_of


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
    control: BetaPrior = None
    treated: BetaPrior = None
    rate: BetaPrior = None
