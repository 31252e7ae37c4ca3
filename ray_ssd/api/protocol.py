"""The report of `solve` or `evaluate`: what is computed for it, and its way to the disk."""

import json
import logging
import os
from pathlib import Path

from ray_ssd.errors import InputError, RunError
from ray_ssd.files.design import Design
from ray_ssd.methods.base.method import Method
from ray_ssd.planning.alternatives import COMPARED, design_priors, simpler_designs, varied_assumptions
from ray_ssd.planning.evaluation import Evaluation, evaluate
from ray_ssd.planning.given import as_answer
from ray_ssd.planning.profiles import against_effect, against_size
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.sensitivity import sensitivity
from ray_ssd.report.protocol import protocol_files
from ray_ssd.report.protocol.findings import Findings
from ray_ssd.study import manifest
from ray_ssd.study.design_folder import DesignFolder
from ray_ssd.trials.expectations import placement
from ray_ssd.trials.problem import Problem
from ray_ssd.versions import versions

_RECORD = "recommendation.json"
# A new title or unit makes no new design.
_UNLABELLED = {"report": None}
# `solve` leaves a larger grid to `evaluate`, which shows progress and can resume.
_MOST_SCENARIOS = 100
# Under a smaller budget, a table of sensitivity would cost several times the answer, and say little.
_LEAST_FOR_SENSITIVITY = 2_000


def check_folder(out: str | os.PathLike[str], design: Design) -> None:
    """Before any work: the folder must be new, empty, or hold an earlier report on this very design."""
    path = Path(out)
    try:
        if path.is_file() or (path.exists() and DesignFolder(path.absolute()).holds_files()):
            # An unfinished solve has left only its manifest.
            record = path / (_RECORD if (path / _RECORD).exists() else manifest.NAME)
            stored = json.loads(record.read_bytes())["design"]
            old, new = stored | _UNLABELLED, json.loads(json.dumps(design.to_dict())) | _UNLABELLED
            if old != new and (found := list(manifest.differences(old, new, ""))):
                held = "report" if record.name == _RECORD else "unfinished work"
                raise InputError(
                    f"{path}: holds the {held} of another design: {'; '.join(found[:3])}. "
                    "Choose another --out folder."
                )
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
    record = {
        "recommendation": result.to_dict(),
        "design": design.to_dict(),
        "method": setting.content(),
        "versions": versions(),
    }
    evaluation = None
    asked = sum(scenario.count for scenario in design.scenarios)
    if problem.budget.extras and (problem.model.borrows or asked) and asked <= _MOST_SCENARIOS:
        evaluation = evaluate(problem, design.nulls, design.scenarios, result.n, seed=result.seed)
    files = protocol_files(_findings(design, problem, result, evaluation, setting))
    try:
        for name, content in {_RECORD: json.dumps(record, indent=2).encode(), **files}.items():
            (Path(out) / name).parent.mkdir(parents=True, exist_ok=True)
            (Path(out) / name).write_bytes(content)
    except OSError as error:
        raise RunError(f"{out}: the report cannot be written: {error.strerror}.\n{result}") from None


def evaluation_files(
    design: Design, evaluation: Evaluation, result: Recommendation | None
) -> dict[str, bytes]:
    """`result` is None where n was given."""
    result = result or as_answer(evaluation, design.problem)
    if result is None:
        logging.getLogger(__name__).warning("There is no report: the design or a null failed.")
        return {}
    return protocol_files(_findings(design, evaluation.problem, result, evaluation, None))


def _findings(
    design: Design,
    problem: Problem,
    result: Recommendation,
    evaluation: Evaluation | None,
    setting: Method | None,
) -> Findings:
    """`setting` is given by `solve`, whose report is about n. A dear model gets only its command's part."""
    assert result.n is not None
    n, seed, cheap = result.n, result.seed, problem.budget.extras
    about_n, in_full = cheap or setting is not None, cheap and evaluation is not None
    # Between H1's boundary and a design outside H1, a prior would be hopeful and not pessimistic.
    placed = placement(problem) if in_full else None
    priors = design_priors(problem) if placed and placed.mass > 0.5 else []
    return Findings(
        design,
        problem,
        result,
        versions(),
        method=setting.content() if setting else None,
        curve=against_size(problem, result) if about_n else None,
        effects=against_effect(problem, n, seed) if cheap or evaluation else None,
        sensitivity=sensitivity(problem, n, seed, result.settled)
        if about_n and result.root is not None and problem.budget.search >= _LEAST_FOR_SENSITIVITY
        else None,
        simpler=list(simpler_designs(design.problem, problem, design.nulls, result)),
        evaluation=evaluation,
        varied=varied_assumptions(problem, n, seed) if in_full else None,
        design_priors=evaluate(problem, (), priors, n, draws=COMPARED, seed=seed, unasked=False)
        if priors
        else None,
    )
