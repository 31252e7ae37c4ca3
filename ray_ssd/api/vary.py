"""Tables of answers, and the effect that a size can detect."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ray_ssd.api.arguments import about, argument
from ray_ssd.api.preparation import prepared
from ray_ssd.api.solver import Solver, solver_of
from ray_ssd.errors import InputError, RunError
from ray_ssd.files.design import Design, Source, load
from ray_ssd.files.grid import SIZE, combinations, with_values
from ray_ssd.files.study import DEFAULT_SEED, read_method, read_seed
from ray_ssd.files.tables import located
from ray_ssd.limits import MAX_WORKERS
from ray_ssd.methods.base.method import Method
from ray_ssd.planning.detectable import Detectable, detect, refuse_without_theta
from ray_ssd.planning.recommendation import INTERRUPTED, Recommendation
from ray_ssd.report.answers import Answer, as_csv, as_json, rows_of
from ray_ssd.schema import fold_keys, whole
from ray_ssd.study import interrupts
from ray_ssd.trials import watch

if TYPE_CHECKING:
    import pandas as pd

Destination = str | os.PathLike[str]
_CSV, _JSON = "answers.csv", "answers.json"


class TableInterrupted(KeyboardInterrupt):
    def __init__(self, answers: list[Answer]) -> None:
        super().__init__()
        self.answers = answers

    @property
    def result(self) -> "pd.DataFrame":
        """The table, in which the unfinished rows have the status "interrupted"."""
        return _frame(self.answers)


def _frame(found: list[Answer]) -> "pd.DataFrame":
    import pandas as pd  # Late: the command line does without it.

    return pd.DataFrame(rows_of(found))


def detectable(
    design: Source,
    n: int,
    *,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    address: str | None = None,
) -> Detectable:
    """The θ nearest to the boundary of H1, on the design's side, at which n meets the design's criterion.

    A design prior on θ is set aside. `workers` and `address` are those of `solve`.

        ray_ssd.detectable("design.toml", 100).effect
    """
    [answer] = answers(design, {SIZE: [n]}, seed=seed, workers=workers, address=address)
    assert isinstance(answer.result, Detectable)
    return answer.result


def vary(
    design: Source,
    values: Mapping[str, Any],
    method: str = "auto",
    *,
    seed: int = DEFAULT_SEED,
    out: Destination | None = None,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
    **parameters: Any,
) -> "pd.DataFrame":
    """A row with the answer of `solve` for each combination of `values`, whose keys are "table.key".

    With the key "n", each row has the answer of `detectable` instead. A row without an answer has its
    `status` and `message`. `out` names a folder for the table as CSV, and the full answers as JSON.

        ray_ssd.vary("design.toml", {"design.effect": [0.4, 0.5], "criterion.target": [0.8, 0.9]})
        ray_ssd.vary("design.toml", {"n": [50, 100]})
    """
    return _frame(
        answers(
            design,
            values,
            method,
            parameters,
            seed=seed,
            out=out,
            workers=workers,
            address=address,
            progress=progress,
        )
    )


class _Question(NamedTuple):
    design: Design
    setting: Method
    n: int | None
    """Given, if the question is the effect."""


def answers(
    source: Source,
    values: Mapping[str, Any],
    method: str = "auto",
    parameters: Mapping[str, Any] | None = None,
    *,
    seed: int = DEFAULT_SEED,
    out: Destination | None = None,
    csv: Destination | None = None,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
) -> list[Answer]:
    """Every combination is read before any is solved. If all of them fail, the first error is raised."""
    design, grid = load(source, study=False), combinations(values)
    seed = argument("seed", seed, read_seed)
    workers = None if workers is None else argument("workers", workers, whole(1, MAX_WORKERS))
    if SIZE in grid[0] and (method != "auto" or parameters):
        raise InputError("A method searches for n, which is given here. Remove --method and --set.")
    _check_destinations(out, csv)

    outcomes: list[Any] = []
    for varied in grid:
        try:
            outcomes.append(_question(design, varied, method, parameters or {}))
        except InputError as error:
            outcomes.append(error)
    _raise_if_all_fail(outcomes)

    def answer(varied: dict[str, Any], result: Any) -> Answer:
        if isinstance(result, Exception | _Question):
            kind = Detectable if SIZE in varied else Recommendation
            if isinstance(result, _Question):
                return Answer(varied, kind(INTERRUPTED, method, seed, message="It was not finished."))
            status = "invalid" if isinstance(result, InputError) else "failed"
            result = kind(status, method, seed, message=str(result).removeprefix(f"{design.source}: "))
        return Answer(varied, result)

    try:
        with (
            solver_of("vary", design, workers, address, None, progress) as solver,
            interrupts.never_swallowed(),
        ):
            for row, question in enumerate(outcomes):
                try:
                    if isinstance(question, _Question):
                        outcomes[row] = _result(question, solver, seed)
                except (InputError, RunError) as error:
                    outcomes[row] = error
    except KeyboardInterrupt:
        raise TableInterrupted(list(map(answer, grid, outcomes))) from None
    _raise_if_all_fail(outcomes)
    found = list(map(answer, grid, outcomes))
    _write(found, out, csv)
    return found


def _raise_if_all_fail(outcomes: list[Any]) -> None:
    if all(isinstance(outcome, Exception) for outcome in outcomes):
        raise outcomes[0]


def _question(
    design: Design, varied: Mapping[str, Any], method: str, parameters: Mapping[str, Any]
) -> _Question:
    if keys := {key: value for key, value in varied.items() if key != SIZE}:
        design = with_values(design, keys)
    model = design.problem.model
    with located(f"method {method}"):
        setting = read_method({**fold_keys(parameters), "name": method}, model)
    if SIZE not in varied:
        return _Question(design, setting, None)
    with about(design.source):
        refuse_without_theta(design.problem)
    return _Question(design, setting, argument(SIZE, varied[SIZE], model.read_size))


def _result(question: _Question, solver: Solver, seed: int) -> Recommendation:
    """One solver serves the whole grid, so that Ray starts once."""
    design = prepared(question.design, question.n)
    if question.n is None:
        return solver.solve(design, question.setting, seed).result
    watch.begin_afresh(f"Finding the effect at n = {question.n:,}")
    with about(design.source):
        return detect(solver.hosting(design), design.nulls, question.n, seed)


def _check_destinations(out: Destination | None, csv: Destination | None) -> None:
    """Before any work. Only an earlier table is ever replaced."""
    try:
        if out is not None and Path(out).exists() and {*os.listdir(out)} - {_CSV, _JSON}:
            raise InputError(f"{out}: holds something else. Choose a new or empty --out folder.")
        if csv is not None and Path(csv).exists() and not (Path(csv).is_file() and _is_a_table(Path(csv))):
            raise InputError(f"{csv}: exists, and is no table of answers. Choose another name for --csv.")
        for file in _files(out, csv):
            nearest = next(path for path in (file, *file.absolute().parents) if path.exists())
            if not os.access(nearest, os.W_OK) or (nearest != file and not nearest.is_dir()):
                raise InputError(f"{file}: cannot be written. Choose another place.")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}.") from None


def _is_a_table(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.readline(100_000).strip()
    return not path.stat().st_size or header.endswith(b"draws,seed,message")


def _files(out: Destination | None, csv: Destination | None) -> dict[Path, Any]:
    """What makes each one's text."""
    files = {} if out is None else {Path(out) / _CSV: as_csv, Path(out) / _JSON: as_json}
    return files if csv is None else files | {Path(csv): as_csv}


def _write(found: list[Answer], out: Destination | None, csv: Destination | None) -> None:
    for path, text_of in _files(out, csv).items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text_of(found).encode(errors="backslashreplace"))
        except OSError as error:
            raise RunError(f"{path}: cannot be written: {error.strerror}.") from None
