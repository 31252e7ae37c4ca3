"""Normal quantile plots of the roots, and trace plots of chains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ray_ssd.arrays import Floats
from ray_ssd.files.study import Setting
from ray_ssd.report.drawing import GREY
from ray_ssd.report.mcsd import Shape
from ray_ssd.trials.sampler import Visit

_TRACE_POINTS = 400


@dataclass(frozen=True)
class Trace:
    """For each of a few chains, (trials so far, n) at evenly spaced steps."""

    setting: Setting
    chains: list[Floats]

    @classmethod
    def of(cls, setting: Setting, path: Sequence[Visit]) -> "Trace":
        row, n, trials, _ = np.array(path).T
        chains = [np.array([trials[row == chain].cumsum(), n[row == chain]]) for chain in np.unique(row)]
        # An odd stride shows both sides of a chain that alternates.
        return cls(setting, [chain[:, :: chain.shape[1] // _TRACE_POINTS | 1] for chain in chains])


def draw_quantiles(axes: Axes, shapes: Sequence[tuple[Shape, str]]) -> list[tuple[object, str]]:
    legend: list[tuple[object, str]] = [
        (
            axes.plot(shape.normal_scores, shape.standardised, color=colour, linewidth=1.2)[0],
            shape.setting.label,
        )
        for shape, colour in shapes
    ]
    axes.set(xlabel="Normal quantile", ylabel="Root, in SDs from its mean")
    return [*legend, (axes.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1), "normal")]


def draw_traces(axes: Axes, traces: Sequence[tuple[Trace, str]], true_n: float) -> list[tuple[object, str]]:
    legend: list[tuple[object, str]] = []
    for trace, colour in traces:
        lines = [axes.plot(*chain, color=colour, linewidth=0.8)[0] for chain in trace.chains]
        legend.append((lines[0], trace.setting.label))
    # The first wild steps would flatten all that follows.
    later = [chain[1, chain.shape[1] // 25 :] for trace, _ in traces for chain in trace.chains]
    low, high = min(true_n, *map(np.min, later)), max(true_n, *map(np.max, later))
    margin = 0.08 * (high - low) + 0.5
    axes.set(xlabel="Simulated trials", ylabel="n", ylim=(low - margin, high + margin))
    return [
        *legend,
        (axes.axhline(true_n, color=GREY, linestyle="--", linewidth=1), f"true n = {true_n:.6g}"),
    ]
