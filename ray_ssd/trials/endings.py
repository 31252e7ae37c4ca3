"""Where a design's trials end."""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints


class Endings(NamedTuple):
    """The probability of ending at each look. At the last, `futility` is that of ending without success."""

    efficacy: Floats
    futility: Floats

    @classmethod
    def counted(cls, tally: Ints) -> "Endings":
        """From the number of trials with each signed number of a look, the lowest first."""
        shares, middle = tally / tally.sum(), tally.size // 2
        return cls(shares[middle + 1 :], shares[:middle][::-1])

    def expected(self, by_look: Floats) -> float:
        return float(np.dot(self.efficacy + self.futility, by_look))
