"""How sure each starter's default solve is, and what it costs against importing NumPy and SciPy."""

from importlib import resources

import ray_ssd
from experiments import markdown
from experiments.speed.counts import cpu_seconds

_REPEATS = 2


def against_imports() -> None:
    """CPU time from the command line, the least of a few runs, after the kernels are compiled."""
    markdown.header("Starter", "n", "Settled, or the interval's half-width", "`solve` ÷ the import")
    files = sorted((resources.files("ray_ssd") / "examples").iterdir(), key=lambda file: file.name)
    for file in files:
        if not file.name.endswith(".toml") or file.name == "study.toml":
            continue
        result = ray_ssd.solve(str(file))
        assert result.n
        assert result.interval
        half_width = (result.interval[1] - result.interval[0]) / 2 / result.n
        imports, solves = [], []
        for _ in range(_REPEATS):
            imports.append(cpu_seconds("-c", "import numpy, scipy.stats"))
            solves.append(cpu_seconds("-m", "ray_ssd", "solve", str(file)))
        sure = "settled" if result.settled else f"{half_width:.2%}"
        markdown.row(
            file.name.removesuffix(".toml"), f"{result.n:,}", sure, f"{min(solves) / min(imports):.1f}"
        )
