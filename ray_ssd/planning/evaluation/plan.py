"""An evaluation: its rows, the pieces of work that they need, and the records that these add up to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ray_ssd.families.base.mixtures import Drift
from ray_ssd.families.base.model import Model
from ray_ssd.planning.evaluation.estimates import Estimator
from ray_ssd.planning.evaluation.pieces import Case, Piece, Result
from ray_ssd.planning.evaluation.records import Record, record_of
from ray_ssd.planning.evaluation.rows import rows_of
from ray_ssd.planning.evaluation.scenarios import Scenario
from ray_ssd.trials.problem import Problem


@dataclass(frozen=True)
class Evaluation:
    problem: Problem
    """With the thresholds that every row is judged by."""
    n: int
    seed: int
    level: float
    hdi: bool
    """Of the interval whose coverage and length are given."""
    drift: Drift | None
    rows: list[Record]


class Plan:
    """`problem` has its thresholds. With `unasked`, a design that borrows gets drift and a weak prior too."""

    def __init__(
        self,
        problem: Problem,
        nulls: Sequence[Model],
        scenarios: Sequence[Scenario],
        n: int,
        draws: int | None,
        seed: int,
        unasked: bool = True,
    ) -> None:
        self.problem, self._n, self._seed = problem, n, seed
        self._rows = rows_of(problem, nulls, scenarios, n, unasked)
        self._cases = [
            Case(replace(problem, model=row.model), n, draws, seed, row.kind == "null") if row.model else None
            for row in self._rows
        ]

    def pieces(self) -> Iterator[Piece]:
        return (piece for case in self._cases if case for piece in case.pieces())

    def evaluation(self, result_of: Callable[[Piece], Result]) -> Evaluation:
        def results(case: Case) -> Iterator[Result]:
            for piece in case.pieces():
                yield (result := result_of(piece))
                if "fault" in result:
                    return

        design = self._rows[0].values
        records = [
            record_of(row, design, self._n, case, list(results(case)) if case else [])
            for row, case in zip(self._rows, self._cases, strict=True)
        ]
        drifts = any(row.kind == "drift" for row in self._rows)
        drift = self.problem.model.drift(self._n) if drifts else None
        return Evaluation(
            self.problem, self._n, self._seed, *Estimator.of(self.problem.criterion), drift, records
        )


def evaluate(
    problem: Problem,
    nulls: Sequence[Model],
    scenarios: Sequence[Scenario],
    n: int,
    *,
    draws: int | None = None,
    seed: int,
    unasked: bool = True,
) -> Evaluation:
    """A whole `Plan`, in this process."""
    return Plan(problem, nulls, scenarios, n, draws, seed, unasked).evaluation(Piece.run)
