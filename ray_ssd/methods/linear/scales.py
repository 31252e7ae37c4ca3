"""The scales on which the paper draws its lines: one for each kind of score."""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.criteria.base import Criterion
from ray_ssd.jit import kernel, log_single, polynomial
from ray_ssd.methods.linear.lines import TIED, Points


class LineScale(ABC):
    def __init__(self, criterion: Criterion) -> None:
        self.criterion = criterion

    @abstractmethod
    def points(self, scores: Singles, edges: Ints) -> Points:
        """The scores (replicates, trials), sorted within bins, on this scale."""

    @abstractmethod
    def limiting_slopes(
        self, points: Points, scores: Singles, strata: Singles | None, n: float, edges: Ints
    ) -> Points:
        """The slopes of the lines through `points` as n grows; they are those of `scores`, at size n."""


class Logits(LineScale):
    """logit Pr(H1 | data) − logit(threshold), which is linear in n."""

    @property
    def _threshold_z(self) -> float:
        return float(special.ndtri(self.criterion.gamma))

    def points(self, scores: Singles, edges: Ints) -> Points:
        logits = np.empty_like(scores)
        offset = float(special.logit(self.criterion.gamma))
        _fill_logits(scores.reshape(-1), self._threshold_z, offset, _logit_table(), logits.reshape(-1))
        return Points(logits)

    def limiting_slopes(
        self, points: Points, scores: Singles, strata: Singles | None, n: float, edges: Ints
    ) -> Points:
        """Half the squared effect size, averaged over each bin; it is negative outside H1."""
        if strata is None:
            # A trial's z is its effect size times √n, plus noise with a median of zero.
            median_z = np.median(scores, axis=1, keepdims=True) + self._threshold_z
            strata = (median_z / n**0.5).astype(np.float32)
        slopes = strata * np.abs(strata) * np.float32(0.5)
        bin_sizes = np.diff(edges)
        if strata.shape[1] > 1:
            slopes = (np.add.reduceat(slopes, edges[:-1], axis=1) / bin_sizes).astype(np.float32)
        return Points(slopes.repeat(bin_sizes, axis=1))


class LogDistances(LineScale):
    """Each bin's median, and the log of each score's distance from it; both are linear in log n."""

    def points(self, scores: Singles, edges: Ints) -> Points:
        middle = edges[:-1] + edges[1:]
        medians = np.ascontiguousarray(scores[:, (middle - 1) // 2] + scores[:, middle // 2], np.float64) / 2
        distances = np.empty_like(scores)
        _fill_log_distances(scores, edges, medians, distances)
        return Points(distances, medians)

    def limiting_slopes(
        self, points: Points, scores: Singles, strata: Singles | None, n: float, edges: Ints
    ) -> Points:
        assert points.medians is not None
        return Points(np.full_like(points.values, -0.5), np.full_like(points.medians, 0.5))


_SCALES: dict[str, type[Logits | LogDistances]] = {"probit": Logits, "log": LogDistances}


def scale_of(criterion: Criterion) -> LineScale:
    return _SCALES[criterion.scale](criterion)


_NODES_PER_UNIT, _LAST_NODE = 32, 64
_TILE = 256


@cache
def _logit_table() -> np.ndarray:
    """The coefficients of a cubic Hermite piece between each two nodes, packed to be fetched as one."""
    z = np.arange(_LAST_NODE * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
    upper, lower = special.log_ndtr(z), special.log_ndtr(-z)
    value = upper - lower
    slope = np.exp(-z * z / 2 - upper - lower) / math.sqrt(2 * math.pi) / _NODES_PER_UNIT
    rise, start, end = np.diff(value), slope[:-1], slope[1:]
    pieces = np.column_stack([value[:-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise])
    return pieces.view("f8,f8,f8,f8").reshape(-1)


@kernel
def _fill_logits(scores: Singles, shift: float, offset: float, table: np.ndarray, out: Singles) -> None:
    """logit Φ(score + shift) − offset: finite for every score, and as exact as a float32 can hold."""
    # The look-up cannot vectorise, so it has a loop to itself between two that do.
    nodes, fetched = np.empty(_TILE, np.uint32), np.empty(_TILE, table.dtype)
    flat = fetched.view(np.float64)
    for start in range(0, scores.size, _TILE):
        given, logits = scores[start : start + _TILE], out[start : start + _TILE]
        beyond = 0
        for i in range(given.size):
            size = abs(given[i] + shift)
            nodes[i] = np.int32(size * _NODES_PER_UNIT if size < _LAST_NODE else 0.0)
            beyond += not size < _LAST_NODE
        for i in range(given.size):
            fetched[i] = table[nodes[i]]
        for i in range(given.size):
            z, piece = given[i] + shift, (flat[4 * i], flat[4 * i + 1], flat[4 * i + 2], flat[4 * i + 3])
            logits[i] = math.copysign(polynomial(abs(z) * _NODES_PER_UNIT - nodes[i], piece), z) - offset
        for i in range(given.size if beyond else 0):
            z = given[i] + shift
            size = abs(z)
            if not size < _LAST_NODE:
                logit = size * size / 2 + math.log(size * math.sqrt(2 * math.pi)) + 1 / (size * size)
                logits[i] = math.copysign(logit, z) - offset


@kernel
def _fill_log_distances(scores: Singles, edges: Ints, medians: Floats, out: Singles) -> None:
    for row in range(scores.shape[0]):
        for b in range(edges.size - 1):
            median = np.float32(medians[row, b])
            for i in range(np.uint64(edges[b]), np.uint64(edges[b + 1])):
                distance = abs(scores[row, i] - median)
                out[row, i] = log_single(distance) if distance > np.float32(1e-14) else TIED
