"""How a design value is said."""

from typing import NamedTuple

from ray_ssd.priors.design import DesignPrior, Value, value_in_words
from ray_ssd.terms import Terms, Unit


class Wording(NamedTuple):
    name: str
    unit: Unit = Unit.NONE
    fixed: str | None = None
    """A clause with a place for the amount, where "NAME is AMOUNT" would read badly."""
    zero: str | None = None

    def clause(self, value: Value, terms: Terms) -> str:
        if isinstance(value, DesignPrior):
            return value_in_words(terms.with_unit(self.name, self.unit), value)
        if value == 0 and self.zero:
            return self.zero
        amount = terms.amount(value, self.unit)
        return self.fixed.format(amount) if self.fixed else f"{self.name} is {amount}"
