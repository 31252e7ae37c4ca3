"""What the two outcomes share: the clusters, their sizes, and how a trial is drawn cluster by cluster."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.base.estimated import Estimated
from ray_ssd.families.base.looks import Stages
from ray_ssd.families.base.patients import MAX_PATIENTS, SEED_WORDS
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.cluster import sizes
from ray_ssd.families.cluster.analysis import Group
from ray_ssd.families.cluster.kernel import Room, simulate_clusters
from ray_ssd.families.cluster.tables import ClusterDesign, ClusterOptions
from ray_ssd.limits import MAX_N
from ray_ssd.priors.design import Value, count_uncertain, draw_values, mean_of
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import UNNAMED, Terms

Drawn = dict[str, Floats | float]

_LEAST_CLUSTERS = 2
# With fewer in a group, an answer rests on the law of the clusters' means, which so few cannot check.
FEW_CLUSTERS = 6
# Beyond this CV, the type I error with few clusters can be a tenth above its level.
_WIDE_CV = 0.8
# A CV that was rounded for the file may fall this far short of the least possible.
_CV_SLACK = 0.005
_NO_TABLE = np.empty((0, 0))


class Clusters(Estimated):
    family: ClassVar[str] = "cluster"
    counted: ClassVar[str] = "clusters"

    model: ClusterOptions
    design: ClusterDesign

    @model_validator(mode="after")
    def _sizes_are_possible(self) -> Self:
        size, cv = self.model.size, self.design.size_cv
        if not cv and not size.is_integer():
            raise KeyProblem(
                "model.size",
                f"is {size:g}, but clusters of equal size have a whole number of patients. "
                "Round it, or give size_cv in [design] if it is the mean of sizes that differ.",
            )
        if cv and size == 1:
            raise KeyProblem(
                "design.size_cv",
                "must be 0 where size is 1, since no cluster has fewer than one patient. "
                "Remove it, or raise size in [model].",
            )
        if cv and mean_of(cv) < (least := sizes.least_cv(size)) - _CV_SLACK:
            raise KeyProblem(
                "design.size_cv",
                f"is too small: whole sizes with a mean of {size:g} have a CV of at least {least:.3g}. "
                "Raise it, or make size a whole number.",
            )
        return self

    # Design values

    @property
    @abstractmethod
    def _of_outcome(self) -> dict[str, Value]:
        """The outcome's own design values, the most influential first."""

    @cached_property
    def _values(self) -> dict[str, Value]:
        return self._of_outcome | {"icc": self.design.icc or 0.0, "size_cv": self.design.size_cv or 0.0}

    def _draw(self, words: Words) -> Drawn:
        return dict(zip(self._values, draw_values(list(self._values.values()), words), strict=True))

    @cached_property
    def _middle(self) -> dict[str, float]:
        return {key: float(np.ravel(value)[0]) for key, value in self._draw(self.middle_words(1)).items()}

    @cached_property
    def _design_effect(self) -> float:
        return sizes.design_effect(self.model.size, self._middle["size_cv"], self._middle["icc"])

    def _clustering_variations(self) -> list[Variation]:
        return [
            *multiplied("the intracluster correlation", icc=self.design.icc or None),
            *multiplied("the CV of the clusters' sizes", size_cv=self.design.size_cv or None),
        ]

    # Sizes

    @property
    def _unequal(self) -> bool:
        return bool(self.design.size_cv)

    @cached_property
    def min_n(self) -> int:
        start = max(_LEAST_CLUSTERS, math.floor((_LEAST_CLUSTERS - 1) / self.model.allocation))
        return next(n for n in range(start, MAX_N) if self.groups(n)[1] >= _LEAST_CLUSTERS)

    @property
    def why_min_n(self) -> str:
        treated = f" At this allocation, the treated group has that many from n = {self.min_n:,}."
        least = (
            f" Each group needs at least {_LEAST_CLUSTERS} clusters, however many patients they have: "
            "with one, the treatment's effect cannot be told from that cluster's own."
        )
        return least + treated * (self.min_n > _LEAST_CLUSTERS)

    @property
    def max_n(self) -> int:
        return round(MAX_PATIENTS / (1 + self.model.allocation)) if self._one_by_one else MAX_N

    def patients(self, n: int) -> tuple[int, ...]:
        return tuple(round(clusters * self.model.size) for clusters in self.groups(n))

    def _clusters(self, stages: Stages) -> tuple[Floats, Floats]:
        return stages.sizes, self.model.treated(stages.sizes)

    # Simulation

    @property
    @abstractmethod
    def _one_by_one(self) -> bool:
        """Whether each cluster is drawn, and not just the statistics that the analysis needs."""

    @property
    @abstractmethod
    def _words_of_statistics(self) -> int:
        """For each look, where clusters are not drawn one by one."""

    @cached_property
    def dimension(self) -> int:
        own = SEED_WORDS if self._one_by_one else self._words_of_statistics
        return count_uncertain(list(self._values.values())) + own

    @property
    def words_per_look(self) -> int:
        return 0 if self._one_by_one else self._words_of_statistics

    def _draw_each(
        self, stages: Stages, words: Words, drawn: Drawn, rates: Floats = _NO_TABLE, cdfs: Floats = _NO_TABLE
    ) -> tuple[Group, Group, Floats]:
        """Both groups, and their clusters' mean size. Without `rates`, the outcome is standard normal."""
        size, shape = self.model.size, (len(stages.sizes), words.shape[1])
        clusters = np.array([np.broadcast_to(each, shape) for each in self._clusters(stages)], np.int64)
        shapes = flat(sizes.gamma_shape(size, drawn["size_cv"]), shape[1:]) if self._unequal else np.empty(0)
        seeds, iccs = np.ascontiguousarray(words[-SEED_WORDS:]), flat(drawn["icc"], shape[1:])
        summaries, patients = np.empty((*shape, 3, 2)), np.empty(shape)
        simulate_clusters(
            seeds, clusters, Room.of(clusters, size), size, shapes, iccs, rates, cdfs, summaries, patients
        )
        control, treated = (Group(clusters[g].astype(float), *summaries.T[g].mT) for g in range(2))
        return control, treated, patients / clusters.sum(axis=0)

    def _expected_groups(self, stages: Stages, means: list[float], variances: list[float]) -> list[Group]:
        """From each group's mean and variance for one patient."""
        return [
            Group(
                clusters,
                clusters * self.model.size,
                np.full(clusters.shape, mean),
                (clusters - 1) * variance * self._design_effect,
            )
            for clusters, mean, variance in zip(self._clusters(stages), means, variances, strict=True)
        ]

    # Words

    @property
    def _randomised(self) -> str:
        size = f"{self.model.size:,.10g} patient{'s' * (self.model.size != 1)}"
        return f"Clusters of {size}{' on average' * self._unequal} are randomised"

    def timing(self, terms: Terms = UNNAMED) -> str:
        schedule = self.schedule
        return schedule.in_words(f"the control group's {'number of ' * bool(schedule.sizes)}clusters")

    def cautions(self) -> list[str]:
        if self._middle["size_cv"] <= _WIDE_CV:
            return []
        return [
            f"With a size_cv above {_WIDE_CV:g}, the answer depends on the law of the clusters' sizes, taken "
            "here to be gamma. A few large clusters may also decide a trial, so that the type I error strays "
            "from what the threshold suggests. Consider capping their size, or set type_i_error and [null]."
        ]

    def cautions_at(self, n: int) -> list[str]:
        if (fewest := min(self.groups(n))) >= FEW_CLUSTERS:
            return []
        return [
            f"A group has only {fewest} clusters. So few cannot show whether the clusters vary as the model "
            "assumes, chance may leave the groups unlike, and the loss of one cluster would cost much power. "
            f"Consider at least {FEW_CLUSTERS} in each group, even if they are smaller."
        ]
