"""The thresholds of a count that is followed from look to look, calibrated by exact sums."""

import bisect
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.looks.fold import DECIDED, FARTHEST, HIGHEST_Z, TIE, Margins
from ray_ssd.trials.exact.paths import Paths, verdicts_of

# A probability may pass α by this much, which is rounding.
_ROUNDING = 1e-12
# Where no outcome scores above the one that must fail, the threshold lies this far above it.
_CLEARANCE = 0.01


def _candidates(evidence: Sequence[Floats], lowest: float) -> list[float]:
    """The lowest threshold allowed, then one above each outcome. Outcomes that tie are not parted."""
    values = np.unique(np.concatenate([np.ravel(each) for each in evidence]))
    values = np.append(values[np.abs(values) < FARTHEST], np.inf)
    apart = np.diff(values) > 4 * TIE
    above = np.where(np.isfinite(values[1:]), (values[:-1] + values[1:]) / 2, values[:-1] + _CLEARANCE)
    return [lowest, *above[apart & (values[:-1] > lowest - 2 * TIE)].tolist()]


def last_threshold(criterion: Criterion, nulls: Sequence[Paths], design: Paths) -> float:
    """The lowest z at which every null succeeds with probability α or less; DECIDED if there is none."""
    alpha, counted = criterion.alpha, criterion.for_errors()
    assert alpha is not None

    def foreseeing(z: float) -> Criterion:
        return counted.with_threshold(float(special.ndtr(z))).evidence()

    def holds(z: float, evidence: Iterable[Margins]) -> bool:
        verdicts = (verdicts_of(Margins(each.efficacy - z + TIE, each.futility)) for each in evidence)
        return all(
            null.probability(each) <= alpha + _ROUNDING for null, each in zip(nulls, verdicts, strict=True)
        )

    def holds_if_foreseen(place: int) -> bool:
        view = foreseeing(candidates[place])
        return holds(candidates[place], (null.margins(view) for null in nulls))

    view = foreseeing(float(special.ndtri(1 - alpha)))
    usual = [null.margins(view) for null in nulls]
    every = [each.efficacy for each in (*usual, design.margins(view.ignoring_futility()))]
    candidates = [z for z in _candidates(every, criterion.lowest_z) if z < HIGHEST_Z]
    first = bisect.bisect_left(candidates, True, key=lambda z: holds(z, usual))
    if counted.looks_ahead:
        # Each threshold now needs predictions of its own, but they seldom move the answer far.
        first = _first_from(first, len(candidates), holds_if_foreseen)
    return candidates[first] if first < len(candidates) else DECIDED


def _first_from(guess: int, count: int, passes: Callable[[int], bool]) -> int:
    """The first place that passes, or `count`. Strides double until a bisection is shorter."""
    low, high, place, stride = 0, count, min(guess, count - 1), 1
    while low < high:
        if passes(place):
            high = place
            place = max(high - stride, (low + high) // 2)
        else:
            low = place + 1
            place = min(low + stride - 1, (low + high) // 2)
        stride *= 2
    return low


def spent_thresholds(criterion: Criterion, nulls: Sequence[Paths]) -> Floats:
    """For each look in turn, the lowest z that keeps every null within the error allotted by then."""
    view = criterion.for_errors().by_look()
    margins = [null.margins(view) for null in nulls]
    allotted = criterion.allotted(nulls[0].stages)
    shares, spent = [np.ones_like(null.masses[null.at(0)]) for null in nulls], np.zeros(len(nulls))
    thresholds = np.full(allotted.size, np.inf)
    for look in range(allotted.size):
        evidence = [each.efficacy[null.at(look)] for each, null in zip(margins, nulls, strict=True)]
        masses = [share * null.masses[null.at(look)] for share, null in zip(shares, nulls, strict=True)]
        # A threshold above every outcome would be arbitrary, so such a look has none.
        highest = max(z.max() for z in evidence)
        candidates = np.array(
            [*(z for z in _candidates(evidence, criterion.lowest_z) if z <= highest), np.inf]
        )
        errors = np.array(
            [_mass_from(candidates - TIE, *each) for each in zip(evidence, masses, strict=True)]
        )
        chosen = int(np.argmax((spent[:, None] + errors <= allotted[look] + _ROUNDING).all(axis=0)))
        thresholds[look] = candidates[chosen] if nulls[0].stages.held[look, 0] else np.inf
        spent += errors[:, chosen]
        for index, null in enumerate(nulls if look < allotted.size - 1 else ()):
            futility = margins[index].futility[null.at(look)]
            goes_on = (evidence[index] < thresholds[look] - TIE) & (futility >= 0)
            shares[index] = null.following(look, shares[index] * goes_on)
    thresholds[-1] = min(thresholds[-1], HIGHEST_Z)
    return thresholds


def _mass_from(levels: Floats, z: Floats, masses: Floats) -> Floats:
    """Of the counts whose z is at each level or above. Counts times levels would not fit in memory."""
    order = np.argsort(-z)
    totals = np.concatenate([[0], np.cumsum(masses[order])])
    return totals[np.searchsorted(-z[order], -levels, side="right")]
