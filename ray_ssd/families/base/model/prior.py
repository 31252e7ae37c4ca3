"""What a model says of its analysis prior: whether it mixes, what it borrows, and what it is worth."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import model_validator

from ray_ssd.families.base.mixtures import Drift, Marginal, MixedTables
from ray_ssd.families.base.model.core import Core
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.history import Borrowed
from ray_ssd.priors.size import elir
from ray_ssd.schema import KeyProblem

# A prior that is worth this many patients in a group borrows from somewhere.
_LEAST_BORROWED = 5


class PriorPart(Core):
    conjugate: ClassVar[bool] = False
    """Whether it takes `[history]`, and so mixture priors too."""
    mixes: ClassVar[bool] = False
    """Whether it takes mixture priors without being conjugate."""

    @model_validator(mode="before")
    @classmethod
    def _can_mix(cls, tables: Any) -> Any:
        if isinstance(tables, Mapping) and not cls.conjugate:
            mixed = isinstance(tables.get("prior"), list) and not cls.mixes
            for name, given in (("[[prior]]", mixed), ("[history]", tables.get("history"))):
                if given:
                    raise KeyProblem(name, f"needs a conjugate model, which {cls.title()} is not. Remove it.")
        return tables

    @model_validator(mode="after")
    def _draws_from_one_prior(self) -> Self:
        if not (self.conjugate and self.design.from_prior):
            return self
        if self.history or isinstance(self.prior, MixedTables) or self.prior_parts > 1:
            raise KeyProblem(
                "design.from_prior",
                "cannot draw from a mixture or from [history]. "
                "Give the values in [design], each with a design prior.",
            )
        return self

    @property
    def prior_parts(self) -> int:
        """More than one if it is a mixture."""
        return 1

    @property
    def borrowed(self) -> Borrowed | None:
        """What `history` makes of the control group's prior."""
        return None

    def prior_marginals(self) -> list[Marginal]:
        """Those that are proper."""
        return []

    def prior_of_theta(self) -> Posteriors | None:
        """As a batch of one. None if it is improper, or unknown."""
        return None

    @property
    def prior_size(self) -> tuple[float | None, ...] | None:
        """For each group, the patients that its prior is worth. An improper prior is worth none."""
        if not self.conjugate:
            return None
        sizes = {
            each.group: elir(each.mixture, each.unit)
            for each in self.prior_marginals()
            if each.group is not None
        }
        return tuple(sizes.get(group, 0.0) for group in range(len(self.groups(self.min_n))))

    @property
    def borrows(self) -> bool:
        if not self.conjugate or self.design.from_prior:
            return False
        return bool(self.history) or self.prior_parts > 1 or self._has_a_strong_prior

    @property
    def _has_a_strong_prior(self) -> bool:
        patients = self.patients(self.min_n)
        each = patients[0] / self.min_n if patients else 1
        return any(size and size * each >= _LEAST_BORROWED for size in self.prior_size or ())

    def with_weak_prior(self) -> Self:
        """Under the family's reference prior. Only a model that `borrows` is asked."""
        return self.model_validate(
            self._tables({}) | {"prior": None, "history": None}, context={"replacing": True}
        )

    def drift(self, n: int) -> Drift | None:
        """None unless there is a control group with a proper prior."""
        return None

    def is_ordered(self, between_bounds: bool) -> bool:
        """Whether, at any control count, the treated counts that meet a rule are one run or two ends."""
        return True

    def can_predict(self, between_bounds: bool) -> bool:
        """The normal approximation to a predictive probability takes no account of a mixture's weights."""
        return self.prior_parts == 1
