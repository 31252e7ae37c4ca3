"""The posterior of the log rate ratio from negative binomial counts, as Student's t.

With φ the dispersion, and m a patient's mean count, the log likelihood of the count y is

    Σ_{j < y} log(1 + jφ)  +  y·log m  −  (y + 1/φ)·log(1 + φm).

Jeffreys' prior on a rate, given φ, is half an event more at full exposure. √φ has an exponential prior of
mean 1. φ is integrated over a grid, so that nothing special happens where its estimate is 0. At each node the
rates are integrated by Laplace's method.

Given φ, and with full exposure, a log rate is the logit of a Beta(events + ½, patients / φ), but for a
constant. Its cumulants serve with partial exposure too, with the second shape taken from the curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.families.base.laplace import Fit, fitter, new_fit
from ray_ssd.jit import exp_double, inline, kernel, log_double

_PRIOR_EVENTS = 0.5
# The sum over j is taken term by term below this, and by Euler and Maclaurin's formula from there.
_SUMMED = 16
# Three steps of the grid span this many of φ's SDs. No step is longer than the prior allows, or so short
# that a large trial has far to walk from the estimate by moments.
_SDS_IN_THREE_STEPS, _LONGEST_STEP, _SHORTEST_STEP = 4.0, 0.4, 1e-3
# The grid ends where the log density has fallen by this, or after this many nodes on one side.
_FALL, _MOST_NODES = 5.0, 200
# The fitter takes one more step after it is within a tenth of an SD, which leaves next to nothing.
_NEAR = 1e-2
# Skewness moves both ends of a central 95% interval by this times κ₃ / κ₂ (Cornish and Fisher).
_SKEW_SHIFT = (1.96**2 - 1) / 6
_MOST_DF = 1e7


class Sample(NamedTuple):
    """What is sufficient in a trial's data. In each group, row 0 has all who stayed to the end."""

    events: Floats
    """As (groups, rows), like the next two."""
    exposures: Floats
    """As shares of the full one."""
    patients: Floats
    rows: Ints
    above: Floats
    """For each j below `_SUMMED`, the patients whose count is above it."""
    large: Floats
    """The counts above `_SUMMED`, and the patients who have each."""
    listed: Ints
    """How many of `above` and of `large` are in use."""
    sums: Floats
    """For each group, over its patients: y, t, y·(y − 1) and t², where t is the exposure."""
    fit: Fit


@inline
def new_sample(leavers: int, entries: int) -> Sample:
    """With room for so many leavers in each group, and so many calls of `add` in all."""
    shape = 2, leavers + 1
    return Sample(
        np.empty(shape),
        np.empty(shape),
        np.empty(shape),
        np.empty(2, np.int64),
        np.empty(_SUMMED),
        np.empty((2, entries)),
        np.empty(2, np.int64),
        np.empty((2, 4)),
        new_fit(2),
    )


@inline
def clear(sample: Sample) -> None:
    for j in range(_SUMMED):
        sample.above[j] = 0
    for group in range(2):
        sample.events[group, 0], sample.exposures[group, 0], sample.patients[group, 0] = _PRIOR_EVENTS, 1, 0
        sample.rows[group], sample.listed[group] = 1, 0
        for k in range(4):
            sample.sums[group, k] = 0


@inline
def add(sample: Sample, group: int, count: float, exposure: float, patients: float) -> None:
    """Patients who share a count and an exposure."""
    row = 0
    if exposure < 1:
        row = sample.rows[group]
        sample.rows[group] += 1
        sample.events[group, row], sample.exposures[group, row], sample.patients[group, row] = 0, exposure, 0
    sample.events[group, row] += patients * count
    sample.patients[group, row] += patients
    sample.sums[group, 0] += patients * count
    sample.sums[group, 1] += patients * exposure
    sample.sums[group, 2] += patients * count * (count - 1)
    sample.sums[group, 3] += patients * exposure * exposure
    summed = int(min(count, _SUMMED))
    for j in range(summed):
        sample.above[j] += patients
    sample.listed[0] = max(sample.listed[0], summed)
    if count > _SUMMED:
        sample.large[0, sample.listed[1]], sample.large[1, sample.listed[1]] = count, patients
        sample.listed[1] += 1


