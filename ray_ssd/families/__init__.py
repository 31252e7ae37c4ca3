"""The families. A model knows nothing of criteria, methods or Ray."""

from collections.abc import Mapping
from typing import Any

from ray_ssd.families.arms import MODELS as ARMS
from ray_ssd.families.base.model import Model
from ray_ssd.families.binomial import MODELS as BINOMIAL
from ray_ssd.families.cluster import MODELS as CLUSTER
from ray_ssd.families.custom import MODELS as CUSTOM
from ray_ssd.families.linear import MODELS as LINEAR
from ray_ssd.families.logistic import MODELS as LOGISTIC
from ray_ssd.families.normal import Normal
from ray_ssd.families.ordinal import MODELS as ORDINAL
from ray_ssd.families.poisson import MODELS as POISSON
from ray_ssd.families.repeated import MODELS as REPEATED
from ray_ssd.families.survival import MODELS as SURVIVAL

_ALL: tuple[type[Model], ...] = (
    *ARMS,
    *LINEAR,
    Normal,
    *BINOMIAL,
    *POISSON,
    *SURVIVAL,
    *LOGISTIC,
    *ORDINAL,
    *CLUSTER,
    *REPEATED,
    *CUSTOM,
)
FAMILIES = {name: [model for model in _ALL if model.family == name] for name in (m.family for m in _ALL)}
"""Each family's models, the most particular first."""


def model_for(
    models: list[type[Model]], options: Mapping[str, Any], design: Mapping[str, Any]
) -> type[Model]:
    """The first that claims these `[model]` and `[design]` tables."""
    return next(model for model in models if model.claims(options, design))
