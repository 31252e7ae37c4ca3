"""What `evaluate` costs in one process, against importing NumPy and SciPy, and how it grows with the grid."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from experiments import markdown
from experiments.speed.counts import cpu_seconds

_POWER = '[criterion]\ntype = "power"\nlower = 0\nthreshold = 0.975\ntarget = 0.8\n'
_MEANS = '[model]\nfamily = "linear"\n[design]\neffect = 0.3\nsigma = 1\n' + _POWER
_RATES = '[model]\nfamily = "binomial"\n[design]\ncontrol = 0.3\neffect = 0.1\n' + _POWER
_LOOKS = '[looks]\nat = [0.5]\nefficacy = "obrien-fleming"\nfutility = 0.5\n'
# The file, n, and the key that varies beside the effect, with its range.
DESIGNS = {
    "Two means, n = 100": (_MEANS, 100, "sigma", (0.5, 2)),
    "Two rates, n = 100": (_RATES, 100, "control", (0.1, 0.6)),
    "Two rates, n = 1,000": (_RATES, 1000, "control", (0.1, 0.6)),
    "Two rates, n = 100, two looks": (_RATES + _LOOKS, 100, "control", (0.1, 0.6)),
}


def _run(text: str, n: int, key: str, span: tuple[float, float], scenarios: int) -> tuple[float, float]:
    """CPU seconds, and the peak memory in MB. Linux counts this process's own toward the child's peak."""
    effects, others = np.linspace(0, 0.2, 10).tolist(), np.linspace(*span, scenarios // 10).tolist()
    grid = f"[[scenarios]]\neffect = {{ each = {effects} }}\n{key} = {{ each = {others} }}\n"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.toml")
        path.write_text(text + grid, encoding="utf-8")
        command = sys.executable, "-m", "ray_ssd", "evaluate", str(path), "--n", str(n), "--draws", "100000"
        with subprocess.Popen(
            [*command, "--json"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("evaluate failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def over_scenarios() -> None:
    imports = min(cpu_seconds("-c", "import numpy, scipy.stats") for _ in range(3))
    print(f"The import takes {imports:.2f} s.\n")
    markdown.header(
        "Design", "100 scenarios, s", "Times the import", "1,000 against 100", "Peak MB, 100 and 1,000"
    )
    for title, design in DESIGNS.items():
        _run(*design, 10)  # Compiles the kernels.
        (few, few_memory), (many, many_memory) = _run(*design, 100), _run(*design, 1000)
        markdown.row(
            title,
            f"{few:.1f}",
            f"{few / imports:.1f}",
            f"{many / few:.1f}",
            f"{few_memory:.0f} and {many_memory:.0f}",
        )
