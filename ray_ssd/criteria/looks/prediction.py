"""The predictive probability, at an interim look, that the rules will hold at the last look.

Put θ on the scale on which its present posterior is standard normal, so that a bound with the score z lies
at ∓z. If the posterior variance will shrink by the factor ρ, the last posterior has the SD √ρ, and its mean
is predicted as N(0, 1 − ρ). Each rule holds when that mean lies in one or two intervals. For one bound,

    Pr(success) = Φ((z − z_γ·√ρ) / √(1 − ρ)).

This is exact for normal data with a known σ. Binomial data are summed instead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.criteria.hypothesis import Hypothesis, between_scores
from ray_ssd.criteria.looks.fold import TIE
from ray_ssd.criteria.looks.future_counts import summed_predictions
from ray_ssd.criteria.looks.spans import Rule, Span, intersect
from ray_ssd.families.base.batch import Trials

# No end of an interval is further off than this, in SDs.
_ENDLESS = 1e7
_BISECTIONS = 45


class Prediction(NamedTuple):
    """Each is (interim looks, trials)."""

    z: Floats
    """Φ⁻¹ of the probability."""
    unit: Floats
    """What a change of 1 in `z` is worth in the look's own evidence."""

    def over(self, thresholds: Floats) -> Floats:
        return (self.z - thresholds + TIE) * self.unit


def predict(trials: Trials, rules: Sequence[Rule]) -> Prediction:
    assert trials.looks
    looks = len(trials.looks.stages.sizes)
    shrinkage = np.clip(trials.looks.shrinkage()[:-1], 1e-12, 1 - 1e-12)
    spread = np.sqrt(1 - shrinkage)
    summed = summed_predictions(trials.looks.counts, rules) if trials.looks.counts else None
    if summed is not None and not np.isnan(summed).any():
        return Prediction(_probit(summed), spread)

    def spans_of(hypothesis: Hypothesis, threshold_z: float) -> list[Span]:
        scores = [trials.posteriors.side_score(*bound).reshape(looks, -1)[:-1] for bound in hypothesis.bounds]
        return _successful_means(hypothesis, scores, threshold_z, np.sqrt(shrinkage))

    z = _probit_of_spans(intersect([spans_of(*rule) for rule in rules]), spread)
    return Prediction(z if summed is None else np.where(np.isnan(summed), z, _probit(summed)), spread)


def _probit(probability: Floats) -> Floats:
    return special.ndtri(np.clip(probability, 1e-300, 1 - 1e-16))


def _successful_means(
    hypothesis: Hypothesis, scores: list[Floats], threshold_z: float, sd: Floats
) -> list[Span]:
    """`sd` is that of the last posterior."""
    if hypothesis.inside and len(scores) == 2:
        low, high = -scores[0], scores[1]
        margin = sd * _margin_within((high - low) / sd, threshold_z)
        return [Span(low + margin, high - margin)]
    reaches = (score - threshold_z * sd for score in scores)
    return [
        Span(-reach, np.full_like(reach, _ENDLESS))
        if side > 0
        else Span(np.full_like(reach, -_ENDLESS), reach)
        for reach, (_, side) in zip(reaches, hypothesis.bounds, strict=True)
    ]


def _margin_within(width: Floats, threshold_z: float) -> Floats:
    """The h, up to half the width, at which Φ(h) − Φ(h − width) = γ. Where there is none, over half of it."""
    gamma = special.ndtr(threshold_z)
    widest = special.ndtri((1 + gamma) / 2)
    low, high = np.full_like(width, threshold_z), np.full_like(width, widest)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        enough = special.ndtr(middle) - special.ndtr(middle - width) >= gamma
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def _probit_of_spans(spans: list[Span], sd: Floats) -> Floats:
    """Of their probability under N(0, sd²). They do not overlap."""
    each = [between_scores(-span.low / sd, span.high / sd) for span in spans]
    if len(each) == 1:
        return each[0]
    return np.maximum(_probit(special.ndtr(each).sum(axis=0)), np.max(each, axis=0))
