"""Exact predictive probabilities for binomial data.

Each group's events still to come are beta-binomial. For each count that the control group may end with, the
treated counts that succeed are a span or two, which the frontier gives. One group is a treated group whose
control group has no patients.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints, flat
from ray_ssd.criteria.frontier.region import Frontier, Grid
from ray_ssd.criteria.looks.fold import TIE
from ray_ssd.criteria.looks.spans import Rule, Span, intersect
from ray_ssd.families.base.looks import SeenCounts
from ray_ssd.jit import kernel
from ray_ssd.posteriors.repeats import distinct

MOST_SD = 60.0
"""A count to come that has a larger SD than this is left to the normal approximation."""
# A count is followed for this many SDs, and then until an exponential tail has fallen by this many e-folds.
_REACH, _E_FOLDS = 7.0, 25.0
# Outcomes are summed this many at a time, which bounds the tables of their futures.
_AT_ONCE = 2048
_WEIGHTLESS = 1e-14


class _Future(NamedTuple):
    """One group's events to come, for each distinct outcome at a look."""

    a: Floats
    b: Floats
    patients: Floats
    seen: Ints
    low: Ints
    high: Ints
    """The counts to come that matter, without the high end. It is 0 where they are too many."""

    @classmethod
    def of(cls, a: Floats, b: Floats, patients: Floats, seen: Floats) -> "_Future":
        return cls(a, b, patients, seen.astype(np.int64), *_windows(a, b, patients, MOST_SD))

    def take(self, outcomes: np.ndarray | slice) -> "_Future":
        return _Future._make(part[outcomes] for part in self)


def always_summed(first: int, last: int) -> bool:
    """For a group that grows from its first look to its last, whatever its counts and its prior."""
    return (last - first) * last / (4 * (first + 1)) <= MOST_SD**2


def summed_predictions(counts: SeenCounts, rules: Sequence[Rule]) -> Floats:
    """As (interim looks, trials). NaN where the counts to come are too many to sum."""
    each = [_under(prior, counts, rules) for prior in counts.priors]
    if len(each) == 1:
        return each[0]
    weights = counts.weights()[:, :-1]
    return np.sum(np.where(weights > _WEIGHTLESS, weights * each, 0), axis=0)


def _under(prior: Sequence[tuple[float, float]], counts: SeenCounts, rules: Sequence[Rule]) -> Floats:
    """The future follows this part of the prior. The last analysis has the whole of it."""
    shape = counts.events[0][:-1].shape
    columns = [counts.sizes[0][-1]]
    for events, sizes in zip(counts.events, counts.sizes, strict=True):
        columns += [events[:-1], sizes[:-1], sizes[-1]]
    (n, *by_group), index = distinct(*(flat(values, shape) for values in columns))

    futures = []
    for group, (a, b) in enumerate(prior):
        seen, size, last_size = by_group[3 * group : 3 * group + 3]
        futures.append(_Future.of(a + seen, b + (size - seen), last_size - size, seen))
    if len(futures) == 1:
        futures.insert(0, _Future.of(n * 0 + 1, n * 0 + 1, n * 0, n * 0))

    found = np.full(n.size, np.nan)
    few = np.flatnonzero(futures[0].high * futures[1].high)
    if few.size:
        control, treated = (future.take(few) for future in futures)
        found[few] = _sum(n[few], by_group[-1][few], control, treated, counts, rules)
    return found[index].reshape(shape)


