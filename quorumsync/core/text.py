"""The text of a file, in whichever encoding an editor or a spreadsheet saved it."""

import os
from pathlib import Path

from quorumsync.errors import InputError
from .names import nearest

# A short table is too little to tell all the world's code pages apart. Latin-1 reads any bytes.
_ENCODINGS = "ascii cp1252 latin-1 utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32"
_NOT_TEXT = {
    b"\x89HDF": "this is an HDF5 file, such as a result. Give a text file.",
    b"PK\x03\x04": "this is a workbook or an archive. Give a text file.",
    b"\xd0\xcf\x11\xe0": "this is an Excel or Word file. Give a text file.",
    b"\x1f\x8b": "this file is compressed. Unpack it first.",
    b"{\\rtf": "this is rich text. Save it as plain text.",
}


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    return decoded(read_bytes(path, max_bytes), path)


def read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    """No more than `max_bytes` is ever read."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = file.read(max_bytes + 1) if size <= max_bytes else b""
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. {_similar_file(Path(path))}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{path}: cannot be read ({reason.lower()}). Check the path.") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(
            f"{path}: the file is past the limit of {max_bytes / 1e6:g} MB. "
            "Check that it is the right one, or cut it down."
        )
    return data


def decoded(data: bytes, path: str | os.PathLike[str]) -> str:
    """The text of the file at `path`, with plain line ends."""
    for signature, message in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{path}: {message}")
    text = data.decode(_encoding(data), "replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not readable text. Save it as UTF-8.")
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    if data.isascii() and b"\0" not in data:
        return "ascii"  # as chardet would say, but loading it takes a tenth of a short sweep
    import chardet

    found = chardet.detect(data, include_encodings=_ENCODINGS.split(), max_bytes=len(data))
    return found["encoding"] or "utf-8"


def _similar_file(path: Path) -> str:
    try:
        names = [name for name in os.listdir(path.parent) if Path(name).suffix != ".h5"]
    except OSError:
        names = []
    match = nearest(path.stem, [Path(name).stem for name in names])
    matches = sorted(name for name in names if Path(name).stem == match and path.suffix in name)
    return f"Did you mean {path.parent / matches[0]}?" if matches else "Check the path."
