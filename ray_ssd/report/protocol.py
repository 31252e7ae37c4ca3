"""The report on one recommendation: its page, its figure, and a paragraph for a protocol."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ray_ssd.arrays import Floats
from ray_ssd.criteria.power import Power
from ray_ssd.criteria.precision import Precision
from ray_ssd.files.design import Design
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.words import sizes_in_words, span
from ray_ssd.report.assumptions import assumptions, in_words
from ray_ssd.report.drawing import GREY, PALETTE, Picture, save, styled
from ray_ssd.report.html import render
from ray_ssd.report.tables import TextTable


def protocol_files(
    design: Design, result: Recommendation, record: dict[str, Any], curve: Floats, sensitivity: TextTable
) -> dict[str, bytes]:
    """`curve` has a row (n, probability, standard error) for each size."""
    picture = _draw_curve(curve, result, design.stated.criterion.target)
    text = paragraph(design, result, record["versions"]["ray-ssd"])
    page = render(
        "protocol.html.j2",
        result=result,
        lines=result._lines(),
        paragraph=text,
        curve=picture,
        simulated=bool(curve[:, 2].any()),
        sensitivity=sensitivity,
        assumptions=assumptions(design),
        method=", ".join(f"{key} = {in_words(value)}" for key, value in record["method"].items()),
        versions=record["versions"],
    )
    return {"report.html": page, "figures/curve.svg": picture.svg, "paragraph.txt": f"{text}\n".encode()}


def paragraph(design: Design, result: Recommendation, version: str) -> str:
    assert result.groups is not None
    model, criterion, tables = design.stated.model, design.stated.criterion, design.to_dict()
    sentences = [f"The sample size was chosen for a Bayesian analysis of θ, {model.estimand}."]
    if isinstance(criterion, Power):
        sentences.append(f"The trial succeeds if {_success_of_power(criterion, result.threshold or 0)}.")
    elif isinstance(criterion, Precision):
        kind = "highest-density" if criterion.interval == "hdi" else "equal-tailed"
        sentences.append(
            f"The trial succeeds if the {_percent(criterion.level)} {kind} credible interval for θ "
            f"is no longer than {criterion.length:g}."
        )
    if tables.get("design", {}).get("from_prior"):
        sentences.append("The parameters are assumed to be drawn from the analysis prior.")
    elif tables.get("design"):
        sentences.append(f"The design assumes {_listing(tables['design'])}.")
    sentences.append(f"The analysis prior is {model.prior_in_words}.")
    # Only an exact or a settled n is known to meet the target.
    sure = (
        result.method == "auto" and not result.message and len({*map(math.ceil, result.interval or ())}) == 1
    )
    sentences.append(
        f"A sample size of {sizes_in_words(result.groups)}, gives a probability of success of "
        f"{'at least' if sure else 'about'} {_percent(criterion.target)}."
    )
    if result.n_stable not in (None, result.n):
        sentences.append(
            "Because the outcome is discrete, some larger sizes fall short of this; "
            f"it holds for every n from {result.n_stable:,}."
        )
    if result.type_i_error is not None:
        sentences.append(f"The type I error rate at this size is {result.type_i_error:.1%}.")
    if result.enrol:
        dropout, enrolled = _percent(model.model.dropout), sizes_in_words(result.enrol)
        sentences.append(f"To allow for {dropout} dropout, the trial will enrol {enrolled}.")
    if result.draws:
        details = [f"method {result.method}", f"seed {result.seed}"]
        if result.interval:
            details.append(f"95% Monte Carlo interval for the unrounded n, {span(result.interval)}")
        how = f"from {result.draws:,} simulated trials ({'; '.join(details)})"
    else:
        how = "by exact summation over all outcomes"
    return " ".join([*sentences, f"The size was computed with ray-ssd {version}, {how}."])


def _success_of_power(criterion: Power, threshold: float) -> str:
    """What must hold for a trial to succeed."""
    event = criterion.hypothesis
    if criterion.interval == "hdi":
        return f"the {_percent(2 * threshold - 1)} highest-density interval lies wholly where {event}"
    if criterion.region == "outside" and criterion.lower is not None and criterion.upper is not None:
        event = f"θ < {criterion.lower:g}, or that θ > {criterion.upper:g},"
    rule = f"the posterior probability that {event} is at least {threshold:.6g}"
    if criterion.type_i_error:
        return f"{rule}, a threshold chosen for a type I error rate of {_percent(criterion.type_i_error)}"
    return rule


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def _listing(table: dict[str, Any]) -> str:
    parts = []
    for key, value in table.items():
        name = key.replace("_", " ")
        if isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            parts += [f"a {name.removesuffix('s')} with ({_listing(entry)})" for entry in value]
        elif value is not False:
            shown = f"({in_words(value)})" if isinstance(value, list) else in_words(value)
            parts.append(f"{name} {'~' if isinstance(value, dict) else '='} {shown}")
    return ", ".join(parts)


def _draw_curve(curve: Floats, result: Recommendation, target: float) -> Picture:
    n, probability, error = curve.T
    with styled():
        figure = Figure(figsize=(5.6, 3.5))
        axes = figure.subplots()
        if error.any():
            band = np.clip([probability - 1.96 * error, probability + 1.96 * error], 0, 1)
            axes.fill_between(
                n, *band, color=PALETTE[0], alpha=0.3, linewidth=0, label="95% Monte Carlo band"
            )
        axes.plot(n, probability, color=PALETTE[0], linewidth=1, marker="o", markersize=2)
        axes.axhline(target, color=GREY, linestyle=":", linewidth=1, label=f"target {target:g}")
        axes.axvline(
            result.n or 0, color=PALETTE[1], linestyle="--", linewidth=1.2, label=f"n = {result.n:,}"
        )
        group = "" if len(result.groups or ()) == 1 else " (control group)"
        axes.set(xlabel=f"n{group}", ylabel="Probability of success")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(loc="lower right")
        return Picture("curve", "The probability of success against n", save(figure, "svg"))
