"""From what the user's function returns to θ's posteriors, with what their diagnostics say.

A result of the wrong form would be wrong in every trial, so it stops the run. One that is merely NaN is a
failed trial. So is None or one number, once the first trial has shown that the function can do better.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ray_ssd.families.base.batch import Trouble
from ray_ssd.families.custom import samplers
from ray_ssd.families.custom.chains import POOR_RHAT, split_rhat
from ray_ssd.families.custom.samplers import Found, WrongForm, kind_of, some_of
from ray_ssd.posteriors.draws import all_finite

# An array without names is chains × draws only if it has this shape, and is wider than it is tall.
_MOST_CHAINS, _SHORTEST_CHAIN = 64, 20
# Rows with such an R-hat are more likely different parameters than chains.
_NOT_CHAINS = 1.5
_NEEDED = (
    "where θ's posterior is needed. Return its draws, chains × draws, a frozen SciPy distribution, or a "
    "sampler's result with parameter in [model]."
)


class Unusable(Exception):
    """This trial's result, though its form is right. The message completes "it returned"."""


class Fit(NamedTuple):
    posterior: Any
    """A copy of the draws, in one dimension; or the distribution."""
    trouble: int | None = None


@dataclass
class Endpoints:
    """A model and its copies share this, so that the names that one trial shows are known to all."""

    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reader:
    parameter: str | tuple[str, ...] | None
    endpoints: Endpoints | None
    wary: bool = False
    """Whether this is the first trial, in which rows that disagree are not taken for chains, nor None or one
    number for a failed fit."""

    def fits(self, returned: Any) -> list[Fit]:
        """One for each endpoint. Raises WrongForm or Unusable."""
        if type(returned) is np.ndarray and returned.ndim == 1 and self.endpoints is None:
            return [Fit(self._draws(returned, returned))]
        self._refuse_nothing(returned)
        if isinstance(self.parameter, tuple):
            if not (samplers.is_whole_result(returned) or isinstance(returned, Mapping)):
                raise WrongForm(
                    f"{kind_of(returned)}, but parameter in [model] lists {some_of(self.parameter)}. "
                    "Return a sampler's result, or a dictionary with those keys."
                )
            return [self._fit(returned, parameter) for parameter in self.parameter]
        if self.endpoints is None:
            return [self._fit(returned, self.parameter)]
        each = self._of_endpoints(returned, self.endpoints)
        return [self._fit(one, self.parameter, samplers.any_diverged(returned)) for one in each]

    def looks(self, returned: Any, count: int) -> list[list[Fit]]:
        """The same for each look: from a list, or from an array with a row for each."""
        self._refuse_nothing(returned)
        has_rows = getattr(returned, "ndim", 0) > 1 and getattr(returned, "dims", "_")[0] not in (
            "chain",
            "draw",
        )
        several = isinstance(returned, list | tuple) or has_rows
        if not several or len(returned) != count:
            found = f"{len(returned):,} entries" if several else f"one {type(returned).__name__}"
            raise WrongForm(
                f"{found}, where a list is needed with a posterior for each size in looks ({count})."
            )
        return [self.fits(one) for one in returned]

    def _refuse_nothing(self, returned: Any) -> None:
        """What a function may return to say that its fit failed."""
        if isinstance(returned, float) and not np.isfinite(returned):
            raise Unusable("NaN or infinity")
        is_array, is_list = isinstance(returned, np.ndarray), isinstance(returned, list | tuple)
        if (is_array and returned.size == 0) or (is_list and not returned):
            raise Unusable("no draws")
        if not self.wary and (returned is None or np.isscalar(returned)):
            raise Unusable(f"{kind_of(returned)}, {_NEEDED}".removesuffix("."))

    def _draws(self, values: np.ndarray, returned: Any) -> np.ndarray:
        draws = values.copy() if values.dtype == float else _numbers(values)
        if not all_finite(draws):
            raise Unusable("draws that hold NaN or infinity")
        if draws.size == 0:
            raise Unusable("no draws")
        if draws.size == 1 and self.wary:
            raise WrongForm(f"{kind_of(returned)}, which is one number, {_NEEDED}")
        if draws.size == 1:
            raise Unusable("only one draw")
        return draws

    def _of_endpoints(self, returned: Any, endpoints: Endpoints) -> list[Any]:
        if samplers.is_whole_result(returned) or not (
            isinstance(returned, Mapping) and returned.keys() - {samplers.DIVERGING}
        ):
            raise WrongForm(
                f"{kind_of(returned)}, but require in [criterion] needs several endpoints. Return a "
                'dictionary of posteriors; or list them in [model], as parameter = ["a", "b"]; or remove '
                "require."
            )
        by_name = {str(name): one for name, one in returned.items() if name != samplers.DIVERGING}
        if isinstance(self.parameter, str) and samplers.name_and_element(self.parameter)[0] in by_name:
            raise WrongForm(
                f"{some_of(by_name)}, of which parameter in [model] names only one. List the endpoints "
                "there, or remove require from [criterion]."
            )
        endpoints.names = endpoints.names or tuple(by_name)
        if by_name.keys() != set(endpoints.names):
            raise WrongForm(
                f"the endpoints {some_of(by_name)}, where {some_of(endpoints.names)} were expected. Return "
                "the same ones in every trial, and from approximate, and name just those in theta."
            )
        return [by_name[name] for name in endpoints.names]

    def _fit(self, returned: Any, parameter: str | None, diverged: bool | None = None) -> Fit:
        self._refuse_nothing(returned)
        found = Found(returned) if hasattr(returned, "ppf") else samplers.pick(returned, parameter)
        if diverged is not None:
            found = found._replace(diverged=diverged or bool(found.diverged))
        if hasattr(found.values, "ppf"):
            return Fit(_distribution(found.values))
        self._refuse_nothing(found.values)
        values = _numbers(found.values)
        if not found.has_chains and (values := values.squeeze()).ndim > 1:
            _refuse_other_than_chains(values, found.values, parameter)
            _refuse_rows_of_parameters(returned, parameter)
        draws = self._draws(values.reshape(-1), found.values)
        if values.ndim < 2 and found.diverged is None:
            return Fit(draws)
        rhat = split_rhat(np.atleast_2d(values))
        if self.wary and not found.has_chains and values.ndim > 1 and rhat > _NOT_CHAINS:
            raise WrongForm(
                f"{kind_of(found.values)}, whose rows are too unlike to be chains of θ: their R-hat is "
                f"{rhat:.3g}. If they are parameters, return θ's row alone. If they are chains, run them for "
                "longer, or pool them yourself with .ravel()."
            )
        return Fit(draws, Trouble.DIVERGENCES * bool(found.diverged) | Trouble.POOR_RHAT * (rhat > POOR_RHAT))


