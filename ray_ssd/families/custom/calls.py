"""A batch of calls of the user's function.

A trial that fails is set aside and another takes its place, so a failure is never counted as a miss. The
failures are counted, and too many end the run.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.errors import RunError
from ray_ssd.families.custom import seeds, user_code
from ray_ssd.families.custom.results import Fit, Reader, Unusable
from ray_ssd.families.custom.samplers import WrongForm
from ray_ssd.posteriors.draws import UserPosteriors
from ray_ssd.priors.design import DesignPrior
from ray_ssd.variates.streams import stream_words

_MAX_ATTEMPTS = 8


class Batch(NamedTuple):
    fits: list[list[list[Fit]]]
    """By trial, look and endpoint."""
    values: list[Mapping[str, Any]]
    """The design values of each trial."""
    failures: Ints
    failure: str | None

    def posteriors(self, endpoint: int) -> UserPosteriors:
        return UserPosteriors(
            [fits[endpoint].posterior for look in zip(*self.fits, strict=True) for fits in look]
        )

    def drawn(self, key: str | None) -> Floats | None:
        return np.array([values[key] for values in self.values], float) if key else None

    def troubles(self) -> Ints | None:
        each = [fit.trouble for trial in self.fits for look in trial for fit in look]
        if each.count(None) == len(each):
            return None
        by_trial = np.reshape([trouble or 0 for trouble in each], (len(self.fits), -1))
        return np.bitwise_or.reduce(by_trial, axis=1)


def drawn_values(
    priors: Mapping[str, DesignPrior], words: Words, attempt: int
) -> tuple[Words, dict[str, Floats]]:
    """The two halves of each trial's seed, and its values of the design priors."""
    own = stream_words((attempt, 2), words[0].copy(), words[1].copy(), 2 + len(priors))
    return own[:2], {key: prior.draw(row) for (key, prior), row in zip(priors.items(), own[2:], strict=True)}


@dataclass(frozen=True)
class Caller:
    function: Callable[..., Any]
    name: str
    values: Mapping[str, Any]
    priors: Mapping[str, DesignPrior]
    """Those of the `values` that are drawn anew for each trial."""
    gives_looks: bool
    reader: Reader

    def run(self, sizes: list[list[int]], words: Words) -> Batch:
        """`sizes` has each trial's looks."""
        fits, values, failures, first = [], [], np.zeros(len(sizes), np.int64), None
        for i, inputs in enumerate(self._inputs(words, 0)):
            while isinstance(outcome := self._attempt(sizes[i], *inputs), str):
                failures[i], first = failures[i] + 1, first or outcome
                if failures[i] == _MAX_ATTEMPTS:
                    raise RunError(f"The model failed in {_MAX_ATTEMPTS} trials in a row.\n{outcome}")
                [inputs] = self._inputs(words[:, i : i + 1], int(failures[i]))
            fits.append(outcome)
            values.append(inputs[2])
        return Batch(fits, values, failures, first)

    def _inputs(self, words: Words, attempt: int) -> Iterator[tuple[int, Generator, Mapping[str, Any]]]:
        halves, drawn = drawn_values(self.priors, words, attempt)
        columns = {key: column.tolist() for key, column in drawn.items()}
        for i, (seed, rng) in enumerate(seeds.generators(*halves)):
            yield (
                seed,
                rng,
                {**self.values, **{key: columns[key][i] for key in columns}} if drawn else self.values,
            )

    def _attempt(
        self, sizes: list[int], seed: int, rng: Generator, values: Mapping[str, Any]
    ) -> list[list[Fit]] | str:
        """The trial's fits at each size, or as text what went wrong and the call that repeats it."""
        if self.gives_looks:
            held = sorted(set(sizes))
            values = {**values, "looks": list(held)}
        try:
            returned = self.function(sizes[-1], rng, **values)
        except (Exception, SystemExit) as error:
            return f"{user_code.own_traceback(error)}\n{self._replay(sizes[-1], seed, values)}"
        try:
            if not self.gives_looks:
                return [self.reader.fits(returned)]
            by_size = dict(zip(held, self.reader.looks(returned, len(held)), strict=True))
            return [by_size[size] for size in sizes]
        except Unusable as error:
            cause = f"The function's result cannot be used: it returned {error}."
            return f"{cause}\n{self._replay(sizes[-1], seed, values)}"
        except WrongForm as error:
            cause = f"it returned {error}"
        except Exception as error:  # Reading a result runs its own code.
            cause = f"reading its {type(returned).__name__} raised {error!r}. Return θ's draws instead."
        raise RunError(
            f"The result of {self.name} cannot be used: {cause}\n{self._replay(sizes[-1], seed, values)}"
        )

    def _replay(self, n: int, seed: int, values: Mapping[str, Any]) -> str:
        arguments = "".join(f", {key}={value!r}" for key, value in values.items())
        return f"The seed {seed} replays it: {self.name}({n}, numpy.random.default_rng({seed}){arguments})"
