"""The linear family where a covariate is binary or categorical. Its priors are those of the plain model.

The patients at each pair of levels are counted first. Given those counts, all else is normal theory.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles, Words, flat
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.conjugate import Conjugate
from ray_ssd.families.base.covariates import AnyCovariate, Covariate, kind_of
from ray_ssd.families.base.looks import Looks, Stages, increments, stage_words
from ray_ssd.families.base.mixtures import mix
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.patients import MAX_PATIENTS, SEED_WORDS
from ray_ssd.families.linear.factors import kernel
from ray_ssd.families.linear.factors.patients import from_patients
from ray_ssd.families.linear.factors.tables import Shares, as_expected, from_cells
from ray_ssd.families.linear.family import Linear, LinearDesign
from ray_ssd.families.linear.kernel import COVARIATES, EFFECT, SIGMA
from ray_ssd.limits import MAX_N
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.posteriors.student import Student
from ray_ssd.schema import Listed
from ray_ssd.variates.quantiles import chi_squares, normals

MAX_CELLS = 64
"""Counting this many in each group costs about what drawing the levels of a few hundred patients does."""
# The entries of the discrete columns' tables that are held at once.
_ENTRIES = 500_000
# Seconds: for each entry of the regression's matrix, each cell, and each factor of a patient.
_ENTRY_SECONDS, _CELL_SECONDS, _LEVEL_SECONDS = 2.5e-8, 1.2e-7, 8e-9


class FactorDesign(LinearDesign):
    covariates: Annotated[tuple[AnyCovariate, ...], Listed] = ()  # type: ignore[assignment]


class WithFactors(Linear):
    continuous: ClassVar[bool] = False

    design: FactorDesign

    @classmethod
    def claims(cls, options: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
        given = design.get("covariates")
        return isinstance(given, list | tuple) and any(kind_of(each) is not Covariate for each in given)

    @classmethod
    def title(cls) -> str:
        return "linear with binary or categorical covariates"

    @cached_property
    def _levels(self) -> list[int]:
        return [covariate.levels for covariate in self.design.covariates if covariate.levels]

    @cached_property
    def _discrete(self) -> Ints:
        """The places of the intercept, the indicators and the group, among the kernel's columns."""
        return np.array([0, *(j for j, c in enumerate(self.design.columns, 2) if c.sd is None), 1])

    @cached_property
    def _normal(self) -> Ints:
        """Those of the error and the normal covariates."""
        columns = self.design.columns
        return np.array([len(columns) + 2, *(j for j, c in enumerate(columns, 2) if c.sd is not None)])

    @cached_property
    def _fixed(self) -> Floats:
        """An indicator has no SD to draw."""
        fixed = np.array([v if isinstance(v, float) else np.nan for v in self._values])
        fixed[COVARIATES + 3 * (self._discrete[1:-1] - 2) + 1] = 0
        return fixed

    @property
    def _by_patient(self) -> bool:
        return math.prod(self._levels) > MAX_CELLS

    @property
    def _variates(self) -> int:
        """A stage's normal ones: the rows of the kernel's `z`, and those behind its `chi`."""
        return self._normal.size * self._discrete.size + self._normal.size * (self._normal.size + 1) // 2

    @property
    def words_per_look(self) -> int:
        return self._variates + (0 if self._by_patient else 2 * (math.prod(self._levels) - 1))

    @cached_property
    def dimension(self) -> int:
        return self._uncertain.size + SEED_WORDS * self._by_patient + self.words_per_look

    @property
    def max_n(self) -> int:
        return round(MAX_PATIENTS / (1 + self.model.allocation)) if self._by_patient else MAX_N

    @property
    def analysis_cost(self) -> Cost:
        seconds = (
            _ENTRY_SECONDS * (self._discrete.size + self._normal.size) ** 2 + self.design.drawing_seconds
        )
        if self._by_patient:
            return Cost(seconds, True, _LEVEL_SECONDS * len(self._levels) * (1 + self.model.allocation))
        return Cost(seconds + _CELL_SECONDS * math.prod(self._levels))

    def simulate(self, n: Floats, words: Words) -> Trials:
        return self._simulate(n[None], words, words[-self.words_per_look :, None], None)

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        return self._simulate(stages.sizes, words, stage_words(words, interim), self._looks(stages))

    def _simulate(self, sizes: Floats, words: Words, by_stage: Words, looks: Looks | None) -> Trials:
        """A stage's words are: the error's contrast of the groups, the χ² variates, other normals, cells."""
        shape, values = by_stage.shape[1:], self._draw(words)
        groups = [np.broadcast_to(each, shape) for each in (sizes, self.model.treated(sizes))]
        added, total = np.array([increments(each) for each in groups]), groups[0] + groups[1]
        first, last = self._normal.size + 1, self._variates
        df = np.maximum(added.sum(axis=0) - self._discrete.size, 0).reshape(-1)
        chi = chi_squares(normals(by_stage[1:first]).reshape(first - 1, -1), df).reshape(-1, *shape)
        z = normals(np.concatenate([by_stage[:1], by_stage[first:last]]))
        _to_stages(sizes, z[0])

        def tables(part: slice, by_trial: Floats) -> Floats:
            if not self._by_patient:
                cell_words = by_stage[last:].reshape(-1, 2, *shape)[..., part]
                return from_cells(added[..., part], self._shares(by_trial.T), cell_words)
            seeds = words[self._uncertain.size :][:SEED_WORDS, part].copy()
            shares = np.column_stack([share for factor in self._shares(by_trial.T) for share in factor])
            return from_patients(added[..., part].astype(np.int64), np.array(self._levels), shares, seeds)

        unit_variance = values[SIGMA] ** 2 * (1 + 1 / self.model.allocation)
        return Trials(
            self._analyse(total, values, tables, z, chi), values[EFFECT], unit_variance, looks=looks
        )

    def _shares(self, values: Floats) -> Shares:
        means = iter(values[COVARIATES + 3 * (self._discrete[1:-1] - 2)])
        return [[next(means) for _ in range(levels - 1)] for levels in self._levels]

    def _analyse(
        self, total: Floats, values: list, tables: Callable[[slice, Floats], Floats], z: Singles, chi: Singles
    ) -> Posteriors:
        """`total` is (looks, trials). `tables` gives those of some trials, from their design values."""
        (looks, trials), parts = total.shape, self._priors.parts
        by_trial = np.empty((trials, len(values)))
        for row, value in enumerate(values):
            by_trial[:, row] = value
        fits = {prior: np.empty((5, looks, trials)) for _, prior in parts}
        at_once = max(_ENTRIES // (looks * self._discrete.size**2), 1)
        for first in range(0, trials, at_once):
            part = slice(first, first + at_once)
            data = tables(part, by_trial[part]), z[..., part].copy(), chi[..., part].copy(), by_trial[part]
            for prior, fit in fits.items():
                given = np.array(prior.mean), np.array(prior.precision)
                fit[..., part] = kernel.regress(*data, self._discrete, self._normal, *given, len(parts) > 1)

        known, patients = self.model.known_sigma, total.reshape(-1)
        sigma = flat(values[SIGMA] if known is True else known, total.shape) if known else None

        def posteriors(prior: Conjugate) -> Posteriors:
            location, unit_variance, squares, dropped, _ = fits[prior].reshape(5, -1)
            if sigma is not None:
                return Gaussian(location, sigma * np.sqrt(unit_variance))
            df = patients + prior.df + dropped
            return Student(location, np.sqrt(unit_variance * (squares + prior.squares) / df), df)

        def log_marginal(prior: Conjugate) -> Floats:
            fit = fits[prior].reshape(5, -1)
            return prior.log_marginal(patients, fit[kernel.LOG_DETERMINANT], fit[kernel.SQUARES], sigma)

        return mix(parts, posteriors, log_marginal)

    def observing(self, stages: Stages, position: Floats) -> Observed:
        """Each look of each data set is a trial of one stage, whose groups are alike in their covariates."""
        values, count = self._middle, self._normal.size
        control, treated = (
            flat(each, position.shape) for each in (stages.sizes, self.model.treated(stages.sizes))
        )
        z = np.zeros((self._variates - count, 1, position.size), np.float32)
        z[0] = position.reshape(-1)
        chi = np.empty((count, 1, position.size), np.float32)
        chi[:] = control + treated - self._discrete.size
        chi[0] -= count - 1

        def tables(part: slice, by_trial: Floats) -> Floats:
            return as_expected(control[part], treated[part], self._shares(by_trial[0]))

        seen = self._analyse((control + treated)[None], values, tables, z, chi)
        difference = values[EFFECT] + values[SIGMA] * np.sqrt(1 / control + 1 / treated) * z[0, 0]
        return Observed(Trials(seen, looks=self._looks(stages)), difference.reshape(position.shape))


def _to_stages(sizes: Floats, z: Singles) -> None:
    """Rotate a bridge's variates into each stage's own, in place. Its last stands for the whole trial."""
    for look in reversed(range(len(z) - 1)):
        ratio = sizes[look] / sizes[look + 1]
        kept, fresh = np.sqrt(ratio), np.sqrt(1 - ratio)
        z[look], z[look + 1] = kept * z[look + 1] + fresh * z[look], fresh * z[look + 1] - kept * z[look]
