"""A study's folder: the manifest, the parts and the report. Only the driver writes to it.

The folder keeps every replicate that it was ever given. What is read from it is what the manifest's study
asks for, so a result never depends on what was run there before.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ray_ssd.arrays import Bools
from ray_ssd.errors import InputError, RunError
from ray_ssd.files.design import Design
from ray_ssd.files.study import Setting
from ray_ssd.limits import MAX_REPLICATES
from ray_ssd.study import manifest, parts
from ray_ssd.study.blocks import SCHEMA
from ray_ssd.study.folder import Folder
from ray_ssd.study.manifest import Manifest


@dataclass
class _Holding:
    """What the folder has of one setting."""

    number: int
    names: list[str] = field(default_factory=list)
    gaps: list[range] = field(default_factory=list)
    """The replicates that the study asks for and that no part held when the folder was opened."""


class StudyFolder(Folder):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)
        self._manifest: Manifest | None = None
        self._holdings: dict[str, _Holding] | None = None
        self.unused = 0
        """How many stored replicates the manifest's study does not ask for."""

    def vet(self, design: Design) -> Manifest | None:
        """The stored manifest. Raises InputError if the folder is in use or holds another study."""
        stored, _ = self._revise(design)
        if stored is not None:
            with self._storage.locked():
                pass
        return stored

    @contextmanager
    def claimed(
        self,
        design: Design,
        find_true_n: Callable[[Design], float],
        thresholds: manifest.Manifest | None = None,
    ) -> Iterator[None]:
        """Hold the folder for this study. A refusal, or an error in `find_true_n`, changes nothing."""
        self.vet(design)
        true_n = self._revise(design)[1]["true_n"] or find_true_n(design)
        with self._storage.locked():
            # Again, because another run may have come and gone meanwhile.
            stored, revised = self._revise(design)
            revised["true_n"] = float(true_n)
            revised |= thresholds or {}
            if stored is not None:
                manifest.note_new_versions(stored, revised, self.path)
            if revised != stored:
                self._storage.write(manifest.NAME, json.dumps(revised, indent=2).encode() + b"\n")
            self._manifest = revised
            self._holdings = self._survey(repair=True)
            yield

    def manifest(self) -> Manifest:
        if self._manifest is None:
            self._manifest = manifest.parse(self._storage.read(manifest.NAME), self.path)
        return self._manifest

    def stored_design(self) -> Design:
        return manifest.stored_design(self.manifest(), self.path)

    @property
    def _renewal(self) -> str:
        return f'run: ray-ssd report "{self.path}"'

    def write_part(self, label: str, rows: pa.Table) -> None:
        holding = self._holding(label)
        name = parts.name_of(holding.number, rows)
        self._storage.write(f"{parts.FOLDER}/{name}", parts.encode(rows))
        holding.names.append(name)

    def gaps(self, setting: Setting) -> list[range]:
        return self._holding(setting.label).gaps

    def tables(self, setting: Setting, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """A setting's rows, part by part, in no particular order."""
        for name, rows in self._fetch(sorted(self._holding(setting.label).names)):
            if rows is None:
                raise RunError(f"{self.path}/{parts.FOLDER}/{name}: was damaged or removed while in use.")
            if pc.max(rows["replicate"]).as_py() >= self._replicates:
                rows = rows.filter(pc.less(rows["replicate"], self._replicates))
            yield parts.labelled(rows, setting.label).select(columns or SCHEMA.names)

    def read(self, setting: Setting, columns: list[str] | None = None) -> pa.Table:
        """A setting's rows in order of replicate."""
        columns = columns or SCHEMA.names
        fetched = list(dict.fromkeys([*columns, "replicate"]))
        rows = pa.concat_tables([SCHEMA.empty_table().select(fetched), *self.tables(setting, fetched)])
        return rows.select(columns).take(pc.sort_indices(rows["replicate"]))

    @property
    def _replicates(self) -> int:
        return self.manifest()["study"]["study"]["replicates"]

    def _revise(self, design: Design) -> tuple[Manifest | None, Manifest]:
        names = self._names()
        if names and manifest.NAME not in names:
            raise InputError(f"{self.path}: holds something else. Choose a new or empty --out folder.")
        stored = manifest.parse(self._storage.read(manifest.NAME), self.path) if names else None
        filled = {parts.number_in(name) for name in self._storage.names(parts.FOLDER)}
        return stored, manifest.revise(stored, design, filled.__contains__, self.path)

    def _holding(self, label: str) -> _Holding:
        if self._holdings is None:
            self._holdings = self._survey(repair=False)
        return self._holdings[label]

    def _survey(self, repair: bool) -> dict[str, _Holding]:
        """Check every part. Only the holder of the lock may `repair`; a reader just leaves bad parts out."""
        asked = {method["label"] for method in self.manifest()["study"]["study"]["methods"]}
        filed: dict[int | None, list[str]] = {}
        for name in self._part_names(parts.FOLDER, repair):
            filed.setdefault(parts.number_in(name), []).append(name)
        holdings, bad, self.unused = {}, [], 0
        for label, number in manifest.numbers(self.manifest()).items():
            holding = holdings[label] = _Holding(number)
            wanted = self._replicates if label in asked else 0
            held: Bools = np.zeros(wanted, bool)
            for name, rows in self._fetch(filed.get(number, [])):
                if (
                    rows is None
                    or name != parts.name_of(number, rows)
                    or (marked := _mark(held, rows)) is None
                ):
                    bad.append(name)
                    continue
                held = marked
                if pc.min(rows["replicate"]).as_py() < wanted:
                    holding.names.append(name)
                if repair and rows["setting"][0].as_py() != label:
                    self._storage.write(f"{parts.FOLDER}/{name}", parts.encode(parts.labelled(rows, label)))
            edges = np.flatnonzero(np.diff(held[:wanted], prepend=True, append=True)).tolist()
            holding.gaps = list(map(range, edges[::2], edges[1::2]))
            self.unused += int(np.count_nonzero(held[wanted:]))
        if bad:
            self._reject(parts.FOLDER, bad, repair)
        return holdings

    def _fetch(self, names: list[str]) -> Iterator[tuple[str, pa.Table | None]]:
        return ((name, parts.decode(content)) for name, content in self._contents(parts.FOLDER, names))


def _mark(held: Bools, rows: pa.Table) -> Bools | None:
    """`held`, lengthened as needed, with the rows' replicates marked. None if any was marked already."""
    replicates = np.sort(rows["replicate"].to_numpy())
    if replicates[0] < 0 or replicates[-1] >= MAX_REPLICATES or not np.diff(replicates).all():
        return None
    if replicates[-1] >= held.size:
        held = np.pad(held, (0, 2 * replicates[-1] + 1 - held.size))
    if held[replicates].any():
        return None
    held[replicates] = True
    return held
