"""An answer with all that a screen shows beside it, as plain objects. A rough one comes first."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ray_ssd.api.arguments import about, argument
from ray_ssd.api.preparation import prepared
from ray_ssd.errors import InputError, RunError
from ray_ssd.families.base.model import Model
from ray_ssd.files.design import Design, Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_seed
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.methods.base.runs import run_once
from ray_ssd.planning import look_words
from ray_ssd.planning.allowance import with_a_rough_threshold
from ray_ssd.planning.calibration import calibration_of
from ray_ssd.planning.diagnosis import find_obstacle
from ray_ssd.planning.nulls import every_null
from ray_ssd.planning.profiles import against_size
from ray_ssd.planning.recommend import recommend
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.words import counted_by, sizes_in_words
from ray_ssd.priors.design import DesignPrior
from ray_ssd.priors.mixture import Mixture
from ray_ssd.report.densities import Density, density_of, density_of_theta
from ray_ssd.report.naming import heading, prior_worth, success_name, terms_of
from ray_ssd.report.paragraph import paragraphs
from ray_ssd.report.solve_progress import in_words
from ray_ssd.trials import watch
from ray_ssd.trials.measurement import Gauge, Ledger
from ray_ssd.trials.problem import Problem
from ray_ssd.versions import own_version, versions

# The trials of a rough answer: in its search, under each null for a threshold, and at each size of its curve.
_SEARCH, _CALIBRATION, _AT_EACH_SIZE = 2**10, 2**13, 2**9
# The sizes of that curve, as shares of n. They span what the checked curve will.
_SHARES = np.linspace(0.4, 1.6, 7)
# A regression may have dozens of priors.
_MOST_DENSITIES = 4
_SECONDS_BETWEEN_NOTES = 0.4


@dataclass(frozen=True)
class Preview:
    """Only `n` and `result` are public. The rest serves the page, and changes with it."""

    estimand: str
    measure: str
    """What the probability of success is called here: power, say, or assurance."""
    target: float
    n: int | None = None
    sizes: str = ""
    curve: list[list[float]] = field(default_factory=list)
    """Rows of n, probability and standard error, at the thresholds that hold at the answer."""
    result: Recommendation | None = None
    """What `solve` gives. A rough answer, which is unchecked, has none, nor any of the fields below."""
    prior: str = ""
    densities: list[dict[str, Any]] = field(default_factory=list)
    """Each has a `name`, a `role` ("design" or "analysis"), `x`, `height` up to 1, and whether x is `log`."""
    looks: dict[str, Any] | None = None
    """A table of text: its `header`, `rows` and `notes`."""
    paragraph: str = ""


class _Rough(Auto):
    """It never sums: a few trials are quicker."""

    @property
    def sums(self) -> bool:
        return False


def preview(
    design: Source,
    *,
    seed: int = DEFAULT_SEED,
    rough: Callable[[Preview], None] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Preview:
    """`solve`'s default answer, with its curve, priors, looks and paragraph.

    `rough` is first given an unchecked answer, if trials are cheap and a few of them find one.
    `progress` is given a line now and then, from another thread.
    """
    design, seed = load(design, study=False), argument("seed", seed, read_seed)
    if design.problem.model.runs_users_code:
        raise InputError(f"{design.source}: a custom model has no preview. Use solve.")
    with about(design.source), watch.watching() as watched, _noted(watched, progress):
        design = prepared(design)
        stated = design.problem
        estimand = stated.model.estimand_in(terms_of(design))
        blank = Preview(estimand, success_name(stated), stated.criterion.target)
        if rough and not stated.model.cost.seeded:
            # The checked answer will meet the same trouble, and say what it is.
            with suppress(InputError, RunError):
                if found := _roughly(design, blank, seed):
                    rough(found)
            watched.restart()
        result, problem = recommend(stated, design.nulls, Auto(), seed)
        watch.begin_afresh("Drawing the curve")
        return _in_full(design, problem, result, blank)


def _roughly(design: Design, blank: Preview, seed: int) -> Preview | None:
    stated, setting = design.problem, _Rough(draws=_SEARCH)
    nulls = every_null(stated, design.nulls)
    if find_obstacle(stated, nulls):
        return None
    problem = with_a_rough_threshold(stated)
    run = run_once(setting, problem, seed)
    if run.status is Status.OK and (calibration := calibration_of(stated, nulls, seed)):
        problem = calibration.calibrated(run.n, _CALIBRATION)
        run = run_once(_Rough(draws=_SEARCH, n0=run.n), problem, seed)
    if run.status is not Status.OK:
        return None
    model, gauge = problem.model, Gauge(problem, seed, "rough curve", Ledger())
    sizes = np.unique(np.clip(np.rint(run.n * _SHARES), model.min_n, model.max_n)).astype(int).tolist()
    curve = [[size, *map(float, gauge.measure(size, _AT_EACH_SIZE))] for size in sizes]
    return replace(blank, n=run.n, sizes=_sizes(model, run.n), curve=curve)


def _in_full(design: Design, problem: Problem, result: Recommendation, blank: Preview) -> Preview:
    model = problem.model
    prior = f"The analysis prior is {model.prior_in_words}."
    if (model.prior or model.history) and (worth := prior_worth(model)):
        prior += f" Its effective sample size is {worth}."
    found = replace(blank, result=result, prior=prior, densities=list(_densities(model)))
    if result.n is None:
        return found
    if result.looks:
        answer = result.to_dict()
        found = replace(found, looks=look_words.table(answer)._asdict() | {"notes": look_words.notes(answer)})
    return replace(
        found,
        n=result.n,
        sizes=_sizes(model, result.n),
        curve=against_size(problem, result).tolist(),
        paragraph="\n\n".join(paragraphs(design, result, own_version(versions()))),
    )


def _sizes(model: Model, n: int) -> str:
    patients = model.patients(n)
    words = sizes_in_words(model.groups(n), counted_by(model), sum(patients) if patients else None)
    return f"at most {words}" if model.schedule else words


def _design_values(model: Model) -> Iterator[tuple[str, object]]:
    for key, given in model.design:
        name = heading(model.design.names.get(key, key)).rstrip(",")
        if key == "covariates":
            for number, covariate in enumerate(given, 1):
                names = covariate.column_names(f"covariate {number}")
                for name, (mean, sd, coefficient) in zip(names, covariate.columns, strict=True):
                    yield f"{'Probability' if sd is None else 'Mean'} of {name}", mean
                    yield f"SD of {name}", sd
                    yield f"Coefficient of {name}", coefficient
        elif isinstance(given, tuple | list):
            yield from ((f"{name}, arm {arm}", value) for arm, value in enumerate(given, 1))
        else:
            yield name, given


def _densities(model: Model) -> Iterator[dict[str, Any]]:
    def plain(name: str, role: str, density: Density, log: bool = False) -> dict[str, Any]:
        height = np.minimum(density.height / (density.top or 1), 1)
        return {"name": name, "role": role, "x": density.x.tolist(), "height": height.tolist(), "log": log}

    for name, value in _design_values(model):
        if isinstance(value, DesignPrior) and np.ptp(value.quantile(np.array([0.01, 0.99]))):
            yield plain(name, "design", density_of(cast(Mixture, value)))
    marginals = model.prior_marginals()
    for marginal in marginals[:_MOST_DENSITIES]:
        # A conjugate normal prior scales with σ.
        scaled = marginal.mixture.kind == "normal" and marginal.group is not None
        name = heading(marginal.name) + f", given σ = {marginal.unit:.4g}" * scaled
        yield plain(name, "analysis", density_of(marginal.mixture))
    # With one group, the parameter is θ itself.
    if not (marginals and len(model.groups(model.min_n)) == 1) and (of_theta := model.prior_of_theta()):
        ratio = model.theta_scale.is_ratio
        yield plain("θ", "analysis", density_of_theta(of_theta, ratio), ratio)


@contextmanager
def _noted(watched: watch.Watch, progress: Callable[[str], None] | None) -> Iterator[None]:
    ended = threading.Event()

    def note() -> None:
        while progress and not ended.wait(_SECONDS_BETWEEN_NOTES):
            progress(in_words(watched))

    thread = threading.Thread(target=note, daemon=True)
    try:
        thread.start()
        yield
    finally:
        ended.set()
        thread.join()
