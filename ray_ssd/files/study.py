"""The `[study]` table: which settings to repeat, and how often."""

import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from ray_ssd.families.base.model import Model
from ray_ssd.files.labels import read_label
from ray_ssd.files.tables import located, pick
from ray_ssd.limits import MAX_LABEL_LENGTH, MAX_REPLICATES, MAX_SEED, MAX_SETTINGS
from ray_ssd.methods import METHODS
from ray_ssd.methods.base.method import Method
from ray_ssd.schema import KeyProblem, Listed, Positive, Table, fold_keys, show, whole

read_seed = whole(0, MAX_SEED)
read_replicates = whole(1, MAX_REPLICATES)
DEFAULT_SEED = 1


@dataclass(frozen=True)
class Setting:
    label: str
    method: Method


@dataclass(frozen=True)
class Study:
    replicates: int
    seed: int
    true_n: float | None
    settings: tuple[Setting, ...]

    def to_dict(self) -> dict[str, Any]:
        methods = [{"name": s.method.name, "label": s.label, **s.method.table()} for s in self.settings]
        true_n = {} if self.true_n is None else {"true_n": self.true_n}
        return {"replicates": self.replicates, "seed": self.seed, **true_n, "methods": methods}


class _StudyTable(Table):
    replicates: Annotated[int, BeforeValidator(read_replicates)] = 1000
    seed: Annotated[int, BeforeValidator(read_seed)] = DEFAULT_SEED
    true_n: Positive | None = None
    methods: Annotated[list[Any], Listed]


def read_study(table: object, model: Model, source: str) -> Study:
    """A search's file is found from the folder of `source`. Its code is not run."""
    with located(source, "study"):
        if isinstance(fold_keys(table).get("methods"), dict):
            raise KeyProblem(
                "methods", "needs double brackets around each entry's heading: [[study.methods]]."
            )
        read = _StudyTable.model_validate(table)
        if not 1 <= len(read.methods) <= MAX_SETTINGS:
            raise KeyProblem("methods", f"must have 1 to {MAX_SETTINGS} entries, not {len(read.methods)}.")
    settings: dict[str, Setting] = {}
    for index, entry in enumerate(read.methods):
        with located(source, "study", "methods", index):
            parameters = fold_keys(entry)
            given = parameters.pop("label", None)
            method = untried_method(parameters, model, ("label",), Path(source).parent)
            label = default_label(method) if given is None else _read_label(given)
            if label in settings:
                raise KeyProblem("label", f"{show(label)} is an earlier entry's too. Change or remove one.")
            settings[label] = Setting(label, method)
    return Study(read.replicates, read.seed, read.true_n, tuple(settings.values()))


def try_methods(study: Study, source: str) -> None:
    for index, setting in enumerate(study.settings):
        with located(source, "study", "methods", index):
            setting.method.try_once()


def read_method(parameters: dict[str, Any], model: Model) -> Method:
    """The method that `parameters["name"]` names, ready to run."""
    method = untried_method(parameters, model)
    method.try_once()
    return method


def untried_method(
    parameters: dict[str, Any], model: Model, also: tuple[str, ...] = (), folder: Path = Path()
) -> Method:
    """`also` lists the keys that the caller has taken out."""
    method = pick(parameters, "name", METHODS).read(parameters, also, folder)
    method.check(model)
    return method


def default_label(method: Method) -> str:
    """The method's name, and the parameters that differ from their defaults."""
    label = " ".join([method.title, *(f"{k}={_brief(v)}" for k, v in method.chosen().items())])
    if len(label) > MAX_LABEL_LENGTH or not label.isprintable():
        raise KeyProblem("label", "is missing, and these parameters do not make a short one. Add it.")
    return unicodedata.normalize("NFC", label).strip()


def _brief(value: object) -> str:
    if isinstance(value, float):
        fraction = Fraction(value).limit_denominator(12)
        return (
            str(fraction) if fraction.denominator % 3 == 0 and float(fraction) == value else f"{value:.10g}"
        )
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _read_label(value: object) -> str:
    try:
        return read_label(value)
    except ValueError as error:
        raise KeyProblem("label", str(error)) from None
