"""The linear family's analysis prior, from `[prior]`, `[[prior]]` and `[history]` together."""

from dataclasses import dataclass
from typing import Annotated, Any

from ray_ssd.families.base.conjugate import Conjugate
from ray_ssd.families.base.mixtures import (
    MixedTables,
    PriorWriter,
    Weighted,
    in_words,
    prior_reader,
    tables_of,
)
from ray_ssd.families.base.rate_priors import borrow
from ray_ssd.families.base.tables import Regression
from ray_ssd.priors.history import Borrowed, History
from ray_ssd.priors.mixture import Part
from ray_ssd.schema import KeyProblem, Listed, Positive, Real, Table


class NormalInverseGamma(Table):
    """coefficients | σ² ~ N(mean, σ²·diag(variance)), and an unknown σ² ~ InverseGamma(shape, scale)."""

    mean: Annotated[tuple[Real, ...], Listed]
    variance: Annotated[tuple[Positive, ...], Listed]
    shape: Positive | None = None
    scale: Positive | None = None


LinearPrior = Annotated[Any, prior_reader(NormalInverseGamma), PriorWriter]


@dataclass(frozen=True)
class Priors:
    parts: tuple[Weighted[Conjugate], ...]
    borrowed: Borrowed | None = None
    reference_sigma: float | None = None
    """Where σ is unknown: the σ at which the control mean's prior is that of the history."""

    @classmethod
    def of(cls, prior: Any, history: History | None, size: int, known_sigma: float | None) -> "Priors":
        parts = tuple(
            Weighted(
                weight, Conjugate.of(t.mean, t.variance, t.shape, t.scale) if t else Conjugate.flat(size)
            )
            for weight, t in tables_of(prior)
        )
        if history is None:
            return cls(parts)
        if isinstance(prior, MixedTables):
            raise KeyProblem(
                "[history]", "and a mixture both give the control group's prior. Remove one of them."
            )
        stated = parts[0].prior
        sigma = known_sigma or borrow(history, "normal", None).sigma
        initial = Part(1.0, stated.mean[0], sigma * stated.precision[0] ** -0.5) if prior else None
        borrowed = borrow(history, "normal", initial)

        def with_control(part: Part) -> Weighted[Conjugate]:
            mean, precision = (part.a, *stated.mean[1:]), ((sigma / part.b) ** 2, *stated.precision[1:])
            # A flat intercept had cost a degree of freedom.
            return Weighted(
                part.weight, Conjugate(mean, precision, stated.df + (prior is None), stated.squares)
            )

        return cls(tuple(map(with_control, borrowed.mixture.parts)), borrowed, None if known_sigma else sigma)

    def in_words(self, design: Regression, known: bool | float | None) -> str:
        def of_sigma(prior: Conjugate) -> str:
            if known:
                return f"with σ {'known' if known is True else f'taken as {known:g}'}"
            if not prior.squares:
                return "and proportional to 1/σ²"
            return f"and InverseGamma({prior.df / 2:g}, {prior.squares / 2:g}) for σ²"

        def normals(prior: Conjugate) -> list[str]:
            pairs = zip(prior.mean, prior.precision, strict=True)
            return [f"Normal({mean:g}, variance {1 / each:g}σ²)" if each else "flat" for mean, each in pairs]

        def whole(prior: Conjugate) -> str:
            if any(prior.precision):
                return f"{design.name_priors(normals(prior))}, {of_sigma(prior)}"
            return f"{'' if known else 'the reference prior: '}flat in the coefficients, {of_sigma(prior)}"

        if self.borrowed is None:
            return in_words(self.parts, whole)
        first, sigma = self.parts[0].prior, self.reference_sigma
        scaled = f" (each SD in proportion to σ, and as written where σ is {sigma:g})" if sigma else ""
        control = f"{self.borrowed.mixture} for the control mean{scaled}"
        return f"{control}, {normals(first)[1]} for the effect, {of_sigma(first)}"
