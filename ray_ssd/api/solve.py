"""One recommendation."""

import html
import math
from dataclasses import asdict, dataclass
from typing import Any

from ray_ssd.api.arguments import argument
from ray_ssd.criteria.power import Power
from ray_ssd.files.design import Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_method, read_seed
from ray_ssd.files.tables import located
from ray_ssd.methods.diagnosis import explain
from ray_ssd.methods.outcomes import Flag, Status
from ray_ssd.report.words import sizes_in_words
from ray_ssd.schema import fold_keys


@dataclass(frozen=True)
class Recommendation:
    """What `solve` found. Unless `status` is "ok", there is no n, and `message` says why."""

    n: int | None
    """The size of the control group, or of the only group."""
    root: float | None
    """The real n at which the success probability equals the target."""
    n_total: int | None
    groups: tuple[int, ...] | None
    """The size of each group, the control group first."""
    interval: tuple[float, float] | None
    """A 95% Monte Carlo interval for the root, from the methods that have one."""
    threshold: float | None
    draws: int
    """The number of trials simulated."""
    method: str
    status: str
    seed: int
    message: str | None
    """Why there is no n; or, with one, a reason for caution."""

    def to_dict(self) -> dict[str, Any]:
        """The fields, as `solve --json` prints them."""
        return asdict(self)

    def __str__(self) -> str:
        if self.groups is None:
            return f"No recommendation ({self.status}). {self.message}"
        interval = (
            ""
            if self.interval is None
            else ", 95% Monte Carlo interval {:.2f} to {:.2f}".format(*self.interval)
        )
        lines = [
            f"n = {self.n:,}: {sizes_in_words(self.groups)}.",
            f"Root {self.root:.2f}{interval}.",
            f"Method {self.method}, {self.draws:,} simulated trials, seed {self.seed}.",
        ]
        return "\n".join(lines + [f"Caution: {self.message}"] * bool(self.message))

    def _repr_html_(self) -> str:
        cells = ((key, html.escape(str(value))) for key, value in self.to_dict().items() if value is not None)
        return f"<table>{''.join(f'<tr><th>{key}</th><td>{value}</td></tr>' for key, value in cells)}</table>"


def solve(
    design: Source, method: str = "linear", *, seed: int = DEFAULT_SEED, **parameters: Any
) -> Recommendation:
    """The smallest n that meets the design's criterion. Other keywords are the method's parameters.

    The same seed gives the same answer, which is also replicate 0 of that setting in a study.

        ray_ssd.solve("design.toml", "bisection", upper=500).n
    """
    problem = load(design, study=False).problem
    seed = argument("seed", seed, read_seed)
    with located(f"method {method}"):
        setting = read_method({**fold_keys(parameters), "name": method}, problem.model)
    sampler = setting.sampler(problem, seed, range(1))
    outcomes = setting.run(sampler)
    status, flag = Status(outcomes.status[0]), outcomes.flag[0]
    n = int(outcomes.n[0]) if status is Status.OK else None
    groups = None if n is None else problem.model.groups(n)
    lower, upper = float(outcomes.lower[0]), float(outcomes.upper[0])
    return Recommendation(
        n=n,
        root=None if n is None else float(outcomes.root[0]),
        n_total=sum(groups) if groups else None,
        groups=groups,
        interval=None if math.isnan(lower) else (lower, upper),
        threshold=problem.criterion.threshold if isinstance(problem.criterion, Power) else None,
        draws=int(sampler.draws[0]),
        method=setting.name,
        status=status.value,
        seed=seed,
        message=explain(Flag(flag) if flag else status, problem),
    )
