"""What a `[criterion]` table asks of a trial, as docs/files.md states it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from experiments.accuracy.audit.posteriors import Posterior, probit
from experiments.accuracy.audit.variates import Floats, Tables

# The ends of an interval that is found by a search are good to about this share of its length.
_SEARCHED_INTERVAL = 1e-3


@dataclass(frozen=True)
class Rule:
    """A trial succeeds when its evidence is at least the cutoff."""

    table: Tables

    @property
    def target(self) -> float:
        return self.table["target"]

    @property
    def alpha(self) -> float | None:
        return self.table.get("type_i_error")

    @property
    def boundaries(self) -> list[float]:
        return sorted({self.table[key] for key in ("lower", "upper") if key in self.table})

    @property
    def is_equivalence(self) -> bool:
        return len(self.boundaries) == 2 and not self._outside

    @property
    def _outside(self) -> bool:
        return self.table.get("region") == "outside"

    @property
    def _hdi(self) -> bool:
        return self.table.get("interval") == "hdi"

    @property
    def reads_intervals(self) -> bool:
        return self._hdi or self.table["type"] == "precision"

    def depth(self, low: Floats, high: Floats) -> Floats:
        """How far the interval lies inside H1; negative if it does not lie wholly there."""
        lower, upper = self.table.get("lower", -np.inf), self.table.get("upper", np.inf)
        if self._outside:
            return np.maximum(lower - high, low - upper)
        return np.minimum(low - lower, upper - high)

    def reaching(self, nulls: list[Any]) -> "Rule":
        """With each boundary moved out to the nearest of these values of θ, if all are fixed."""
        if self.is_equivalence or not all(isinstance(null, int | float) for null in nulls):
            return self
        low, high = (min, max) if self._outside else (max, min)
        ends = {"lower": low(nulls), "upper": high(nulls)}
        return Rule(self.table | {key: end for key, end in ends.items() if key in self.table})

    def evidence(self, posterior: Posterior) -> Floats:
        """Φ⁻¹(Pr(H1 | data)); or, where an interval is read, the room left, as a share of its length."""
        interval = posterior.shortest if self._hdi else posterior.equal_tailed
        if self.table["type"] == "precision":
            low, high = interval(self.table.get("level", 0.95))
            return self.table["length"] / (high - low) - 1
        if self._hdi:
            low, high = interval(2 * self.table["threshold"] - 1)
            return self.depth(low, high) / (high - low)
        scores = {x: posterior.score(x) for x in self.boundaries}
        above_lower = scores.get(self.table.get("lower", np.nan), np.inf)
        below_upper = -scores.get(self.table.get("upper", np.nan), -np.inf)
        nearer, further = np.minimum(above_lower, below_upper), np.maximum(above_lower, below_upper)
        if self._outside:
            return -nearer
        if not self.is_equivalence:
            return nearer
        # Pr(H1) = Φ(nearer) − Φ(−further), through whichever of it and its complement is small.
        small = special.ndtr(-np.abs(nearer)) + np.where(nearer > 0, 1, -1) * special.ndtr(-further)
        return np.where(nearer > 0, -1, 1) * probit(small)

    def cutoff(self, threshold: float | None = None) -> float:
        return 0.0 if self.reads_intervals else float(special.ndtri(threshold or self.table["threshold"]))

    def blur(self, cutoff: float, accuracy: float) -> float:
        """How near to the cutoff the evidence may go either way, given the accuracy of probabilities."""
        if self.reads_intervals:
            return max(_SEARCHED_INTERVAL * self._hdi, 200 * accuracy)
        return min(accuracy / max(math.exp(-(cutoff**2) / 2) / math.sqrt(math.tau), 1e-300), 1e5 * accuracy)