def _numbers(returned: Any) -> np.ndarray:
    try:
        if returned is not None:
            return np.asarray(returned, float)
    except (TypeError, ValueError):
        pass
    raise WrongForm(f"{kind_of(returned)}, {_NEEDED}")


def _distribution(returned: Any) -> Any:
    median = np.asarray(returned.ppf(0.5))
    if median.ndim:
        raise WrongForm(f"a distribution whose parameters are not scalars, {_NEEDED}")
    if not np.isfinite(median):
        raise Unusable("a distribution whose parameters are NaN or invalid")
    return returned


def _refuse_rows_of_parameters(returned: Any, parameter: str | None) -> None:
    """Parameters may be as alike as chains, so these likely signs of them are enough."""
    if isinstance(returned, tuple):
        raise WrongForm(
            f"a tuple of {len(returned)} sets of draws. Return θ's alone. If they are its chains, return "
            "them as a list or an array."
        )
    if parameter and "[" in parameter and (isinstance(returned, list) or hasattr(returned, "__dlpack__")):
        raise WrongForm(
            f"{kind_of(returned)}, which has no names by which to find {parameter}. Return that element's "
            f'draws in one dimension, or its chains as {{"{parameter}": chains}}.'
        )


def _refuse_other_than_chains(values: np.ndarray, returned: Any, parameter: str | None) -> None:
    rows, columns = values.shape[0], values.shape[-1]
    if values.ndim == 2 and rows <= _MOST_CHAINS and columns >= max(_SHORTEST_CHAIN, rows + 1):
        return
    by_name = f', or name its element in [model], as parameter = "{parameter}[0]"'
    raise WrongForm(
        f"{kind_of(returned)}, which does not look like chains × draws: those are at most {_MOST_CHAINS} "
        f"rows of {_SHORTEST_CHAIN} draws or more. If its last axis holds parameters, return θ's alone, as "
        f"draws[..., 0]{by_name * bool(parameter and '[' not in parameter)}. If it holds chains, "
        "transpose it."
    )
