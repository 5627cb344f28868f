"""The keys of a model's configs, their sections, and the other spellings that mean them."""

from collections.abc import Iterable

from quorumsync.core.model import Model
from quorumsync.core.names import folded, nearest, suggestion
from quorumsync.errors import InputError

EXPERIMENTS = ("replicates", "hysteresis", "refine")
SWEEP_ONLY = (*EXPERIMENTS, "lyapunov")
_SIMULATION = ("transient", "measure", "dt", "early_stop", "initial", "seed", *SWEEP_ONLY)
# Words for a key that are too unlike it for a spelling check to find. Suggested, not accepted.
_SYNONYMS = {"step": "dt", "duration": "measure", "repeats": "replicates", "model": "name"}


class Listed(str):
    """A flag's key. `--seed` means the listed key, even if the user has a parameter `seed`."""


class Keys:
    """A key that the model lists is known by its bare name, and a user's own as "section.name"."""

    def __init__(self, model: type[Model], in_space: bool = False) -> None:
        self.model, self.in_space = model, in_space
        self.open = ("parameters", *model.open_sections, "labels")
        self.sections = {"model": ("name",), **dict.fromkeys(self.open[:-1], ()), **model.sections}
        self.sections |= model.space_sections if in_space else {}
        self.sections["model"] += ("events",)  # written as [[events]]
        self.sections |= {"simulation": _SIMULATION, "labels": (), "fit": ("scale", "time_scale")}
        self._section_of = {key: name for name, keys in self.sections.items() for key in keys}
        self._spellings = {key.casefold(): key for key in self._section_of}
        self._spellings |= {w: key for w, key in model.spellings.items() if key in self._section_of}

    def known(self, word: str) -> str | None:
        """The listed key that `word` spells, if any."""
        return self._spellings.get(folded(word))

    def dotted(self, key: str) -> str:
        return key if "." in key else f"{self._section_of[key]}.{key}"

    def parameter(self, word: str) -> str:
        """The key of the parameter that `word` spells."""
        return self.resolve(word, "parameters")

    def name(self, word: str) -> str:
        """That parameter's name."""
        return self.parameter(word).removeprefix("parameters.")

    def section(self, word: str) -> str:
        if folded(word) not in self.sections:
            raise InputError(f"unknown section [{word[:60]}]. {suggestion(word, self.sections)}")
        return folded(word)

    def resolve(self, word: str, section: str | None = None) -> str:
        """The key that `word` names, bare or dotted. Given a `section`, it must belong there."""
        if section is None and "." in word:
            head, _, word = word.partition(".")
            section = self.section(head)
        key = self.known(word)
        if key is not None and section in (None, self._section_of[key]):
            return key
        if section is None or section in self.open:
            return f"{section or 'parameters'}.{word.strip()}"
        raise self.unknown(word, section)

    def unknown(self, word: str, section: str | None, parameters: Iterable[str] = ()) -> InputError:
        """The refusal of a word that means nothing where it stands."""
        written = f"{section}.{word[:60]}" if section else word[:60]
        if key := self.known(word):
            place = f"{key} belongs under [{self._section_of[key]}]"
            return InputError(f"{written}: {place}. Did you mean {self.dotted(key)}?")
        listed = self.sections[section] if section else self._section_of
        candidates = list(dict.fromkeys([*parameters, *listed]))
        match = (_SYNONYMS | dict(self.model.synonyms)).get(folded(word))
        match = match or nearest(word, candidates) or nearest(word, self._section_of)
        if match is None:
            return InputError(f"{written}: unknown key. Choose from: {', '.join(candidates)}.")
        match = match if match in candidates else self.dotted(match)
        return InputError(f"{written}: unknown key. Did you mean {match}?")
