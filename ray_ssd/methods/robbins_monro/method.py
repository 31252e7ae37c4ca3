"""Robbins-Monro with Polyak-Ruppert averaging: one trial a step, down after a success and up after a failure.

    n[r+1] = n[r] − c / (r + 1)^b · (response − target),   r = 1, 2, ...

The root is the mean of the iterates after the burn-in. The continuous variant keeps n real, and its response
is the trial's outcome. The bolstered one rounds n at every step, and its response is the mean of all the
outcomes seen at that n. It stops moving once its steps round to nothing, wherever it then is.
"""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, model_validator
from scipy import special

from ray_ssd.arrays import Bools, Floats
from ray_ssd.families.base.model import Model
from ray_ssd.jit import fma, kernel
from ray_ssd.limits import MAX_DRAWS
from ray_ssd.methods.base.method import ChainMethod, Chains
from ray_ssd.methods.base.outcomes import Flag, Outcomes, Status
from ray_ssd.methods.robbins_monro.bolstering import History
from ray_ssd.schema import Draws, KeyProblem, Positive, Size, one_of, whole, within
from ray_ssd.trials.sampler import Sampler

# Steps between early-termination checks.
SEGMENT = 250
# A chain whose own success rate is this many standard errors from the target has not converged.
_UNCONVERGED_Z = 3.5
# A whole standard deviation of the scores away from the target, an average says nothing of the root.
_LOST_Z = 1
# A chain that ends more than this share of its steps at an end of the range is held there.
_HELD_SHARE = 0.05
# In log n: a stalled chain within this of the root is flagged, but never failed.
_FARTHEST_STALL = math.log(1.5)
# The sums that a chain keeps after its burn-in; _AT_MINIMUM and _AT_LIMIT count the steps that end there.
_N, _SUCCESSES, _SCORES, _SQUARES, _MOVES, _AT_MINIMUM, _AT_LIMIT = range(7)


class RobbinsMonro(ChainMethod):
    name: ClassVar[str] = "robbins-monro"

    variant: Annotated[str, one_of("continuous", "bolstered")] = "continuous"
    c: Positive
    b: Annotated[float, BeforeValidator(within(0.5, 1))]
    n0: Size
    draws: Draws = 10000
    burn_in: Annotated[int, BeforeValidator(whole(0, MAX_DRAWS))] = 1000
    tolerance: Positive | None = None

    @model_validator(mode="after")
    def _leaves_iterates(self) -> Self:
        if self.burn_in >= self.draws:
            raise KeyProblem(
                "burn_in", f"is {self.burn_in}, which leaves none of the {self.draws} draws. Lower it."
            )
        return self

    @property
    def group(self) -> str:
        return f"robbins-monro, {self.variant}"

    def check(self, model: Model) -> None:
        super().check(model)
        if self.variant == "continuous" and not model.continuous:
            raise KeyProblem(
                "variant", f'must be "bolstered": a real-valued n means nothing in the {model.family} family.'
            )

    def seconds(self, model: Model) -> float:
        return self.draws * model.cost.seconds

    def start(self, sampler: Sampler) -> "AveragedChains":
        return AveragedChains(self, sampler)


