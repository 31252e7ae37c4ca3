"""What every family provides: given sizes and random words, the posteriors of θ for a batch of trials."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.counts import Counts
from ray_ssd.families.base.looks import Schedule, Stages
from ray_ssd.families.base.mixtures import Drift, Marginal, MixedTables
from ray_ssd.families.base.options import Options
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.variations import Variation
from ray_ssd.families.base.wording import Wording
from ray_ssd.limits import MAX_N
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.design import DesignPrior
from ray_ssd.priors.history import Borrowed, History
from ray_ssd.priors.size import elir
from ray_ssd.schema import KeyProblem, Table, whole
from ray_ssd.terms import UNNAMED, Terms, Unit

# Seconds. However cheap an analysis is, drawing a look's data and folding its scores take this long.
_LEAST_LOOK_COST = 5e-8
# A prior that is worth this many patients in a group borrows from somewhere.
_LEAST_BORROWED = 5


class Cost(NamedTuple):
    seconds: float
    """A rough cost of one trial. It sizes blocks, and sets how many trials are spent by default."""
    seeded: bool = False
    """Whether words only seed a generator. Such trials are dear, and gain nothing from Sobol' points."""
    per_n: float = 0.0
    """What each unit of n adds to `seconds`, where patients or clusters are simulated one by one."""


