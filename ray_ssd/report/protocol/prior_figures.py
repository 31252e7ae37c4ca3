"""The analysis prior, and the earlier trials behind it."""

import numpy as np
from matplotlib.axes import Axes

from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.history import Borrowed
from ray_ssd.report.densities import MASS_SHOWN, Density, density_of, density_of_theta
from ray_ssd.report.document.blocks import Figure
from ray_ssd.report.drawing import GREY, PALETTE, for_document, styled
from ray_ssd.report.naming import heading
from ray_ssd.report.protocol import charts
from ray_ssd.report.protocol.findings import Findings

_BLUE, _RED = PALETTE[:2]
# Beside θ's, this many priors have a panel; a regression may have dozens.
_MOST_PANELS = 3
# The height of a row of the earlier trials and of the axis below them, and the most that fits a page.
_ROW_INCHES, _AXIS_INCHES, _MOST_INCHES = 0.24, 0.7, 8.0
_LONGEST_NAME = 32


def _draw(axes: Axes, density: Density, colour: str, name: str) -> None:
    axes.fill_between(*density, color=colour, alpha=0.15, linewidth=0)
    axes.plot(*density, color=colour, linewidth=1.4)
    axes.set(xlabel=name, yticks=[], ylim=(0, 1.1 * density.top or 1))
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=5)


def priors_figure(found: Findings, of_theta: Posteriors | None) -> Figure:
    model, ratio = found.model, found.model.theta_scale.is_ratio
    marginals = model.prior_marginals()
    # With one group, the parameter is θ itself.
    shown = [] if of_theta and len(found.result.groups or ()) == 1 else marginals[:_MOST_PANELS]
    count = len(shown) + bool(of_theta)
    with styled(for_page=True):
        figure, panels = charts.panels(count, height=1.7)
        for axes, marginal in zip(panels, shown, strict=False):
            _draw(axes, density_of(marginal.mixture), _BLUE, heading(marginal.name))
        if of_theta:
            density = density_of_theta(of_theta, ratio)
            _draw(
                panels[-1],
                density,
                _RED,
                charts.theta_label(found, charts.WIDE if count % 2 else charts.NARROW),
            )
            if ratio:
                charts.log_axis(panels[-1], density.x[0], density.x[-1])
        picture = for_document(figure, "priors", "The densities of the analysis prior")
    parts = ["the analysis prior"] * bool(shown)
    if of_theta:
        parts.append(f"the prior on θ{', on the log scale' * ratio}")
    more = f" The first {len(shown)} parameters are shown." * (0 < len(shown) < len(marginals))
    # A conjugate normal prior scales with σ, which θ's has integrated out unless it is known.
    if sigmas := [each.unit for each in shown if each.mixture.kind == "normal" and each.group is not None]:
        more += f" The blue densities are those given σ = {sigmas[0]:.4g}."
    return Figure(
        f"The density of {', and of '.join(parts)}, over the central {MASS_SHOWN:.0%}.{more}", picture
    )


def history_figure(found: Findings, borrowed: Borrowed, name: str) -> Figure:
    """`name` is that of the parameter which the earlier trials speak of."""
    rows = [
        (charts.label(_shortened(trial.name), f"Trial {place}"), trial.low, trial.value, trial.high, GREY)
        for place, trial in enumerate(borrowed.trials, 1)
    ]
    robust = borrowed.mixture != borrowed.informative
    rows.append(
        (
            "Informative part" if robust else "Prior",
            borrowed.interval[0],
            borrowed.median,
            borrowed.interval[1],
            _BLUE,
        )
    )
    if robust:
        rows.append(("Robust prior", *borrowed.mixture.quantile(np.array([0.025, 0.5, 0.975])), _RED))
    names, low, middle, high, colours = zip(*rows, strict=True)
    places = np.arange(len(rows)) + 0.5 * (np.arange(len(rows)) >= len(borrowed.trials))
    height = min(_AXIS_INCHES + _ROW_INCHES * len(rows), _MOST_INCHES)
    with styled(for_page=True):
        figure, (axes,) = charts.panels(height=height)
        axes.axvspan(*borrowed.interval, color=_BLUE, alpha=0.08, linewidth=0)
        axes.hlines(places, low, high, colors=colours, linewidth=1.6)
        axes.scatter(middle, places, c=colours, s=22, zorder=3)
        axes.set_yticks(places, names, fontsize=min(8.5, 60 * height / len(rows)))
        axes.set(xlabel=heading(name), ylim=(places[-1] + 0.7, -0.7))
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        picture = for_document(figure, "history", "The earlier trials, and the prior that they give")
    return Figure(
        "Each earlier trial's estimate with its 95% confidence interval, and the prior's median with its "
        "central 95%.",
        picture,
    )


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
