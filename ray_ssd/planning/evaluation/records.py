"""A row's results, from those of its pieces. Every record has every key, and JSON can hold it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.limits import MAX_FAILURE_SHARE
from ray_ssd.phrases import listing
from ray_ssd.planning.arms import arm_fields
from ray_ssd.planning.cautions import of_unknown_thetas
from ray_ssd.planning.evaluation import chances
from ray_ssd.planning.evaluation.chances import Chances
from ray_ssd.planning.evaluation.estimates import MEASURES, Sums
from ray_ssd.planning.evaluation.pieces import Case, Result
from ray_ssd.planning.evaluation.rows import Row
from ray_ssd.planning.looks import LookPlan
from ray_ssd.trials.measurement import Probability, share_of

Record = dict[str, Any]

_WITH_ERRORS = (
    *MEASURES,
    "expected_n",
    "expected_n_total",
    "type_i_error",
    "futility_ignored",
    "h1_given_success",
    "probability_any",
    "probability_all",
)
TROUBLES = {"divergences": "had divergences", "poor_rhat": "had a poor R-hat"}
_EARLY = ("early", "early_success")
_NO_ESTIMATES = Sums(*[0.0] * len(Sums._fields))
KEYS = (
    *("scenario", "design", "n", "probability", "se"),
    *(key for name in _WITH_ERRORS for key in (name, f"{name}_se")),
    *("arms", "looks", "early", "early_success", "kind", "prior", "changed", "theta", "h1"),
    *("draws", "probability_draws", "failed_trials", *TROUBLES, "status", "message"),
)
_OFF_TARGET = "The analysis does not estimate θ here, and bias and coverage include the gap."


def record_of(
    row: Row, design: dict[str, Any], n: int, case: Case | None, results: Sequence[Result]
) -> Record:
    record = dict.fromkeys(KEYS) | {
        "scenario": row.label,
        "design": row.values if case else design | row.values,
        "n": n,
        "kind": row.kind,
        "prior": "weak" if row.weak else "design",
        "changed": {key: value for key, value in row.values.items() if value != design.get(key)},
    }
    if case is None:
        return record | {"status": "impossible", "message": row.fault}
    record |= {"theta": case.theta, "h1": case.h1}
    if fault := _fault(case, results):
        return record | {"status": "failed", "message": fault}
    record |= {"status": "ok"} | _measured(case, results)
    return _without_truth(record) if not case.problem.model.theta_is_finite else record


def _without_truth(record: Record) -> Record:
    unknown = dict.fromkeys(key for name in ("bias", "rmse", "coverage") for key in (name, f"{name}_se"))
    early = {key: record[key] and record[key] | unknown for key in _EARLY}
    if record.get("arms"):
        early["arms"] = [
            arm | unknown | {key: arm[key] and arm[key] | unknown for key in _EARLY} for arm in record["arms"]
        ]
    message = "θ is a ratio with no finite value here, so there is no bias, RMSE or coverage."
    return record | unknown | early | {"theta": None, "message": message}


def _total(results: Sequence[Result], key: str) -> Any:
    """Always in the order of the pieces, so that it rounds alike wherever they ran."""
    with np.errstate(all="ignore"):
        return np.sum([result.get(key) or 0 for result in results], axis=0)


def _fault(case: Case, results: Sequence[Result]) -> str | None:
    if fault := next((result["fault"] for result in results if "fault" in result), None):
        return fault
    failures = int(_total(results, "failures"))
    if failures <= MAX_FAILURE_SHARE * (case.draws + failures):
        return None
    first = next(result["failure"] for result in results if result["failure"])
    return (
        f"The model failed in {failures:,} of {case.draws + failures:,} trials, above the limit of "
        f"{MAX_FAILURE_SHARE:.0%}.\n{first}"
    )


def _measured(case: Case, results: Sequence[Result]) -> Record:
    found = _chances(case, results)
    estimates = [Sums(*sums) for sums in _total(results, "estimates").tolist()]
    names = case.problem.model.arm_names
    each = len(estimates) // (len(names) or 1)
    # Several arms have their own estimates, and the trial as a whole has none.
    every, *early = [_NO_ESTIMATES] * each if names else estimates
    failures = int(_total(results, "failures"))
    troubles = {key: int(_total(results, key)) for key in TROUBLES} if _total(results, "fits") else {}
    seen = [f"{count:,} {TROUBLES[key]}" for key, count in troubles.items() if count]
    cautions = [
        next(filter(None, (sums.caution() for sums in estimates)), None),
        None if case.problem.model.estimates_theta else _OFF_TARGET,
        f"The model failed in {failures:,} trials, which were drawn again." if failures else None,
        f"Of {case.draws:,} trials' fits, {listing(seen)}. They count as they came out." if seen else None,
        of_unknown_thetas(case.problem) if case.is_null else None,
    ]
    record = {
        "probability": found.success.value,
        "se": found.success.error,
        **every.measures(exact=not case.draws),
        **_pair("futility_ignored", found.ignoring_futility),
        **_pair("type_i_error", _type_i_error(case, found)),
        **_pair("h1_given_success", _true_share(results)),
        "draws": case.draws,
        "probability_draws": found.draws,
        "failed_trials": failures,
        **troubles,
        "message": " ".join(filter(None, cautions)) or None,
    }
    if names:
        record |= _of_arms(
            case, results, found, [estimates[i : i + each] for i in range(0, len(estimates), each)]
        )
    if early:
        return record | _stopping(case, found, *early)
    total = sum(case.problem.model.groups(case.n))
    return record | _pair("expected_n", (float(case.n), 0.0)) | _pair("expected_n_total", (float(total), 0.0))


def _of_arms(case: Case, results: Sequence[Result], found: Chances, estimates: list[list[Sums]]) -> Record:
    claims = [share_of(count, found.draws) for count in _total(results, "claims").tolist()]
    fields = arm_fields(case.problem, claims, found.success)
    arms = []
    for arm, (every, *early) in zip(fields["arms"], estimates, strict=True):
        among = {key: sums.measures(exact=False) for key, sums in zip(_EARLY, early, strict=False)}
        arms.append(arm | every.measures(exact=False) | dict.fromkeys(_EARLY) | among)
    error = results[0].get("family_wise") or share_of(int(_total(results, "false_claims")), found.draws)
    return fields | {"arms": arms} | _pair("type_i_error", error if case.is_null else None)


def by_arm(rows: Sequence[Record]) -> list[Record]:
    """The rows, with one of several arms replaced by a row for each, which has that arm's own figures."""

    def of_arm(row: Record, arm: Record) -> Record:
        early = {key: row[key] and row[key] | arm[key] for key in _EARLY}
        return row | arm | early | {"scenario": f"{row['scenario']}, {arm['name']}"}

    return [each for row in rows for each in ([of_arm(row, arm) for arm in row["arms"] or ()] or [row])]


