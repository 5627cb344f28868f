"""Opening an SBML file, and refusing what equations cannot say."""

from pathlib import Path
from typing import Any

from quorumsync.errors import InputError, QuorumsyncError

MAX_BYTES = 50_000_000
MAX_DEPTH = 400  # of XML elements; libSBML recurses, and would crash on far more

# These add drawings or notes, and change no rate.
_HARMLESS = ("layout", "render", "groups", "l3v2extendedmath")


def open_document(path: Path) -> Any:
    """libSBML's document, whose model can be translated. It must outlive that model."""
    try:
        import libsbml
    except ImportError:
        raise QuorumsyncError(
            'reading SBML needs libSBML. Install it with: pip install "quorumsync[sbml]"'
        ) from None

    document = libsbml.readSBMLFromString(_text(path))
    model = document.getModel()
    for i in range(document.getNumPlugins()):
        package = document.getPlugin(i).getPackageName()
        if package not in _HARMLESS:
            raise InputError(
                f"the SBML package {package} cannot be translated. Export the model as plain "
                "SBML, flattened, from the program that made it."
            )
    for i in range(document.getNumErrors()):
        error = document.getError(i)
        if error.isError() or error.isFatal():
            raise InputError(
                f"line {error.getLine()}: this is not valid SBML ({error.getShortMessage()}). "
                "Correct it, or export the model again."
            )
    if model is None:
        raise InputError("there is no model in this file. Give the model's SBML file.")
    _refuse_untranslatable(model)
    return document


def _text(path: Path) -> str:
    """The file as XML that names no other file and is not too deep, whatever its encoding."""
    from xml.parsers import expat

    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"an SBML file may have {MAX_BYTES // 10**6} MB. Use a smaller model.")
    if data.startswith((b"PK", b"\x1f\x8b")):
        raise InputError("this is an archive. Unpack it, and give the model's .xml file.")
    parser, pieces, depth = expat.ParserCreate(), [], 0

    def keep(piece: str) -> None:
        nonlocal depth
        if piece.startswith("<!DOCTYPE"):
            raise InputError("SBML has no DOCTYPE. Remove it; or is this a web page?")
        if piece.startswith("<") and not piece.startswith(("<!", "<?")):
            depth += -1 if piece.startswith("</") else not piece.endswith("/>")
        if depth > MAX_DEPTH:
            raise InputError(f"the XML nests more than {MAX_DEPTH} deep. Simplify its formulas.")
        if not piece.startswith("<?xml "):
            pieces.append(piece)

    parser.DefaultHandler = keep
    try:
        parser.Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"this is not XML ({error}). Give the model's SBML file.") from None
    return '<?xml version="1.0" encoding="UTF-8"?>' + "".join(pieces)


def _refuse_untranslatable(model: Any) -> None:
    reactions = model.getListOfReactions()
    lawless = [r for r in reactions if not r.isSetKineticLaw() or not r.getKineticLaw().isSetMath()]
    kinds = (
        ("events", model.getListOfEvents(), "Write a change at a set time with if(t < 10, a, b)."),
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
