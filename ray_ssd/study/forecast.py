"""The time left: the work that remains, at each setting's measured cost, over the workers' recent pace."""

from collections import deque
from dataclasses import dataclass

from ray_ssd.study.work import Report, Work

# The pace is that of about this long, so that it follows a cluster that grows or shrinks.
_RECENT_SECONDS, _RECENT_REPORTS = 60.0, 20


@dataclass
class _Account:
    """One setting's work, in the seconds that its method expects, and the seconds that workers spent."""

    expected: float
    done: float = 0.0
    spent: float = 0.0


class Forecast:
    def __init__(self, expected_seconds: dict[str, float]) -> None:
        self._accounts = {label: _Account(seconds) for label, seconds in expected_seconds.items()}
        self._shares: dict[tuple[str, int], float] = {}
        self._spent = 0.0
        self._history: deque[tuple[float, float]] = deque()

    def record(self, block: Work, report: Report, now: float) -> None:
        account, key = self._accounts[block.account], (block.account, block.places.start)
        account.done += (report.share - self._shares.pop(key, 0.0)) * block.seconds
        account.spent += report.seconds
        if report.rows is None:
            self._shares[key] = report.share
        if not self._history:
            # The clock starts with the first work, not with the workers' imports.
            self._history.append((now - report.seconds, 0.0))
        self._spent += report.seconds
        self._history.append((now, self._spent))
        while len(self._history) > _RECENT_REPORTS and self._history[1][0] < now - _RECENT_SECONDS:
            self._history.popleft()

    def outlook(self, now: float) -> tuple[float, float | None]:
        """The share of this run's work that is done, and the seconds left: None before any report."""
        accounts = self._accounts.values()
        done = sum(account.done for account in accounts)
        if done <= 0 or not self._spent:
            return 0.0, None
        # A setting that has not begun is taken to outrun its method's guess as the others have.
        remaining = sum(
            max(a.expected - a.done, 0) * (a.spent / a.done if a.done > 0 else self._spent / done)
            for a in accounts
        )
        since, spent_then = self._history[0]
        busy_workers = (self._spent - spent_then) / max(now - since, 1e-9)
        return min(self._spent / (self._spent + remaining), 0.999), remaining / max(busy_workers, 1e-9)
