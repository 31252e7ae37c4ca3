"""What every criterion provides: each trial's score, and how scores move with n.

A score is a trial's posterior summary measured from its threshold, so the trial succeeds when its
score is 0 or more. H(n) is the probability of that, and the root is where H(n) equals the target.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.criteria.looks.fold import Margins
from ray_ssd.criteria.looks.table import Stopping
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.looks import Stages
from ray_ssd.schema import Probability, Table, one_of


class Criterion(Table):
    """The `[criterion]` table."""

    type: ClassVar[str]
    scale: ClassVar[str]
    """What a score measures: "probit" for a probability's normal quantile, or "log" for a logarithm."""

    target: Probability
    interval: Annotated[str, one_of("equal-tailed", "hdi")] = "equal-tailed"

    @cached_property
    def target_z(self) -> float:
        return float(special.ndtri(self.target))

    @property
    def monotone(self) -> bool:
        """Whether a trial succeeds exactly when Pr(H1 | data) reaches `gamma`, so that counts are ordered."""
        return False

    @property
    def hypothesis(self) -> Hypothesis | None:
        """H1 and its boundaries. A criterion without one has no type I error."""
        return None

    @property
    def gamma(self) -> float | None:
        """The posterior probability that a trial must reach, if the criterion has one and it is known."""
        return None

    @property
    def alpha(self) -> float | None:
        """The type I error for which `gamma` is still to be chosen."""
        return None

    def with_threshold(self, threshold: float) -> Self:
        """The criterion with `gamma` chosen. Only one that has an `alpha` is asked."""
        raise NotImplementedError

    def tables(self) -> dict[str, Any]:
        """The tables of a file that state it."""
        return {"criterion": {"type": self.type, **self.model_dump(mode="json", exclude_none=True)}}

    # What only several rules, or several looks, make differ

    @property
    def parts(self) -> tuple["Criterion", ...]:
        """The single rules that must all hold at the last look. The first has `hypothesis` and `gamma`."""
        return (self,)

    def leading(self) -> "Criterion":
        """The first of those rules alone."""
        return self.parts[0]

    @property
    def compound(self) -> bool:
        return len(self.parts) > 1

    @property
    def lowest_z(self) -> float:
        """No calibrated threshold is put below Φ of this."""
        return -math.inf

    @property
    def looks_ahead(self) -> bool:
        """Whether a rule predicts the last look, so that `evidence` depends on the threshold."""
        return bool(self.stopping and self.stopping.predicts)

    @property
    def may_overspend(self) -> bool:
        """Whether, at some sizes, no threshold holds `alpha`, because the interim looks alone pass it."""
        return bool(self.alpha and self.stopping and self.stopping.may_overspend)

    def for_errors(self) -> "Criterion":
        """The criterion by which a type I error is counted."""
        return self

    def ignoring_futility(self) -> "Criterion":
        return self

    def one_look(self) -> "Criterion":
        return self

    def last_look(self) -> "Criterion":
        """It has the last row of `margins`, for trials that hold that look alone."""
        return self

    @property
    def stopping(self) -> Stopping | None:
        """The rules of the interim looks."""
        return None

    def with_stopping(self, stopping: Stopping) -> Self:
        """Only a criterion that has `stopping` is asked for this, or for the next two."""
        raise NotImplementedError

    def allotted(self, stages: Stages) -> Floats:
        """The type I error that a spending shape allows by each look."""
        raise NotImplementedError

    def by_look(self) -> "Criterion":
        """One whose scores are the evidence at each look, as (looks, trials)."""
        raise NotImplementedError

    def margins(self, trials: Trials) -> Margins:
        """The scores at each look, before they are folded."""
        scores = self.scores(trials)[None]
        return Margins(scores, scores[:0])

    def folded(self, margins: Margins) -> Floats:
        """`scores`, from `margins`."""
        return margins.efficacy[0]

    # What only several arms make differ

    @property
    def requirement(self) -> str | None:
        """Whether "any" arm must meet the rules, or "all". None with one arm."""
        return None

    def false_claims(self) -> "Criterion":
        """One by which a trial under a null succeeds when it errs. With one arm, every success does."""
        return self

    def claims(self) -> "Criterion":
        """One whose scores have a row for each arm, then for any and for all. Only several arms are asked."""
        raise NotImplementedError

    # Scores and words

    @property
    @abstractmethod
    def rule(self) -> str:
        """A clause that completes "The trial succeeds if"."""

    def successes_needed(self, draws: int) -> int:
        """The fewest successes whose share of `draws` meets the target."""
        return max(math.ceil(round(self.target * draws, 6)), 1)

    @abstractmethod
    def scores(self, trials: Trials) -> Floats:
        """A finite score for each trial."""

    def evidence(self) -> "Criterion":
        """One whose scores are Φ⁻¹(Pr(H1 | data)), so that trials which succeed together tie."""
        return self.with_threshold(0.5)

    def signs_only(self) -> "Criterion":
        """One whose scores have the same signs, and may be cheaper. It serves plain counting."""
        return self

    def strata(self, trials: Trials) -> Floats | float | None:
        """The function of the design values that sets how a trial's score moves with n, if one is known."""
        return None

    @abstractmethod
    def drift(self, spread: Floats) -> Floats:
        """In large samples, the change per unit of log n of the scores that lie at 0, at the root.

        `spread` is the standard deviation of the scores there.
        """

    @abstractmethod
    def log_ratio(self, quantile: Floats) -> Floats:
        """log(root / n) from the scores' 1 − target quantile at n, for large n and fixed design values."""
