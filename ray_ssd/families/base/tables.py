"""Parts of `[design]` and `[prior]` that several families share."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, model_validator

from ray_ssd import schema
from ray_ssd.families.base.covariates import AnyCovariate, Column
from ray_ssd.limits import MAX_COVARIATES
from ray_ssd.phrases import listing
from ray_ssd.priors.design import SLOW_QUANTILE_SECONDS, DesignPrior, RealValue, value_in_words
from ray_ssd.schema import KeyProblem, Listed, Table

Flag = Annotated[bool, BeforeValidator(schema.boolean)]


def _known(value: object) -> bool | float:
    return schema.boolean(value) if schema.fold(value) in ("true", "false") else schema.positive(value)


KnownSigma = Annotated[bool | float, PlainValidator(_known)]
"""True if the analysis knows the design's σ; or the σ that it assumes."""


class Values(Table):
    """A `[design]` table. With `from_prior`, the analysis prior supplies its `parameters`."""

    parameters: ClassVar[tuple[str, ...]] = ()
    names: ClassVar[dict[str, str]]
    """Each key in words."""
    theta_keys: ClassVar[tuple[str, ...]]
    """The key that states θ, then any other from which θ follows instead. A design has one of them."""

    from_prior: Flag | None = None

    @property
    def theta_key(self) -> str:
        return self.theta_keys[0]

    @property
    def drawing_seconds(self) -> float:
        """What a trial spends on drawing its design values."""
        of_priors = sum(value.seconds for _, value in self if isinstance(value, DesignPrior))
        return of_priors + SLOW_QUANTILE_SECONDS * bool(self.from_prior)

    @model_validator(mode="after")
    def _one_source(self, info: ValidationInfo) -> Self:
        stated = [key for key in self.theta_keys if getattr(self, key) is not None]
        if len(stated) > 1:
            raise KeyProblem(stated[0], f"and {stated[1]} both set θ. Remove one of them.")
        if self.from_prior:
            self._refuse_drawn(theta_may_be_fixed=bool(info.context and info.context.get("replacing")))
            return self
        for key in self.parameters:
            if getattr(self, key) is None and not (stated and key in self.theta_keys):
                raise KeyProblem(key, "is missing. Add it; `ray-ssd example` has files to copy from.")
        return self

    def _refuse_drawn(self, theta_may_be_fixed: bool) -> None:
        for key in (*self.parameters, *self.theta_keys):
            value = getattr(self, key)
            if theta_may_be_fixed and key == self.theta_key and isinstance(value, float):
                continue
            if value != type(self).model_fields[key].default:
                raise KeyProblem(key, "is drawn from the prior when from_prior is true. Remove one of them.")

    def merged(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """This table with `values` in place. Only a fixed θ leaves the other parameters to the prior."""
        given = schema.fold_keys(values)
        kept = {key: value for key, value in self if value is not None}
        if given.keys() & set(self.theta_keys):
            kept = {key: value for key, value in kept.items() if key not in self.theta_keys}
        if given.keys() & {*self.parameters, *self.theta_keys} - {self.theta_key}:
            kept.pop("from_prior", None)
        return kept | given

    def clauses(self) -> dict[str, str]:
        drawn = self.parameters if self.from_prior else ()
        found = {
            key: value_in_words(name, getattr(self, key))
            for key, name in self.names.items()
            if getattr(self, key) is not None and (key not in drawn or key == self.theta_key)
        }
        if self.from_prior:
            which = "the other parameters" if self.theta_key in found else "the parameters"
            found["from_prior"] = f"{which} are drawn from the analysis prior"
        return found

    def require_prior(self, proper: bool) -> None:
        if self.from_prior and not proper:
            raise KeyProblem("design.from_prior", "needs a proper [prior] to draw from. Give one in full.")


class Regression(Values):
    theta_keys = ("effect",)

    intercept: RealValue = 0.0
    effect: RealValue | None = None
    covariates: Annotated[tuple[AnyCovariate, ...], Listed] = ()

    @property
    def columns(self) -> list[Column]:
        """Those of the design matrix that follow the intercept's and the group's."""
        return [column for covariate in self.covariates for column in covariate.columns]

    @model_validator(mode="after")
    def _has_coefficients(self) -> Self:
        if (count := len(self.columns)) > MAX_COVARIATES:
            counted = "entries" if count == len(self.covariates) else "coefficients"
            raise KeyProblem("covariates", f"has {count} {counted}; the limit is {MAX_COVARIATES}.")
        if any((c.coefficient is None) != bool(self.from_prior) for c in self.columns):
            raise KeyProblem("covariates", "must each have a coefficient, or none when from_prior is true.")
        return self

    def clauses(self) -> dict[str, str]:
        found = super().clauses()
        for index, covariate in enumerate(self.covariates, 1):
            found |= covariate.clauses(f"covariate {index}")
        return found

    @property
    def adjustment(self) -> str:
        """A clause for the end of a sentence on the analysis."""
        kinds = list(dict.fromkeys(covariate.kind for covariate in self.covariates))
        return f", adjusted for {listing(kinds)} covariates" if kinds else ""

    def check_prior(self, prior: Any, keys: tuple[str, ...]) -> None:
        self.require_prior(prior is not None)
        count = len(self.columns)
        each = "each covariate" if count == len(self.covariates) else "each coefficient of the covariates"
        for key in keys if prior else ():
            if (found := len(getattr(prior, key))) != count + 2:
                raise KeyProblem(
                    f"prior.{key}",
                    f"has {found} values but needs {count + 2}: the intercept's, the effect's, "
                    f"and one for {each} ({count} here).",
                )

    def name_priors(self, priors: list[str]) -> str:
        """Each coefficient's prior, given in the order of a `[prior]` table's lists."""
        names = ["the intercept", "the effect"]
        for index, covariate in enumerate(self.covariates, 1):
            names += covariate.column_names(f"covariate {index}")
        return ", ".join(f"{prior} for {name}" for prior, name in zip(priors, names, strict=True))
