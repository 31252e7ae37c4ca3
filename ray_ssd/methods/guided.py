"""Robbins-Monro at whole n, with no tuning: the method that the paper's discussion asks for.

The iterate is real and lives on the log scale; only the size that is simulated is rounded, so the chain
cannot stall. Its step is the efficient one, 1 / (r·H′). H′ starts from the large-sample theory behind the
linear proxies, and the chain measures it by simulating a little below and above the iterate in turn.
Between segments, the gain and the iterate are renewed from a curve fitted to all the chain's trials, which
removes what a poor early gain left behind and gives the root's interval.
"""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.families.base.model import Model
from ray_ssd.limits import MAX_DRAWS
from ray_ssd.methods.auto import local_curve
from ray_ssd.methods.auto.search import MIN_DRAWS, Start, search
from ray_ssd.methods.base.method import ChainMethod, Chains
from ray_ssd.methods.base.outcomes import Flag, Outcomes, Status
from ray_ssd.schema import Positive, Size, whole
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.sampler import Sampler

# Without `draws`: the paper's budget, or the most that a `tolerance` may take.
BUDGET, TOLERANCE_BUDGET = 10_000, 200_000
_FIRST_SEGMENT = 128
_BANDS = 4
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


class _Chain:
    """What one chain has learnt."""

    def __init__(self, row: int, start: Start) -> None:
        self.row, self.start = row, start
        self.tallies = start.tallies
        self.curve: local_curve.LocalCurve | None = None

    def plan(self, axis: Axis, length: int) -> tuple[float, float, float, float]:
        """The iterate as log n, the slope of Φ⁻¹(H) there, and the two offsets from it to simulate at.

        The offsets lean so that the trials centre on the root, where an error in slope costs nothing.
        """
        x, slope = (self.curve.root, self.curve.slope) if self.curve else (self.start.x, self.start.slope)
        distance = local_curve.probe_distance(self.start, self.curve)
        summed, _, trials = self.tallies[:, self.start.tallies.shape[1] :].sum(axis=1)
        lean = min(max((x * trials - summed) / length, -distance), distance)
        return math.log(axis.n(x)), slope, lean - distance, lean + distance

    def learn(self, sums: Floats, target_z: float) -> local_curve.LocalCurve:
        """`sums` holds x, successes and trials over a segment's trials in each narrow band of n."""
        self.tallies = np.hstack([self.tallies, sums[:, sums[2] > 0]])
        x, successes, trials = self.tallies
        estimates = local_curve.Estimates(x / trials, successes / trials, trials)
        self.curve = local_curve.fit(estimates, target_z, self.start, self.curve)
        return self.curve


class GuidedChains(Chains):
    def __init__(self, setting: Guided, sampler: Sampler) -> None:
        self.setting, self.sampler = setting, sampler
        self.steps = 0
        self._axis, self._outcomes = Axis(sampler.model), Outcomes.blank(sampler.size)
        self._chains: list[_Chain] = []
        for row in range(sampler.size):
            start = search(sampler, row, self._axis, setting.n0, setting.budget)
            if isinstance(start, Status):
                self._outcomes.fail(row, start)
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
        sums = self._run_segment(max(_FIRST_SEGMENT, self.steps // 6 * 2))
        tolerance, axis, running = self.setting.tolerance, self._axis, []
        for index, chain in enumerate(self._chains):
            curve = chain.learn(sums[:, :, index], self.sampler.criterion.target_z)
            spent = self.sampler.draws[chain.row] == self.setting.budget
            if spent or tolerance is not None:
                low, high = (axis.n(end) for end in curve.interval(_CRITICAL))
                met = tolerance is None or (high - low) / 2 <= tolerance
                if spent or met:
                    flag = None if met else Flag.BUDGET_SPENT
                    self._outcomes.record(
                        chain.row, axis.n(curve.root), (low, high), self.sampler.model, flag
                    )
                    continue
            running.append(chain)
        self._chains = running

    def _run_segment(self, length: int) -> Floats:
        """Returns the sums that `_Chain.learn` takes, as (quantity, band, chain)."""
        sampler, axis, target_z = self.sampler, self._axis, self.sampler.criterion.target_z
        rows = np.array([chain.row for chain in self._chains])
        iterate, slope, *offsets = np.transpose([chain.plan(axis, length) for chain in self._chains]).copy()
        gain = math.sqrt(2 * math.pi) * math.exp(target_z**2 / 2) / slope
        # The share of successes that each side has when the iterate is at the root.
        sides = [(offset, special.ndtr(target_z + slope * offset)) for offset in offsets]
        left = self.setting.budget - sampler.draws[rows].astype(np.int64)
        sums, carried = np.zeros((3, 2 * _BANDS + 1, rows.size)), np.zeros(rows.size)
        # H is nearly straight within a band; at small sizes, each whole n has its own.
        centre, width = iterate.copy(), np.maximum((offsets[1] - offsets[0]) / 3, 0.8 * np.exp(-iterate))
        columns = np.arange(rows.size)
        for step in range(min(length, left.max())):
            live = slice(None) if step < left.min() else np.flatnonzero(left > step)
            offset, expected = sides[step % 2]
            # Each rounding error is carried into the next size, so that the errors do not add up to a bias.
            wanted = np.exp(np.clip(iterate[live] + offset[live], *axis.log_range)) + carried[live]
            n = np.clip(np.rint(wanted), axis.min_n, axis.max_n)
            carried[live] = wanted - n
            success = sampler.step(rows[live], n) >= 0
            iterate[live] -= gain[live] * (success - expected[live]) / (self.steps + step + _FIRST_SEGMENT)
            band = np.clip(np.rint((np.log(n) - centre[live]) / width[live]), -_BANDS, _BANDS).astype(int)
            sums[:, band, columns[live]] += axis.x(n), success, np.ones(n.size)
        self.steps += length
        return sums
