"""Monte Carlo sampling distributions in theory: Section 3 of the paper. docs/theory.md derives them."""

from collections.abc import Callable
from typing import Any

from ray_ssd.methods.base.method import Method
from ray_ssd.theory import linear, paths, robbins_monro
from ray_ssd.theory.prediction import Prediction
from ray_ssd.theory.reference import Reference

_THEORIES: dict[str, Callable[[Any, Reference], Prediction]] = {
    "linear": linear.predict,
    "robbins-monro": robbins_monro.predict,
    "bisection": paths.predict_bisection,
    "incremental": paths.predict_incremental,
}
_ADAPTS = "the method adapts to its trials, and reports its own interval"
_WHY_NOT = {"custom": "the method is your own", "surrogate": "the method adapts to its trials"}


def predict(method: Method, reference: Reference) -> Prediction:
    if theory := _THEORIES.get(method.name):
        return theory(method, reference)
    return Prediction(note=f"no theory: {_WHY_NOT.get(method.name, _ADAPTS)}")
