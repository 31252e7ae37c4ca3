"""What theory predicts for a study's settings, with no replicate run."""

from dataclasses import dataclass, field

import pandas as pd

from ray_ssd.api.arguments import argument
from ray_ssd.api.study_problem import problem_of
from ray_ssd.api.true_n import check_against_root
from ray_ssd.files.design import Source, load
from ray_ssd.planning.diagnosis import refuse_obstacle
from ray_ssd.planning.search import past_any_dip
from ray_ssd.schema import positive
from ray_ssd.theory import predict
from ray_ssd.theory.inverse import draws_needed
from ray_ssd.theory.reference import Reference


@dataclass(frozen=True, eq=False)
class Theory:
    """The design's root and the curve's slope there, with their standard errors, and each setting's MCSD."""

    root: float
    root_se: float
    slope: float
    slope_se: float
    true_n: float
    """What `bias` is measured from: the study's own value, or else the root."""
    table: pd.DataFrame = field(repr=False)
    """`setting`, `mean`, `bias`, `sd` and `note`; the numbers are NaN where no theory applies."""
    distributions: dict[str, pd.Series] = field(repr=False)
    """For each bisection and incremental setting, the probability of each n."""
    curve: pd.DataFrame = field(repr=False)
    """`n`, `probability` and `se`, at the sizes that were simulated."""

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, na_rep="-")


def predict_mcsd(design: Source, *, sd: float | None = None, normal_approximation: bool = False) -> Theory:
    """The theoretical Monte Carlo sampling distribution of each setting in the design's `[study]`.

    With `sd`, the table gains `draws_needed`: the value of `draws` that gives that SD, in units of n. With
    `normal_approximation`, searches use the paper's normal approximation instead of binomial probabilities.

        ray_ssd.predict_mcsd("study.toml", sd=1).table
    """
    design = load(design)
    wanted = None if sd is None else argument("sd", sd, positive)
    refuse_obstacle(design.problem, design.nulls)
    design.problem.model.try_once()
    reference = Reference(past_any_dip(problem_of(design)), normal_approximation)
    true_n = (design.study and design.study.true_n) or reference.root
    check_against_root(design, reference.root, reference.root_error)
    rows, distributions = [], {}
    for setting in design.study.settings if design.study else ():
        prediction = predict(setting.method, reference)
        bias = None if prediction.mean is None else prediction.mean - true_n
        needed = wanted and draws_needed(setting.method, reference, wanted)
        rows.append((setting.label, prediction.mean, bias, prediction.sd, needed, prediction.note))
        if prediction.probabilities:
            distributions[setting.label] = pd.Series(
                prediction.probabilities, name="probability"
            ).rename_axis("n")
    kinds = {
        "setting": str,
        "mean": float,
        "bias": float,
        "sd": float,
        "draws_needed": "Int64",
        "note": object,
    }
    table = (
        pd.DataFrame(rows, columns=list(kinds)).astype(kinds).drop(columns=[] if wanted else "draws_needed")
    )
    slope, slope_se, _ = reference.derivatives
    curve = pd.DataFrame(
        [(n, *p) for n, p in sorted(reference.nodes.items())], columns=["n", "probability", "se"]
    )
    return Theory(reference.root, reference.root_error, slope, slope_se, true_n, table, distributions, curve)
