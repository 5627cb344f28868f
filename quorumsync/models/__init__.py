"""The kinds of model. One is imported when a config asks for it."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from quorumsync.core.names import folded
from quorumsync.system import library

if TYPE_CHECKING:
    from quorumsync.core.model import Model

DEFAULT = "stuart-landau"
MODELS: dict[str, Any] = {DEFAULT: "quorumsync.models.stuart_landau:StuartLandau"}
"""For each `model.name`, its class, or where to find it."""
_EQUATIONS = "quorumsync.models.equations:Equations"


def model_names() -> list[str]:
    return [*MODELS, *library.paths()]


def model_for(section: Mapping[str, Any]) -> "type[Model]":
    """The class that reads a config with these keys in `[model]`. It refuses a wrong name."""
    name = folded(str(section.get("name")))
    kind = {folded(word): kind for word, kind in MODELS.items()}.get(name, MODELS[DEFAULT])
    written = section.keys() & {"file", "cell", "medium", "exchange", "observe", "strains"}
    if written or name == library.OWN or library.find(name):
        kind = _EQUATIONS
    return resolve_name(kind) if isinstance(kind, str) else kind
