"""The counts of two groups: independent, or tied by an uncertain value on which both rates depend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.priors.design import DesignMixture, DesignPrior, Part, Value, parts_of
from ray_ssd.priors.predictive.group import GroupCount, nodes_of
from ray_ssd.priors.predictive.law import Extent, Grid, Law, Rows
from ray_ssd.priors.predictive.sampling import Sampling

# Each tail of each count is cut where this much is left.
_LEFT_OUT = 1e-13
# A term of a tied table is stored and read many times, where others are only added up.
_TIED_COST = 20


class _Margin(NamedTuple):
    """A group's masses from the count `first`, as (nodes, counts)."""

    first: int
    masses: Floats


@dataclass(frozen=True)
class TwoGroupLaw(Law):
    """Pr(y₀, y₁) = Σₖ weightₖ·Pr(y₀ | node k)·Pr(y₁ | node k). Independent groups need just one node."""

    control: GroupCount
    treated: GroupCount
    groups: Callable[[int], tuple[int, ...]]
    tied: bool = False

    def extent(self, n: int) -> Extent:
        size0, size1 = self.groups(n)
        window0, window1 = self.control.window(size0), self.treated.window(size1)
        rows, columns = window0.stop - window0.first, window1.stop - window1.first
        if self.tied:
            return Extent(rows, columns, _TIED_COST * self._node_count(size0, size1) * (rows + columns))
        return Extent(rows, columns, self.control.terms(size0) + self.treated.terms(size1))

    def _node_count(self, size0: int, size1: int) -> int:
        """The two groups together estimate the shared value better than either, by up to √2."""
        return max(self.control.node_count(2 * size0), self.treated.node_count(2 * size1))

    def _margins(self, n: int) -> tuple[_Margin, _Margin]:
        """The control group's masses carry the nodes' weights."""
        size0, size1 = self.groups(n)
        window0, window1 = self.control.window(size0), self.treated.window(size1)
        if self.tied:
            values, weights = nodes_of(self.control.value, self._node_count(size0, size1))
            masses0 = self.control.masses_given(size0, window0, values)
            masses1 = self.treated.masses_given(size1, window1, values)
        else:
            weights = np.ones(1)
            masses0 = self.control.masses(size0, window0)[None]
            masses1 = self.treated.masses(size1, window1)[None]
        first0, kept0 = _trimmed(int(window0.first), masses0, weights)
        # A spare column shows whether the last one that matters lies on the boundary of success.
        treated = _trimmed(int(window1.first), masses1, weights, spare=1)
        return _Margin(first0, weights[:, None] * kept0), treated

    def grid(self, n: int) -> Grid:
        control, treated = self._margins(n)
        return Grid(control.first, treated.first, np.einsum("kr,kc->rc", control.masses, treated.masses))

    def rows(self, sizes: Ints) -> Rows:
        controls, treateds = zip(*(self._margins(int(n)) for n in sizes), strict=True)
        heights = [control.masses.shape[1] for control in controls]
        starts = np.concatenate([[0], np.cumsum(heights)])
        owner = np.repeat(np.arange(sizes.size), heights)
        first_rows = np.array([control.first for control in controls])
        first = np.array([treated.first for treated in treateds])
        stop = first + [treated.masses.shape[1] for treated in treateds]
        cumulative = [_cumulative(treated.masses) for treated in treateds]

        def below(rows: Ints, columns: Ints) -> Floats:
            masses = np.empty(columns.shape)
            places = np.clip(columns, first[owner[rows]], stop[owner[rows]]) - first[owner[rows]]
            ends = np.searchsorted(rows, starts)
            for i in np.flatnonzero(np.diff(ends)):
                part = slice(ends[i], ends[i + 1])
                of_rows = controls[i].masses[:, rows[part] - starts[i]]
                masses[..., part] = np.einsum("kr,k...r->...r", of_rows, cumulative[i][:, places[..., part]])
            return masses

        control = first_rows[owner] + np.arange(owner.size) - starts[owner]
        return Rows(owner, control, first[owner], stop[owner], below)

    def information(self, n: int) -> list[float]:
        pairs = zip((self.control, self.treated), self.groups(n), strict=True)
        return [size * group.information for group, size in pairs]

    def origin(self, n: int) -> tuple[int, int]:
        pairs = zip((self.control, self.treated), self.groups(n), strict=True)
        row, column = (size * group.sampling.is_common(group.mean_rate) for group, size in pairs)
        return row, column


