"""A normal outcome in randomised clusters; θ is the difference in means.

    y = effect·treated + σ·√icc·(the cluster's ε) + σ·√(1 − icc)·(the patient's ε)

With equal sizes, the clusters' means are two normal samples, drawn through their sufficient statistics.
"""

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.estimate import Estimate
from ray_ssd.families.base.looks import Stages, stage_words
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.cluster.analysis import difference_in_means
from ray_ssd.families.cluster.family import Clusters
from ray_ssd.families.cluster.tables import ContinuousDesign
from ray_ssd.families.linear.looks import accumulate
from ray_ssd.priors.design import Value
from ray_ssd.terms import Terms, Unit
from ray_ssd.variates.quantiles import normals


class ContinuousClusters(Clusters):
    design: ContinuousDesign

    @property
    def _of_outcome(self) -> dict[str, Value]:
        return {key: getattr(self.design, key) for key in ("effect", "sigma")}

    @property
    def _one_by_one(self) -> bool:
        return self._unequal

    @property
    def _words_of_statistics(self) -> int:
        """The difference, the sum of squares and the grand mean."""
        return 3

    @property
    def estimating_cost(self) -> Cost:
        if self._one_by_one:
            return Cost(1e-6, seeded=True, per_n=1e-7 * (1 + self.model.allocation))
        return Cost(6e-8)

    def estimates(self, stages: Stages, words: Words, interim: Words) -> Estimate:
        drawn = self._draw(words)
        if self._one_by_one:
            error = difference_in_means(*self._draw_each(stages, words, drawn)[:2])
        else:
            error = self._of_equal_sizes(stages, stage_words(words, interim), drawn["icc"])
        return Estimate(
            drawn["effect"] + drawn["sigma"] * error.location, drawn["sigma"] * error.scale, error.df
        )

    def _of_equal_sizes(self, stages: Stages, words: Words, icc: Floats | float) -> Estimate:
        """With no effect, and σ = 1."""
        control, treated = self._clusters(stages)
        z = normals(words)
        [squares] = accumulate(control, treated, z, 0, self.model.rounded_groups is None)
        se = np.sqrt((icc + (1 - icc) / self.model.size) * (1 / control + 1 / treated))
        df = control + treated - 2
        return Estimate(se * z[0], se * np.sqrt(squares / df), df)

    def expected(self, stages: Stages) -> Estimate:
        unit = difference_in_means(*self._expected_groups(stages, [0.0, self._middle["effect"]], [1.0, 1.0]))
        return unit._replace(scale=self._middle["sigma"] * unit.scale)

    @property
    def theta_scale(self) -> Scale:
        return Scale(no_effect=0.0)

    def thetas(self, words: Words) -> Floats | float:
        return self._draw(words)["effect"]

    def variations(self) -> list[Variation]:
        return [
            *multiplied("the effect", effect=self.design.effect),
            *multiplied("the total standard deviation", sigma=self.design.sigma),
            *self._clustering_variations(),
        ]

    @property
    def theta_name(self) -> str:
        return "the difference in means"

    @property
    def estimand(self) -> str:
        return f"{self.theta_name}, treated less control"

    def estimand_in(self, terms: Terms) -> str:
        difference = f"the difference in mean {terms.outcome}" if terms.outcome else self.theta_name
        return f"{terms.with_unit(difference, Unit.OUTCOME)}, treated less control"

    @property
    def wording(self) -> dict[str, Wording]:
        return {key: Wording(self.design.names[key], Unit.OUTCOME) for key in self._of_outcome}

    @property
    def likelihood(self) -> str:
        variance = "one unknown variance in both groups"
        if self._unequal:
            variance = "the weights of a mixed model whose variances are estimated by REML"
        return f"{self._randomised}, and their means are modelled as normal, with {variance}."

    @property
    def reference_prior(self) -> str:
        given = ", given the estimated weights" * self._unequal
        return f"flat for the control mean and the logarithm of the variance of a cluster's mean{given}"