class Model(Table):
    """A family's `[model]`, `[design]` and `[prior]` tables, and the simulation that they define.

    A model is a pure function: a trial depends on its own n and its own column of words, and on nothing else.
    """

    family: ClassVar[str]
    finer_resolution: ClassVar[str] = "Use a weaker prior, or a less extreme rule."
    """What to do about a threshold that is beyond `resolution`."""
    draws_posteriors: ClassVar[bool] = False
    """Whether `resolution` comes from a finite number of draws."""
    continuous: ClassVar[bool] = False
    """Whether a real-valued n has a meaning."""

    conjugate: ClassVar[bool] = False
    """Whether it takes `[history]`, and so mixture priors too."""
    mixes: ClassVar[bool] = False
    """Whether it takes mixture priors without being conjugate."""
    runs_users_code: ClassVar[bool] = False
    """Whether its cost is therefore timed and not stated, and its trials are worth storing."""
    counted: ClassVar[str] = "patients"
    """What n counts."""
    arm_noun: ClassVar[str] = "arm"
    """What each of several θs belongs to. It takes the article "an"."""

    model: Options
    design: Any
    prior: Any = None
    history: History | None = None
    schedule: Annotated[Any, Field(exclude=True)] = None
    """The `Schedule` of the interim looks, if there are any."""
    allowance: Annotated[int | None, Field(exclude=True)] = None
    """The trials that a search may spend, once their cost has been weighed. Other counts follow from it."""

    @classmethod
    def claims(cls, options: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
        """Whether these tables, still unread but for their folded keys, ask for this model of the family."""
        return True

    @model_validator(mode="before")
    @classmethod
    def _can_mix(cls, tables: Any) -> Any:
        if isinstance(tables, Mapping) and not cls.conjugate:
            mixed = isinstance(tables.get("prior"), list) and not cls.mixes
            for name, given in (("[[prior]]", mixed), ("[history]", tables.get("history"))):
                if given:
                    raise KeyProblem(name, f"needs a conjugate model, which {cls.title()} is not. Remove it.")
        return tables

    @classmethod
    def title(cls) -> str:
        """For messages, as "poisson with dispersion"."""
        return cls.family

    @model_validator(mode="after")
    def _draws_from_one_prior(self) -> Self:
        if not (self.conjugate and self.design.from_prior):
            return self
        if self.history or isinstance(self.prior, MixedTables) or self.prior_parts > 1:
            raise KeyProblem(
                "design.from_prior",
                "cannot draw from a mixture or from [history]. "
                "Give the values in [design], each with a design prior.",
            )
        return self

    # Simulation

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of random words that one trial takes, the most influential first."""

    @property
    @abstractmethod
    def min_n(self) -> int:
        """The smallest n with a proper posterior."""

    @property
    def why_min_n(self) -> str:
        """Sentences on why no smaller n will do, each after a space. Most models need none."""
        return ""

    def read_size(self, value: object) -> int:
        """An n that a user gives. Raises ValueError if this model cannot have it."""
        try:
            return whole(self.min_n, self.max_n)(value)
        except ValueError as error:
            with suppress(ValueError):
                whole(0, self.min_n)(value)
                error = ValueError(f"{error}{self.why_min_n}")
            raise error from None

    @property
    def max_n(self) -> int:
        """The largest n that may be simulated."""
        return MAX_N

    @abstractmethod
    def groups(self, n: int) -> tuple[int, ...]:
        """The size of each group, the control group first."""

    def patients(self, n: int) -> tuple[int, ...] | None:
        """Those that each group is expected to have, where n counts something else."""
        return None

    @abstractmethod
    def simulate(self, n: Floats, words: Words) -> Trials:
        """One trial for each entry of `n`, from the matching column of `words`."""

    @property
    def analysis_cost(self) -> Cost:
        """Of a trial with one look."""
        return Cost(5e-9 * self.dimension + self.design.drawing_seconds)

    @property
    def cost(self) -> Cost:
        cost = self.analysis_cost
        if self.prior_parts > 1:
            cost = cost._replace(seconds=max(cost.seconds, _LEAST_LOOK_COST) * self.prior_parts)
        if self.schedule is None:
            return cost
        looks = self.schedule.count
        return cost._replace(seconds=max(cost.seconds, _LEAST_LOOK_COST) * looks, per_n=cost.per_n * looks)

    @property
    def discrete(self) -> bool:
        """Whether the data are counts, so that scores lie on a lattice."""
        return False

    @property
    def may_tie(self) -> bool:
        """Whether many trials may share a score. The linear proxies then spread such ties."""
        return self.discrete or self.cost.seeded

    @property
    def resolution(self) -> float:
        """The smallest probability that the model's posteriors can tell from none."""
        return 0.0

    @property
    def searches_quantiles(self) -> bool:
        """Whether a quantile of θ's posterior costs many tail probabilities."""
        return False

    def every_outcome(self, n: int) -> Counts | None:
        """The law of the counts and the posteriors at given counts, if summing is cheap up to this n."""
        return None

    @property
    def approximation(self) -> "Model | None":
        """A cheap analysis of the same data, which may be poor."""
        return None

    def events_each(self, words: Words) -> tuple[Floats | float, ...] | None:
        """For each group, the events that a patient is expected to have, if the data are events in time."""
        return None

    @property
    def callables(self) -> list[object]:
        """The user's functions that were given as Python objects."""
        return []

    def try_once(self) -> None:
        """Raise RunError now if the model cannot simulate, before a long run depends on it."""

    def middle_words(self, trials: int) -> Words:
        """They give every design prior's median."""
        return np.full((self.dimension, trials), 2**31, np.uint32)

    # The analysis prior

    @property
    def prior_parts(self) -> int:
        """More than one if it is a mixture."""
        return 1

    @property
    def borrowed(self) -> Borrowed | None:
        """What `history` makes of the control group's prior."""
        return None

    def prior_marginals(self) -> list[Marginal]:
        """Those that are proper."""
        return []

    def prior_of_theta(self) -> Posteriors | None:
        """As a batch of one. None if it is improper, or unknown."""
        return None

    @property
    def prior_size(self) -> tuple[float | None, ...] | None:
        """For each group, the patients that its prior is worth. An improper prior is worth none."""
        if not self.conjugate:
            return None
        sizes = {
            each.group: elir(each.mixture, each.unit)
            for each in self.prior_marginals()
            if each.group is not None
        }
        return tuple(sizes.get(group, 0.0) for group in range(len(self.groups(self.min_n))))

    @property
    def borrows(self) -> bool:
        if not self.conjugate or self.design.from_prior:
            return False
        return bool(self.history) or self.prior_parts > 1 or self._has_a_strong_prior

    @property
    def _has_a_strong_prior(self) -> bool:
        patients = self.patients(self.min_n)
        each = patients[0] / self.min_n if patients else 1
        return any(size and size * each >= _LEAST_BORROWED for size in self.prior_size or ())

    def with_weak_prior(self) -> Self:
        """Under the family's reference prior. Only a model that `borrows` is asked."""
        return self.model_validate(
            self._tables({}) | {"prior": None, "history": None}, context={"replacing": True}
        )

    def drift(self, n: int) -> Drift | None:
        """None unless there is a control group with a proper prior."""
        return None

    def is_ordered(self, between_bounds: bool) -> bool:
        """Whether, at any control count, the treated counts that meet a rule are one run or two ends."""
        return True

    def can_predict(self, between_bounds: bool) -> bool:
        """The normal approximation to a predictive probability takes no account of a mixture's weights."""
        return self.prior_parts == 1

    # Interim looks

    @property
    def words_per_look(self) -> int | None:
        """The random words that each interim look takes. None if the family has no looks."""
        return None

    def with_schedule(self, schedule: Schedule | None) -> Self:
        """Raises KeyProblem, with a key of `[looks]`, if the family cannot look then."""
        if schedule and self.words_per_look is None:
            raise KeyProblem("at", f"is not available for {self.title()}. Remove [looks].")
        if schedule and schedule.sizes and schedule.sizes[0] < self.min_n:
            raise KeyProblem(
                "sizes",
                f"starts at {schedule.sizes[0]}, too small for a proper posterior. "
                f"Start at {self.min_n} or more.{self.why_min_n}",
            )
        return self.model_validate(self._tables({}) | {"schedule": schedule}, context={"replacing": True})

    def stages(self, n: Floats) -> Stages:
        return (self.schedule or Schedule()).stages(n, self.min_n)

    def stages_at(self, n: int) -> Stages:
        return self.stages(np.array([float(n)]))

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        """`words` are as for `simulate`. `interim` are (`words_per_look`, interim looks, trials)."""
        raise NotImplementedError

    def observing(self, stages: Stages, position: Floats) -> Observed | None:
        """Data as the design expects them at each look, but for θ's estimate, which rises with `position`.

        A unit of `position` (looks, data sets) is about a standard error. None if the family cannot say.
        """
        return None

    @property
    def observation(self) -> tuple[str, str | None]:
        """What `observing` varies, in words, and a clause on what it holds fixed."""
        raise NotImplementedError

    def look_details(self, n: int) -> dict[str, Floats]:
        """Whatever else says when each look falls, by the name that results give it."""
        return {}

    def timing(self, terms: Terms = UNNAMED) -> str:
        """A clause that completes "The data are also analysed"."""
        return self.schedule.in_words("the control group's size" if len(self.groups(2)) > 1 else "the size")

    @property
    def predicts_exactly(self) -> bool:
        """Whether predictive probabilities are exact, and not by a normal approximation."""
        return False

    # θ, and the other design values

    @property
    def theta_key(self) -> str | None:
        """The key of `[design]` that states θ itself. None if the family does not know it."""
        return self.design.theta_key

    @property
    def example_theta_key(self) -> str:
        """For a message that shows how to write a null."""
        return self.theta_key or "effect"

    @property
    def knows_theta(self) -> bool:
        """Several endpoints may, with no one key for it."""
        return self.theta_key is not None

    @property
    def theta_scale(self) -> Scale:
        return Scale()

    @property
    def theta_is_finite(self) -> bool:
        return True

    def thetas(self, words: Words) -> Floats | float | None:
        """The `theta` that `simulate` would give for these words, without simulating."""
        return None

    @property
    def arm_names(self) -> tuple[str, ...]:
        """Those of `Trials.arms`. A model with one θ has none."""
        return ()

    def arm_thetas(self, words: Words) -> list[Floats | float] | None:
        """`thetas` for each arm. None if there is one arm, or the model does not know them."""
        return None

    def with_arm_thetas(self, thetas: Sequence[float]) -> Self | None:
        """`with_theta`, with a value for each arm."""
        return None

    def with_theta(self, theta: float) -> Self | None:
        """The model with θ fixed here, and all else as it is. None if θ is unknown, or cannot be this."""
        try:
            return None if self.theta_key is None else self.replacing({self.theta_key: theta})
        except ValueError:
            return None

    @property
    def estimates_theta(self) -> bool:
        """False if the analysis of a large trial would settle on some other value."""
        return True

    def refuse_bound(self, bound: float) -> None:
        """Raise KeyProblem if even a large trial could not tell on which side of this bound θ lies."""

    def replacing(self, values: Mapping[str, Any]) -> Self:
        """The model with some design values replaced. Raises ValueError if they make no valid design."""
        return self.model_validate(self._tables(values), context={"replacing": True})

    def _tables(self, values: Mapping[str, Any]) -> dict[str, Any]:
        design = self._design_with(values) if values else self.design
        return {
            "model": self.model,
            "design": design,
            "prior": self.prior,
            "history": self.history,
            "schedule": self.schedule,
            "allowance": self.allowance,
        }

    def _design_with(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return self.design.merged(values)

    @abstractmethod
    def variations(self) -> list[Variation]:
        """The assumptions that are worth varying, θ first."""

    # Words

    @property
    @abstractmethod
    def estimand(self) -> str:
        """θ in words, such as "the hazard ratio"."""

    def estimand_in(self, terms: Terms) -> str:
        """The same, with the outcome's name and unit."""
        return terms.with_unit(self.estimand + terms.of_outcome(" for {}"), self.theta_unit)

    @property
    @abstractmethod
    def likelihood(self) -> str:
        """A sentence that says how the analysis models the data."""

    @property
    @abstractmethod
    def prior_in_words(self) -> str:
        """The analysis prior with its distributions named, such as "Beta(1, 1) for the rate"."""

    @property
    def wording(self) -> dict[str, Wording]:
        """By key, for the design values that have a unit, or that their plain name does not serve."""
        return {}

    def unit_of(self, key: str | None) -> Unit:
        return self.wording[key].unit if key in self.wording else Unit.NONE

    @property
    def theta_unit(self) -> Unit:
        return self.unit_of(self.theta_key)

    def assumptions(self, terms: Terms = UNNAMED) -> dict[str, str]:
        """A clause for each design value, such as "the hazard ratio is 0.65", by its key."""
        wording = self.wording
        return {
            key: wording[key].clause(getattr(self.design, key), terms) if key in wording else plain
            for key, plain in self.design.clauses().items()
        }

    @property
    def has_design_prior(self) -> bool:
        """Whether any design value is drawn anew for each trial."""
        return bool(self.design.from_prior) or _draws(self.design)

    def cautions(self) -> list[str]:
        """Sentences on whatever in the model's own tables may make an answer mislead."""
        return []

    def cautions_at(self, n: int) -> list[str]:
        """The same for this size, at which an approximate posterior may be poor."""
        return []


def _draws(value: object) -> bool:
    if isinstance(value, Table):
        return any(_draws(entry) for _, entry in value)
    return any(map(_draws, value)) if isinstance(value, tuple) else isinstance(value, DesignPrior)
