"""Parts of `[design]` and `[prior]` that several families share."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from ray_ssd import schema
from ray_ssd.limits import MAX_COVARIATES
from ray_ssd.priors.design import PositiveValue, RealValue
from ray_ssd.schema import KeyProblem, Listed, Table

Flag = Annotated[bool, BeforeValidator(schema.boolean)]


def _pair(names: str, second_may_be_zero: bool) -> BeforeValidator:
    def read(value: object) -> tuple[float, float]:
        if len(pair := schema.listed(value)) != 2:
            raise ValueError(f"needs two numbers, as [{names}], not {schema.show(value)}.")
        size = schema.within(1e-6, 1e9)
        return size(pair[0]), (schema.non_negative if second_may_be_zero else size)(pair[1])

    return BeforeValidator(read)


BetaPair = Annotated[tuple[float, float], _pair("a, b", second_may_be_zero=False)]
GammaPair = Annotated[tuple[float, float], _pair("shape, rate", second_may_be_zero=True)]


class Values(Table):
    """A `[design]` table. With `from_prior`, the analysis prior supplies its `parameters`."""

    parameters: ClassVar[tuple[str, ...]] = ()

    from_prior: Flag | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        for key in self.parameters:
            value = getattr(self, key)
            if self.from_prior and value != type(self).model_fields[key].default:
                raise KeyProblem(key, "is drawn from the prior when from_prior is true. Remove one of them.")
            if not self.from_prior and value is None:
                raise KeyProblem(key, "is missing. Add it; `ray-ssd example` has files to copy from.")
        return self

    def require_prior(self, proper: bool) -> None:
        if self.from_prior and not proper:
            raise KeyProblem("design.from_prior", "needs a proper [prior] to draw from. Give one in full.")


class Covariate(Table):
    mean: RealValue = 0.0
    sd: PositiveValue
    coefficient: RealValue | None = None


class Regression(Values):
    intercept: RealValue = 0.0
    effect: RealValue | None = None
    covariates: Annotated[tuple[Covariate, ...], Listed] = ()

    @model_validator(mode="after")
    def _has_coefficients(self) -> Self:
        if (count := len(self.covariates)) > MAX_COVARIATES:
            raise KeyProblem("covariates", f"has {count} entries; the limit is {MAX_COVARIATES}.")
        if any((c.coefficient is None) != bool(self.from_prior) for c in self.covariates):
            raise KeyProblem("covariates", "must each have a coefficient, or none when from_prior is true.")
        return self

    def check_prior(self, prior: Any, keys: tuple[str, ...]) -> None:
        self.require_prior(prior is not None)
        count = len(self.covariates)
        for key in keys if prior else ():
            if (found := len(getattr(prior, key))) != count + 2:
                raise KeyProblem(
                    f"prior.{key}",
                    f"has {found} values but needs {count + 2}: the intercept's, the effect's, "
                    f"and one for each covariate ({count} here).",
                )

    def name_priors(self, priors: list[str]) -> str:
        """Each coefficient's prior, given in the order of a `[prior]` table's lists."""
        names = ["the intercept", "the effect", *(f"covariate {j + 1}" for j in range(len(self.covariates)))]
        return ", ".join(f"{prior} for {name}" for prior, name in zip(priors, names, strict=True))
