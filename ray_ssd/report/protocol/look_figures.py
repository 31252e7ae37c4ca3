"""The boundaries of a trial with looks, and where it stops."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.report.document.blocks import Figure
from ray_ssd.report.drawing import PALETTE, Picture, for_document, styled
from ray_ssd.report.error_sentences import shown_condition
from ray_ssd.report.naming import heading
from ray_ssd.report.protocol import charts
from ray_ssd.report.protocol.findings import Findings

_SUCCESS, _FAILURE = PALETTE[0], PALETTE[1]
# With more looks than this, markers and a tick for each would crowd.
_FEW_LOOKS = 12
# The axis reaches beyond the boundaries by this share of their range.
_MARGIN = 0.25


def look_figures(found: Findings) -> list[Figure]:
    result, figures = found.result, []
    null = f" The null is the case {shown_condition(found.design, result)}." if result.under_null else ""
    with styled(for_page=True):
        if _ends(result):
            caption = f"The values of {result.observed} that end the trial at each look."
            figures.append(Figure(caption, _boundaries(result)))
        caption = f"The probability that the trial has ended in success, or in failure, by each look.{null}"
        return [*figures, Figure(caption, _stopping(result))]


def _ends(result: Recommendation) -> list[float]:
    ranges = [
        pair for look in result.looks or () for key in ("succeeds", "gives_up") for pair in look[key] or ()
    ]
    return [end for pair in ranges for end in pair if end is not None]


def _timeline(axes: Axes, result: Recommendation) -> np.ndarray:
    assert result.looks
    by_events = "events" in result.looks[0]
    places = np.array([look["events" if by_events else "n"] for look in result.looks])
    group = "" if len(result.groups or ()) == 1 else " (control group)"
    counted = f", in {result.counted}" if result.counted else ""
    axes.set(
        xlabel="Expected events at the look" if by_events else f"n at the look{counted}{group}",
        xlim=(0, 1.06 * places[-1]),
    )
    if places.size <= _FEW_LOOKS and np.diff(places, prepend=0).min() > places[-1] / 15:
        axes.set_xticks(places, [f"{place:,.0f}" for place in places])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return places


def _boundaries(result: Recommendation) -> Picture:
    assert result.looks
    assert result.observed
    figure, (axes,) = charts.panels()
    ends = _ends(result)
    places = _timeline(axes, result)
    margin = _MARGIN * ((max(ends) - min(ends)) or abs(ends[0]) or 1)
    whole = all(end == round(end) and end >= 0 for end in ends)
    bottom, top = max(min(ends) - margin, -0.5) if whole else min(ends) - margin, max(ends) + margin
    few = places.size <= _FEW_LOOKS
    for key, colour, label in (
        ("succeeds", _SUCCESS, "succeeds"),
        ("gives_up", _FAILURE, "stops for futility"),
    ):
        bars = [
            (place, bottom if low is None else low, top if high is None else high)
            for place, look in zip(places, result.looks, strict=True)
            for low, high in look[key] or ()
        ]
        if bars:
            width = 7 if few else min(200 / places.size, 5)
            axes.vlines(*zip(*bars, strict=True), color=colour, linewidth=width, alpha=0.45, label=label)
            marks = [(place, end) for place, *pair in bars for end in pair if bottom < end < top]
            axes.plot(*zip(*marks, strict=True), "o", color=colour, markersize=6 if few else 2)
    axes.set(ylabel=textwrap.fill(heading(result.observed), 34), ylim=(bottom, top))
    axes.yaxis.set_major_locator(MaxNLocator(integer=whole))
    charts.legend_below(figure, axes)
    return for_document(figure, "boundaries", "The boundaries at each look")


def _stopping(result: Recommendation) -> Picture:
    assert result.looks
    figure, (axes,) = charts.panels()
    places = _timeline(axes, result)
    truths = [
        ("design", result.looks, "-"),
        *([("null", result.under_null["looks"], "--")] if result.under_null else []),
    ]
    for truth, looks, line in truths:
        for key, colour, name in (("efficacy", _SUCCESS, "success"), ("futility", _FAILURE, "failure")):
            by_then = np.cumsum([look[key] for look in looks])
            steps = [0, *places, axes.get_xlim()[1]], [0, *by_then, by_then[-1]]
            axes.step(*steps, line, where="post", color=colour, linewidth=1.3, label=f"{name}, {truth}")
    axes.set_ylim(-0.02, 1.02)
    charts.probability_axis(axes, "Probability of having ended so")
    charts.legend_below(figure, axes)
    return for_document(figure, "stopping", "The probability of success and of failure by each look")
