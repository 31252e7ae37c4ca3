"""The paper's figure: each setting's MCSD, with the true n and what theory predicts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.files.study import Setting
from ray_ssd.report.drawing import GREY
from ray_ssd.theory.prediction import Prediction

_BINS, _MAX_QUANTILES = 300, 200
# Whole-number roots that span no more sizes than this are drawn size by size.
_MAX_SIZES = 100


@dataclass(frozen=True)
class Shape:
    """What the figures need of one setting's roots, at a size that does not grow with their number."""

    setting: Setting
    prediction: Prediction
    x: Floats
    density: Floats
    normal_scores: Floats
    standardised: Floats
    """The quantiles at `normal_scores`, in standard deviations from the mean."""
    bandwidth: float = 0.0
    """0 where `density` is the share of each whole n."""

    @classmethod
    def of(cls, setting: Setting, prediction: Prediction, roots: Floats) -> "Shape":
        if not roots.size:
            return cls(setting, prediction, roots, roots, roots, roots)
        scores = np.linspace(-1, 1, min(roots.size, _MAX_QUANTILES)) * -special.ndtri(0.5 / roots.size)
        standardised = (np.quantile(roots, special.ndtr(scores), method="hazen") - roots.mean()) / (
            roots.std() or 1
        )
        low, quartile, upper_quartile, high = np.quantile(roots, [0.001, 0.25, 0.75, 0.999])
        if high - low < _MAX_SIZES and np.array_equal(roots, np.round(roots)):
            x = np.arange(math.floor(low) - 1.0, math.ceil(high) + 2)
            shares = np.histogram(roots, np.append(x, x[-1] + 1) - 0.5)[0] / roots.size
            return cls(setting, prediction, x, shares, scores, standardised)
        # A Gaussian kernel estimate with Silverman's bandwidth, from a fine histogram.
        spread = min(roots.std(), (upper_quartile - quartile) / 1.34) or roots.std()
        bandwidth = max(0.9 * spread * roots.size**-0.2, (high - low) / _BINS, 1e-7 * high)
        counts, edges = np.histogram(roots, _BINS, (low - 3 * bandwidth, high + 3 * bandwidth))
        x = (edges[:-1] + edges[1:]) / 2
        return cls(
            setting,
            prediction,
            x,
            _smooth(x, x, counts / roots.size, bandwidth),
            scores,
            standardised,
            bandwidth,
        )

    def predicted(self) -> Floats | None:
        """The theoretical density at `x`. A search's is smoothed as its replicates were."""
        mean, sd, probabilities = self.prediction.mean, self.prediction.sd, self.prediction.probabilities
        if probabilities and not self.bandwidth:
            return np.array([probabilities.get(round(n), 0) for n in self.x]) / (1 - self.prediction.failure)
        if probabilities:
            weights = np.array(list(probabilities.values())) / (1 - self.prediction.failure)
            return _smooth(self.x, np.array(list(probabilities), float), weights, self.bandwidth)
        return None if mean is None or not sd else _smooth(self.x, np.array([mean]), np.ones(1), sd)


def _smooth(x: Floats, centres: Floats, weights: Floats, sd: float) -> Floats:
    return np.array([np.exp(-0.5 * ((at - centres) / sd) ** 2) @ weights for at in x]) / (
        sd * math.sqrt(2 * math.pi)
    )


def draw_mcsd(axes: Axes, shapes: Sequence[tuple[Shape, str]], true_n: float) -> list[tuple[object, str]]:
    legend: list[tuple[object, str]] = []
    key = None
    for shape, colour in shapes:
        [line] = axes.plot(shape.x, shape.density, color=colour, linewidth=1.5 if shape.bandwidth else 1)
        legend.append((line, shape.setting.label if shape.x.size else f"(no roots) {shape.setting.label}"))
        if (predicted := shape.predicted()) is not None:
            style: dict = (
                {"linestyle": ":"} if shape.bandwidth else {"linestyle": "", "marker": "o", "markersize": 2.5}
            )
            axes.plot(shape.x, predicted, color=colour, **style)
            key = Line2D([], [], color=GREY, **style)
    axes.set(xlabel="Recommended n (unrounded)", ylabel="Density", ylim=(0, None))
    legend.append((axes.axvline(true_n, color=GREY, linestyle="--", linewidth=1), f"true n = {true_n:.6g}"))
    return [*legend, (key, "theory")] if key else legend
