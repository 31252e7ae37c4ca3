"""The folder of an evaluation or a solve: its results, and the finished work from which a run resumes.

Work is filed under a hash of all that it depends on, so other scenarios, sizes or budgets can share a folder.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ray_ssd.errors import InputError
from ray_ssd.files.design import Design
from ray_ssd.planning.evaluation.pieces import Result
from ray_ssd.study import manifest
from ray_ssd.study.folder import Folder
from ray_ssd.versions import versions

_FORMAT = "evaluation 1"
_BATCHES, _TRIALS = "batches", "trials"
# What `solve --out` leaves. An evaluation of the same design may take its folder over.
_SOLVED = "recommendation.json"


class DesignFolder(Folder):
    def holds_files(self) -> bool:
        return bool(self._names())

    def vet(self, design: Design) -> dict[str, Any] | None:
        """The stored manifest. Raises InputError if the folder is in use, or holds anything else."""
        if not self._names():
            return None
        stored = self._read_manifest()
        if found := manifest.design_changes(stored["design"], json.loads(json.dumps(design.to_dict()))):
            raise InputError(
                f"{self.path}: holds the results of another design: {'; '.join(found[:3])}. "
                "Restore that, or choose another --out."
            )
        with self._storage.locked():
            return stored

    def _read_manifest(self) -> dict[str, Any]:
        own = self._storage.read(manifest.NAME)
        try:
            stored = json.loads(own or self._storage.read(_SOLVED) or b"")
            if own is None or stored["format"] == _FORMAT:
                return {"design": dict(stored["design"]), "versions": dict(stored["versions"])}
        except (ValueError, KeyError, TypeError):
            pass
        raise InputError(f"{self.path}: holds something else. Choose a new or empty --out folder.")

    @contextmanager
    def claimed(self, design: Design) -> Iterator[None]:
        stored = self.vet(design)
        revised = {"format": _FORMAT, "design": design.to_dict(), "versions": versions()}
        with self._storage.locked():
            if stored:
                manifest.note_new_versions(stored, revised, self.path, "batches")
            self._storage.write(manifest.NAME, json.dumps(revised, indent=2).encode() + b"\n")
            yield

    def results(self) -> dict[str, Result]:
        """An evaluation's, by the names of their pieces."""
        return {name: result for part in self._parts(_BATCHES) for name, result in part.items()}

    def write_results(self, results: dict[str, Result]) -> None:
        """A piece in which the model failed is left out, so that the next run tries it again."""
        if sound := {name: result for name, result in results.items() if "fault" not in result}:
            self._write_part(_BATCHES, sound)

    def trials(self) -> list[Any]:
        """A solve's, as its journal wrote them."""
        return [entry for part in self._parts(_TRIALS) for entry in part]

    def write_trials(self, entries: list[Any]) -> None:
        self._write_part(_TRIALS, entries)

    def _parts(self, folder: str) -> list[Any]:
        found, damaged = [], []
        for name, content in self._contents(folder, self._part_names(folder, repair=True)):
            if content is not None and name == _name_of(content):
                found.append(json.loads(content))
            else:
                damaged.append(name)
        if damaged:
            self._reject(folder, damaged, repair=True)
        return found

    def _write_part(self, folder: str, part: object) -> None:
        content = json.dumps(part).encode()
        self._storage.write(f"{folder}/{_name_of(content)}", content)

    @property
    def _renewal(self) -> str:
        return "run the same command again."


def _name_of(content: bytes) -> str:
    """A part's name is its checksum."""
    return f"{hashlib.sha256(content).hexdigest()[:24]}.json"
