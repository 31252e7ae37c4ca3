"""The families. A model knows nothing of criteria, methods or Ray."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from ray_ssd.families.base.model import Model
from ray_ssd.families.normal import Normal

_PACKAGES = sorted(path.parent.name for path in Path(__file__).parent.glob("*/__init__.py"))
_ALL: tuple[type[Model], ...] = (
    *(model for name in _PACKAGES for model in getattr(import_module(f"{__name__}.{name}"), "MODELS", ())),
    Normal,
)
FAMILIES = {name: [model for model in _ALL if model.family == name] for name in (m.family for m in _ALL)}
"""Each family's models, the most particular first."""


def model_for(
    models: list[type[Model]], options: Mapping[str, Any], design: Mapping[str, Any]
) -> type[Model]:
    """The first that claims these `[model]` and `[design]` tables."""
    return next(model for model in models if model.claims(options, design))
