"""What the report's figures share."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ray_ssd.arrays import Floats
from ray_ssd.report.drawing import GREY, PAGE_INCHES, drawable
from ray_ssd.report.naming import heading
from ray_ssd.report.protocol.findings import Findings

# The characters that fit along the page, and across one of two panels.
WIDE, NARROW = 85, 42


def panels(count: int = 1, height: float = PAGE_INCHES[1]) -> tuple[Figure, list[Axes]]:
    """Side by side, two to a row. An odd one at the end has the whole row."""
    rows = (count + 1) // 2
    figure = Figure(figsize=(PAGE_INCHES[0], height * rows))
    grid = figure.add_gridspec(rows, min(count, 2))
    places = [grid[index] for index in range(count - count % 2)] + [grid[-1, :]] * (count % 2)
    return figure, [figure.add_subplot(place) for place in places]


def label(text: str, plain: str, width: int = WIDE) -> str:
    """`plain` stands in where the user's words cannot be drawn. The caption still has them."""
    return textwrap.fill(text if drawable(text) else plain, width, max_lines=3, placeholder=" …")


def theta_label(found: Findings, width: int = WIDE) -> str:
    return label(f"θ, {found.model.estimand_in(found.terms)}", f"θ, {found.model.estimand}", width)


def value_label(found: Findings, name: str, key: str, width: int = WIDE) -> str:
    return label(heading(found.terms.with_unit(name, found.model.unit_of(key))), heading(name), width)


def probability_axis(axes: Axes, name: str) -> None:
    axes.set_ylabel(name)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * round(share, 12):zg}%"))
    axes.grid(axis="y", color=GREY, alpha=0.15, linewidth=0.6)


def log_axis(axes: Axes, low: float, high: float) -> None:
    """With plain numbers. Over a short range its ticks are evenly spaced in value."""
    locator = axes.xaxis.get_major_locator()
    axes.set_xscale("log")
    if high > 5 * low:
        locator = LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}"))


def measured_line(axes: Axes, points: Floats, colour: str, name: str | None = None, style: str = "-") -> None:
    """Rows of (x, probability, standard error), with a 95% Monte Carlo band where there is any error."""
    x, probability, error = points.T
    if error.any():
        band = np.clip([probability - 1.96 * error, probability + 1.96 * error], 0, 1)
        axes.fill_between(x, *band, color=colour, alpha=0.2, linewidth=0)
    size = 3 if len(x) < 30 else 1.5
    axes.plot(x, probability, style, color=colour, linewidth=1.4, marker="o", markersize=size, label=name)


def how_measured(points: Floats) -> str:
    if points[:, 2].any():
        return "Where the points are simulated, a band gives their 95% Monte Carlo intervals."
    return "Each point is an exact sum."


def legend_below(figure: Figure, axes: Axes, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)
