"""A design or study, from a file or from plain objects."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ray_ssd.errors import InputError
from ray_ssd.families import FAMILIES, model_for
from ray_ssd.families.base.model import Model
from ray_ssd.files.criterion import read_problem
from ray_ssd.files.hypotheses import (
    read_nulls,
    refuse_certain_hypothesis,
    refuse_misread_bounds,
    refuse_true_nulls,
)
from ray_ssd.files.labels import Labels
from ray_ssd.files.scenarios import read_scenarios
from ray_ssd.files.study import Study, read_study
from ray_ssd.files.tables import located, pick
from ray_ssd.files.toml import read_toml
from ray_ssd.planning.evaluation.scenarios import Scenario
from ray_ssd.schema import KeyProblem, fold_keys, show, suggest
from ray_ssd.trials.problem import Problem

_REQUIRED = ("model", "criterion")
_TABLES = (
    "model",
    "design",
    "prior",
    "history",
    "criterion",
    "looks",
    "null",
    "scenarios",
    "report",
    "study",
)


@dataclass(frozen=True)
class Design:
    """A validated design, with its study if it has one. Make one with `load`; only `to_dict` is public."""

    problem: Problem
    """As stated: a threshold that `type_i_error` stands for is still to be chosen."""
    nulls: tuple[Model, ...] = ()
    study: Study | None = None
    source: str = field(default="design", compare=False)
    labels: Labels = field(default_factory=Labels)
    scenarios: tuple[Scenario, ...] = ()
    given: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The tables as they were written."""
    folder: Path = field(default=Path(), compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The tables as plain objects, with every default filled in. `load` reads them back."""
        model, criterion = self.problem.model, self.problem.criterion
        tables = model.model_dump(mode="json", exclude_none=True)
        tables["model"] = {"family": model.family, **tables["model"]}
        tables |= criterion.tables()
        if nulls := [null.model_dump(mode="json", exclude_none=True)["design"] for null in self.nulls]:
            tables["null"] = nulls if len(nulls) > 1 else nulls[0]
        if self.scenarios:
            tables["scenarios"] = [scenario.to_dict() for scenario in self.scenarios]
        if labels := self.labels.model_dump(exclude_none=True):
            tables["report"] = labels
        return tables | ({"study": self.study.to_dict()} if self.study else {})


Source = Design | Mapping[str, Any] | str | os.PathLike[str]


def load(source: Source, *, study: bool = True) -> Design:
    """Read a design or study from a TOML file, or from a dictionary with the same tables.

    With `study=False` the `[study]` table is ignored. Raises `InputError` for any fault.

    >>> design = load({
    ...     "model": {"family": "linear"},
    ...     "design": {"effect": 0.5, "sigma": 1},
    ...     "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
    ... })
    >>> design.to_dict()["model"]["allocation"]
    1.0
    """
    if isinstance(source, Design):
        return source
    if isinstance(source, Mapping):
        return sound(read_design(source, "design", Path(), study))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A design is a path or a dictionary of tables, not {show(source)}.")
    return sound(read_design(read_toml(Path(source)), os.fspath(source), Path(source).parent, study))


def sound(design: Design) -> Design:
    refuse_certain_hypothesis(design.problem, design.source)
    refuse_true_nulls(design.nulls, design.problem, design.source)
    refuse_misread_bounds(design.nulls, design.problem, design.source)
    return design


def read_design(given: Mapping[str, Any], source: str, folder: Path, with_study: bool) -> Design:
    """Without asking whether its hypotheses make sense, so that a stored study always opens."""
    with located(source):
        tables = fold_keys(given)
        for key, value in tables.items():
            if key not in _TABLES and isinstance(value, Mapping | list):
                raise KeyProblem(key, f"is not a known table. {suggest(key, _TABLES)}")
            if key not in _TABLES:
                raise KeyProblem(
                    key, "stands above the first table. Move it under its heading, such as [design]."
                )
        for key in _REQUIRED:
            if key not in tables:
                raise KeyProblem(f"[{key}]", "is missing. Add it; `ray-ssd example` has files to copy from.")
    with located(source, "model"):
        tables["model"] = fold_keys(tables["model"])
        models = pick(tables["model"], "family", FAMILIES)
    with located(source, "design"):
        family = model_for(models, tables["model"], fold_keys(tables.get("design", {})))

    with located(source):
        parts = {key: tables.get(key) for key in ("model", "design", "prior", "history")}
        model = family.model_validate(parts, context={"folder": folder})
    problem = read_problem(tables["criterion"], tables.get("looks"), model, source)
    nulls = read_nulls(tables.get("null"), problem, source)
    study = read_study(tables["study"], problem.model, source) if with_study and "study" in tables else None
    with located(source, "report"):
        labels = Labels.model_validate(tables.get("report", {}))
    scenarios = read_scenarios(tables.get("scenarios"), problem.model, source)
    return Design(problem, nulls, study, source, labels, scenarios, given, folder)
