"""Robbins-Monro at whole n, with no tuning: the method that the paper's discussion asks for.

The iterate is real and lives on the log scale; only the size that is simulated is rounded, so the chain
cannot stall. Its step is the efficient one, 1 / (r·H′). H′ starts from the large-sample theory behind the
linear proxies, and the chain measures it by simulating a little below and above the iterate in turn.
Between segments, the gain and the iterate are renewed from a curve fitted to all the chain's trials, which
removes what a poor early gain left behind and gives the root's interval.
"""

import math
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import BeforeValidator
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.families.base.model import Model
from ray_ssd.limits import MAX_DRAWS
from ray_ssd.methods.auto import local_curve
from ray_ssd.methods.auto.search import MIN_DRAWS, Answer, Start, Tally, search
from ray_ssd.methods.base.method import ChainMethod, Chains
from ray_ssd.methods.base.outcomes import Flag, Outcomes, Status
from ray_ssd.schema import Positive, Size, whole
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.sampler import Sampler

# Without `draws`: the paper's budget, or the most that a `tolerance` may take.
BUDGET, TOLERANCE_BUDGET = 10_000, 200_000
# The first segment's length. Later ones add a third to the chain, and are even, to visit both sides alike.
_FIRST_SEGMENT = 128
# Trials are tallied in bands of n: one at the iterate, and this many on each side.
_BANDS = 4
# H is nearly straight within a band. The two sides lie three bands apart, but a band is no narrower than
# 0.8 of a patient, so that at small sizes each whole n has its own.
_BANDS_BETWEEN_SIDES, _NARROWEST_BAND = 3, 0.8
_CRITICAL = float(special.stdtrit(local_curve.DEGREES_OF_FREEDOM, 0.975))


class Guided(ChainMethod):
    name: ClassVar[str] = "guided"

    n0: Size | None = None
    draws: Annotated[int, BeforeValidator(whole(MIN_DRAWS, MAX_DRAWS))] | None = None
    tolerance: Positive | None = None

    @property
    def budget(self) -> int:
        return self.draws or (BUDGET if self.tolerance is None else TOLERANCE_BUDGET)

    def seconds(self, model: Model) -> float:
        return 0.004 + (self.draws or BUDGET) * model.cost.seconds

    def start(self, sampler: Sampler) -> "GuidedChains":
        return GuidedChains(self, sampler)


class _Plan(NamedTuple):
    """One chain's next segment."""

    log_n: float
    slope: float
    """Of Φ⁻¹(H), at the iterate."""
    below: float
    above: float
    """The two offsets from the iterate at which to simulate."""


class _Chain:
    """What one chain has learnt."""

    def __init__(self, row: int, start: Start) -> None:
        self.row = row
        self.start = start
        # A column for each `Tally`: the search's, then the chain's own.
        self.tallies = np.transpose(start.tallies)
        self.curve: local_curve.LocalCurve | None = None

    def plan(self, axis: Axis, length: int) -> _Plan:
        """The offsets lean so that the trials centre on the root, where an error in slope costs nothing."""
        x, slope = (self.curve.root, self.curve.slope) if self.curve else (self.start.x, self.start.slope)
        distance = local_curve.probe_distance(self.start, self.curve)
        own = Tally(*self.tallies[:, len(self.start.tallies) :].sum(axis=1))
        centring = (x * own.trials - own.x) / length
        lean = min(max(centring, -distance), distance)
        return _Plan(math.log(axis.n(x)), slope, lean - distance, lean + distance)

    def learn(self, bands: Floats, target_z: float) -> local_curve.LocalCurve:
        """`bands` has a column for a segment's `Tally` in each band."""
        _, _, band_trials = bands
        self.tallies = np.hstack([self.tallies, bands[:, band_trials > 0]])
        x, successes, trials = self.tallies
        estimates = local_curve.Estimates(x / trials, successes / trials, trials)
        self.curve = local_curve.fit(estimates, target_z, self.start, self.curve)
        return self.curve


