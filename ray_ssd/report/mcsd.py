"""The paper's figure: a panel for each method, with each setting's MCSD and the true n."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ray_ssd.arrays import Floats
from ray_ssd.files.study import Setting
from ray_ssd.report.drawing import GREY, PALETTE, PANEL_INCHES, Picture, save, styled

_BINS = 400
_MAX_OVERVIEW_PANELS = 12


@dataclass(frozen=True)
class Shape:
    """What the figures need of one setting's roots, at a size that does not grow with their number."""

    setting: Setting
    x: Floats
    density: Floats

    @classmethod
    def of(cls, setting: Setting, roots: Floats) -> "Shape":
        if not roots.size:
            return cls(setting, roots, roots)
        low, quartile, upper_quartile, high = np.quantile(roots, [0.001, 0.25, 0.75, 0.999])
        if high - low < 100 and np.array_equal(roots, np.round(roots)):
            edges = np.arange(math.floor(low) - 1.5, math.ceil(high) + 2)
            counts = np.histogram(roots, edges)[0] / roots.size
            return cls(setting, edges.repeat(2)[1:-1], counts.repeat(2))
        # A Gaussian kernel estimate with Silverman's bandwidth, by convolving a fine histogram.
        spread = min(roots.std(), (upper_quartile - quartile) / 1.34) or roots.std() or 1e-3 * high
        bandwidth = max(0.9 * spread * roots.size**-0.2, (high - low) / _BINS)
        counts, edges = np.histogram(roots, _BINS, (low - 3 * bandwidth, high + 3 * bandwidth))
        x, step = (edges[:-1] + edges[1:]) / 2, edges[1] - edges[0]
        weights = np.exp(-0.5 * ((x[:, None] - x) / bandwidth) ** 2)
        return cls(setting, x, weights @ counts / (weights[_BINS // 2].sum() * step * roots.size))


def panels(shapes: Sequence[Shape]) -> list[tuple[str, list[Shape]]]:
    """The settings by method, with no more in a panel than there are colours."""
    groups: dict[str, list[Shape]] = {}
    for shape in shapes:
        groups.setdefault(shape.setting.method.group, []).append(shape)
    return [
        (title, members[start : start + len(PALETTE)])
        for title, members in groups.items()
        for start in range(0, len(members), len(PALETTE))
    ]


def draw_panels(shapes: Sequence[Shape], true_n: float) -> list[Picture]:
    pictures = []
    with styled():
        for index, (title, members) in enumerate(panels(shapes), 1):
            figure = Figure(figsize=PANEL_INCHES)
            _draw(figure.subplots(), title, members, true_n)
            description = f"The distribution of the root for each setting of {title}"
            pictures.append(Picture(f"mcsd-{index}", description, save(figure, "svg")))
    return pictures


def draw_overview(shapes: Sequence[Shape], true_n: float) -> bytes:
    """The first panels together, laid out as in the paper, as PNG."""
    shown = panels(shapes)[:_MAX_OVERVIEW_PANELS]
    columns, rows = min(len(shown), 2), math.ceil(len(shown) / 2)
    with styled():
        figure = Figure(figsize=(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows))
        for index, (title, members) in enumerate(shown, 1):
            _draw(figure.add_subplot(rows, columns, index), title, members, true_n)
        return save(figure, "png")


def add_legend(axes: Axes, handles: list, labels: Sequence[str]) -> None:
    """Below the axes, where it hides nothing. The leading space keeps a label that starts with `_`."""
    texts = [f" {label}" if len(label) <= 64 else f" {label[:63]}…" for label in labels]
    columns = 2 if max(map(len, texts)) <= 36 else 1
    axes.legend(
        handles, texts, loc="upper center", bbox_to_anchor=(0.46, -0.2), ncols=columns, borderaxespad=0.3
    )


def _draw(axes: Axes, title: str, members: Sequence[Shape], true_n: float) -> None:
    handles = [
        axes.plot(s.x, s.density, color=c, linewidth=1.5)[0] for s, c in zip(members, PALETTE, strict=False)
    ]
    labels = [s.setting.label if s.x.size else f"(all failed) {s.setting.label}" for s in members]
    handles.append(axes.axvline(true_n, color=GREY, linestyle="--", linewidth=1))
    axes.set(title=title, xlabel="Recommended n (unrounded)", ylabel="Density", ylim=(0, None))
    add_legend(axes, handles, [*labels, f"true n = {true_n:.6g}"])
