"""The report on one recommendation: its page and its figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ray_ssd.arrays import Floats
from ray_ssd.files.design import Design
from ray_ssd.phrases import value_as_text
from ray_ssd.planning import look_words
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.sensitivity import FACTORS, Sensitivity, Size
from ray_ssd.report.assumptions import assumptions
from ray_ssd.report.drawing import GREY, PALETTE, Picture, save, styled
from ray_ssd.report.html import render
from ray_ssd.report.look_figures import look_pictures
from ray_ssd.report.paragraph import paragraph
from ray_ssd.report.tables import TextTable


def protocol_files(
    design: Design, result: Recommendation, record: dict[str, Any], curve: Floats, sensitivity: Sensitivity
) -> dict[str, bytes]:
    """`curve` has a row (n, probability, standard error) for each size."""
    picture = _draw_curve(curve, result, design.problem.criterion.target)
    text = paragraph(design, result, record["versions"]["ray-ssd"])
    of_looks = look_pictures(result) if result.looks else []
    page = render(
        "protocol.html.j2",
        result=result,
        lines=result._lines(),
        paragraph=text,
        curve=picture,
        looks=TextTable(*look_words.table(result.to_dict()), 0) if result.looks else None,
        look_notes=look_words.notes(result.to_dict()) if result.looks else [],
        look_pictures=of_looks,
        calibrated=bool(design.problem.criterion.alpha),
        simulated=bool(curve[:, 2].any()),
        sensitivity=_sensitivity_table(sensitivity),
        assumptions=assumptions(design),
        method=", ".join(f"{key} = {value_as_text(value)}" for key, value in record["method"].items()),
        versions=record["versions"],
    )
    figures = {f"figures/{each.name}.svg": each.svg for each in (picture, *of_looks)}
    return {"report.html": page, **figures, "paragraph.txt": f"{text}\n".encode()}


def _sensitivity_table(found: Sensitivity) -> TextTable:
    def cell(size: Size | str) -> str:
        if isinstance(size, str):
            return size
        return f"{size.n:,} ± {size.margin:,}" if size.margin else f"{size.n:,}"

    header = ["If this is off by", *(f"{factor - 1:+.0%}" if factor != 1 else "0" for factor in FACTORS)]
    return TextTable(header, [[name.capitalize(), *map(cell, sizes)] for name, sizes in found.items()], 1)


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
        if result.met_early:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:,.0f}")
            axes.xaxis.set_minor_formatter("")
        else:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(loc="best" if result.met_early else "lower right")
        return Picture("curve", "The probability of success against n", save(figure, "svg"))