class GuidedChains(Chains):
    def __init__(self, setting: Guided, sampler: Sampler) -> None:
        self.setting, self.sampler = setting, sampler
        self.steps = 0
        self._axis = Axis(sampler.model, sampler.problem.floor)
        self._outcomes = Outcomes.blank(sampler.size)
        self._chains: list[_Chain] = []
        for row in range(sampler.size):
            start = search(sampler, row, self._axis, setting.n0, setting.budget)
            if isinstance(start, Status):
                self._outcomes.fail(row, start)
            elif isinstance(start, Answer):
                self._outcomes.record(row, start.root, start.interval, self._axis, start.flag)
            else:
                self._chains.append(_Chain(row, start))

    @property
    def running(self) -> int:
        return len(self._chains)

    @property
    def progress(self) -> float:
        return self.steps / self.setting.budget

    def outcomes(self) -> Outcomes:
        return self._outcomes

    def advance(self) -> None:
        bands = self._run_segment(max(_FIRST_SEGMENT, self.steps // 6 * 2))
        running = []
        for index, chain in enumerate(self._chains):
            curve = chain.learn(bands[:, :, index], self.sampler.criterion.target_z)
            if not self._retire(chain.row, curve):
                running.append(chain)
        self._chains = running

    def _retire(self, row: int, curve: local_curve.LocalCurve) -> bool:
        """Record the chain's answer if its draws are spent or its tolerance is met, and say if so."""
        tolerance, axis = self.setting.tolerance, self._axis
        spent = self.sampler.draws[row] == self.setting.budget
        if tolerance is None and not spent:
            return False
        low, high = (axis.n(end) for end in curve.interval(_CRITICAL))
        met = tolerance is None or (high - low) / 2 <= tolerance
        if not (met or spent):
            return False
        flag = None if met else Flag.BUDGET_SPENT
        self._outcomes.record(row, axis.n(curve.root), (low, high), axis, flag)
        return True

    def _run_segment(self, length: int) -> Floats:
        """Returns the tallies that `_Chain.learn` takes, as (quantity, band, chain)."""
        sampler, axis = self.sampler, self._axis
        target_z = sampler.criterion.target_z
        rows = np.array([chain.row for chain in self._chains])
        left = self.setting.budget - sampler.draws[rows].astype(np.int64)
        plans = [chain.plan(axis, length) for chain in self._chains]
        iterate, slope, below, above = np.transpose(plans).copy()

        # 1 / H′, where H′ = φ(target_z) · slope.
        gain = math.sqrt(2 * math.pi) * math.exp(target_z**2 / 2) / slope
        # The share of successes that each side has when the iterate is at the root.
        sides = [(offset, special.ndtr(target_z + slope * offset)) for offset in (below, above)]
        band_centre = iterate.copy()
        band_width = np.maximum((above - below) / _BANDS_BETWEEN_SIDES, _NARROWEST_BAND * np.exp(-iterate))
        bands = np.zeros((len(Tally._fields), 2 * _BANDS + 1, rows.size))
        columns = np.arange(rows.size)
        # Each rounding error is carried into the next size, so that the errors do not add up to a bias.
        carried = np.zeros(rows.size)

        for step in range(min(length, left.max())):
            live = slice(None) if step < left.min() else np.flatnonzero(left > step)
            offset, expected = sides[step % 2]
            log_n = np.clip(iterate[live] + offset[live], *axis.log_range)
            wanted = np.exp(log_n) + carried[live]
            n = np.clip(np.rint(wanted), axis.min_n, axis.max_n)
            carried[live] = wanted - n

            success = sampler.step(rows[live], n) >= 0
            r = self.steps + step + _FIRST_SEGMENT
            iterate[live] -= gain[live] * (success - expected[live]) / r

            place = (np.log(n) - band_centre[live]) / band_width[live]
            band = np.clip(np.rint(place), -_BANDS, _BANDS).astype(int)
            bands[:, band, columns[live]] += axis.x(n), success, np.ones(n.size)
        self.steps += length
        return bands