@inline
def _derivatives(data: tuple, mode: Floats, gradient: Floats, information: Floats) -> None:
    """In the two log rates, given φ."""
    events, exposures, patients, rows, dispersion = data
    for group in range(2):
        rate, slope, curvature = exp_double(mode[group]), 0.0, 0.0
        for row in range(rows[group]):
            mean = rate * exposures[group, row]
            damping = 1 / (1 + dispersion * mean)
            slope += (events[group, row] - patients[group, row] * mean) * damping
            curvature += (patients[group, row] + dispersion * events[group, row]) * mean * damping * damping
        gradient[group], information[group, group], information[group, 1 - group] = slope, curvature, 0.0


@inline
def _reach(_data: tuple, step: Floats) -> float:
    return max(abs(step[0]), abs(step[1]))


_fit_rates = fitter(_derivatives, _reach)


@inline
def _antiderivative(x: float, dispersion: float) -> float:
    """Σ log(1 + jφ) over j below x + ½, but for terms that are free of φ or free of x."""
    grown = 1 + x * dispersion
    return grown * log_double(grown) / dispersion - dispersion / (24 * grown)


@inline
def _log_likelihood(sample: Sample, dispersion: float) -> float:
    """At the fitted rates, with their prior."""
    total = 0.0
    for j in range(1, sample.listed[0]):
        total += sample.above[j] * log_double(1 + j * dispersion)
    if sample.listed[1]:
        start = _antiderivative(_SUMMED - 0.5, dispersion)
        for k in range(sample.listed[1]):
            total += sample.large[1, k] * (_antiderivative(sample.large[0, k] - 0.5, dispersion) - start)
    shape = 1 / dispersion
    for group in range(2):
        log_rate, rows = sample.fit.mode[group], sample.rows[group]
        spread = dispersion * exp_double(log_rate)
        total += (sample.sums[group, 0] + _PRIOR_EVENTS) * log_rate
        for row in range(rows):
            power = sample.events[group, row] + shape * sample.patients[group, row]
            total -= power * log_double(1 + spread * sample.exposures[group, row])
    return total


@inline
def _log_gamma_cumulants(u: float) -> tuple[float, float, float]:
    """The first three, of the logarithm of a gamma variate whose mean is 1 and whose variance is u."""
    w = u / (1 + u)  # The asymptotic series are taken at a shape that is greater by 1.
    first = log_double(1 + u) - u - w * (1 / 2 + w / 12)
    second = u * u + w * (1 + w * (1 / 2 + w / 6))
    third = -2 * u * u * u - w * w * (1 + w * (1 + w / 2))
    return first, second, third


@inline
def _given_dispersion(sample: Sample) -> tuple[float, float]:
    """The middle of the log ratio's central 95% interval, and its variance, from the fitted rates."""
    mean = variance = third = 0.0
    for group in range(2):
        sign, of_events = 2 * group - 1, 1 / (sample.sums[group, 0] + _PRIOR_EVENTS)
        top = _log_gamma_cumulants(of_events)
        bottom = _log_gamma_cumulants(max(sample.fit.covariance[group, group] - of_events, 0.0))
        mean += sign * (sample.fit.mode[group] + top[0] - bottom[0])
        variance += top[1] + bottom[1]
        third += sign * (top[2] - bottom[2])
    return mean + _SKEW_SHIFT * third / variance, variance