class AveragedChains(Chains):
    """`rows`, `n`, `sums` and `history` hold the running chains only."""

    def __init__(self, setting: RobbinsMonro, sampler: Sampler) -> None:
        self.setting, self.sampler = setting, sampler
        self.steps = 0
        self.rows = np.arange(sampler.size)
        self.n = np.full(sampler.size, float(setting.n0))
        self.sums = np.zeros((7, sampler.size))
        self.history = History(sampler.size) if setting.variant == "bolstered" else None
        self._outcomes = Outcomes.blank(sampler.size)

    @property
    def running(self) -> int:
        return self.rows.size

    @property
    def progress(self) -> float:
        return self.steps / self.setting.draws

    def outcomes(self) -> Outcomes:
        return self._outcomes

    def advance(self) -> None:
        setting, sampler = self.setting, self.sampler
        rows = slice(None) if self.running == sampler.size else self.rows
        target = sampler.criterion.target
        min_n, max_n = float(sampler.model.min_n), float(sampler.model.max_n)
        bolstered = self.history is not None
        self.sums[_MOVES] = 0
        for step in range(self.steps + 1, min(self.steps + SEGMENT, setting.draws) + 1):
            scores = sampler.step(rows, self.n)
            responses = self.history.responses(self.n, scores) if self.history else scores
            gain = setting.c / (step + 1) ** setting.b
            _take_step(self.n, scores, responses, gain, target, min_n, max_n, bolstered, self.sums)
            if step == setting.burn_in:
                self.sums[:] = 0
        self.steps = step
        averaged = step - setting.burn_in
        if step == setting.draws:
            self._retire(np.ones(self.running, bool), averaged)
        elif setting.tolerance is not None and averaged >= SEGMENT:
            self._retire(self._half_widths(averaged) <= setting.tolerance, averaged)

    def _half_widths(self, averaged: int) -> Floats:
        """The Polyak-Juditsky 95% half-width, plus the distance that the chain's own success rate implies."""
        criterion = self.sampler.criterion
        target = criterion.target
        means = self.sums / averaged
        spread = _spread(means)
        # H′(n) is the scores' density at 0, times the rate at which they rise with n.
        density = math.exp(-(criterion.target_z**2) / 2) / math.sqrt(2 * math.pi) / spread
        slope = density * criterion.drift(spread) / means[_N]
        noise = 1.96 * _standard_error(target, averaged)
        miss = np.abs(means[_SUCCESSES] - target)
        return (noise + miss) / slope

    def _retire(self, done: Bools, averaged: int) -> None:
        criterion, outcomes = self.sampler.criterion, self._outcomes
        rows = self.rows[done]
        means = self.sums[:, done] / averaged
        outcomes.root[rows] = means[_N]

        excess = (means[_SUCCESSES] - criterion.target) / _standard_error(criterion.target, averaged)
        off_target = np.abs(excess) > _UNCONVERGED_Z
        outcomes.flag[rows[off_target]] = Flag.UNCONVERGED.value
        lost = np.abs(special.ndtri(means[_SUCCESSES]) - criterion.target_z) > _LOST_Z
        if self.history:
            stalled = means[_MOVES] == 0
            outcomes.flag[rows[stalled]] = Flag.STALLED.value
            # Where a chain stalls is the method's result. A steep curve must not hide it from a study.
            target_quantile = means[_SCORES] - criterion.target_z * _spread(means)
            distance = np.abs(criterion.log_ratio(target_quantile))
            lost &= ~stalled | (distance > _FARTHEST_STALL)
        outcomes.fail(rows[off_target & lost], Status.NOT_REACHED)

        held_at_minimum = (means[_AT_MINIMUM] > _HELD_SHARE) & (excess > 0)
        held_at_limit = (means[_AT_LIMIT] > _HELD_SHARE) & (excess < 0)
        outcomes.fail(rows[held_at_minimum], Status.MET_AT_MINIMUM)
        outcomes.fail(rows[held_at_limit], Status.BEYOND_LIMIT)
        self.rows, self.n = self.rows[~done], self.n[~done]
        self.sums = np.ascontiguousarray(self.sums[:, ~done])
        if self.history and done.any():
            self.history.keep(~done)


def _standard_error(share: float, trials: int) -> float:
    return math.sqrt(share * (1 - share) / trials)


def _spread(means: Floats) -> Floats:
    return np.sqrt(np.maximum(means[_SQUARES] - means[_SCORES] ** 2, 1e-24))


@kernel
def _take_step(
    n: Floats,
    scores: Floats,
    responses: Floats,
    gain: float,
    target: float,
    min_n: float,
    max_n: float,
    bolstered: bool,
    sums: Floats,
) -> None:
    for i in range(n.size):
        sums[_SUCCESSES, i] += scores[i] >= 0
        sums[_SCORES, i] += scores[i]
        sums[_SQUARES, i] += scores[i] * scores[i]
    for i in range(n.size):
        response = responses[i] if bolstered else np.float64(responses[i] >= 0)
        proposed = fma(-gain, response - target, n[i])
        proposed = np.rint(proposed) if bolstered else proposed
        kept = min(max(proposed, min_n), max_n)
        sums[_N, i] += n[i]
        sums[_MOVES, i] += kept != n[i]
        sums[_AT_MINIMUM, i] += kept == min_n
        sums[_AT_LIMIT, i] += kept == max_n
        n[i] = kept
