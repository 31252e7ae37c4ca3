"""The user's own model: `simulate(n, rng, **design)` simulates one trial and returns θ's posterior.

A trial that fails is set aside and another takes its place, so a failure is never counted as a miss. The
failures are counted, and too many end the run.
"""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from ray_ssd import schema
from ray_ssd.arrays import Floats, Words
from ray_ssd.errors import InputError, RunError
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.looks import Looks, Stages
from ray_ssd.families.base.model import Cost, Model, Trials
from ray_ssd.families.base.variations import Variation, group_difference, multiplied, on_log_scale
from ray_ssd.families.custom import user_code
from ray_ssd.limits import MAX_FILE_BYTES
from ray_ssd.posteriors.draws import UserPosteriors, checked, checked_each
from ray_ssd.priors.design import DesignPrior, Value, read_if_prior, value_in_words, write_value
from ray_ssd.schema import KeyProblem, Size
from ray_ssd.terms import UNNAMED, Terms
from ray_ssd.variates.streams import stream_words

_MAX_ATTEMPTS = 8
_STORED = "<callable"
_USUAL_NAMES = ("effect", "mean", "rate", "sigma", "sd", "control_median")


def _function(value: Any) -> Any:
    if callable(value) or (isinstance(value, str) and value.strip() and value.isprintable()):
        return value if callable(value) else value.strip()
    raise ValueError(f'must name a function, as "model.py:simulate", not {schema.show(value)}.')


def _name(value: Any) -> str:
    return value if isinstance(value, str) else f"{_STORED} {user_code.fingerprint(value)}>"


def _is_in_a_file(function: Any) -> bool:
    return isinstance(function, str) and not function.startswith(_STORED)


def _file_of(function: Any) -> str:
    return function.rpartition(":")[0].strip().replace("\\", "/") if isinstance(function, str) else ""


def _read(key: str, function: str, folder: Path) -> tuple[str, str]:
    """The text of the function's file, and its path."""
    if not _file_of(function) or not function.rpartition(":")[2].strip().isidentifier():
        raise KeyProblem(f"model.{key}", f'must name a file and a function, as "model.py:{key}".')
    path = folder / _file_of(function)
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise ValueError("it is larger than 1 MB")
        return content.decode("utf-8-sig").replace("\r\n", "\n"), str(path.absolute())
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it must be UTF-8 text of at most 1 MB"
        raise KeyProblem(f"model.{key}", f"names {path}, which cannot be read: {reason}.") from None


class CustomOptions(TwoGroups):
    simulate: Annotated[Any, PlainValidator(_function), PlainSerializer(_name)]
    source: str | None = None
    """The function's code. It is read from the file at once, so that the model travels without it."""
    file: str = Field("<source>", exclude=True)
    approximate: Annotated[Any, PlainValidator(_function), PlainSerializer(_name)] | None = None
    approximate_source: str | None = None
    """Its code, where that is in another file."""
    approximate_file: str = Field("<source>", exclude=True)
    arms: Annotated[int, BeforeValidator(schema.whole(1, 2))] = 1
    min_n: Size = 2
    max_n: Size = 1_000_000
    theta: str | None = None
    """The key of `[design]` that is θ."""


def _design(table: object) -> dict[str, Any]:
    schema.fold_keys(table)
    assert isinstance(table, Mapping)
    values = {}
    for key, value in table.items():
        try:
            values[str(key).strip()] = read_if_prior(value)
        except ValueError as error:
            raise KeyProblem(str(key), str(error)) from None
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, DesignPrior):
        return write_value(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, str | int | float) else f"<{type(value).__name__}>"


