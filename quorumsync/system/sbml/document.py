"""Opening an SBML file as one flat model, and refusing what equations cannot say."""

import re
from functools import cache
from pathlib import Path
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

import libsbml

from quorumsync.errors import InputError, prefixed

MAX_BYTES = 50_000_000
MAX_DEPTH = 400  # of XML elements; libSBML recurses, and would crash on far more
MAX_SUBMODELS = 1000  # copies of models within models

# libSBML's numbers of the faults that leave a model's meaning open: an id that is given twice, a
# quantity that is set twice, and the setting of something that is no quantity. Its other faults,
# such as a modifier that is not listed, change no rate, and published models have them.
_AMBIGUOUS = (10301, 10303, 10304, 10305, 10306, 20609, 20801, 20802, 20803, 20901, 20902, 21211)
_CHECKS = ["IDENTIFIER_CONSISTENCY", "GENERAL_CONSISTENCY"]
_OTHER_CHECKS = ["UNITS_CONSISTENCY", "MATHML_CONSISTENCY", "SBO_CONSISTENCY"]
_OTHER_CHECKS += ["OVERDETERMINED_MODEL", "MODELING_PRACTICE"]


def open_document(path: Path) -> Any:
    """libSBML's document, whose model can be translated. It must outlive that model."""
    document = _read(path)
    if document.getPlugin("comp"):
        _flatten(document, path)
    for check in _CHECKS:  # one at a time, since a harmless fault ends a series of them
        _choose_checks(document, check)
        document.checkConsistency()
    _refuse_errors(document, _AMBIGUOUS)
    _refuse_untranslatable(document.getModel())
    return document


def _read(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"an SBML file may have {MAX_BYTES // 10**6} MB. Use a smaller model.")
    if data.startswith((b"PK", b"\x1f\x8b")):
        raise InputError("this is an archive. Unpack it, and give the model's .xml file.")
    document = libsbml.readSBMLFromString(_Mathematics().of(data))
    _refuse_errors(document)
    if document.getModel() is None:
        raise InputError("there is no model in this file. Give the model's SBML file.")
    return document


class _Mathematics:
    """Copies XML, line for line, without notes, drawings and whatever else changes no rate.

    A fault in those then refuses no model. The copy names no other file and is not too deep.
    """

    def __init__(self) -> None:
        self.parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self.open, self.close
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self.text, self.doctype
        self.pieces, self.line = ['<?xml version="1.0" encoding="UTF-8"?>'], 1
        self.kept = [True]  # for each open element
        self.packages: dict[str, str] = {}  # by prefix and by URI: the name, if it is required

    def of(self, data: bytes) -> str:
        try:
            self.parser.Parse(data, True)
        except (expat.ExpatError, LookupError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"this is not XML ({error}). Give the model's SBML file.") from None
        return "".join(self.pieces)

    def open(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.kept) > MAX_DEPTH:
            raise InputError(f"the XML nests more than {MAX_DEPTH} deep. Simplify its formulas.")
        for key, uri in list(attributes.items()) if len(self.kept) == 1 else ():
            package = re.match(r"http://www.sbml.org/sbml/level3/version\d/(\w+)/version", uri)
            if package and package[1] != "comp":
                prefix = key.removeprefix("xmlns:")
                required = attributes.pop(f"{prefix}:required", "") in ("true", "1")
                self.packages |= dict.fromkeys((f"{prefix}:", uri), package[1] * required)
                del attributes[key]
        prefix, colon, local = tag.rpartition(":")
        kept = self.kept[-1] and local not in ("annotation", "notes")
        self.kept.append(kept and self.is_core(attributes.get("xmlns", prefix + colon)))
        if self.kept[-1]:
            items = [item for item in attributes.items() if self.is_core(item[0])]
            written = "".join(f" {key}={quoteattr(value)}" for key, value in items)
            self.pieces += ["\n" * (self.parser.CurrentLineNumber - self.line), f"<{tag}{written}>"]
            self.line = self.parser.CurrentLineNumber

    def is_core(self, word: str) -> bool:
        """Whether a prefixed name or a URI is no package's. A required package is refused."""
        package = self.packages.get(word, self.packages.get(word.partition(":")[0] + ":"))
        if package:
            raise InputError(
                f"the SBML package {package} cannot be translated. Export the model as plain "
                "SBML from the program that made it."
            )
        return package is None

    def close(self, tag: str) -> None:
        if self.kept.pop():
            self.pieces.append(f"</{tag}>")

    def text(self, text: str) -> None:
        if self.kept[-1]:
            self.pieces.append(escape(text).replace("\n", " "))

    def doctype(self, *parts: object) -> None:
        raise InputError("SBML has no DOCTYPE. Remove it; or is this a web page?")


def _choose_checks(document: Any, *chosen: str) -> None:
    for check in _CHECKS + _OTHER_CHECKS:
        document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{check}"), check in chosen)


def _refuse_errors(document: Any, only: tuple[int, ...] = ()) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getErrorId() in only if only else error.isError() or error.isFatal():
            raise InputError(
                f"line {error.getLine()}: this is not valid SBML ({error.getShortMessage()}). "
                "Correct it, or export the model again."
            )


def _flatten(document: Any, path: Path) -> None:
    """Write the submodels of the package `comp` into the model."""
    read = cache(_read)

    @cache
    def copies(file: Path, word: str) -> int:
        with prefixed(None if file == path else str(file)):
            source = read(file)
        comp = source.getPlugin("comp")
        if comp and (external := comp.getExternalModelDefinition(word)):
            other = external.getSource().removeprefix("file:")
            if re.match(r"\w\w+:", other):
                raise InputError(f"the model {word} is at {other}. Save it, and name that file.")
            return copies(file.parent / other, external.getModelRef())
        model = (comp and comp.getModelDefinition(word)) or source.getModel()
        parts = model.getPlugin("comp").getListOfSubmodels() if comp else ()
        return sum(1 + copies(file, part.getModelRef()) for part in parts)

    try:
        if copies(path, "") > MAX_SUBMODELS:
            raise InputError(f"a model may have {MAX_SUBMODELS} submodels. Use a smaller one.")
    except RecursionError:
        raise InputError("a submodel holds itself, or names no model. Correct it.") from None
    if copies(path, ""):
        document.setLocationURI(f"file:{path.resolve()}")
        _choose_checks(document, *_CHECKS)
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
            _refuse_errors(document)
            raise InputError("libSBML cannot flatten the package comp here. Export plain SBML.")


def _refuse_untranslatable(model: Any) -> None:
    reactions = model.getListOfReactions()
    lawless = [r for r in reactions if not r.isSetKineticLaw() or not r.getKineticLaw().isSetMath()]
    kinds = (
        (
            "algebraic rules",
            [rule for rule in model.getListOfRules() if rule.isAlgebraic()],
            "Solve each for one variable, as an assignment rule.",
        ),
        (
            "fast reactions",
            [r for r in reactions if r.isSetFast() and r.getFast()],
            'Set fast="false", and give each a large rate.',
        ),
        ("reactions without a kinetic law", lawless, "Give each its rate."),
    )
    causes = []
    for kind, items, fix in kinds:
        labels = [item.getId() or item.getName() or f"line {item.getLine()}" for item in items]
        if labels:
            listed = ", ".join(labels[:10]) + (", …" if labels[10:] else "")
            causes.append(f"{kind} cannot be translated: {listed}. {fix}")
    if causes:
        raise InputError(" Also, ".join(causes))
