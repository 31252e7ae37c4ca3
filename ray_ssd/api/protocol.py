"""The folder that `solve` writes for a protocol: what it computes, and its way to the disk."""

import json
import os
from pathlib import Path

import numpy as np

from ray_ssd.errors import InputError, RunError
from ray_ssd.files.design import Design
from ray_ssd.methods.base.method import Method
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.sensitivity import sensitivity
from ray_ssd.report.protocol import protocol_files
from ray_ssd.trials.measurement import estimate_probability
from ray_ssd.trials.problem import Problem
from ray_ssd.versions import versions

_RECORD = "recommendation.json"


def check_folder(out: str | os.PathLike[str], design: Design) -> None:
    """Before any work: the folder must be new, empty, or hold an earlier report on this very design."""
    path = Path(out)
    try:
        if path.exists() and any(path.iterdir()):
            if json.loads((path / _RECORD).read_bytes())["design"] != design.to_dict():
                raise InputError(f"{path}: holds the report of another design. Choose another --out folder.")
        elif not os.access(
            next(folder for folder in (path, *path.absolute().parents) if folder.exists()), os.W_OK
        ):
            raise InputError(f"{path}: cannot be written. Choose another --out folder.")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: holds something else. Choose a new or empty --out folder.") from None


def write_protocol(
    out: str | os.PathLike[str], design: Design, problem: Problem, setting: Method, result: Recommendation
) -> None:
    """`problem` has the threshold that `result` was found with."""
    assert result.n is not None
    model, n = problem.model, result.n
    # An exact curve shows its teeth only if the sizes near n are all there.
    count = problem.budget.report_sizes if result.draws else 61
    spread = np.rint(n * np.linspace(0.4, 1.6, count))
    if result.met_early:
        spread = np.rint(np.geomspace(max(result.met_early[0] / 2, 1), 1.6 * n, 2 * count))
    near = [n] if result.draws else range(n - 10, min(result.n_stable or n, n + 40) + 10)
    sizes = np.unique(np.clip([*spread, *near], model.min_n, model.max_n)).astype(int).tolist()
    draws = problem.budget.report_curve
    curve = np.array([(size, *estimate_probability(problem, size, draws, result.seed)) for size in sizes])
    record = {
        "recommendation": result.to_dict(),
        "design": design.to_dict(),
        "method": setting.content(),
        "versions": versions(),
    }
    files = protocol_files(design, result, record, curve, sensitivity(problem, n, result.seed))
    try:
        for name, content in {_RECORD: json.dumps(record, indent=2).encode(), **files}.items():
            (Path(out) / name).parent.mkdir(parents=True, exist_ok=True)
            (Path(out) / name).write_bytes(content)
    except OSError as error:
        raise RunError(f"{out}: the report cannot be written: {error.strerror}.\n{result}") from None
