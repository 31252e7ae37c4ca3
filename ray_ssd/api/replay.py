"""One replicate of a stored study, run again in this process with its search path recorded."""

import math
import os
import unicodedata
from dataclasses import dataclass, field

import pandas as pd
import pyarrow.compute as pc

from ray_ssd.api.arguments import argument
from ray_ssd.api.study_problem import problem_of
from ray_ssd.errors import InputError
from ray_ssd.files.study import Setting, Study
from ray_ssd.files.tables import located
from ray_ssd.schema import fold, show, suggest, whole
from ray_ssd.study.blocks import Block
from ray_ssd.study.store import StudyFolder
from ray_ssd.trials.sampler import Visit


@dataclass(frozen=True, eq=False)
class Replay:
    """A replicate run again. `root` to `draws` are as in its row of the recommendations."""

    setting: str
    replicate: int
    root: float | None
    n: int | None
    status: str
    flag: str | None
    draws: int
    matches: bool | None
    """Whether the stored row agrees, to 1 part in 100,000. None if the folder lacks this replicate."""
    path: pd.DataFrame = field(repr=False)
    """A row for each stay at one size, in order: `n`, `trials` and `successes`."""
    error: str | None = field(default=None, repr=False)
    """How the user's own search failed, with its traceback."""


def replay(folder: str | os.PathLike[str], setting: str, replicate: int) -> Replay:
    """Run one replicate of a stored study again, without Ray. Replicates are numbered from 0.

    ray_ssd.replay("results/mine", "two sizes", 17).path
    """
    stored = StudyFolder(folder)
    design = stored.stored_design()
    assert design.study is not None
    chosen = _find(design.study, setting, stored.path)
    replicate = argument("replicate", replicate, whole(0, design.study.replicates - 1))
    block = Block(design.study.seed, chosen, range(replicate, replicate + 1))
    sampler = block.sampler(problem_of(design, stored.manifest()))
    visits: list[Visit] = []
    sampler.path = visits
    with located(stored.path):
        chosen.method.try_once()
    outcomes = chosen.method.run(sampler)
    [row] = block.table(sampler, outcomes).to_pylist()
    found = (rows.filter(pc.equal(rows["replicate"], replicate)) for rows in stored.tables(chosen))
    before = next((rows.to_pylist()[0] for rows in found if rows.num_rows), None)
    return Replay(
        **{key: row[key] for key in ("setting", "replicate", "root", "n", "status", "flag", "draws")},
        matches=None if before is None else all(_agree(row[key], before[key]) for key in row),
        path=_stays(visits),
        error=next((fault.text for fault in outcomes.faults.values()), None),
    )


def _find(study: Study, label: str, path: str) -> Setting:
    label = unicodedata.normalize("NFC", str(label)).strip()
    exact = [setting for setting in study.settings if setting.label == label]
    alike = exact or [setting for setting in study.settings if fold(setting.label) == fold(label)]
    if len(alike) != 1:
        labels = [setting.label for setting in study.settings]
        raise InputError(f"{path}: has no setting labelled {show(label)}. {suggest(label, labels)}")
    return alike[0]


def _agree(new: object, old: object) -> bool:
    if isinstance(new, float) and isinstance(old, float):
        # Another version may compute a posterior more exactly, which moves a fitted root in its last digits.
        return math.isclose(new, old, rel_tol=1e-5)
    return new == old


def _stays(visits: list[Visit]) -> pd.DataFrame:
    """The sampler records each chunk of trials, but a reader wants each size."""
    path = pd.DataFrame(visits, columns=Visit._fields)
    stays = path.groupby((path["n"] != path["n"].shift()).cumsum().to_numpy())
    return stays.agg({"n": "first", "trials": "sum", "successes": "sum"}).reset_index(drop=True)
