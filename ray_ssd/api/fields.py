"""The keys that a design's tables take, read from the schemas that validate them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, get_args

from pydantic import BeforeValidator, PlainValidator
from pydantic.fields import FieldInfo

from ray_ssd.api import glossary
from ray_ssd.criteria import CRITERIA
from ray_ssd.criteria.arms import FOLDS
from ray_ssd.criteria.looks.table import SPENDING_SHAPES, TIED_SHAPES, Stopping
from ray_ssd.families import FAMILIES, model_for
from ray_ssd.families.base.covariates import Covariate
from ray_ssd.families.base.mixtures import PriorReader
from ray_ssd.families.base.model import Model
from ray_ssd.files.labels import Labels, read_label
from ray_ssd.priors.history import History
from ray_ssd.report.naming import heading
from ray_ssd.schema import Choice, Table, boolean, fold

Place = tuple[str | int, ...]
"""The keys, as the file spells them, and the places in lists that lead to a value."""

_SAFE = {name: models for name, models in FAMILIES.items() if not any(m.runs_users_code for m in models)}
_OF_A_RULE = ("lower", "upper", "threshold", "length", "level")
# The tables that may be repeated. A first entry is offered at once for those that are usual.
_USUAL, _ON_REQUEST = ("null", "prior"), ("design.covariates", "criterion.also")
# A longer list is left to the file.
_MOST_ENTRIES = 50


@dataclass(frozen=True)
class Field:
    key: str
    label: str
    help: str = ""
    default: Any = None
    choices: tuple[tuple[str, str], ...] = ()
    """The only values that it takes, each with its label."""
    suggestions: tuple[str, ...] = ()
    is_text: bool = False
    known: bool = True
    """False for a key of the file that its table does not take."""
    place: Place = ()
    value: Any = None


@dataclass(frozen=True)
class Section:
    table: str
    """Its dotted name, as "criterion.also"."""
    title: str
    help: str
    place: Place
    given: bool
    repeats: bool
    fields: tuple[Field, ...]
    """There are none where the section only offers a first entry."""


def entry_of(table: object, key: str) -> tuple[str, Any]:
    """A key as the table spells it, and its value or None."""
    items = table.items() if isinstance(table, Mapping) else ()
    return next(((name, value) for name, value in items if fold(name) == key), (key, None))


def sections_of(tables: Mapping[str, Any]) -> Iterator[Section]:
    for name, fields in _fields_by_table(tables).items():
        place: Place = ()
        content: Any = tables
        for key in name.split("."):
            spelling, content = entry_of(content, key)
            place = (*place, spelling)
        title, text = glossary.TABLES[name]
        blank = Section(name, title, text, place, content is not None, name in _USUAL + _ON_REQUEST, ())
        if isinstance(content, list) and content and blank.repeats:
            for index, entry in enumerate(content[:_MOST_ENTRIES]):
                numbered = replace(blank, title=f"{title} {index + 1}", place=(*place, index))
                yield _filled(numbered, [_field(name, "weight")] * (name == "prior") + fields, entry)
        elif name in _ON_REQUEST and not content:
            yield replace(blank, given=False)
        else:
            yield _filled(blank, fields, content)


def _filled(section: Section, fields: list[Field], content: object) -> Section:
    taken = {field.key for field in fields}
    others = [
        replace(_field(section.table, fold(key)), known=False)
        for key in (list(content)[:_MOST_ENTRIES] if isinstance(content, Mapping) else ())
        if fold(key) not in taken and f"{section.table}.{fold(key)}" not in _ON_REQUEST
    ]
    filled = []
    for field in fields + others:
        spelling, value = entry_of(content, field.key)
        value = next((choice for choice, _ in field.choices if fold(choice) == fold(value)), value)
        filled.append(replace(field, place=(*section.place, spelling), value=value))
    return replace(section, fields=tuple(filled))


def _fields_by_table(tables: Mapping[str, Any]) -> dict[str, list[Field]]:
    def folded(name: str) -> dict[str, Any]:
        table = entry_of(tables, name)[1]
        return {fold(key): value for key, value in table.items()} if isinstance(table, Mapping) else {}

    options, values, stated = folded("model"), folded("design"), folded("criterion")
    families = tuple((name, glossary.FAMILIES.get(name, name)) for name in _SAFE)
    found = {"model": [replace(_field("model", "family"), choices=families)]}
    if (models := _SAFE.get(fold(options.get("family")))) is None:
        return found
    model = model_for(models, options, values)
    design: Any = model.model_fields["design"].annotation
    own_options: Any = model.model_fields["model"].annotation
    found["model"] += _fields("model", own_options)
    # The schema names its values in the order in which one would say them.
    rank = {key: index for index, key in enumerate(design.names)}
    found["design"] = sorted(
        (field for field in _fields("design", design) if field.key != "covariates"),
        key=lambda field: rank.get(field.key, len(rank) + (field.key == "from_prior")),
    )
    several = any(isinstance(values.get(key), list) for key in design.theta_keys)
    found["criterion"] = _of_criterion(stated, several)
    found["criterion.also"] = [_field("criterion.also", key) for key in _OF_A_RULE]
    if "covariates" in design.model_fields:
        found["design.covariates"] = [*_fields("design.covariates", Covariate)]
    found["null"] = [
        replace(field, default=None)
        for field in _reworded(found["design"], f"{model.family}.design")
        if field.key in design.model_fields and field.key != "from_prior"
    ]
    found["prior"] = _of_prior(model, design.theta_keys[0])
    shapes = {"efficacy": (*TIED_SHAPES, *SPENDING_SHAPES)}
    found["looks"] = [replace(f, suggestions=shapes.get(f.key, ())) for f in _fields("looks", Stopping)]
    if model.conjugate or folded("history"):
        found["history"] = [*_fields("history", History)]
    found["report"] = [*_fields("report", Labels)]
    return {table: _reworded(fields, f"{model.family}.{table}") for table, fields in found.items()}


def _reworded(fields: list[Field], case: str) -> list[Field]:
    words = [glossary.CASES.get(f"{case}.{field.key}", ("", "")) for field in fields]
    return [
        replace(field, label=label or field.label, help=text or field.help)
        for field, (label, text) in zip(fields, words, strict=True)
    ]


def _of_criterion(stated: Mapping[str, Any], several: bool) -> list[Field]:
    fields = [replace(_field("criterion", "type"), choices=_plain(*CRITERIA))]
    if kind := CRITERIA.get(fold(stated.get("type"))):
        order = list(glossary.KEYS)
        rank = {name.removeprefix("criterion."): index for index, name in enumerate(order)}
        fields += sorted(_fields("criterion", kind), key=lambda field: rank.get(field.key, len(rank)))
    if several or "require" in stated:
        fields.append(replace(_field("criterion", "require"), choices=_plain(*FOLDS), default="any"))
    return _reworded(fields, fold(stated.get("region")))


def _of_prior(model: type[Model], theta_key: str) -> list[Field]:
    """A model whose prior is no table has one on θ alone."""
    info = model.model_fields["prior"]
    for part in (*_parts(info), *(each.kind for each in _readers(info) if isinstance(each, PriorReader))):
        if isinstance(part, type) and issubclass(part, Table):
            return [*_fields("prior", part)]
    return [Field(theta_key, *glossary.THETA_PRIOR)]


@cache
def _fields(table: str, schema: Any) -> tuple[Field, ...]:
    fields = []
    for key, info in schema.model_fields.items():
        field, readers = _field(table, key), _readers(info)
        names = next((reader.names for reader in readers if isinstance(reader, Choice)), ())
        name = getattr(schema, "names", {}).get(key)
        fields.append(
            replace(
                field,
                label=info.title or (heading(name).rstrip(",") if name else field.label),
                help=info.description or field.help,
                default=None if info.is_required() else info.default,
                choices=(("true", "yes"), ("false", "no")) if boolean in readers else _plain(*names),
                is_text=read_label in readers,
            )
        )
    return (*fields, *(_field(table, key) for key in schema.other_models_keys))


def _field(table: str, key: str) -> Field:
    return Field(key, *glossary.KEYS.get(f"{table}.{key}", (key.replace("_", " ").capitalize(), "")))


def _plain(*names: str) -> tuple[tuple[str, str], ...]:
    return tuple((name, name) for name in names)


def _parts(info: FieldInfo) -> list[Any]:
    """A field's types and validators, however deeply its annotation holds them."""
    parts = [info.annotation, *info.metadata]
    for part in parts:
        parts.extend(get_args(part))
    return parts


def _readers(info: FieldInfo) -> list[Any]:
    return [part.func for part in _parts(info) if isinstance(part, BeforeValidator | PlainValidator)]
