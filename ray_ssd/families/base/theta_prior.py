"""`[prior]` where only θ has an informative prior: normal, or lognormal for a ratio, or a mixture of those.

It is written as a design prior is, under θ's own key: `odds_ratio = { lognormal = [0, 0.5] }`.
"""

from collections.abc import Mapping
from typing import Any

from ray_ssd import schema
from ray_ssd.families.base.mixtures import take_weight
from ray_ssd.priors.design import DesignPrior, parts_of, read_if_prior
from ray_ssd.priors.mixture import Mixture, Part, read_weights
from ray_ssd.schema import KeyProblem


def read_theta_prior(given: object, key: str, is_ratio: bool, title: str) -> Mixture:
    """On the scale of θ, or of a ratio's logarithm. `given` is a table, or a list of weighted ones."""
    tables = [_table(each) for each in (given if isinstance(given, list | tuple) else [given])]
    try:
        weights = read_weights([take_weight(table, len(tables) == 1, "prior.weight") for table in tables])
        parts = [
            Part(weight * part.weight, part.a, part.b)
            for weight, table in zip(weights, tables, strict=True)
            for part in _parts(table, key, "lognormal" if is_ratio else "normal", title)
            if weight
        ]
        read_weights([part.weight for part in parts])
    except KeyProblem:
        raise
    except ValueError as error:
        raise KeyProblem("[[prior]]", str(error)) from None
    return Mixture("normal", tuple(parts))


def write_theta_prior(prior: Mixture, key: str, is_ratio: bool) -> dict[str, Any]:
    kind = "lognormal" if is_ratio else "normal"
    parts = [{"weight": weight, kind: [a, b]} for weight, a, b in prior.parts]
    return {key: {"mixture": parts} if parts[1:] else {kind: parts[0][kind]}}


def _table(given: object) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise KeyProblem("prior", f"must be a table of keys and values, not {schema.show(given)}.")
    return schema.fold_keys(given)


def _parts(table: dict[str, Any], key: str, kind: str, title: str) -> list[Part]:
    of_what = "log θ" if kind == "lognormal" else "θ"
    form = f"{key} = {{ {kind} = [mean, sd] }}, with the mean and SD of {of_what}"
    for other in table.keys() - {key}:
        raise KeyProblem(f"prior.{other}", f"does not apply to {title}, whose prior is on θ. Write {form}.")
    try:
        parts = parts_of(read_if_prior(table.get(key)))
    except ValueError as error:
        raise KeyProblem(f"prior.{key}", str(error)) from None
    found = [Part(w, p.a, p.b) for w, p in parts if isinstance(p, DesignPrior) and p.kind == kind]
    if len(found) < len(parts):
        raise KeyProblem(f"prior.{key}", f"must be {kind}, or a mixture of such. Write {form}.")
    return found
