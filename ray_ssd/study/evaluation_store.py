"""An evaluation's folder: its results, and the finished pieces of work from which a run resumes.

A piece is filed under a hash of all that it depends on, so other scenarios or sizes can share a folder.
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
_PARTS = "batches"
# What `solve --out` leaves. An evaluation of the same design may take its folder over.
_SOLVED = "recommendation.json"


class EvaluationFolder(Folder):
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
        """By the names of their pieces."""
        found: dict[str, Result] = {}
        damaged = []
        for name, content in self._contents(_PARTS, self._part_names(_PARTS, repair=True)):
            if content is not None and name == _name_of(content):
                found |= json.loads(content)
            else:
                damaged.append(name)
        if damaged:
            self._reject(_PARTS, damaged, repair=True)
        return found

    def write_results(self, results: dict[str, Result]) -> None:
        """A piece in which the model failed is left out, so that the next run tries it again."""
        if sound := {name: result for name, result in results.items() if "fault" not in result}:
            content = json.dumps(sound).encode()
            self._storage.write(f"{_PARTS}/{_name_of(content)}", content)

    @property
    def _renewal(self) -> str:
        return "run the same command again."


def _name_of(content: bytes) -> str:
    """A part's name is its checksum."""
    return f"{hashlib.sha256(content).hexdigest()[:24]}.json"
