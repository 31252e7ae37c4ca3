"""`auto` with a cheap approximation to a dear analysis: two-phase sampling.

The approximation scores K data sets. From its score, the link gives each a chance g of success, and each is
then analysed in full with a probability π that is highest where g is near one half. With y its success,

    H ≈ (Σ g + Σ over those analysed (y − g) / π) / K.

This is Horvitz and Thompson's difference estimate. g and π come from earlier batches, so it is unbiased
whatever they are.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.errors import RunError
from ray_ssd.methods.auto import local_curve
from ray_ssd.methods.auto.batches import Placed, next_size, show_progress
from ray_ssd.methods.auto.link import Link, spread_of
from ray_ssd.methods.auto.local_curve import Estimates, LocalCurve
from ray_ssd.methods.auto.search import DEFAULT_N0, Answer, Start, search
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.sampler import Sampler, Screened
from ray_ssd.variates.streams import derive_key

# The link is first learned from this many trials, and from half as many again wherever the root then moves.
_PILOT, _MOST_PILOTS = 24, 4
# A pilot is near enough if Φ⁻¹(H) there is within this of the target's.
_NEAR_Z = 0.6
# If the link leaves this share of the scores' SD, or more, the approximation gains next to nothing.
_USELESS = 0.7
# A search with the approximation alone: its budget, and its batch.
_SEARCH_TRIALS, _SEARCH_BATCH = 2_000, 64
# This share of the full analyses goes to all data sets, to catch what the link has not seen.
_GUARD_SHARE = 0.2
# The interval allows for this many wild disagreements among the trials so far, beyond those that were seen.
_UNSEEN = 0.25
# Data sets whose cheap scores tie next to the threshold are taken to be at least this doubtful: the ties hide
# which of them are close calls. It is √(g(1 − g)) at g = 0.04.
_LEAST_DOUBT = 0.2
# A batch's data sets are kept as this many quantiles.
_KEPT = 512


class ApproximationFailed(RunError):
    pass


class _Batch(NamedTuple):
    x: float
    estimate: float
    screened: int
    surprise: float
    """Its variance from the choice of trials, as those trials themselves show it."""
    cheap: Floats
    chance: Floats
    picked: Floats
    """The last three are quantiles of its data sets: the cheap score, g and π."""

    def variances(self, link: Link, wild: float) -> tuple[float, float]:
        """From the data sets, and from the choice among them. A share `wild` of outcomes is a coin's toss."""
        success = (1 - wild) * link.chance(self.cheap) + wild / 2
        squared_error = success * (1 - success) + (success - self.chance) ** 2
        of_choice = float(np.mean((1 / self.picked - 1) * squared_error))
        return success.mean() * (1 - success.mean()) / self.screened, of_choice / self.screened


