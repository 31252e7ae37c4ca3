"""What a kind of data gives to the design file, and how its lines are written."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.pilot.quadrature import Moments

ALLOCATION = "allocation = 1  # treated patients for each control in the trial to come"
# A normal curve has less mass beyond this many SDs than a design prior may have outside its value's range.
WITHIN_RANGE = 3.5
# An effect this near 0, in its own standard deviations, is rounding error, which must not choose a direction.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Priors:
    """The lines of `[model]` and `[design]`, and the probability that they give to θ > `no_effect`.

    `outcome` says what the outcome is. `sizes` are the groups', where a row is not a patient.
    """

    outcome: str
    model: list[str]
    design: list[str]
    above: float
    cautions: Sequence[str] = ()
    no_effect: int = 0
    sizes: Sequence[int] = ()


def comment(*paragraphs: str) -> list[str]:
    return [f"# {line}" for text in paragraphs for line in textwrap.wrap(text, 100, break_on_hyphens=False)]


def number(value: float) -> str:
    return f"{value + 0.0:.6g}"


def array(values: Iterable[float]) -> str:
    return f"[{', '.join(map(number, values))}]"


def shares(probabilities: Floats) -> str:
    """An array whose sum is still 1 after rounding."""
    rounded = np.array([float(number(p)) for p in probabilities])
    rounded[rounded.argmax()] += 1 - rounded.sum()
    return f"[{', '.join(f'{p:.12g}' for p in rounded)}]"


def prior(kind: str, first: float, second: float) -> str:
    if kind in ("normal", "lognormal") and abs(first) < _ROUNDING * second:
        first = 0.0
    return f"{{ {kind} = {array([first, second])} }}"


def chance_positive(effect: Moments) -> float:
    return float(special.ndtr(effect.mean / effect.sd))
