"""The boundaries of a trial with looks, and where it stops."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.report.drawing import GREY, PALETTE, PANEL_INCHES, Picture, save, styled

_SUCCESS, _FAILURE = PALETTE[0], PALETTE[1]
# With more looks than this, markers and a tick for each would crowd.
_FEW_LOOKS = 12
# The axis reaches beyond the boundaries by this share of their range.
_MARGIN = 0.25


def look_pictures(result: Recommendation) -> list[Picture]:
    with styled():
        return [*([_boundaries(result)] if _ends(result) else []), _stopping(result)]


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
    axes.set(
        xlabel="Expected events at the look" if by_events else f"n at the look{group}",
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
    figure = Figure(figsize=PANEL_INCHES)
    axes, ends = figure.subplots(), _ends(result)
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
    name = result.observed.removeprefix("the ")
    axes.set(title="What ends the trial", ylabel=name[0].upper() + name[1:], ylim=(bottom, top))
    axes.yaxis.set_major_locator(MaxNLocator(integer=whole))
    figure.legend(loc="outside lower center", ncols=2)
    return Picture(
        "boundaries", f"The values of {result.observed} that end the trial at each look", save(figure, "svg")
    )


def _stopping(result: Recommendation) -> Picture:
    assert result.looks
    figure = Figure(figsize=PANEL_INCHES)
    axes = figure.subplots()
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
    axes.set(title="Where it ends", ylabel="Probability of having ended so", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", color=GREY, alpha=0.15)
    figure.legend(loc="outside lower center", ncols=2)
    return Picture("stopping", "The probability of success and of failure by each look", save(figure, "svg"))
