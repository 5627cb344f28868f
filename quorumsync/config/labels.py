"""The section `[labels]`: a user's own words for pictures."""

from collections.abc import Collection
from typing import Any

from quorumsync.core.model import Model
from quorumsync.core.names import suggestion
from quorumsync.errors import InputError
from .entries import Entries
from .scalars import shown

MAX_LABEL = 200


def read_labels(entries: Entries, model: Model, parameters: Collection[str]) -> dict[str, str]:
    """By parameter or variable. A cell's variable x has the quantity `level_x`."""
    variables = (name.removeprefix("level_") for name in model.quantities)
    known = list(dict.fromkeys([*parameters, *model.quantities, *variables, "period", "time"]))
    known += ["pos_x", "pos_y"] * ("space" in entries.keys.sections)
    labels = {}
    for word in entries.own("labels"):
        name = word if word in known else entries.keys.name(word)
        if name not in known:
            fault = f"there is no parameter or variable of this name. {suggestion(word, known)}"
            raise entries.error(f"labels.{word}", fault)
        labels[name] = entries.get(f"labels.{word}", _text, "")
    return labels


def _text(value: Any) -> str:
    if not (isinstance(value, str) and len(value) <= MAX_LABEL and "\0" not in value):
        raise InputError(
            f"{shown(value)} is not a label. Write up to {MAX_LABEL} characters in quotes, "
            'such as "flow (ml/min)".'
        )
    return value
