"""The user's own model: `simulate(n, rng, **design)` simulates one trial and returns θ's posterior."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from ray_ssd import schema
from ray_ssd.arrays import Floats, Words
from ray_ssd.errors import InputError, RunError
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.looks import Looks, Stages
from ray_ssd.families.base.model import Cost, Model
from ray_ssd.families.base.variations import Variation, group_difference, multiplied, on_log_scale
from ray_ssd.families.custom import chatter, user_code
from ray_ssd.families.custom.calls import Caller, drawn_values
from ray_ssd.families.custom.results import Endpoints, Reader
from ray_ssd.families.custom.tables import CustomOptions, plain, read_design
from ray_ssd.phrases import listing
from ray_ssd.priors.design import DesignPrior, Value, value_in_words
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import UNNAMED, Terms

_USUAL_NAMES = ("effect", "mean", "rate", "sigma", "sd", "control_median")
# Seconds. A first call that takes between these is timed again, without whatever it had to compile.
_MAY_HAVE_COMPILED, _NOT_WORTH_REPEATING = 1.0, 300.0
# About what seeding a call and scoring its result add to it.
_OWN_SECONDS = 2e-5


class Custom(Model):
    family: ClassVar[str] = "custom"
    draws_posteriors: ClassVar[bool] = True
    runs_users_code: ClassVar[bool] = True
    arm_noun: ClassVar[str] = "endpoint"
    finer_resolution: ClassVar[str] = "Return more draws, or a frozen SciPy distribution."

    model: CustomOptions
    design: Annotated[dict[str, Any], PlainValidator(read_design), PlainSerializer(plain)] = Field(
        default_factory=dict
    )
    endpoints: Annotated[Any, Field(exclude=True)] = None
    """The `Endpoints`, if `[criterion] require` asks for several."""

    @model_validator(mode="after")
    def _read_source(self, info: ValidationInfo) -> Self:
        options = self.model
        if self.prior is not None:
            raise KeyProblem("[prior]", "is the function's own affair. Pass its values in [design] instead.")
        if options.min_n >= options.max_n:
            raise KeyProblem("model.min_n", "must be below max_n.")
        for key in options.theta_keys:
            if key not in self._numbers:
                raise KeyProblem(
                    "model.theta", f"must name a number in [design]. {schema.suggest(key, self._numbers)}"
                )
        if isinstance(options.theta, dict) and options.theta.keys() != set(options.listed_endpoints):
            raise KeyProblem("model.theta", "must have a key for each name in parameter, and no other.")
        self.__dict__["model"] = options.with_sources(Path((info.context or {}).get("folder", "")))
        return self

    def _tables(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return super()._tables(values) | {"endpoints": self.endpoints}

    def with_endpoints(self, required: bool) -> Self:
        """`required` is whether the criterion has `require`, which has no default here. Raises KeyProblem."""
        options = self.model
        if options.listed_endpoints and not required:
            raise KeyProblem(
                "criterion.require",
                f"is missing, and [model] has the endpoints {listing(options.listed_endpoints)}. "
                'Add require = "all" if every one must succeed, or "any".',
            )
        if required and isinstance(options.theta, str):
            raise KeyProblem(
                "model.theta",
                "names one θ, but require is for several endpoints. Name the design value of each, as "
                f'theta = {{ pain = "{options.theta}", sleep = "..." }}; or remove require.',
            )
        if not required:
            return self
        return self.model_validate(self._tables({}) | {"endpoints": Endpoints(options.listed_endpoints)})

    @cached_property
    def approximation(self) -> Model | None:
        if self.model.approximate is None:
            return None
        return self.model_validate(self._tables({}) | {"model": self.model.of_approximation()})

    @cached_property
    def _uncertain(self) -> dict[str, DesignPrior]:
        return {key: value for key, value in self.design.items() if isinstance(value, DesignPrior)}

    @property
    def _numbers(self) -> dict[str, Value]:
        return {
            key: value
            for key, value in self.design.items()
            if isinstance(value, DesignPrior | int | float) and not isinstance(value, bool)
        }

    @property
    def theta_key(self) -> str | None:
        keys = set(self.model.theta_keys)
        return keys.pop() if len(keys) == 1 else None

    @property
    def example_theta_key(self) -> str:
        return next(iter(self.model.theta_keys), "effect")

    @property
    def knows_theta(self) -> bool:
        return bool(self.model.theta_keys)

    def thetas(self, words: Words) -> Floats | float | None:
        keys = self.model.theta_keys
        if self._uncertain.keys().isdisjoint(keys):
            fixed = {float(self.design[key]) for key in keys}
            return fixed.pop() if len(fixed) == 1 else None
        return None if self.endpoints else self._uncertain[keys[0]].draw(words[0])

    def with_theta(self, theta: float) -> Self | None:
        keys = self.model.theta_keys
        return self.replacing(dict.fromkeys(keys, theta)) if keys else None

    @property
    def arm_names(self) -> tuple[str, ...]:
        """Those of the endpoints, which may take a trial to learn."""
        if self.endpoints and not self.endpoints.names:
            self.try_once()
        return self.endpoints.names if self.endpoints else ()

    def arm_thetas(self, words: Words) -> list[Floats | float] | None:
        if not isinstance(keys := self.model.theta, dict):
            return None
        values = self.design | drawn_values(self._uncertain, words, 0)[1]
        return [values[keys[name]] * 1.0 for name in self.arm_names]

    def with_arm_thetas(self, thetas: Sequence[float]) -> Self | None:
        if not isinstance(keys := self.model.theta, dict):
            return None
        return self.replacing({keys[name]: theta for name, theta in zip(self.arm_names, thetas, strict=True)})

    def _design_with(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """A key keeps the spelling that `[design]` gave it, which is the function's own."""
        spellings = {schema.fold(key): key for key in self.design}
        return self.design | {spellings.get(schema.fold(key), key): value for key, value in values.items()}

    def variations(self) -> list[Variation]:
        """θ, and the values with a name that another family uses. What the rest mean is unknown."""
        given = self._numbers.get
        keys = dict.fromkeys(key for key in (*self.model.theta_keys, *_USUAL_NAMES) if key != "hazard_ratio")
        return [
            *(variation for key in keys for variation in multiplied(key, **{key: given(key)})),
            *on_log_scale("the log hazard ratio", "hazard_ratio", given("hazard_ratio")),
            *group_difference(given("control"), given("treated")),
            *multiplied("both groups' rates", control=given("control"), treated=given("treated")),
        ]

    @property
    def likelihood(self) -> str:
        return "The data and their analysis are those of the model's function."

    @property
    def has_design_prior(self) -> bool:
        return bool(self._uncertain)

    def assumptions(self, terms: Terms = UNNAMED) -> dict[str, str]:
        others = {key: f"{key} is {plain(value)}" for key, value in self.design.items()}
        return others | {key: value_in_words(key, value) for key, value in self._numbers.items()}

    def cautions(self) -> list[str]:
        options = self.model
        if options.allocation == 1 or (options.arms == 2 and self._passed_allocation):
            return []
        if options.arms == 1:
            return ["The allocation is not in the total, because the model has one arm. Add arms = 2."]
        return [
            f"The model's function is not given the allocation, {options.allocation:g}. Unless it simulates "
            "unequal groups by itself, this n is wrong. Give the function a parameter named allocation."
        ]

    @cached_property
    def _passed_allocation(self) -> dict[str, float]:
        """As a keyword, if the function takes it. Its own default stands while `[model]` has none to give."""
        parameter = user_code.parameter(self.function(), "allocation")
        if parameter is None or "allocation" in self.design:
            return {}
        has_default = parameter.default is not parameter.empty
        return {} if has_default and self.model.allocation == 1 else {"allocation": self.model.allocation}

    @property
    def analysis_cost(self) -> Cost:
        return Cost(self.__dict__.get("_seconds", 1e-3), seeded=True)

    @property
    def resolution(self) -> float:
        return self.__dict__.get("_resolution", 0.0)

    @property
    def dimension(self) -> int:
        return 2

    @property
    def min_n(self) -> int:
        return self.model.min_n

    @property
    def max_n(self) -> int:
        return self.model.max_n

    @property
    def estimand(self) -> str:
        if isinstance(self.model.parameter, str):
            return f"the parameter {self.model.parameter} of the model's function"
        each = " for each endpoint" * bool(self.endpoints)
        return f"the quantity whose posterior the model's function returns{each}"

    @property
    def prior_in_words(self) -> str:
        return "the one that the model's function uses"

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)[: self.model.arms]

    def try_once(self) -> None:
        n, words = np.array([float(min(max(100, self.min_n), self.max_n))]), np.zeros((2, 1), np.uint32)
        looks, caller, seconds = self.stages(n).sizes[:, 0].astype(int).tolist(), self._caller(), []

        def timed(*arguments: Any, **values: Any) -> Any:
            start = time.perf_counter()
            returned = caller.function(*arguments, **values)
            seconds.append(time.perf_counter() - start)
            return returned

        first = replace(caller, function=timed, reader=replace(caller.reader, wary=True))
        trials = self._run(first, [looks], words)
        if _MAY_HAVE_COMPILED < seconds[-1] < _NOT_WORTH_REPEATING:
            self._run(first, [looks], words)
        self.__dict__["_seconds"] = (seconds[-1] + _OWN_SECONDS) / len(looks)
        self.__dict__["_resolution"] = max(arm.posteriors.resolution for arm in trials.each_arm)
        if self.approximation:
            self.approximation.try_once()

    @property
    def callables(self) -> list[object]:
        return [each for each in (self.model.simulate, self.model.approximate) if callable(each)]

    def function(self) -> Callable[..., Any]:
        options = self.model
        if callable(options.simulate):
            return options.simulate
        if options.source is None:
            raise RunError(
                "The model was a Python callable, which is not stored. Pass the design from Python."
            )
        return user_code.compiled(options.source, options.file, options.simulate.rpartition(":")[2].strip())

    def simulate(self, n: Floats, words: Words) -> Trials:
        return self._run(self._caller(), n.astype(int)[:, None].tolist(), words)

    @property
    def words_per_look(self) -> int:
        return 0

    @cached_property
    def _is_given_looks(self) -> bool:
        """Without `[looks]`, the function's own default stands."""
        parameter = user_code.parameter(self.function(), "looks")
        if self.schedule and (parameter is None or "looks" in self.design):
            raise InputError(
                "[looks] needs the model's function to analyse the same patients at each look. Give it a "
                "parameter named looks, which is not in [design], and return a posterior for each size in it."
            )
        if parameter is None or "looks" in self.design:
            return False
        return bool(self.schedule) or parameter.default is parameter.empty

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        sizes = np.broadcast_to(stages.sizes, (len(stages.sizes), words.shape[1]))
        looks = Looks(stages, lambda: stages.sizes / stages.sizes[-1])
        return self._run(self._caller(), sizes.T.astype(int).tolist(), words, looks)

    def _caller(self) -> Caller:
        function = self.function()
        return Caller(
            function,
            getattr(function, "__name__", "simulate"),
            self.design | self._passed_allocation,
            self._uncertain,
            self._is_given_looks,
            Reader(self.model.parameter, self.endpoints),
        )

    def _run(
        self, caller: Caller, sizes: list[list[int]], words: Words, looks: Looks | None = None
    ) -> Trials:
        batch, theta = chatter.captured(partial(caller.run, sizes, words)), self.model.theta
        keys = [(theta or {}).get(name) for name in self.endpoints.names] if self.endpoints else [theta]
        each = [Trials(batch.posteriors(i), batch.drawn(key), looks=looks) for i, key in enumerate(keys)]
        trials = Trials.of_arms(each) if self.endpoints else each[0]
        return replace(trials, failures=batch.failures, failure=batch.failure, troubles=batch.troubles())