class Screening:
    """It has the interface of `Batches`, once `begin` has succeeded."""

    def __init__(self, sampler: Sampler, row: int, axis: Axis, each: float) -> None:
        """`each` is the number of data sets to screen for each full analysis."""
        self._sampler, self._row, self._axis, self._each = sampler, row, axis, each
        self._rng = np.random.default_rng([*derive_key(0, sampler.key), int(sampler.replicates[row])])
        self._cheap = self._dear = np.empty(0)
        self._spread = 1.0
        self._batches: list[_Batch] = []
        self._plain: list[tuple[float, float, int]] = []
        """The x, share of successes and size of each batch since the approximation failed."""
        self._curve: LocalCurve | None = None

    def begin(self, n0: int | None) -> bool:
        """Find the root's neighbourhood, and learn the link there. False if the approximation is no help."""
        axis = self._axis
        try:
            start = self._search(n0, None)
            n = round(axis.n(start.x)) if start else axis.clip(n0 or DEFAULT_N0)
            for pilot in range(_MOST_PILOTS):
                if not self._learns_at(n, _PILOT // 2 if pilot else _PILOT):
                    return False
                if (start := self._search(n, self._link)) is None:
                    return False
                self._start = start
                if abs(start.x - axis.at(n)) * start.slope < _NEAR_Z:
                    return True
                n = round(axis.n(start.x))
        except ApproximationFailed:
            pass
        return False

    def _search(self, n0: int | None, link: Link | None) -> Start | None:
        source = _Predictions(self._sampler, link)
        found = search(source, self._row, self._axis, n0, _SEARCH_TRIALS, _SEARCH_BATCH)
        return found if isinstance(found, Start) else None

    def _learns_at(self, n: int, count: int) -> bool:
        screened = _screened(self._sampler, self._row, n, count)
        dear = screened.in_full(np.arange(count))
        self._spread = spread_of(dear) if count == _PILOT else (self._spread + spread_of(dear)) / 2
        self._learn(screened.scores, dear)
        return self._link.sd < _USELESS * self._spread

    def _learn(self, cheap: Floats, dear: Floats) -> None:
        self._cheap, self._dear = np.append(self._cheap, cheap), np.append(self._dear, dear)
        self._link: Link = Link.fit(self._cheap, self._dear, self._spread)

    def add(self, size: int) -> None:
        """One more batch, with `size` full analyses. Once the approximation fails, they are plain trials."""
        if self._plain or not self._adds_screened(size):
            x, _, worth = self._estimates()
            n = self._next_n(x, worth / size)
            successes = self._sampler.batch(self._row, n, size) >= 0
            self._plain.append((self._axis.at(n), float(successes.mean()), size))
        if len(self._batches) + len(self._plain) > 1:
            self._curve = self._fit()
            show_progress(self._curve, self._axis)

    def _next_n(self, x: Floats, weights: Floats) -> int:
        placed = Placed(x.size, float(weights.sum()), float(weights @ x))
        return next_size(self._axis, self._start, self._curve, placed)

    def _adds_screened(self, size: int) -> bool:
        count = max(round(size * self._each), size)
        x, sizes = np.reshape([(batch.x, batch.screened) for batch in self._batches], (-1, 2)).T
        n = self._next_n(x, sizes / count)
        try:
            screened = _screened(self._sampler, self._row, n, count)
        except ApproximationFailed:
            return False
        order = np.argsort(screened.scores, kind="stable")
        cheap = screened.scores[order]
        chance = self._link.chance(cheap)
        picked = _probabilities(_doubts(cheap, chance), size)
        chosen = _systematic(picked, size, self._rng.random())
        dear = screened.in_full(order[chosen])

        corrections = ((dear >= 0) - chance[chosen]) / picked[chosen]
        estimate = (chance.sum() + corrections.sum()) / count
        surprise = float((1 - picked[chosen]) @ corrections**2) / count**2
        kept = ((np.arange(_KEPT) + 0.5) * count / _KEPT).astype(int)
        batch = _Batch(self._axis.at(n), estimate, count, surprise, cheap[kept], chance[kept], picked[kept])
        self._batches.append(batch)
        self._learn(cheap[chosen], dear)
        return True

    def _worth(self) -> Floats:
        """Of each batch, in plain trials. Its variance is the link's, or more if the trials say more."""
        wild = _UNSEEN / self._dear.size
        of_data, of_choice = np.transpose([batch.variances(self._link, wild) for batch in self._batches])
        weights = (of_data + of_choice) ** -2.0
        seen = weights @ [batch.surprise for batch in self._batches]
        excess = max(seen / max(weights @ of_choice, 1e-300), 1.0)
        target = self._sampler.criterion.target
        # Far from the target, a batch's outcomes vary less than plain trials there would.
        at_target = np.array([target * (1 - target) / batch.screened for batch in self._batches])
        return target * (1 - target) / (np.maximum(of_data, at_target) + excess * of_choice)

    def _estimates(self) -> Estimates:
        worth = self._worth() if self._batches else ()
        screened = [(batch.x, batch.estimate, each) for batch, each in zip(self._batches, worth, strict=True)]
        return Estimates(*np.reshape(screened + self._plain, (-1, 3)).T)

    def _fit(self) -> LocalCurve:
        return local_curve.fit(self._estimates(), self._sampler.criterion.target_z, self._start, self._curve)

    def answer(self, may_stop: bool) -> Answer:
        curve = self._fit()
        low, high = curve.interval(local_curve.CRITICAL)
        return Answer(self._axis.n(curve.root), (self._axis.n(low), self._axis.n(high)))

    @property
    def gain(self) -> float:
        """The plain trials that each full analysis was worth. NaN if the approximation failed."""
        return np.nan if self._plain else float(self._worth().sum() / self._sampler.draws[self._row])


def _screened(sampler: Sampler, row: int, n: int, count: int) -> Screened:
    try:
        return sampler.screened_batch(row, n, count)
    except RunError as error:
        raise ApproximationFailed(str(error)) from None


class _Predictions:
    """Stands in for the sampler: its scores are the cheap ones, or what the link makes of them."""

    def __init__(self, sampler: Sampler, link: Link | None) -> None:
        self._sampler, self._link = sampler, link
        self.problem, self.criterion = sampler.problem, sampler.criterion
        self.draws = np.zeros_like(sampler.draws)

    def batch(self, row: int, n: int, count: int) -> Floats:
        self.draws[row] += count
        cheap = _screened(self._sampler, row, n, count).scores
        if self._link is None:
            return cheap
        # The data sets come in no order, so even quantiles can stand for the residuals.
        return self._link.predicted(cheap) + self._link.sd * special.ndtri((np.arange(count) + 0.5) / count)


def _doubts(cheap: Floats, chance: Floats) -> Floats:
    """The SD of each data set's success. They are in the order of their cheap scores."""
    doubt = np.sqrt(chance * (1 - chance)) + 1e-12
    turns = np.flatnonzero(np.diff(chance >= 0.5))
    beside = np.isin(cheap, cheap[np.append(turns, turns + 1)])
    return np.where(beside, np.maximum(doubt, _LEAST_DOUBT), doubt)


def _probabilities(doubt: Floats, size: int) -> Floats:
    """Of being analysed in full. Neyman's are in proportion to the doubts. They sum to `size`."""
    # An approximation that breaks down gives extreme scores, so both ends of the order get more.
    rank = (np.arange(doubt.size) + 0.5) / doubt.size
    guard = (rank * (1 - rank)) ** -0.5
    weights = (1 - _GUARD_SHARE) * doubt / doubt.mean() + _GUARD_SHARE * guard / guard.mean()
    # The heaviest are certain, and the others share what is left.
    falling = np.sort(weights)[::-1]
    factors = (size - np.arange(size)) / np.cumsum(falling[::-1])[::-1][:size]
    return np.minimum(weights * factors[np.argmax(factors * falling[:size] <= 1 + 1e-12)], 1)


def _systematic(probabilities: Floats, size: int, offset: float) -> Ints:
    """Exactly `size` entries, each with its own probability."""
    chosen = np.searchsorted(np.cumsum(probabilities), offset + np.arange(size), side="right")
    return np.minimum(chosen, probabilities.size - 1)