def _pair(name: str, measured: tuple[float, float] | None) -> Record:
    value, error = measured or (None, None)
    return {name: value, f"{name}_se": error}


def _chances(case: Case, results: Sequence[Result]) -> Chances:
    if "chances" not in results[0]:
        return chances.counted(
            case.problem, _total(results, "endings"), int(_total(results, "heedless_successes"))
        )
    draws, success, ignoring, efficacy, futility = results[0]["chances"]
    return Chances(draws, Probability(*success), ignoring and Probability(*ignoring), efficacy, futility)


def _type_i_error(case: Case, found: Chances) -> Probability | None:
    if not case.is_null:
        return None
    stopping = case.problem.criterion.stopping
    return found.success if stopping and stopping.binding else found.ignoring_futility or found.success


def _true_share(results: Sequence[Result]) -> Probability | None:
    """Of the successes. None unless θ has a design prior."""
    if results[0].get("true_successes") is None:
        return None
    endings = _total(results, "endings")
    successes = int(endings[endings.size // 2 :].sum())
    return share_of(int(_total(results, "true_successes")), successes) if successes else None


def _stopping(case: Case, found: Chances, early: Sums, early_success: Sums) -> Record:
    plan = LookPlan(case.problem, case.n)
    ends = np.add(found.efficacy, found.futility)

    def chance(name: str, share: float) -> Record:
        return _pair(name, (share, found.error_of(share)))

    def expected(by_look: Floats) -> tuple[float, float]:
        mean = float(ends @ by_look)
        return mean, math.sqrt(ends @ (by_look - mean) ** 2 / found.draws) if found.draws else 0.0

    def among(sums: Sums, share: float) -> Record:
        return {"probability": share, "se": found.error_of(share), **sums.measures(exact=False)}

    sizes = plan.stages.sizes[:, 0]
    return {
        **_pair("expected_n", expected(sizes)),
        **_pair("expected_n_total", expected(sizes * np.array(plan.totals) / plan.sizes)),
        "looks": [
            {"n": plan.sizes[look], "n_total": plan.totals[look]}
            | chance("efficacy", found.efficacy[look])
            | chance("futility", found.futility[look])
            for look in plan.held
        ],
        "early": among(early, min(float(ends[:-1].sum()), 1.0)),
        "early_success": among(early_success, min(sum(found.efficacy[:-1]), 1.0)),
    }
