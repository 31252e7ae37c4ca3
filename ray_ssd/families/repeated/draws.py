"""From random words to the variates that the kernel takes."""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Singles, Words
from ray_ssd.families.base.looks import increments
from ray_ssd.families.repeated.kernel import Draws
from ray_ssd.variates.counts import binomials
from ray_ssd.variates.quantiles import chi_squares, normals
from ray_ssd.variates.rotation import aim
from ray_ssd.variates.streams import stream_words

# An interim look's own word, and two from which the rest of its stage's follow.
WORDS_PER_LOOK = 3
_STAGE_KEY = (5, 5)


class Attendance(NamedTuple):
    retention: Floats
    influence: Floats
    """On θ's estimate, of each group's standardised mean error at each visit, as (2, visits)."""

    @property
    def is_full(self) -> bool:
        return bool(self.retention[-1] == 1)

    @property
    def words(self) -> int:
        """Of a stage: for each visit, one for each row of `Draws` that it needs."""
        return self.retention.size * (4 if self.is_full else 10)

    def draw(self, sizes: Floats, own: Words, interim: Words) -> Draws:
        """`sizes` are (2, looks, trials or 1). The first of the trial's `own` words carries θ's estimate."""
        words = self._by_stage(own, interim)
        shape = (2, *words.shape[1:])
        means = normals(words[-2:])
        aim(means.reshape(-1, *shape[2:]), self.influence.reshape(-1), sizes[0])

        counts = np.empty(shape)
        coming = np.stack([increments(group) for group in sizes])
        for visit, staying in enumerate(self.retention / np.append(1, self.retention[:-1])):
            if staying < 1:
                coming = binomials(words[2:4, visit], coming, staying)
            counts[:, visit] = coming

        df = _df(counts)
        across, along = _chi_squares(words[0], df - 1), normals(words[1]) * (df > 0)
        if self.is_full:
            return Draws(counts, means, along, across, means, means)
        within = _chi_squares(words[6:8], np.stack([df, _df(_leaving(counts))]))
        return Draws(counts, means, along, across, normals(words[4:6]), within)

    def expected(self, sizes: Floats) -> Draws:
        """One stage for each column of `sizes` (2, trials), with no group's mean off its own."""
        counts = np.ascontiguousarray(sizes[:, None, None] * self.retention[:, None, None])
        df, none = _df(counts).astype(np.float32), np.zeros(counts.shape, np.float32)
        return Draws(counts, none, none[0], df, none, np.stack([df, np.roll(df, 1, axis=0) - df]))

    def _by_stage(self, own: Words, interim: Words) -> Words:
        """As (rows, visits, stages, trials), with each stage's first word last, where `aim` wants it."""
        words = np.empty((self.words, interim.shape[1] + 1, own.shape[1]), np.uint32)
        words[-1, -1], words[:-1, -1] = own[0], own[1:]
        for look in range(interim.shape[1]):
            seeds = interim[1, look].copy(), interim[2, look].copy()
            words[-1, look] = interim[0, look]
            words[:-1, look] = stream_words(_STAGE_KEY, *seeds, self.words - 1)
        return words.reshape(-1, self.retention.size, *words.shape[1:])


def _df(counts: Floats) -> Floats:
    """Of the squares about each group's mean."""
    return np.maximum(counts[0] - 1, 0) + np.maximum(counts[1] - 1, 0)


def _leaving(counts: Floats) -> Floats:
    leaving = np.zeros(counts.shape)
    leaving[:, 1:] = counts[:, :-1] - counts[:, 1:]
    return leaving


def _chi_squares(words: Words, df: Floats) -> Singles:
    return chi_squares(normals(words).reshape(1, -1), df.reshape(-1)).reshape(df.shape)
