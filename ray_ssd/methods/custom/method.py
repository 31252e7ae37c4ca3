"""The user's own method: `search(trials, target, rng, **parameters)` is one replicate, and returns the root.

A replicate that fails is named and kept, never run again: how often a method fails is part of its record.
"""

import copy
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ray_ssd import schema
from ray_ssd.errors import InputError, RunError
from ray_ssd.families.base.model import Model
from ray_ssd.families.custom import user_code
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Fault, Outcomes, Status
from ray_ssd.methods.custom.replicate import Trials, outcome_of
from ray_ssd.methods.custom.signature import spellings
from ray_ssd.schema import Draws, KeyProblem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key

_OWN_KEYS = ("search", "search_source", "max_draws")
# A hundred times the paper's budget, and still under a second of a conjugate model's trials in batches.
_USUAL_MAX_DRAWS = 1_000_000
_GUESSED_DRAWS = 10_000
_CALLABLE = re.compile(r"<callable (\S+) ([0-9a-f]+)>")


class CustomMethod(Method):
    name: ClassVar[str] = "custom"
    runs_users_code: ClassVar[bool] = True

    search: str
    """As "file.py:function", or as "<callable NAME DIGEST>"."""
    search_source: str | None = None
    """It is read from the file at once, so that the method travels without it."""
    max_draws: Draws = _USUAL_MAX_DRAWS
    parameters: tuple[tuple[str, Any], ...] = ()
    file: str | None = None
    given: Any = None
    """The callable, in the process that was given one and in its workers."""

    @classmethod
    def read(cls, table: dict[str, Any], also: Iterable[str], folder: Path) -> Self:
        """No code is run, so that a stored study opens without the packages that its search imports."""
        own = {key: table[key] for key in _OWN_KEYS if table.get(key) is not None}
        parameters = [(k, _plain(k, v)) for k, v in table.items() if k not in _OWN_KEYS and v is not None]
        search = own.get("search")
        if search is None:
            raise KeyProblem("search", 'is missing. Name your function, as search = "method.py:search".')
        if callable(search):
            own |= {"search": _name_of(search), "given": search}
        elif not (isinstance(search, str) and _CALLABLE.fullmatch(search)):
            file, _, function = (part.strip() for part in str(search).rpartition(":"))
            if not (file and file.isprintable() and function.isidentifier()):
                form = f'as "method.py:search", not {schema.show(search)}'
                raise KeyProblem("search", f"must name a file and a function, {form}.")
            own["search"] = f"{file}:{function}"
            if "search_source" not in own:
                path = folder / file.replace("\\", "/")
                own |= {"search_source": user_code.source_in(path, "search"), "file": str(path.absolute())}
        return cls.model_validate(own | {"parameters": sorted(parameters)})

    @property
    def title(self) -> str:
        """The function's name."""
        return found[1] if (found := _CALLABLE.fullmatch(self.search)) else self.search.rpartition(":")[2]

    @property
    def group(self) -> str:
        return f"custom, {self.title}"

    @property
    def replays(self) -> bool:
        return not _CALLABLE.fullmatch(self.search)

    def table(self) -> dict[str, Any]:
        return self.model_dump(include=set(_OWN_KEYS), exclude_none=True) | dict(self.parameters)

    def chosen(self) -> dict[str, object]:
        cap = {} if self.max_draws == _USUAL_MAX_DRAWS else {"max_draws": self.max_draws}
        return dict(self.parameters) | cap

    def content(self) -> dict[str, object]:
        """The code identifies the setting, and not the place of its file."""
        found = _CALLABLE.fullmatch(self.search)
        digest = found[2] if found else user_code.fingerprint(self.search_source)
        return {"name": self.name, "search": self.title, "search_source": digest, **self.chosen()}

    def seconds(self, model: Model) -> float:
        draws = dict(self.parameters).get("draws")
        guess = draws if isinstance(draws, int) and draws > 0 else _GUESSED_DRAWS
        return 0.001 + min(guess, self.max_draws) * model.cost.seconds

    def try_once(self) -> None:
        self._arguments(self._function())

    def run(self, sampler: Sampler) -> Outcomes:
        function, outcomes = self._function(), Outcomes.blank(sampler.size)
        parameters, key = self._arguments(function), derive_key(0, {"rng": sampler.key})
        # Standard output is for results.
        with redirect_stdout(sys.stderr):
            for row, replicate in enumerate(sampler.replicates.tolist()):
                trials, rng = Trials(sampler, row, self.max_draws), np.random.default_rng([*key, replicate])
                # A copy, since a search that changed a list would change the block's later replicates.
                found = outcome_of(function, trials, rng, copy.deepcopy(parameters))
                if isinstance(found, Fault):
                    outcomes.fail(row, found.status)
                    outcomes.faults.setdefault(found.status, found._replace(replicate=replicate))
                elif math.isnan(found.root):
                    outcomes.fail(row, Status.NOT_REACHED)
                else:
                    outcomes.record(row, found.root, (found.lower, found.upper), sampler.model, None)
        return outcomes

    def _function(self) -> Callable[..., Any]:
        if self.given is not None:
            return self.given
        if self.search_source is None:
            raise InputError(
                f"The search {self.title} was a Python callable, which is not stored. To replay a method, "
                'put it in a file, and name that: search = "file.py:function".'
            )
        name = self.search.rpartition(":")[0]
        try:
            with redirect_stdout(sys.stderr):
                return user_code.compiled(self.search_source, self.file or f"<stored {name}>", self.title)
        except RunError as error:
            # Its first line speaks of a model, and any others are the user's traceback.
            if details := str(error).partition("\n")[2]:
                raise RunError(f"The search's code, {name}, cannot be loaded.\n{details}") from None
            raise KeyProblem("search", f"names {self.title}, but {name} has no such function.") from None

    def _arguments(self, function: Callable[..., Any]) -> dict[str, Any]:
        spelt = spellings(function, dict(self.parameters), reserved=("name", "label", *_OWN_KEYS))
        return {spelt[key]: value for key, value in self.parameters}


def _name_of(function: Any) -> str:
    title = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    return f"<callable {'_'.join(title.split()) or 'search'} {user_code.fingerprint(function)}>"


def _plain(key: str, value: Any) -> Any:
    """A value that the manifest can hold. As for every method, text that spells a number is that number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        for read in (int, schema.number, schema.boolean):
            with suppress(ValueError):
                return read(value)
        return value
    if isinstance(value, Mapping):
        return {str(name): _plain(key, entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(key, entry) for entry in value]
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    kinds = "finite numbers, text, true, false, lists and tables"
    raise KeyProblem(key, f"cannot be stored with the study: {schema.show(value)}. Use {kinds}.")
