"""A study's folder: the manifest, the parts and the report. Only the driver writes to it.

The folder keeps every replicate that it was ever given. What is read from it is what the manifest's study
asks for, so a result never depends on what was run there before.
"""

import json
import logging
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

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
from ray_ssd.study.disk import Disk
from ray_ssd.study.manifest import Manifest
from ray_ssd.study.storage import LOCK, FileInUse, Storage

_SET_ASIDE = "set-aside"
# Parts fetched at once, which hides the latency of S3.
_READERS = 16
# What file browsers and file systems put into a folder that its owner thinks empty.
_LITTER = (LOCK, ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found")


@dataclass
class _Holding:
    """What the folder has of one setting."""

    number: int
    names: list[str] = field(default_factory=list)
    gaps: list[range] = field(default_factory=list)
    """The replicates that the study asks for and that no part held when the folder was opened."""


class StudyFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._storage = _open_storage(path)
        self.path = self._storage.path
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

    def write(self, name: str, content: bytes) -> None:
        """Write a file of the report, whole or not at all. One that is in use can be written again later."""
        try:
            self._storage.write(name, content)
        except FileInUse as error:
            logging.getLogger(__name__).warning(
                f"{error} It is out of date, but the results are stored. "
                f'To renew it, run: ray-ssd report "{self.path}"'
            )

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
        names = [name for name in self._storage.names() if name not in _LITTER and not _is_draft(name)]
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
        for name in sorted(self._storage.names(parts.FOLDER)):
            if repair and _is_draft(name):
                self._storage.remove(f"{parts.FOLDER}/{name}")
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
            self._reject(bad, repair)
        return holdings

    def _reject(self, names: list[str], repair: bool) -> None:
        fate = f"Moved to {_SET_ASIDE}/; what is then missing is run again." if repair else "Left out."
        listed = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
        logging.getLogger(__name__).warning(
            f"{self.path}/{parts.FOLDER}: damaged, or repeating another part: {listed}. {fate}"
        )
        if repair:
            first = len(self._storage.names(_SET_ASIDE))
            for index, name in enumerate(names, first):
                self._storage.write(
                    f"{_SET_ASIDE}/{index}-{name}", self._storage.read(f"{parts.FOLDER}/{name}") or b""
                )
                self._storage.remove(f"{parts.FOLDER}/{name}")

    def _fetch(self, names: list[str]) -> Iterator[tuple[str, pa.Table | None]]:
        with ThreadPoolExecutor(_READERS) as pool:
            for start in range(0, len(names), _READERS):
                batch = names[start : start + _READERS]
                contents = pool.map(self._storage.read, [f"{parts.FOLDER}/{name}" for name in batch])
                yield from zip(batch, map(parts.decode, contents), strict=True)


def _open_storage(path: str | os.PathLike[str]) -> Storage:
    text = os.fspath(path)
    if text.lower().startswith("s3://"):
        try:
            from ray_ssd.study.bucket import Bucket  # Late: boto3 is optional.
        except ImportError:
            raise InputError(f"{text}: S3 needs boto3. Run: pip install boto3") from None
        return Bucket(text)
    # pathlib turns s3://bucket into s3:/bucket, which would otherwise become a local folder named "s3:".
    if not text or "\0" in text or re.match(r"[a-zA-Z][a-zA-Z0-9+]+:/", text):
        raise InputError(f"{text!r} cannot hold a study. Give a folder, or s3://bucket/prefix as plain text.")
    return Disk(Path(text).expanduser())


def _is_draft(name: str) -> bool:
    return name.startswith(".") and name.endswith(".draft")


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
