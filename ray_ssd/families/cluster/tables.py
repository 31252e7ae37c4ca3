"""The cluster family's `[model]` and `[design]`."""

from collections.abc import Iterable
from typing import Annotated, ClassVar

from pydantic import BeforeValidator, PlainSerializer

from ray_ssd import schema
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.tables import Values
from ray_ssd.priors.design import PositiveValue, RateValue, RealValue, Value, read_value, write_value
from ray_ssd.schema import KeyProblem

MAX_SIZE = 1_000_000
MAX_SIZE_CV = 3.0


def _size(value: object) -> float:
    if isinstance(value, dict | list):
        raise ValueError(
            "must be one number, the patients in a cluster. If sizes differ, give their mean here, "
            "and size_cv in [design]."
        )
    if not 1 <= (size := schema.number(value)) <= MAX_SIZE:
        raise ValueError(f"must be from 1 to {MAX_SIZE:,} patients in a cluster, not {schema.show(value)}.")
    return size


def _number_or_percent(value: object) -> float:
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    return schema.number(str(value).strip()[:-1]) / 100 if is_percent else schema.number(value)


def _icc(value: object) -> float:
    if not 0 <= (icc := _number_or_percent(value)) < 1:
        fix = "For a negative estimate, write 0 or a small value." if icc < 0 else "For 5%, write 0.05."
        raise ValueError(
            "is the share of the variance that lies between clusters, so it must be at least 0 and below 1, "
            f"not {schema.show(value)}. {fix}"
        )
    return icc


def _size_cv(value: object) -> float:
    if not 0 <= (cv := _number_or_percent(value)) <= MAX_SIZE_CV:
        raise ValueError(
            f"is the SD of the clusters' sizes divided by their mean, and must be from 0 to {MAX_SIZE_CV:g}, "
            f"not {schema.show(value)}. For 60%, write 0.6."
        )
    return cv


def _refuse_number_of_clusters(keys: list[str]) -> None:
    if "clusters" in keys:
        raise KeyProblem(
            "clusters",
            "is what solve finds: n counts the control group's clusters. Remove it. "
            "If their number is fixed, give it to `evaluate` as --n.",
        )


class ClusterOptions(TwoGroups):
    outcome: Annotated[str, schema.one_of("continuous", "binary")] = "continuous"
    size: Annotated[float, BeforeValidator(_size)]

    @classmethod
    def refuse_unknown(cls, keys: Iterable[str], also: Iterable[str] = ()) -> None:
        _refuse_number_of_clusters(keys := list(keys))
        super().refuse_unknown(keys, also)


class ClusterDesign(Values):
    of_other_outcome: ClassVar[tuple[str, ...]]
    if_other_outcome: ClassVar[str]
    """What to say of those keys."""

    icc: Annotated[Value, read_value(_icc, 0.0, 1.0), PlainSerializer(write_value)] | None = None
    size_cv: Annotated[Value, read_value(_size_cv, 0.0, MAX_SIZE_CV), PlainSerializer(write_value)] | None = (
        None
    )

    @classmethod
    def refuse_unknown(cls, keys: Iterable[str], also: Iterable[str] = ()) -> None:
        for key in (keys := list(keys)):
            if key in cls.of_other_outcome:
                raise KeyProblem(key, cls.if_other_outcome)
            if key == "size":
                raise KeyProblem(key, "is chosen, not assumed, so it belongs in [model]. Move it there.")
        _refuse_number_of_clusters(keys)
        super().refuse_unknown(keys, also)


_CLUSTERING = {
    "icc": "the intracluster correlation",
    "size_cv": "the coefficient of variation of the clusters' sizes",
}


class ContinuousDesign(ClusterDesign):
    parameters = ("effect", "sigma", "icc")
    theta_keys = ("effect",)
    names: ClassVar = {
        "effect": "the difference in means",
        "sigma": "the total standard deviation",
        **_CLUSTERING,
    }
    of_other_outcome = ("control", "treated")
    if_other_outcome = (
        'is the rate of a binary outcome. Write outcome = "binary" in [model], '
        "or give effect and sigma instead."
    )

    effect: RealValue | None = None
    sigma: PositiveValue | None = None


class BinaryDesign(ClusterDesign):
    parameters = ("control", "treated", "icc")
    theta_keys = ("effect", "treated")
    names: ClassVar = {
        "control": "the control rate",
        "treated": "the treated rate",
        "effect": "the difference in rates",
        **_CLUSTERING,
    }
    of_other_outcome = ("sigma",)
    if_other_outcome = (
        "does not apply to a binary outcome, whose variance follows from its rates. "
        'Remove it, or write outcome = "continuous" in [model].'
    )

    control: RateValue | None = None
    treated: RateValue | None = None
    effect: RealValue | None = None