@inline
def _grid(sample: Sample) -> tuple[float, float, int]:
    """The unit and the step, where √φ = unit·sinh((node + ½)·step); and the node to start from.

    Such a grid is even in √φ near 0, and in log φ where the dispersion dominates the variance.
    """
    pairs = expected_pairs = events = patients = 0.0
    for group in range(2):
        rate = (sample.sums[group, 0] + _PRIOR_EVENTS) / sample.sums[group, 1]
        pairs += sample.sums[group, 2] + rate
        expected_pairs += rate * rate * sample.sums[group, 3]
        events += rate * sample.sums[group, 1]
        patients += sample.sums[group, 1] ** 2 / sample.sums[group, 3]
    guess, mean = max(pairs / expected_pairs - 1, 0.0), events / patients
    # Fisher's information on φ, roughly: right for small φ and for small means, and within 4 times elsewhere.
    information = patients / 2 * (mean / (1 + guess * mean)) ** 2 * (1 + mean) / (1 + mean + guess)
    unit = 1 / math.sqrt(1 + mean)
    start = math.asinh(math.sqrt(guess) / unit)
    further = math.asinh(math.sqrt(guess + _SDS_IN_THREE_STEPS / math.sqrt(information)) / unit)
    step = min(max((further - start) / 3, _SHORTEST_STEP), _LONGEST_STEP)
    return unit, step, int(start / step)


@kernel
def estimate(sample: Sample) -> tuple[float, float, float]:
    """The location, the scale and the degrees of freedom."""
    for group in range(2):
        sample.fit.mode[group] = math.log((sample.sums[group, 0] + _PRIOR_EVENTS) / sample.sums[group, 1])
    unit, step, first = _grid(sample)
    crude = sample.fit.mode[1] - sample.fit.mode[0]

    # Sums over the nodes, with weights relative to the highest so far.
    highest, total, precision, log_variance, shift, square = -math.inf, 0.0, 0.0, 0.0, 0.0, 0.0
    for side in range(2):
        for walked in range(min(first, _MOST_NODES) if side else _MOST_NODES):
            growth = exp_double(((first - 1 - walked if side else first + walked) + 0.5) * step)
            root, jacobian = unit * (growth - 1 / growth) / 2, growth + 1 / growth
            data = sample.events, sample.exposures, sample.patients, sample.rows, root * root
            _fit_rates(data, sample.fit, _NEAR)
            volume = math.sqrt(sample.fit.covariance[0, 0] * sample.fit.covariance[1, 1])
            log_density = _log_likelihood(sample, root * root) + log_double(volume * jacobian) - root

            kept, weight = 1.0, exp_double(-abs(log_density - highest))
            if log_density > highest:
                highest, kept, weight = log_density, weight, 1.0
            middle, variance = _given_dispersion(sample)
            total = kept * total + weight
            precision = kept * precision + weight / variance
            log_variance = kept * log_variance + weight * log_double(variance)
            shift = kept * shift + weight / variance * (middle - crude)
            square = kept * square + weight / variance * (middle - crude) ** 2
            if log_density < highest - _FALL:
                break

    # Student's precision is a gamma variate. It is given the same mean, and the same mean logarithm:
    # the gap between the two is about 1/df + 1/(3·df²).
    gap = math.log(precision / total) + log_variance / total
    inverse_df = 1.5 * (math.sqrt(1 + 4 * gap / 3) - 1)
    shift /= precision
    scale = math.sqrt(total / precision + max(square / precision - shift * shift, 0.0))
    return crude + shift, scale, 1 / min(max(inverse_df, 1 / _MOST_DF), 1.0)


@kernel
def estimates_of(groups: Ints, counts: Floats, exposures: Floats, shares: Floats, sizes: Floats) -> Floats:
    """For data in which each entry has its share of its group's size. `sizes` is (groups, data sets)."""
    sample, out = new_sample(counts.size, counts.size), np.empty((3, sizes.shape[1]))
    for i in range(sizes.shape[1]):
        clear(sample)
        for k in range(counts.size):
            add(sample, groups[k], counts[k], exposures[k], shares[k] * sizes[groups[k], i])
        out[0, i], out[1, i], out[2, i] = estimate(sample)
    return out
