"""The families that are audited, a file each."""

from experiments.accuracy.audit.families.arms import Arms
from experiments.accuracy.audit.families.cluster import Cluster
from experiments.accuracy.audit.families.custom import Custom
from experiments.accuracy.audit.families.factors import LinearFactors, LogisticFactors
from experiments.accuracy.audit.families.linear import Linear
from experiments.accuracy.audit.families.logistic import Logistic
from experiments.accuracy.audit.families.normal import Normal
from experiments.accuracy.audit.families.one_rate import OneRate
from experiments.accuracy.audit.families.ordinal import Ordinal
from experiments.accuracy.audit.families.patient_counts import NegativeBinomial, PartialExposure
from experiments.accuracy.audit.families.poisson import Poisson
from experiments.accuracy.audit.families.repeated import Repeated
from experiments.accuracy.audit.families.survival import Survival
from experiments.accuracy.audit.families.two_rates import TwoRates
from experiments.accuracy.audit.families.unequal import Unequal
from experiments.accuracy.audit.families.weibull import Cox, Weibull
from experiments.accuracy.audit.family import Family

FAMILIES: dict[str, type[Family]] = {
    "linear": Linear,
    "normal": Normal,
    "one-rate": OneRate,
    "two-rates": TwoRates,
    "poisson": Poisson,
    "survival": Survival,
    "logistic": Logistic,
    "unequal": Unequal,
    "linear-factors": LinearFactors,
    "logistic-factors": LogisticFactors,
    "arms": Arms,
    "partial-exposure": PartialExposure,
    "negative-binomial": NegativeBinomial,
    "weibull": Weibull,
    "cox": Cox,
    "ordinal": Ordinal,
    "cluster": Cluster,
    "repeated": Repeated,
    "custom": Custom,
}
