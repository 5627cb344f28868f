"""A figure as the bytes of an image file. The same figure gives the same bytes."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import Collection
from matplotlib.colors import to_rgb, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL.PngImagePlugin import PngImageFile

from quorumsync.errors import InputError

MAX_PIXELS = 2 * 10**8

_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_BORROWED = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.dpi": 300}  # for a caller's figure


def render(figure: Figure, suffix: str, dpi: float | None = None) -> bytes:
    """`suffix` is one of `pictures.SUFFIXES`, without its dot."""
    settings: Any = getattr(figure, "settings", None) or _BORROWED
    dpi = dpi or settings["savefig.dpi"]
    resolution = figure.dpi if dpi == "figure" else dpi
    width, height = figure.get_size_inches() * resolution
    if width * height > MAX_PIXELS or max(width, height) >= 2**16:
        raise InputError(
            f"The picture would have {width:.0f} × {height:.0f} pixels, and the limit is"
            f" {MAX_PIXELS // 10**6} million. Lower the size or the dpi."
        )
    with mpl.rc_context(settings):
        if suffix in ("tif", "tiff"):
            return _tiff(figure, resolution)
        if suffix == "eps":
            with _flattened(figure):
                return re.sub(rb"%%CreationDate:.*\n", b"", _saved(figure, "eps", resolution))
        return _saved(figure, suffix, resolution, metadata=_UNDATED.get(suffix))


def _saved(figure: Figure, suffix: str, dpi: float, **options: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, dpi=dpi, **options)
    return buffer.getvalue()


def _tiff(figure: Figure, dpi: float) -> bytes:
    """Compressed without loss and with no alpha channel, as journals ask. Matplotlib's has one."""
    pixels = PngImageFile(io.BytesIO(_saved(figure, "png", dpi))).convert("RGB")
    buffer = io.BytesIO()
    pixels.save(buffer, format="TIFF", compression="tiff_lzw", dpi=(dpi, dpi))
    return buffer.getvalue()


@contextmanager
def _flattened(figure: Figure) -> Iterator[None]:
    """For PostScript, in which a veil is opaque and a layer of pixels hides all that is under it.

    Whatever lies under such a layer is blended with it into one image. Text and the curves above
    stay shapes.
    """
    with ExitStack() as undo:

        def change(artist: Any, name: str, value: Any) -> None:
            undo.callback(getattr(artist, f"set_{name}"), getattr(artist, f"get_{name}")())
            getattr(artist, f"set_{name}")(value)

        axes = [*figure.axes, *(inset for ax in figure.axes for inset in ax.child_axes)]
        for ax in axes:
            layers = [a.zorder for a in ax.get_children() if a is not ax.patch and _is_layer(a)]
            if layers:
                top = max(layers)
                change(ax, "rasterization_zorder", top + 0.01)
                for frame in (ax.xaxis, ax.yaxis, *ax.spines.values(), *ax.texts, ax.title):
                    change(frame, "zorder", max(frame.zorder, top + 0.02))
        for legend in filter(None, [*figure.legends, *(ax.get_legend() for ax in axes)]):
            for patch in filter(_is_layer, legend.get_patches()):
                *colour, opacity = to_rgba_array(patch.get_facecolor())[0]
                paper = np.array(to_rgb(figure.get_facecolor()))
                change(patch, "facecolor", paper + opacity * (colour - paper))
                change(patch, "alpha", 1)
        logger = logging.getLogger("matplotlib.backends.backend_ps")
        undo.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.ERROR)  # it would warn of the curves' halos, which may be opaque
        yield


def _is_layer(artist: Artist) -> bool:
    """Whether it is stored as pixels, or lets what is under it show through."""
    if artist.get_rasterized():
        return True
    if not isinstance(artist, Patch | Collection):
        return False
    opacity = to_rgba_array(artist.get_facecolor())[:, 3]
    return bool(np.any((opacity > 0) & (opacity < 1)))
