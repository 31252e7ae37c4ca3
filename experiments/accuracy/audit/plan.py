"""What `[criterion]`, `[[criterion.also]]` and `[looks]` together ask of a trial."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from experiments.accuracy.audit.posteriors import LARGEST_SCORE
from experiments.accuracy.audit.rules import Rule
from experiments.accuracy.audit.variates import Tables


class Look(NamedTuple):
    place: int
    """Among the planned looks, of which some may be skipped."""
    size: float
    share: float


class Plan:
    def __init__(self, tables: Tables):
        self.rule = Rule(tables["criterion"])
        self.also = [
            Rule({"type": "precision" if "length" in table else "power"} | table)
            for table in tables["criterion"].get("also", [])
        ]
        self.table: Tables = tables.get("looks", {})
        self.compound = bool(self.also or self.table)
        self.reads_intervals = any(rule.reads_intervals for rule in [self.rule, *self.also])
        self.lowest_cutoff = 0.0 if self.compound else -LARGEST_SCORE - 1
        self.binding: bool = self.table.get("binding", False)
        self.predicts = any(key.startswith("predictive") for key in self.table)
        self.spends = str(self.table.get("efficacy")).startswith("spend")
        futility = self.table.get("futility")
        self.futility_rule = Rule({"type": "power"} | futility) if isinstance(futility, dict) else None

    def looks(self, n: float, min_n: int) -> list[Look]:
        """Those that are held, the last too."""
        planned = [(math.ceil(round(share * n, 6)), share) for share in self.table.get("at", [])]
        planned += [(size, size / n) for size in self.table.get("sizes", [])]
        held = [Look(len(planned), n, 1.0)]
        for place, (size, share) in reversed(list(enumerate(planned))):
            if min_n <= size < held[0].size:
                held.insert(0, Look(place, size, share))
        return held

    def level(self, key: str, look: Look) -> float | None:
        """Φ⁻¹ of the probability that `[looks]` gives for an interim look, if it does."""
        given = self.table.get(key)
        given = given["threshold"] if isinstance(given, dict) else given
        if given is None:
            return None
        return float(special.ndtri(given[look.place] if isinstance(given, list) else given))

    def cutoffs(self, looks: list[Look], last: float, spent: Sequence[float] = ()) -> list[float]:
        """Φ⁻¹ of each look's threshold. `spent` has those of a spending shape, as far as they are known."""
        shape = self.table.get("efficacy")
        if shape == "obrien-fleming":
            return [last / math.sqrt(look.share) for look in looks]
        if shape == "pocock":
            return [last] * len(looks)
        if self.spends or shape is None:
            return [*spent, *[math.inf] * (len(looks) - 1 - len(spent)), last]
        return [*(self.level("efficacy", look) or 0.0 for look in looks[:-1]), last]

    def allotted(self, looks: list[Look]) -> list[float]:
        """The type I error that a spending shape allows by each interim look. Each side has its own half."""
        if not (self.spends and self.rule.alpha):
            return []
        sides = 2 if self.rule.table.get("region") == "outside" else 1
        alpha, t = self.rule.alpha / sides, np.array([look.share for look in looks[:-1]])
        if self.table["efficacy"] == "spend-pocock":
            return list(sides * alpha * np.log(1 + (math.e - 1) * t))
        return list(sides * 2 * special.ndtr(-special.ndtri(1 - alpha / 2) / np.sqrt(t)))
