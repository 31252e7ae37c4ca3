"""The `[design]` table of counts, and what both models say of it."""

from typing import ClassVar

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.families.base.tables import Values
from ray_ssd.families.base.variations import Variation, group_difference, multiplied, on_log_scale
from ray_ssd.families.base.wording import Wording
from ray_ssd.priors.design import NonNegativeValue, PositiveValue, mean_of
from ray_ssd.terms import Unit

# A design in which more patients than this leave has more likely mixed up its units of time.
_MOST_LEAVING = 0.9


def mean_exposure(exposure: Floats | float, hazard: Floats | float) -> Floats:
    """(1 − exp(−hazard·exposure)) / hazard, for a patient who may leave."""
    return exposure * special.exprel(-hazard * exposure)


class PoissonDesign(Values):
    parameters = ("control", "treated")
    theta_keys = ("effect", "treated")
    other_models_keys: ClassVar[tuple[str, ...]] = ("dispersion",)
    names: ClassVar = {
        "control": "the control rate",
        "treated": "the treated rate",
        "effect": "the rate ratio",
        "exposure": "each patient's exposure",
        "dropout_hazard": "the hazard of leaving early",
    }

    control: PositiveValue | None = None
    treated: PositiveValue | None = None
    effect: PositiveValue | None = None
    exposure: PositiveValue = 1.0
    dropout_hazard: NonNegativeValue | None = None

    @property
    def loses_patients(self) -> bool:
        return self.dropout_hazard not in (None, 0)

    @property
    def counted_until(self) -> str:
        """It follows "count of events"."""
        return ", over the time for which that patient stays," if self.loses_patients else ""

    @property
    def wording(self) -> dict[str, Wording]:
        exposure = "each patient's planned exposure" if self.loses_patients else self.names["exposure"]
        return {
            "control": Wording(self.names["control"], Unit.PER_TIME),
            "treated": Wording(self.names["treated"], Unit.PER_TIME),
            "exposure": Wording(exposure, Unit.TIME),
            "dropout_hazard": Wording(
                self.names["dropout_hazard"], Unit.PER_TIME, zero="no patient who is analysed leaves early"
            ),
        }

    def variations(self) -> list[Variation]:
        if self.effect is not None:
            theta = on_log_scale("the log rate ratio", "effect", self.effect)
            rates = multiplied("both groups' rates", control=self.control)
        else:
            theta = group_difference(self.control, self.treated)
            rates = multiplied("both groups' rates", control=self.control, treated=self.treated)
        return [*theta, *rates, *multiplied("the dropout hazard", dropout_hazard=self.dropout_hazard or None)]

    def cautions(self, dropout: float) -> list[str]:
        """`dropout` is that of `[model]`."""
        if not self.dropout_hazard:
            return []
        found, leaving = [], -np.expm1(-mean_of(self.dropout_hazard) * mean_of(self.exposure))
        if dropout:
            found.append(
                "Both dropout and dropout_hazard are given. The first is for patients who give no data at "
                "all, and n already allows for the second. Remove dropout if they are the same patients."
            )
        if leaving > _MOST_LEAVING:
            found.append(
                f"With this dropout_hazard, {leaving:.0%} of patients leave early. Check that it is a rate "
                "in the time unit of exposure: to lose a share s, it is -log(1 - s) / exposure."
            )
        return found
