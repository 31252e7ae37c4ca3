"""What both models of counts say of their design."""

from typing import ClassVar

from ray_ssd.families.base.model import Model
from ray_ssd.families.base.variations import Variation
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.poisson.design import PoissonDesign
from ray_ssd.terms import UNNAMED, Terms


class Counted(Model):
    family: ClassVar[str] = "poisson"

    design: PoissonDesign

    @property
    def estimand(self) -> str:
        return self.estimand_in(UNNAMED)

    def estimand_in(self, terms: Terms) -> str:
        return f"the rate ratio{terms.of_outcome(' of {}')}, treated against control"

    @property
    def wording(self) -> dict[str, Wording]:
        return self.design.wording

    def variations(self) -> list[Variation]:
        return self.design.variations()
