"""Rules fold into one score: "all of" is a minimum of scores, and "any of" a maximum.

With efficacy scores eₖ, and futility scores fₖ that are 0 or more where the trial may go on, three looks give

    max(e₁, min(f₁, max(e₂, min(f₂, e₃)))).
"""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Bools, Floats

# Counts can meet a threshold exactly, as equal ones do one half. This covers the error of their posteriors.
TIE = 3e-7
# Evidence is held within the first. The second is that of a trial which no threshold can change.
FARTHEST, DECIDED = 100.0, 1000.0
# Φ of a higher score than this is too near 1 for a float to be the last threshold.
HIGHEST_Z = 7.6


class Margins(NamedTuple):
    efficacy: Floats
    """(looks, trials)."""
    futility: Floats
    """(interim looks, trials)."""

    def fold(self) -> Floats:
        score = self.efficacy[-1].copy()
        for look in reversed(range(len(self.futility))):
            np.minimum(self.futility[look], score, out=score)
            np.maximum(self.efficacy[look], score, out=score)
        return score

    @property
    def goes_on(self) -> Bools:
        """At each interim look. Where both rules would stop a trial, it has succeeded."""
        return (self.efficacy[:-1] < 0) & (self.futility >= 0)

    def endings(self) -> Floats:
        """The number of the look at which each trial ends, counted from 1; negative unless it succeeds."""
        succeeds, goes_on = self.efficacy >= 0, self.goes_on
        signs = 2 * succeeds.astype(np.int16) - 1
        ending = signs[-1] * len(signs)
        for look in reversed(range(len(goes_on))):
            # Arithmetic, because a choice that cannot be foreseen stalls the processor.
            here = signs[look] * (look + 1)
            ending = here + goes_on[look] * (ending - here)
        return ending.astype(float)


def gate(scores: Floats | float) -> Floats:
    """As evidence: a rule that the threshold does not enter either holds at every threshold, or at none."""
    return np.copysign(DECIDED, scores)
