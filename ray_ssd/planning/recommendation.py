"""The result of `solve`."""

import html
from dataclasses import asdict, dataclass
from typing import Any

from ray_ssd.planning.words import sizes_in_words, span


@dataclass(frozen=True)
class Recommendation:
    """What `solve` found. Unless `status` is "ok", there is no n, and `message` says why."""

    status: str
    method: str
    seed: int
    n: int | None = None
    """The size of the control group, or of the only group."""
    root: float | None = None
    """The real n at which the success probability equals the target."""
    interval: tuple[float, float] | None = None
    """A 95% Monte Carlo interval for the root, from the methods that have one."""
    n_total: int | None = None
    groups: tuple[int, ...] | None = None
    """The size of each group, the control group first."""
    enrol: tuple[int, ...] | None = None
    """With `dropout`, the number to enrol in each group."""
    enrol_total: int | None = None
    n_stable: int | None = None
    """Where the curve is summed exactly, the first n from which the target stays met."""
    threshold: float | None = None
    type_i_error: float | None = None
    """With a `[null]` table, the probability of success under it at n."""
    type_i_error_se: float | None = None
    ceiling: float | None = None
    """The assurance ceiling, when the target is above it."""
    draws: int = 0
    """The trials simulated to find n; none where the curve is summed exactly."""
    failed_trials: int = 0
    message: str | None = None
    """Why there is no n; or, with one, the reasons for caution."""

    def to_dict(self) -> dict[str, Any]:
        """The fields, as `solve --json` prints them."""
        return asdict(self)

    def __str__(self) -> str:
        if self.groups is None:
            return f"No recommendation ({self.status}). {self.message}"
        return "\n".join(self._lines() + [f"Caution: {self.message}"] * bool(self.message))

    def _lines(self) -> list[str]:
        assert self.groups is not None
        lines = [f"n = {self.n:,}: {sizes_in_words(self.groups)}."]
        if self.enrol:
            lines.append(f"To allow for dropout, enrol {sizes_in_words(self.enrol)}.")
        if self.n_stable not in (None, self.n):
            lines.append(
                f"The saw-toothed curve dips again; the target stays met from n = {self.n_stable:,}."
            )
        if self.type_i_error is not None:
            error = f" (standard error {self.type_i_error_se:.4f})" if self.type_i_error_se else ""
            lines.append(
                f"Type I error {self.type_i_error:.4f}{error} at the threshold {self.threshold:.6g}."
            )
        if self.draws:
            interval = f", 95% Monte Carlo interval {span(self.interval)}" if self.interval else ""
            lines.append(f"Root {self.root:,.2f}{interval}.")
            lines.append(f"Method {self.method}, {self.draws:,} simulated trials, seed {self.seed}.")
        else:
            lines.append("Summed exactly over every outcome, with no Monte Carlo error.")
        return lines

    def _repr_html_(self) -> str:
        cells = ((key, html.escape(str(value))) for key, value in self.to_dict().items() if value is not None)
        return f"<table>{''.join(f'<tr><th>{key}</th><td>{value}</td></tr>' for key, value in cells)}</table>"
