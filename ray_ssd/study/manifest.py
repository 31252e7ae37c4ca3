"""`manifest.json`: which study a folder holds, and whether another may continue it.

A setting's parts are filed under a number that belongs to its parameters, not to its label or its place.
"""

import json
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ray_ssd.errors import InputError
from ray_ssd.families.custom import identity
from ray_ssd.files.design import Design, read_design
from ray_ssd.files.study import untried_method
from ray_ssd.files.tables import located
from ray_ssd.schema import show
from ray_ssd.versions import versions

FORMAT_VERSION = 1
NAME = "manifest.json"
Manifest = dict[str, Any]


def parse(content: bytes | None, path: str) -> Manifest:
    try:
        manifest = json.loads(content or b"")
        if (version := int(manifest["format_version"])) <= FORMAT_VERSION:
            float(manifest["true_n"]), manifest["study"]["study"]["seed"], dict(manifest["versions"])
            numbers(manifest)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not a study folder: it has no readable {NAME} of ray-ssd's.") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: was written by a newer ray-ssd (format {version}). Upgrade to read it.")
    return manifest


def numbers(manifest: Manifest) -> dict[str, int]:
    """The number of every setting that has parts or is due to, by its label."""
    return {str(entry["method"]["label"]): int(entry["number"]) for entry in manifest["settings"]}


def stored_design(manifest: Manifest, path: str) -> Design:
    return read_design(manifest["study"], f"{path}/{NAME}", Path(), with_study=True)


def revise(stored: Manifest | None, design: Design, has_parts: Callable[[int], bool], path: str) -> Manifest:
    """The manifest once `design` has taken the folder. Its `true_n` is None if that is still to be found."""
    assert design.study is not None
    tables = json.loads(json.dumps(design.to_dict()))
    true_n, earlier = design.study.true_n, []
    if stored is not None:
        _refuse_another_study(stored, tables, path)
        if true_n is None and "true_n" not in stored["study"]["study"]:
            true_n = stored["true_n"]
        earlier = stored["settings"]
    return {
        "format_version": FORMAT_VERSION,
        "study": tables,
        "true_n": true_n,
        **{key: stored[key] for key in ("threshold", "spent_z") if stored and key in stored},
        "settings": _number_settings(earlier, design, has_parts, path),
        **_versions(stored),
    }


def note_new_versions(stored: Manifest, revised: Manifest, path: str, units: str = "replicates") -> None:
    if changes := list(differences(stored["versions"], revised["versions"], "")):
        logging.getLogger(__name__).warning(
            f"{path} was last run with other versions: {'; '.join(changes)}. Its {units} are kept, but "
            "running them again might not give the same digits."
        )


def _refuse_another_study(stored: Manifest, tables: dict[str, Any], path: str) -> None:
    def changes(old: dict[str, Any]) -> list[str]:
        seeds = differences(old["study"]["seed"], tables["study"]["seed"], "study.seed")
        return [*design_changes(old, tables), *seeds]

    # Loading fills in the defaults of keys that are newer than the stored study.
    if changes(stored["study"]) and (found := changes(stored_design(stored, path).to_dict())):
        raise InputError(
            f"{path}: holds a different study: {'; '.join(found[:3])}. Restore that, or choose another --out."
        )


def design_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """In the tables that every trial depends on."""
    others = dict.fromkeys(("study", "scenarios", "report"))
    return list(differences(old | others, new | others, ""))


def differences(old: object, new: object, key: str) -> Iterator[str]:
    """As JSON tells them apart, which is also how streams are keyed: 1 is not 1.0."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif isinstance(old, str) and isinstance(new, str) and old.startswith(identity.PREFIX):
        if old not in (new, identity.without_inner(new)):
            yield f"{key} {identity.CHANGED}"
    elif json.dumps(old, sort_keys=True) != json.dumps(new, sort_keys=True):
        before, after = ("left out" if value is None else show(value) for value in (old, new))
        is_code = isinstance(old, str) and isinstance(new, str) and "\n" in old + new
        yield f"{key} has changed" if is_code or before == after else f"{key} was {before} and is now {after}"


def _number_settings(
    earlier: list[dict], design: Design, has_parts: Callable[[int], bool], path: str
) -> list[dict]:
    assert design.study is not None
    unclaimed = {entry["number"]: entry["method"] for entry in earlier if has_parts(entry["number"])}
    with located(f"{path}/{NAME}"):
        contents = {
            number: untried_method({k: v for k, v in method.items() if k != "label"}, design.problem.model)
            for number, method in unclaimed.items()
        }
    claimed: dict[str, int] = {}
    # The same label first: two settings may have the same parameters.
    for relabelling in (False, True):
        for setting in design.study.settings:
            for number, method in list(unclaimed.items()):
                named = setting.label not in claimed and (relabelling or method["label"] == setting.label)
                if named and not any(differences(contents[number].content(), setting.method.content(), "")):
                    claimed[setting.label] = number
                    del unclaimed[number]
    methods = {method["label"]: method for method in design.study.to_dict()["methods"]}
    for method in unclaimed.values():
        if (label := method["label"]) in methods:
            raise InputError(
                f"{path}: holds replicates of another setting labelled {show(label)}: "
                f"{'; '.join(differences(method, methods[label], ''))}. "
                "Give the changed setting a new label, or choose another --out."
            )
    fresh = max((entry["number"] for entry in earlier), default=-1) + 1
    known = {entry["method"]["label"]: entry["number"] for entry in earlier}
    for label in methods:
        if label in claimed:
            continue
        if label in known and not has_parts(known[label]):
            claimed[label] = known[label]
        else:
            claimed[label], fresh = fresh, fresh + 1
    every = {claimed[label]: method for label, method in methods.items()} | unclaimed
    return [{"number": number, "method": every[number]} for number in sorted(every)]


def _versions(stored: Manifest | None) -> Manifest:
    now = versions()
    earlier = [*stored.get("earlier_versions", []), stored["versions"]] if stored else []
    return {"versions": now, "earlier_versions": [used for used in earlier if used != now]}
