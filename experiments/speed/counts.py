"""What an exact solve of an A/B test costs from the command line, against importing NumPy and SciPy."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from experiments import markdown

_REPEATS = 3
_RATES = '[model]\nfamily = "binomial"\n[design]\ncontrol = 0.02\ntreated = {treated}\n'
_POWER = '[criterion]\ntype = "power"\ntarget = 0.8\n'
_TWO_SIDED = _RATES.format(treated=0.03) + _POWER + 'lower = 0\nupper = 0\nregion = "outside"\n'
_EQUIVALENCE = _RATES.format(treated=0.02) + _POWER + "lower = -0.01\nupper = 0.01\n"
DESIGNS = {
    "2% against 3%": _TWO_SIDED + "threshold = 0.975\n",
    "2% against 3%, calibrated": _TWO_SIDED + "type_i_error = 0.05\n[null]\neffect = 0\n",
    "2% within 1 point": _EQUIVALENCE + "threshold = 0.95\n",
    "2% within 1 point, calibrated": _EQUIVALENCE + "type_i_error = 0.05\n[null]\neffect = 0.01\n",
}


def cpu_seconds(*arguments: str) -> float:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start = spent()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return spent() - start


def against_imports() -> None:
    """CPU time, the least of a few runs, so that compiling the kernels does not count."""
    markdown.header("Design", "Import, s", "`solve`, times the import", "With `--out`")
    with tempfile.TemporaryDirectory() as folder:
        for index, (title, text) in enumerate(DESIGNS.items()):
            path = Path(folder, f"{index}.toml")
            path.write_text(text, encoding="utf-8")
            solve = "-m", "ray_ssd", "solve", str(path)
            imports, plain, reported = [], [], []
            for repeat in range(_REPEATS):
                imports.append(cpu_seconds("-c", "import numpy, scipy.stats"))
                plain.append(cpu_seconds(*solve))
                reported.append(cpu_seconds(*solve, "--out", str(Path(folder, f"{index}-{repeat}"))))
            ratios = (f"{min(seconds) / min(imports):.1f}" for seconds in (plain, reported))
            markdown.row(title, f"{min(imports):.2f}", *ratios)
