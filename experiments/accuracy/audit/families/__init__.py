"""The families that are audited, a file each."""

from importlib import import_module
from pathlib import Path

from experiments.accuracy.audit.families.custom import Custom
from experiments.accuracy.audit.families.linear import Linear
from experiments.accuracy.audit.families.logistic import Logistic
from experiments.accuracy.audit.families.normal import Normal
from experiments.accuracy.audit.families.one_rate import OneRate
from experiments.accuracy.audit.families.poisson import Poisson
from experiments.accuracy.audit.families.survival import Survival
from experiments.accuracy.audit.families.two_rates import TwoRates
from experiments.accuracy.audit.family import Family

FAMILIES: dict[str, type[Family]] = {
    "linear": Linear,
    "normal": Normal,
    "one-rate": OneRate,
    "two-rates": TwoRates,
    "poisson": Poisson,
    "survival": Survival,
    "logistic": Logistic,
    "custom": Custom,
}
for _path in sorted(Path(__file__).parent.glob("[a-z]*.py")):
    FAMILIES |= getattr(import_module(f"{__name__}.{_path.stem}"), "AUDITED", {})
