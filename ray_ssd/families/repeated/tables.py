"""The `[model]` and `[design]` tables of repeated measures."""

from itertools import pairwise
from typing import Annotated, ClassVar

from pydantic import BeforeValidator, PlainSerializer

from ray_ssd import schema
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.tables import Values
from ray_ssd.priors.design import PositiveValue, RealValue, Value, read_value, write_value
from ray_ssd.schema import one_of, show

MAX_VISITS = 50
# Of the time from the first visit to the last. Nearer visits are one, to the arithmetic of a slope.
SHORTEST_GAP = 1e-6


def _times(value: object) -> tuple[float, ...]:
    times = tuple(map(schema.number, schema.listed(value)))
    if len(times) < 2:
        raise ValueError('needs two visits or more, as [4, 8, 12]. For one visit, use family = "linear".')
    if len(times) > MAX_VISITS:
        raise ValueError(f"has {len(times):,} visits; the limit is {MAX_VISITS}. Keep fewer of them.")
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise ValueError(f"must rise, but {later:g} follows {earlier:g}. List each visit once, in order.")
    for earlier, later in pairwise(times):
        if later - earlier < SHORTEST_GAP * (times[-1] - times[0]):
            raise ValueError(
                f"has visits at {earlier:.15g} and {later:.15g}, less than {SHORTEST_GAP:g} of the whole "
                "time apart. Keep one of them."
            )
    return times


def _retention(value: object) -> tuple[float, ...]:
    shares = tuple(map(schema.share, schema.listed(value)))
    for visit, (earlier, later) in enumerate(pairwise(shares), 2):
        if later > earlier:
            raise ValueError(
                f"rises from {earlier:g} to {later:g} at visit {visit}, but those who leave do not return. "
                "Give the share of all patients who are still in the trial at each visit."
            )
    if shares and shares[-1] < 1e-9:
        raise ValueError(
            "leaves nobody at the last visit. Give the share who are still in the trial, not who have left, "
            "and remove any visit that nobody reaches."
        )
    return shares


def _correlation(value: object) -> float:
    if not -1 < (read := schema.number(value)) < 1:
        raise ValueError(f"must lie strictly between -1 and 1, not {show(value)}.")
    return read


class RepeatedOptions(TwoGroups):
    times: Annotated[tuple[float, ...], BeforeValidator(_times)]
    estimand: Annotated[str, one_of("last", "slope")] = "last"
    structure: Annotated[str, one_of("exchangeable", "ar1")] = "exchangeable"

    def possible_correlation(self, value: Value) -> Value:
        """The value, with a design prior cut to this structure's range. Raises ValueError outside it."""
        visits = len(self.times)
        lowest = 0.0 if self.structure == "ar1" else -1 / (visits - 1)

        def read(given: object) -> float:
            rho = schema.number(given)
            if self.structure == "ar1" and rho < 0:
                raise ValueError(
                    f"must be 0 or more for ar1, not {rho:g}: it is raised to the power of the time between "
                    'two visits. For a negative one, use structure = "exchangeable".'
                )
            if self.structure != "ar1" and rho <= lowest:
                raise ValueError(
                    f"must be above {lowest:.4g}, not {rho:g}: no {visits} visits can all have that "
                    "correlation with each other."
                )
            return rho

        return read_value(read, lowest, 1.0).func(value)  # type: ignore[call-arg]


class RepeatedDesign(Values):
    parameters = ("effect", "sigma", "correlation")
    theta_keys = ("effect",)
    names: ClassVar = {
        "effect": "the effect",
        "sigma": "the SD at each visit",
        "correlation": "the correlation",
    }

    effect: RealValue | None = None
    sigma: PositiveValue | None = None
    correlation: (
        Annotated[Value, read_value(_correlation, -1.0, 1.0), PlainSerializer(write_value)] | None
    ) = None
    retention: Annotated[tuple[float, ...], BeforeValidator(_retention)] | None = None
