"""The posterior of the log rate ratio from negative binomial counts, as Student's t.

With φ the dispersion, and m a patient's mean count, the log likelihood of the count y is

    Σ_{j < y} log(1 + jφ)  +  y·log m  −  (y + 1/φ)·log(1 + φm).

A rate is here the mean count at full exposure. Its logarithm has the prior density √(rate / (1 + rate)): half
an event where events are rare, and flat where they are common. That is Jeffreys' prior at φ = 1. One that
followed φ would give back the two degrees of freedom that the rates take, and raise the type I error. √φ has
an exponential prior of mean 1.

φ is integrated over a grid, so that nothing special happens where its estimate is 0. At each node the rates
are integrated by Laplace's method. Given φ, a log rate is nearly the logit of a Beta(events, patients / φ),
but for a constant. It is given the cumulants of such a logit, whose second shape comes from the curvature.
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
# A t is symmetric and the posterior is not. They are made to agree at the ends of the central 95% interval,
# which lie this many SDs out, because that is about where trials are decided.
_END = 1.96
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
    nodes: Floats
    """At each node of φ's grid: its log density, and the log ratio's middle and variance."""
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
        np.empty((3, 2 * _MOST_NODES)),
        new_fit(2),
    )


@inline
def clear(sample: Sample) -> None:
    for j in range(_SUMMED):
        sample.above[j] = 0
    for group in range(2):
        sample.events[group, 0], sample.exposures[group, 0], sample.patients[group, 0] = 0, 1, 0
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
        rate = exp_double(mode[group])
        slope = _PRIOR_EVENTS / (1 + rate)
        curvature = slope * rate / (1 + rate)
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
        rate = exp_double(log_rate)
        total += sample.sums[group, 0] * log_rate + _PRIOR_EVENTS * (log_rate - log_double(1 + rate))
        for row in range(rows):
            power = sample.events[group, row] + shape * sample.patients[group, row]
            total -= power * log_double(1 + dispersion * rate * sample.exposures[group, row])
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
def _given_dispersion(sums: Floats, mode: Floats, covariance: Floats) -> tuple[float, float]:
    """The middle of the log ratio's central 95% interval, and its variance, from the fitted rates."""
    mean = variance = third = 0.0
    for group in range(2):
        sign = 2 * group - 1
        of_events = 1 / (sums[group, 0] + _PRIOR_EVENTS / (1 + exp_double(mode[group])))
        top = _log_gamma_cumulants(of_events)
        bottom = _log_gamma_cumulants(max(covariance[group, group] - of_events, 0.0))
        mean += sign * (mode[group] + top[0] - bottom[0])
        variance += top[1] + bottom[1]
        third += sign * (top[2] - bottom[2])
    # Skewness moves both ends of the interval the same way (Cornish and Fisher).
    return mean + (_END**2 - 1) / 6 * third / variance, variance


@inline
def _grid(sums: Floats) -> tuple[float, float, int]:
    """The unit and the step, where √φ = unit·sinh((node + ½)·step); and the node to start from.

    Such a grid is even in √φ near 0, and in log φ where the dispersion dominates the variance.
    """
    pairs = expected_pairs = events = patients = 0.0
    for group in range(2):
        rate = (sums[group, 0] + _PRIOR_EVENTS) / sums[group, 1]
        pairs += sums[group, 2] + rate
        expected_pairs += rate * rate * sums[group, 3]
        events += rate * sums[group, 1]
        patients += sums[group, 1] ** 2 / sums[group, 3]
    guess, mean = max(pairs / expected_pairs - 1, 0.0), events / patients
    # Fisher's information on φ, roughly: right for small φ and for small means, and within 4 times elsewhere.
    information = patients / 2 * (mean / (1 + guess * mean)) ** 2 * (1 + mean) / (1 + mean + guess)
    unit = 1 / math.sqrt(1 + mean)
    start = math.asinh(math.sqrt(guess) / unit)
    further = math.asinh(math.sqrt(guess + _SDS_IN_THREE_STEPS / math.sqrt(information)) / unit)
    step = min(max((further - start) / 3, _SHORTEST_STEP), _LONGEST_STEP)
    return unit, step, int(start / step)


@inline
def _as_student(nodes: Floats, count: int, highest: float) -> tuple[float, float, float]:
    """The t that stands for the nodes' mixture of normals."""
    total = precision = log_variance = 0.0
    for k in range(count):
        nodes[0, k] = weight = exp_double(nodes[0, k] - highest)
        total += weight
        precision += weight / nodes[2, k]
        log_variance += weight * log_double(nodes[2, k])
    variance = total / precision
    # Student's precision is a gamma variate. It is given the same mean, and the same mean logarithm:
    # the gap between the two is about 1/df + 1/(3·df²).
    gap = log_variance / total - math.log(variance)
    inverse_df = 1.5 * (math.sqrt(1 + 4 * gap / 3) - 1)

    # A node moves the interval's ends as much as it has density there.
    at_ends = location = spread = 0.0
    for k in range(count):
        narrowness = variance / nodes[2, k]
        density = nodes[0, k] * math.sqrt(narrowness) * exp_double(-narrowness * _END**2 / 2)
        at_ends += density
        location += density * nodes[1, k]
    location /= at_ends
    for k in range(count):
        spread += nodes[0, k] / nodes[2, k] * (nodes[1, k] - location) ** 2 / precision
    return location, math.sqrt(variance + spread), 1 / min(max(inverse_df, 1 / _MOST_DF), 1.0)


@kernel
def estimate(sample: Sample) -> tuple[float, float, float]:
    """The location, the scale and the degrees of freedom."""
    fit, sums, nodes = sample.fit, sample.sums, sample.nodes
    for group in range(2):
        fit.mode[group] = math.log((sums[group, 0] + _PRIOR_EVENTS) / sums[group, 1])
    unit, step, first = _grid(sums)
    highest, count = -math.inf, 0
    for side in range(2):
        for walked in range(min(first, _MOST_NODES) if side else _MOST_NODES):
            growth = exp_double(((first - 1 - walked if side else first + walked) + 0.5) * step)
            root, jacobian = unit * (growth - 1 / growth) / 2, growth + 1 / growth
            _fit_rates((sample.events, sample.exposures, sample.patients, sample.rows, root**2), fit, _NEAR)
            volume = math.sqrt(fit.covariance[0, 0] * fit.covariance[1, 1])
            log_density = _log_likelihood(sample, root**2) + log_double(volume * jacobian) - root
            nodes[0, count] = log_density
            nodes[1, count], nodes[2, count] = _given_dispersion(sums, fit.mode, fit.covariance)
            highest, count = max(highest, log_density), count + 1
            if log_density < highest - _FALL:
                break
    return _as_student(nodes, count, highest)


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
