"""The design file that a pilot implies. It depends on the data alone, not on how they were saved.

A user's text enters only through `show`, which escapes whatever could end a comment or steer a terminal.
"""

import math
import re

import numpy as np

from ray_ssd.pilot.cells import read_numbers
from ray_ssd.pilot.kinds import WRITERS
from ray_ssd.pilot.kinds.priors import Priors, comment
from ray_ssd.pilot.levels import either
from ray_ssd.pilot.notices import notice
from ray_ssd.pilot.patients import Pilot
from ray_ssd.schema import show

_USUAL_TARGET = 0.8
# Power nears its ceiling so slowly that a closer target asks for an absurd n.
_HEADROOM = 0.1


def write_design(pilot: Pilot) -> tuple[str, list[str]]:
    """The file, and the cautions in it."""
    priors = WRITERS[pilot.request.kind](pilot)
    side, sign = ("lower", ">") if priors.above > 0.5 - 1e-6 else ("upper", "<")
    ceiling = max(priors.above, 1 - priors.above)
    target = min(_USUAL_TARGET, math.floor(20 * (ceiling - _HEADROOM) + 1e-6) / 20)
    cautions = [*notice(pilot), *_guesses(pilot), *_odd_values(pilot), *priors.cautions]
    if target < _USUAL_TARGET:
        cautions.append(
            f"The pilot leaves the effect's direction in doubt (assurance ceiling {ceiling:.3f}), so the "
            f"placeholder target is {target:g}, not the usual {_USUAL_TARGET:g}."
        )
    lines = [
        "# A design from pilot data. Edit [criterion], then run: ray-ssd solve FILE",
        *comment(*_coding(pilot, priors)),
        *comment(*(f"CHECK: {caution}" for caution in cautions)),
        "",
        "[model]",
        *priors.model,
        "",
        "[design]",
        *priors.design,
        "",
        "[criterion]",
        *comment(
            "PLACEHOLDER: this follows the direction that the pilot happened to show. Replace it with the "
            "trial's own hypothesis and target before you rely on n.",
            f"Assurance ceiling: {ceiling:.3f}. That is the design prior's probability of this H1, which "
            "power tends to as n grows. The target must be below it.",
        ),
        'type = "power"',
        f"{side} = {priors.no_effect}  # H1: theta {sign} {priors.no_effect}",
        "threshold = 0.975  # a trial succeeds if Pr(H1 | data) reaches this",
        f"target = {target:g}  # the power wanted, averaged over the design priors",
    ]
    return "\n".join(lines) + "\n", cautions


def _coding(pilot: Pilot, priors: Priors) -> list[str]:
    groups = pilot.group.levels
    assert groups
    control, treated = priors.sizes or map(pilot.group.values.count, (0, 1))
    return [
        f"Outcome {show(pilot.outcome.name)}: {priors.outcome}.",
        f"Group {show(pilot.group.name)}: control is {either(groups.zero)} (n = {control}), "
        f"treated is {either(groups.one)} (n = {treated}).",
    ]


def _guesses(pilot: Pilot) -> list[str]:
    groups, events, found = pilot.group.levels, pilot.outcome.levels, []
    if groups and groups.basis == "guessed":
        found.append(
            f"The control group was not recognised. {either(groups.zero)} is taken as control only because "
            "it sorts first. Set it with --control VALUE."
        )
    if events and events.basis == "guessed":
        found.append(
            f"The event was not recognised. {either(events.one)} is taken as the event only because it sorts "
            "last. Set it with --event VALUE, or add --continuous if these are measurements."
        )
    if events and len(events.zero) > 1:
        found.append(
            f"A patient with {either(events.zero)} counts as having no event. If one of these is an event "
            "too, add it with --event VALUE; if one means no result, leave it out with --missing VALUE."
        )
    return found


def _odd_values(pilot: Pilot) -> list[str]:
    """Extremes that look like a code for a missing value, or a slipped decimal mark."""
    ends = [(v.name, v.values, end) for v in (pilot.outcome, *pilot.covariates) for end in (0, -1)]
    if exposure := pilot.columns.get("exposure"):  # A short one is only a patient who left early.
        ends.append((exposure.name, read_numbers(exposure), -1))
    found = []
    for name, values, end in ends:
        if (distinct := np.unique(values)).size >= 4:
            value, rest = distinct[end], np.delete(distinct, end)
            gap, text = np.abs(rest - value).min(), f"{value:.15g}"
            if gap > np.ptp(rest) * (0.5 if re.fullmatch(r"-9|-?9{2,}8?|-?8{3,}", text) else 3):
                found.append(
                    f"{show(name)} has the value {text}, far from all others, and it was used. "
                    f"If it marks a missing value, add --missing={text}."
                )
    return found