@dataclass(frozen=True, kw_only=True)
class _MixedLaw(TwoGroupLaw):
    """A weighted sum of laws, with all their nodes. Its own two groups hold just the laws' mean rates."""

    laws: tuple[TwoGroupLaw, ...]
    weights: tuple[float, ...]

    @classmethod
    def of(cls, laws: list[TwoGroupLaw], weights: list[float]) -> "_MixedLaw":
        def means(groups: list[GroupCount]) -> GroupCount:
            parts = map(Part, weights, (group.mean_rate for group in groups))
            return GroupCount(groups[0].sampling, DesignMixture(parts=tuple(parts)))

        control, treated = means([law.control for law in laws]), means([law.treated for law in laws])
        return cls(control, treated, laws[0].groups, laws=tuple(laws), weights=tuple(weights))

    def extent(self, n: int) -> Extent:
        size0, size1 = self.groups(n)
        rows = float(np.ptp([law.control.window(size0) for law in self.laws]))
        columns = float(np.ptp([law.treated.window(size1) for law in self.laws]))
        nodes = sum(law._node_count(size0, size1) if law.tied else 1 for law in self.laws)
        of_untied = sum(law.extent(n).terms for law in self.laws if not law.tied)
        return Extent(rows, columns, of_untied + _TIED_COST * nodes * (rows + columns))

    def _margins(self, n: int) -> tuple[_Margin, _Margin]:
        controls, treateds = zip(*(law._margins(n) for law in self.laws), strict=True)
        pairs = zip(self.weights, controls, strict=True)
        weighted = [_Margin(first, weight * masses) for weight, (first, masses) in pairs]
        return _stacked(weighted), _stacked(treateds)


def law_with_effect(
    sampling: Sampling,
    control: Value,
    effect: Value,
    treated_rate: Callable[[Floats | float, Floats | float], Floats],
    groups: Callable[[int], tuple[int, ...]],
) -> TwoGroupLaw | None:
    """Where the treated rate follows from the control rate and θ. None if both have a density."""
    if not isinstance(control, DesignPrior):
        treated = GroupCount(sampling, effect, lambda thetas: treated_rate(control, thetas))
    elif isinstance(control, DesignMixture) or isinstance(effect, DesignMixture):
        pairs = list(product(parts_of(control), parts_of(effect)))
        laws = [
            law_with_effect(sampling, one.value, other.value, treated_rate, groups) for one, other in pairs
        ]
        weights = [one.weight * other.weight for one, other in pairs]
        return _MixedLaw.of(list(filter(None, laws)), weights) if all(laws) else None
    elif not isinstance(effect, DesignPrior):
        treated = GroupCount(sampling, control, lambda rates: treated_rate(rates, effect))
    else:
        return None
    return TwoGroupLaw(GroupCount(sampling, control), treated, groups, tied=isinstance(control, DesignPrior))


def _trimmed(first: int, masses: Floats, weights: Floats, spare: int = 0) -> _Margin:
    overall = np.einsum("k,kc->c", weights, masses)
    dropped_below = max(int(overall.cumsum().searchsorted(_LEFT_OUT)) - spare, 0)
    dropped_above = max(int(overall[::-1].cumsum().searchsorted(_LEFT_OUT)) - spare, 0)
    return _Margin(first + dropped_below, masses[:, dropped_below : overall.size - dropped_above])


def _stacked(margins: Sequence[_Margin]) -> _Margin:
    """All their nodes, over all their counts."""
    first = min(margin.first for margin in margins)
    stop = max(margin.first + margin.masses.shape[1] for margin in margins)
    padded = [
        np.pad(masses, ((0, 0), (start - first, stop - start - masses.shape[1]))) for start, masses in margins
    ]
    return _Margin(first, np.concatenate(padded))


def _cumulative(masses: Floats) -> Floats:
    """The mass before each column, and then the whole."""
    totals = np.zeros((masses.shape[0], masses.shape[1] + 1))
    np.cumsum(masses, axis=1, out=totals[:, 1:])
    return totals