class Custom(Model):
    family: ClassVar[str] = "custom"
    draws_posteriors: ClassVar[bool] = True
    runs_users_code: ClassVar[bool] = True
    finer_resolution: ClassVar[str] = "Return more draws, or a frozen SciPy distribution."

    model: CustomOptions
    design: Annotated[dict[str, Any], PlainValidator(_design), PlainSerializer(_plain)] = Field(
        default_factory=dict
    )
    prior: Any = None

    @model_validator(mode="after")
    def _read_source(self, info: ValidationInfo) -> Self:
        options = self.model
        if self.prior is not None:
            raise KeyProblem("[prior]", "is the function's own affair. Pass its values in [design] instead.")
        if options.min_n >= options.max_n:
            raise KeyProblem("model.min_n", "must be below max_n.")
        if options.theta is not None and options.theta not in self._numbers:
            raise KeyProblem(
                "model.theta",
                f"must name a number in [design]. {schema.suggest(options.theta, self._numbers)}",
            )
        folder, read = Path((info.context or {}).get("folder", "")), {}
        if options.source is None and _is_in_a_file(options.simulate):
            read["source"], read["file"] = _read("simulate", options.simulate, folder)
        if options.approximate_source is None and _is_in_a_file(options.approximate):
            has_source = options.source is not None or read
            if not has_source or _file_of(options.approximate) not in ("", _file_of(options.simulate)):
                found = _read("approximate", str(options.approximate), folder)
                read["approximate_source"], read["approximate_file"] = found
        self.__dict__["model"] = options.model_copy(update=read)
        return self

    @cached_property
    def approximation(self) -> Model | None:
        options = self.model
        if options.approximate is None:
            return None
        own = {"simulate": options.approximate, "approximate": None, "approximate_source": None}
        if options.approximate_source is not None:
            own |= {"source": options.approximate_source, "file": options.approximate_file}
        return self.model_validate(self._tables({}) | {"model": options.model_copy(update=own)})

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
        return self.model.theta

    def thetas(self, words: Words) -> Floats | float | None:
        if (key := self.model.theta) is None:
            return None
        if key not in self._uncertain:
            return float(self.design[key])
        return self._uncertain[key].draw(words[0])

    def _design_with(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """A key keeps the spelling that `[design]` gave it, which is the function's own."""
        spellings = {schema.fold(key): key for key in self.design}
        return self.design | {spellings.get(schema.fold(key), key): value for key, value in values.items()}

    def variations(self) -> list[Variation]:
        """θ, and the values with a name that another family uses. What the rest mean is unknown."""
        given = self._numbers.get
        keys = dict.fromkeys(
            key for key in (self.model.theta, *_USUAL_NAMES) if key and key != "hazard_ratio"
        )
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
        others = {key: f"{key} is {_plain(value)}" for key, value in self.design.items()}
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
        return "the quantity whose posterior the model's function returns"

    @property
    def prior_in_words(self) -> str:
        return "the one that the model's function uses"

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)[: self.model.arms]

    def try_once(self) -> None:
        n, words = np.array([float(min(max(100, self.min_n), self.max_n))]), np.zeros((2, 1), np.uint32)
        self.function()
        start = time.perf_counter()
        looks = self.stages(n).sizes[:, 0].astype(int).tolist()
        trials = self._run([looks], words)
        self.__dict__["_seconds"] = (time.perf_counter() - start) / len(looks)
        self.__dict__["_resolution"] = trials.posteriors.resolution
        if self.approximation:
            self.approximation.try_once()

    def function(self) -> Callable[..., Any]:
        options = self.model
        if callable(options.simulate):
            return options.simulate
        if options.source is None:
            raise RunError(
                "The model was a Python callable, which is not stored. Pass the design from Python."
            )
        with redirect_stdout(sys.stderr):
            return user_code.compiled(
                options.source, options.file, options.simulate.rpartition(":")[2].strip()
            )

    def simulate(self, n: Floats, words: Words) -> Trials:
        return self._run([[int(size)] for size in n], words)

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
        trials = self._run(sizes.T.astype(int).tolist(), words)
        return replace(trials, looks=Looks(stages, lambda: stages.sizes / stages.sizes[-1]))

    def _run(self, sizes: list[list[int]], words: Words) -> Trials:
        """`sizes` has each trial's looks."""
        function, by_trial, failures, first = self.function(), [], np.zeros(len(sizes), np.int64), None
        thetas = []
        # Standard output is for results.
        with redirect_stdout(sys.stderr):
            for i, inputs in enumerate(self._inputs(words, 0)):
                while isinstance(outcome := self._attempt(function, sizes[i], *inputs), str):
                    failures[i], first = failures[i] + 1, first or outcome
                    if failures[i] == _MAX_ATTEMPTS:
                        raise RunError(f"The model failed in {_MAX_ATTEMPTS} trials in a row.\n{outcome}")
                    [inputs] = self._inputs(words[:, i : i + 1], int(failures[i]))
                by_trial.append(outcome)
                thetas.append(inputs[1].get(self.model.theta or ""))
        posteriors = [posterior for look in zip(*by_trial, strict=True) for posterior in look]
        theta = np.array(thetas, float) if self.model.theta else None
        return Trials(UserPosteriors(posteriors), theta, failures=failures, failure=first)

    def _inputs(self, words: Words, attempt: int) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each trial's seed and design values."""
        own = stream_words((attempt, 2), words[0].copy(), words[1].copy(), 2 + len(self._uncertain))
        drawn = [
            prior.draw(row).tolist() for prior, row in zip(self._uncertain.values(), own[2:], strict=True)
        ]
        fixed = self.design | self._passed_allocation
        for high, low, *values in zip(*own[:2].tolist(), *drawn, strict=True):
            yield high << 32 | low, fixed | dict(zip(self._uncertain, values, strict=True))

    def _attempt(
        self, function: Callable[..., Any], sizes: list[int], seed: int, values: dict[str, Any]
    ) -> Any:
        """The trial's posterior at each size, or as text what went wrong and the call that repeats it."""
        n, held = sizes[-1], sorted(set(sizes))
        if self._is_given_looks:
            values = values | {"looks": list(held)}
        try:
            returned = function(n, np.random.default_rng(seed), **values)
        except (Exception, SystemExit) as error:
            cause = user_code.own_traceback(error)
        else:
            try:
                if not self._is_given_looks:
                    return [checked(returned)]
                by_size = dict(zip(held, checked_each(returned, len(held)), strict=True))
                return [by_size[size] for size in sizes]
            except (ValueError, TypeError) as error:
                cause = f"The function's result cannot be used: {error}."
        arguments = "".join(f", {key}={value!r}" for key, value in values.items())
        call = (
            f"{getattr(function, '__name__', 'simulate')}({n}, numpy.random.default_rng({seed}){arguments})"
        )
        return f"{cause}\nThe seed {seed} replays it: {call}"
