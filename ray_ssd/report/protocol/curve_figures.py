"""The probability of success against n, against θ, and against drift."""

from collections import defaultdict

import numpy as np
from matplotlib.ticker import MaxNLocator

from ray_ssd.arrays import Floats
from ray_ssd.phrases import percent
from ray_ssd.planning.evaluation import Evaluation
from ray_ssd.planning.profiles import theta_range
from ray_ssd.report.document.blocks import Figure
from ray_ssd.report.drawing import GREY, PALETTE, for_document, styled
from ray_ssd.report.naming import capital, size_name
from ray_ssd.report.protocol import charts
from ray_ssd.report.protocol.cells import measured
from ray_ssd.report.protocol.findings import Findings

_BLUE, _RED = PALETTE[:2]
_LINES = "-", "--", ":"


def _thresholds_held(found: Findings) -> str:
    return "The thresholds stay as they are" if found.result.looks else "The threshold stays as it is"


def size_figure(found: Findings, curve: Floats) -> Figure:
    result, target = found.result, found.problem.criterion.target
    with styled(for_page=True):
        figure, (axes,) = charts.panels()
        charts.measured_line(axes, curve, _BLUE)
        axes.axhline(target, color=GREY, linestyle=":", linewidth=1, label=f"target, {percent(target)}")
        axes.axvline(result.n or 0, color=_RED, linestyle="--", linewidth=1.2, label=f"n = {result.n:,}")
        axes.set_xlabel(f"n, the {'maximum ' * bool(result.looks)}{size_name(found.model)}")
        charts.probability_axis(axes, capital(found.success))
        if result.met_early:
            charts.log_axis(axes, curve[0, 0], curve[-1, 0])
        else:
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter("{x:,.0f}")
        charts.legend_below(figure, axes)
        picture = for_document(figure, "curve", "The probability of success against n")
    caption = f"The {found.success} against the sample size. {charts.how_measured(curve)}"
    if found.design.problem.criterion.alpha:
        caption += f" {_thresholds_held(found)}, so at other sizes the type I error may differ."
    return Figure(caption, picture)


def effect_figure(found: Findings, effects: Floats) -> Figure:
    criterion, design = found.problem.criterion, theta_range(found.problem)
    assert criterion.hypothesis
    assert design is not None
    first, last = effects[0, 0], effects[-1, 0]
    with styled(for_page=True):
        figure, (axes,) = charts.panels()
        edges = [first, *np.clip(np.ravel(criterion.hypothesis.spans), first, last), last]
        false = [(low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if low < high]
        for index, span in enumerate(false):
            axes.axvspan(*span, color=GREY, alpha=0.1, linewidth=0, label=None if index else "H1 is false")
        charts.measured_line(axes, effects, _BLUE)
        target = f"target, {percent(criterion.target)}"
        axes.axhline(criterion.target, color=GREY, linestyle=":", linewidth=1, label=target)
        drawn = design[0] < design[2]
        name = "median of the design prior" if drawn else "the design"
        name = f"median of the {found.result.arm_noun}s' θs" if drawn and found.result.arms else name
        axes.axvline(design[1], color=_RED, linestyle="--", linewidth=1.2, label=name)
        if drawn:
            axes.plot(
                design[::2],
                [1.03, 1.03],
                color=_RED,
                linewidth=2.5,
                label="central 95%" if found.result.arms else "its central 95%",
            )
        if found.model.theta_scale.is_ratio and first > 0:
            charts.log_axis(axes, first, last)
        axes.set(xlabel=charts.theta_label(found), xlim=(first, last), ylim=(-0.02, 1.05))
        charts.probability_axis(axes, "Probability of success")
        charts.legend_below(figure, axes)
        picture = for_document(figure, "effect", "The probability of success against θ")
    obeyed = " Futility rules are obeyed." * (found.result.binding is not None)
    error = (
        "below the family-wise error" if found.result.require == "all" else f"the {found.result.error_name}"
    )
    return Figure(
        "The probability of success against θ"
        f"{f' in every {found.result.arm_noun}' * bool(found.result.arms)}, at "
        f"n = {found.result.n:,}, with the other assumptions as they are. It is the power where H1 "
        f"({criterion.hypothesis}) is true, and {error} where it is false.{obeyed} "
        f"{charts.how_measured(effects)}",
        picture,
    )


def drift_series(evaluation: Evaluation) -> dict[tuple[bool, float, bool], Floats]:
    """Rows of (value, probability, standard error), by (H1 is false, θ, the prior is weak)."""
    assert evaluation.drift
    series = defaultdict(list)
    for row in evaluation.rows:
        if row["kind"] == "drift" and row["status"] == "ok":
            error = row["type_i_error"] is not None
            chance = measured(row, "type_i_error" if error else "probability")
            point = row["design"][evaluation.drift.key], *chance
            series[error, row["theta"], row["prior"] == "weak"].append(point)
    return {key: np.array(points) for key, points in series.items()}


def drift_figure(found: Findings, evaluation: Evaluation) -> Figure:
    drift, series = evaluation.drift, drift_series(evaluation)
    assert drift
    kinds = sorted({error for error, _, _ in series}, reverse=True)
    assumed = evaluation.rows[0]["design"].get(drift.key)
    with styled(for_page=True):
        figure, panels = charts.panels(len(kinds))
        for axes, kind in zip(panels, kinds, strict=True):
            thetas = sorted({theta for error, theta, _ in series if error == kind})
            for (error, theta, weak), points in series.items():
                if error == kind:
                    name = ("weak prior" if weak else "this prior") + f", θ = {theta:.4g}" * (len(thetas) > 1)
                    style = _LINES[thetas.index(theta)]
                    charts.measured_line(axes, points, PALETTE[4] if weak else _BLUE, name, style)
            if isinstance(assumed, float):
                axes.axvline(assumed, color=GREY, linestyle="--", linewidth=1, label="the design")
            name = "Type I error" if kind else "Probability of success"
            axes.set(title=f"At θ = {' and '.join(f'{theta:.4g}' for theta in thetas)}", ylim=(0, None))
            axes.set_xlabel(charts.value_label(found, drift.name, drift.key, charts.NARROW))
            charts.probability_axis(axes, name)
        charts.legend_below(figure, panels[0], columns=3)
        picture = for_document(figure, "drift", f"The type I error and the power against {drift.name}")
    return Figure(
        f"The design at n = {evaluation.n:,} as {drift.name} drifts, under its own prior and under a weak "
        f"one. {charts.how_measured(np.concatenate(list(series.values())))}",
        picture,
    )
