"""What a study needs besides its replicates: its summary, theory, traces and report."""

import pandas as pd

from ray_ssd.api.true_n import check_against_root, check_against_settings
from ray_ssd.errors import RunError
from ray_ssd.files.design import Design
from ray_ssd.files.study import Setting
from ray_ssd.methods.base.method import ChainMethod
from ray_ssd.planning.search import past_any_dip
from ray_ssd.report.diagnostics import Trace
from ray_ssd.report.study_report import write_study_report
from ray_ssd.study.store import StudyFolder
from ray_ssd.study.summary import summarise
from ray_ssd.theory import predict
from ray_ssd.theory.prediction import Prediction
from ray_ssd.theory.reference import Reference
from ray_ssd.trials.problem import Problem

# Bounds on the chains that are run again for the trace plots.
_TRACED_SETTINGS, _TRACED_CHAINS, _TRACED_DRAWS = 21, 2, 10_000


def conclude(
    folder: StudyFolder, design: Design, problem: Problem, true_n: float, moments: list[dict]
) -> pd.DataFrame:
    """Write the summary, tables, figures and report into the folder, and return the summary."""
    assert design.study is not None
    settings = design.study.settings
    summary = summarise(moments, settings, true_n)
    # Theory and traces simulate afresh, which a report must not ask of a dear model.
    if not problem.budget.extras:
        predictions = [Prediction(note="not computed for this family: run `ray-ssd theory`")] * len(settings)
        traces = []
        doubt = check_against_settings(design, summary)
    else:
        predictions, doubt = _theory(design, problem, settings)
        chained = [setting for setting in settings if isinstance(setting.method, ChainMethod)]
        traces = [_trace(problem, setting, design.study.seed) for setting in chained[:_TRACED_SETTINGS]]
    write_study_report(folder, design, true_n, summary, predictions, traces, doubt)
    return summary


def _theory(
    design: Design, problem: Problem, settings: tuple[Setting, ...]
) -> tuple[list[Prediction], str | None]:
    """The predictions, and any warning about a stated `true_n`."""
    try:
        reference = Reference(past_any_dip(problem))
    except RunError:
        return [Prediction(note="no theory: the design has no root")] * len(settings), None
    doubt = check_against_root(design, reference.root, reference.root_error)
    return [predict(setting.method, reference) for setting in settings], doubt


def _trace(problem: Problem, setting: Setting, seed: int) -> Trace:
    """The first replicates of a setting, replayed."""
    assert isinstance(setting.method, ChainMethod)
    sampler = setting.method.sampler(problem, seed, range(_TRACED_CHAINS))
    sampler.path = []
    chains = setting.method.start(sampler)
    while chains.running and sampler.draws.max() < _TRACED_DRAWS:
        chains.advance()
    return Trace.of(setting, sampler.path)