def _sum(
    n: Floats,
    last_treated: Floats,
    control: _Future,
    treated: _Future,
    counts: SeenCounts,
    rules: Sequence[Rule],
) -> Floats:
    (sizes, treated_sizes), owner = distinct(n, last_treated)
    needed = Span(control.seen + control.low, control.seen + control.high)
    owners, rows, first_rows = _rows_of(owner, needed)
    grid = Grid(owners, rows, np.zeros_like(rows), treated_sizes[owners].astype(np.int64) + 1)
    frontiers = (
        Frontier(hypothesis, counts.posteriors, sizes.astype(np.int64), grid) for hypothesis, _ in rules
    )
    spans = np.array(
        intersect([_successes(frontier, z) for frontier, (_, z) in zip(frontiers, rules, strict=True)])
    )

    found = np.empty(n.size)
    for start in range(0, n.size, _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        own = treated.take(part)
        tables = *_masses(control.take(part)), *_masses(own)
        found[part] = _add_up(*tables, first_rows[part], own.seen + own.low, spans)
    return found


def _rows_of(owner: Ints, needed: Span) -> tuple[Ints, Ints, Ints]:
    """The owner and the count of every row that some outcome needs, and where each outcome's rows begin."""
    per_owner = int(needed.high.max()) + 1
    starts, stops = owner * per_owner + needed.low, owner * per_owner + needed.high
    order = np.argsort(starts)
    covered = np.maximum.accumulate(stops[order])
    fresh_from = np.maximum(starts[order], np.concatenate([[0], covered[:-1]]))
    lengths = covered - fresh_from
    codes = (fresh_from - (np.cumsum(lengths) - lengths)).repeat(lengths) + np.arange(lengths.sum())
    return codes // per_owner, codes % per_owner, np.searchsorted(codes, starts)


def _successes(frontier: Frontier, threshold_z: float) -> list[Span]:
    left, right = frontier.region(np.full(frontier.sizes.size, threshold_z - TIE))
    if frontier.between_cuts:
        return [Span(left.column, right.column)]
    return [Span(frontier.rows.first, left.column), Span(right.column, frontier.rows.stop)]


def _masses(future: _Future) -> tuple[Floats, Ints, Ints]:
    """Each distinct distribution's running totals, end to end; and where each outcome's start and end."""
    (a, b, patients), index = distinct(future.a, future.b, future.patients)
    low, high = _windows(a, b, patients, MOST_SD)
    ends = np.cumsum(high - low + 1)
    starts = ends - (high - low + 1)
    return _running_totals(a, b, patients, low, starts, ends), starts[index], ends[index] - 1


@kernel
def _windows(a: Floats, b: Floats, patients: Floats, most_sd: float) -> tuple[Ints, Ints]:
    low, high = np.zeros(a.size, np.int64), np.zeros(a.size, np.int64)
    for i in range(a.size):
        weight = a[i] + b[i]
        mean, tail_length = patients[i] * a[i] / weight, (weight + patients[i]) / (weight + 1)
        variance = mean * b[i] / weight * tail_length
        if variance <= most_sd**2:
            reach = _REACH * np.sqrt(variance) + _E_FOLDS * tail_length
            low[i], high[i] = np.floor(max(mean - reach, 0)), np.ceil(min(mean + reach, patients[i])) + 1
    return low, high


@kernel
def _running_totals(a: Floats, b: Floats, patients: Floats, first: Ints, starts: Ints, ends: Ints) -> Floats:
    """Each begins with 0. The masses follow outward from the mean's, and are scaled to sum to 1."""
    totals = np.zeros(ends[-1])
    for i in range(a.size):
        r, masses = patients[i], totals[starts[i] + 1 : ends[i]]
        middle = int(r * a[i] / (a[i] + b[i])) - first[i]
        masses[middle] = 1.0
        for place in range(middle, masses.size - 1):
            k = first[i] + place
            masses[place + 1] = masses[place] * (r - k) * (a[i] + k) / ((k + 1) * (b[i] + (r - k - 1)))
        for place in range(middle - 1, -1, -1):
            k = first[i] + place
            masses[place] = masses[place + 1] * (k + 1) * (b[i] + (r - k - 1)) / ((r - k) * (a[i] + k))
        scale, total = 1 / masses.sum(), 0.0
        for place in range(masses.size):
            total += masses[place] * scale
            masses[place] = total
    return totals


@kernel
def _add_up(
    control: Floats,
    control_starts: Ints,
    control_ends: Ints,
    treated: Floats,
    treated_starts: Ints,
    treated_ends: Ints,
    first_rows: Ints,
    first_columns: Ints,
    spans: Ints,
) -> Floats:
    """Σ Pr(the control group ends in a row) · Pr(the treated group ends in that row's spans)."""
    found = np.zeros(first_rows.size)
    for i in range(found.size):
        start, end = treated_starts[i], treated_ends[i]
        for step in range(control_ends[i] - control_starts[i]):
            mass = control[control_starts[i] + step + 1] - control[control_starts[i] + step]
            for span in range(len(spans)):
                low = min(max(start + spans[span, 0, first_rows[i] + step] - first_columns[i], start), end)
                high = min(max(start + spans[span, 1, first_rows[i] + step] - first_columns[i], low), end)
                found[i] += mass * (treated[high] - treated[low])
    return found
