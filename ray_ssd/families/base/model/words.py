"""A model in words: its estimand, likelihood, prior and assumptions, and what may mislead."""

from abc import abstractmethod

from ray_ssd.families.base.model.theta import ThetaPart
from ray_ssd.families.base.wording import Wording
from ray_ssd.terms import UNNAMED, Terms, Unit


class WordsPart(ThetaPart):
    @property
    @abstractmethod
    def estimand(self) -> str:
        """θ in words, such as "the hazard ratio"."""

    def estimand_in(self, terms: Terms) -> str:
        """The same, with the outcome's name and unit."""
        return terms.with_unit(self.estimand + terms.of_outcome(" for {}"), self.theta_unit)

    @property
    @abstractmethod
    def likelihood(self) -> str:
        """A sentence that says how the analysis models the data."""

    @property
    @abstractmethod
    def prior_in_words(self) -> str:
        """The analysis prior with its distributions named, such as "Beta(1, 1) for the rate"."""

    @property
    def wording(self) -> dict[str, Wording]:
        """By key, for the design values that have a unit, or that their plain name does not serve."""
        return {}

    def unit_of(self, key: str | None) -> Unit:
        return self.wording[key].unit if key in self.wording else Unit.NONE

    @property
    def theta_unit(self) -> Unit:
        return self.unit_of(self.theta_key)

    def assumptions(self, terms: Terms = UNNAMED) -> dict[str, str]:
        """A clause for each design value, such as "the hazard ratio is 0.65", by its key."""
        wording = self.wording
        return {
            key: wording[key].clause(getattr(self.design, key), terms) if key in wording else plain
            for key, plain in self.design.clauses().items()
        }

    def cautions(self) -> list[str]:
        """Sentences on whatever in the model's own tables may make an answer mislead."""
        return []

    def cautions_at(self, n: int) -> list[str]:
        """The same for this size, at which an approximate posterior may be poor."""
        return []
