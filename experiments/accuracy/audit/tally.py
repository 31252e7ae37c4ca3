"""What many verdicts add up to."""

from dataclasses import dataclass

from scipy import stats

from experiments.accuracy.audit.judge import TOO_SLOW, Verdict

COVERAGE = 0.93
# The chance of failing intervals that cover just often enough.
_FALSE_ALARM = 0.01


@dataclass(frozen=True)
class Tally:
    verdicts: list[Verdict]

    TITLES = ("Designs", "With an n", "Settled", "Refused", "Too slow", "Faults", "Intervals that cover")

    @property
    def faults(self) -> int:
        """The designs that have any."""
        return sum(bool(verdict.faults) for verdict in self.verdicts)

    @property
    def _covered(self) -> list[bool]:
        return [verdict.covered for verdict in self.verdicts if verdict.covered is not None]

    @property
    def undercovers(self) -> bool:
        return bool(stats.binom.cdf(sum(self._covered), len(self._covered), COVERAGE) < _FALSE_ALARM)

    def cells(self) -> list[object]:
        statuses = [verdict.status for verdict in self.verdicts]
        settled = sum(verdict.settled for verdict in self.verdicts)
        hits, judged = sum(self._covered), len(self._covered)
        coverage = f"{hits} of {judged} ({hits / judged:.1%})" if judged else "-"
        return [
            len(statuses),
            statuses.count("ok"),
            settled,
            statuses.count("refused"),
            statuses.count(TOO_SLOW),
            self.faults,
            coverage,
        ]
