"""Follows trials forward, look by look, to where each one ends. A trial without looks has only the last.

A look's states are either simulated trials, or listed counts. Given the counts at one look, those at the
look before do not depend on the rates, so one chance of still running for each state serves any design prior.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from experiments.accuracy.audit.counts import Cells
from experiments.accuracy.audit.plan import Look, Plan
from experiments.accuracy.audit.posteriors import Posterior, Student, probit
from experiments.accuracy.audit.variates import Floats

# Evidence this close is the same, but for rounding.
TIE = 1e-7


class Endings(NamedTuple):
    """The chance of ending at each look, as (looks, batches)."""

    efficacy: Floats
    futility: Floats
    in_doubt: float = 0.0
    """The chance of a call that is too close for the posteriors' accuracy."""


class Reading:
    """What the rules make of one look's states, as far as that does not depend on the last threshold."""

    def __init__(self, plan: Plan, look: Look, posterior: Posterior):
        self.evidence = plan.rule.evidence(posterior)
        self.accuracy = posterior.accuracy
        self.held = np.broadcast_to(posterior.held, self.evidence.shape)
        self.allowed, self.futile = self.held.copy(), np.zeros_like(self.held)
        self.close = self.futile.copy()
        for rule in plan.also:
            margin = rule.evidence(posterior) - rule.cutoff()
            self.allowed &= margin >= -TIE
            self.close |= np.abs(margin) < rule.blur(rule.cutoff(), self.accuracy)
        if look.share < 1 and (level := plan.level("futility", look)) is not None:
            rule_of_its_own = plan.futility_rule
            margin = (rule_of_its_own.evidence(posterior) if rule_of_its_own else self.evidence) - level
            self.futile = self.held & (margin >= -TIE if rule_of_its_own else margin < -TIE)
            # A tie, as two equal counts give with a level of one half, is no close call.
            self.close |= (np.abs(margin) > TIE) & (np.abs(margin) < plan.rule.blur(level, self.accuracy))

    def succeeds(self, cutoff: float) -> Floats:
        return (self.evidence >= cutoff - TIE) & self.allowed


class Course(ABC):
    def __init__(self, plan: Plan, looks: list[Look], posteriors: Sequence[Posterior]):
        self.plan, self.looks = plan, looks
        self.readings = [Reading(plan, *each) for each in zip(looks, posteriors, strict=True)]

    def follow(self, cutoffs: list[float], obeying: bool, decided: float = np.inf) -> Endings:
        """Evidence near a cutoff is in doubt, unless it is within `decided` of it."""
        efficacy, futility, in_doubt = [], [], 0.0
        running: Floats = np.ones_like(self.readings[0].held)
        for k, (look, reading) in enumerate(zip(self.looks, self.readings, strict=True)):
            succeeds, last = reading.succeeds(cutoffs[k]), look is self.looks[-1]
            gives_up = ~succeeds if last else reading.futile & obeying
            if not last and (level := self.plan.level("predictive_efficacy", look)) is not None:
                succeeds |= self._predicted(k, cutoffs[-1]) >= level - TIE
            if not last and obeying and (level := self.plan.level("predictive_futility", look)) is not None:
                gives_up |= self._predicted(k, cutoffs[-1]) < level - TIE
            efficacy.append(self._chance(k, running * succeeds))
            futility.append(self._chance(k, running * (gives_up & ~succeeds)))
            in_doubt += self._in_doubt(k, running, cutoffs[k], decided)
            if not last:
                running = self._carried(k, running * ~(succeeds | gives_up))
        return Endings(np.array(efficacy), np.array(futility), in_doubt)

    @abstractmethod
    def _chance(self, k: int, share: Floats) -> Floats:
        """For each batch, the probability of this share of each state of look k."""

    @abstractmethod
    def _predicted(self, k: int, cutoff: float) -> Floats:
        """Φ⁻¹ of the predictive probability that every rule holds at the last look."""

    def _carried(self, k: int, running: Floats) -> Floats:
        """From the states of look k to those of the next."""
        return running

    def _in_doubt(self, k: int, running: Floats, cutoff: float, decided: float) -> float:
        return 0.0


class Simulated(Course):
    def __init__(self, plan: Plan, looks: list[Look], posteriors: Sequence[Posterior], batches: int):
        super().__init__(plan, looks, posteriors)
        self.batches, self.posteriors = batches, posteriors if plan.predicts else []

    def _chance(self, k: int, share: Floats) -> Floats:
        return [np.count_nonzero(batch) / batch.size for batch in share.reshape(self.batches, -1)]

    def _predicted(self, k: int, cutoff: float) -> Floats:
        """For normal posteriors of known variance, and rules that all bound θ on the same side.

        The last posterior mean is then normal about the present one, with the variance yet to be lost.
        """
        now, last = self.posteriors[k], self.posteriors[-1]
        assert isinstance(now, Student)
        assert isinstance(last, Student)
        needs = [(self.plan.rule, cutoff), *((rule, rule.cutoff()) for rule in self.plan.also)]
        room = [rule.depth(now.location, now.location) - z * last.scale for rule, z in needs]
        return np.min(room, axis=0) / np.sqrt(now.scale**2 - last.scale**2)


class Listed(Course):
    def __init__(self, plan: Plan, looks: list[Look], cells: list[Cells]):
        """For a predictive rule, the last look's cells must be every count that there is."""
        super().__init__(plan, looks, [each.posterior for each in cells])
        self.cells = cells
        self._back = [after.back_to(before) for before, after in pairwise(cells)]

    def _chance(self, k: int, share: Floats) -> Floats:
        return [self.cells[k].weights @ share]

    def _carried(self, k: int, running: Floats) -> Floats:
        return self.cells[k + 1].averaged(self._back[k], self.cells[k], running)

    @cached_property
    def _ahead(self) -> list[list[Floats]]:
        return [cells.ahead_to(self.cells[-1]) for cells in self.cells[:-1]]

    def _predicted(self, k: int, cutoff: float) -> Floats:
        succeeds = self.readings[-1].succeeds(cutoff)
        return probit(self.cells[k].averaged(self._ahead[k], self.cells[-1], succeeds))

    def _in_doubt(self, k: int, running: Floats, cutoff: float, decided: float) -> float:
        reading = self.readings[k]
        close = reading.close
        if decided < np.inf:
            gap = np.abs(reading.evidence - cutoff)
            close = close | (gap >= decided) & (gap < self.plan.rule.blur(cutoff, reading.accuracy))
        return float(self.cells[k].weights @ (running * close)) if close.any() else 0.0
