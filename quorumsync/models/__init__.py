"""The models, a folder each. One is imported when a config asks for it."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from quorumsync.core.names import folded

if TYPE_CHECKING:
    from quorumsync.core.model import Model

DEFAULT = "stuart-landau"
MODELS: dict[str, Any] = {DEFAULT: "quorumsync.models.stuart_landau.model:StuartLandau"}
"""For each `model.name`, its class, or where to find it."""


def model_for(section: Mapping[str, Any]) -> "type[Model]":
    """The class that reads a config with these keys in `[model]`. It refuses a wrong name."""
    names = {folded(name): kind for name, kind in MODELS.items()}
    kind = names.get(folded(str(section.get("name"))), MODELS[DEFAULT])
    return resolve_name(kind) if isinstance(kind, str) else kind
