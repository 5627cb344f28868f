"""A colony's film. The run is made again, and each frame is written as it comes."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from PIL import GifImagePlugin, Image

from quorumsync.config.schema import Config
from quorumsync.errors import InputError, QuorumsyncError
from quorumsync.pictures.drawing import palette
from quorumsync.pictures.drawing.canvas import Canvas
from quorumsync.pictures.drawing.look import checked_look
from quorumsync.pictures.drawing.words import Words
from quorumsync.progress import counting
from quorumsync.records.trace import ColonyTrace
from quorumsync.storage.files import check_output, writing
from quorumsync.system.network import Network
from .colony import painters

FRAMES_PER_SECOND, FRAMES_PER_CYCLE, FEWEST_FRAMES = 20, 12, 120
DPI, PLANE, LINE = 100, (5.2, 4.4), (6.4, 3.2)  # inches
_H264 = ("libx264", "libopenh264")  # browsers and slides play no other MP4

Frames = Iterator[Image.Image]


def writer_for(config: Config, output: str) -> Callable[[Frames, Path], None]:
    """It refuses, before any work, a film that cannot be made."""
    if config.model.trace_type is not ColonyTrace:
        raise InputError(f"-o {output}: only a colony with [space] makes a film. Write a .png.")
    if isinstance(config.model.space, Network):
        raise InputError(f"-o {output}: a network has no places to film. A .png shows its sites.")
    if output.lower().endswith(".gif"):
        return _write_gif
    programs = [shutil.which("ffmpeg")]
    with suppress(ImportError, RuntimeError):
        programs.append(import_module("imageio_ffmpeg").get_ffmpeg_exe())
    for program in filter(None, programs):
        known = subprocess.run([program, "-encoders"], capture_output=True).stdout.split()
        for encoder in _H264:
            if encoder.encode() in known:
                return partial(_write_mp4, program, encoder)
    raise InputError(
        f"-o {output}: MP4 needs the program ffmpeg, with an encoder for H.264. Install one, as "
        "with `pip install imageio-ffmpeg`, or write a .gif."
    )


def write_film(record: ColonyTrace, output: str) -> None:
    check_output(output)
    write, target = writer_for(record.config, output), Path(os.path.realpath(output))
    temporary = target.with_name(f".quorumsync-{os.urandom(6).hex()}.tmp")
    with writing(output):
        try:
            write(_frames(record), temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)


def _frames(record: ColonyTrace) -> Frames:
    config, (first, cycles) = record.config, record.last_cycles
    count = max(FRAMES_PER_CYCLE * cycles, FEWEST_FRAMES)
    times = np.linspace(record.time[first], record.time[-1], count)
    decimals = max(0, int(np.ceil(-np.log10(times[1] - times[0]))))
    canvas = Canvas(checked_look(), Words(config))
    point = config.grid.points([0]) | {"replicate": np.array([record.replicate])}
    simulator: Any = config.model.simulator(config)
    with mpl.rc_context(canvas.settings), counting(count, "filming") as step:
        show, parts = _stage(canvas, record)
        clock = parts[0].axes.set_title(" ", loc="left")
        figure: Any = canvas.figure
        for part in parts:
            part.set_animated(True)
        figure.canvas.draw()
        background, moments = figure.canvas.copy_from_bbox(figure.bbox), iter(times)
        for _, fields in simulator.frames(point, times):
            for field in record.drawn(fields):
                show(field.reshape(record.space.shape))
                clock.set_text(f"t = {next(moments):.{decimals}f}")
                figure.canvas.restore_region(background)
                for part in (*parts, *parts[0].axes.spines.values(), clock):
                    figure.draw_artist(part)
                yield Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
                step()


def _stage(canvas: Canvas, record: ColonyTrace) -> tuple[Callable[[Any], None], list[Any]]:
    """Draws what stays. Gives a function that shows a field, and the artists that it changes."""
    every = painters(canvas, record)
    painter, last = every[0], every[0].frames[-1]
    figure = canvas.open(*(LINE if painter.y is None else PLANE))
    figure.set_dpi(DPI)
    ax = figure.add_subplot(xlabel=painter.name("pos_x"))
    if painter.y is not None:
        painter.last_plane(ax)
        return lambda field: ax.images[0].set_data(painter.values(field)), [ax.images[0]]
    low, high = every[-1].colours.get_clim()
    low, label = (-high, "Re $z$") if len(every) > 1 else (low, painter.label)
    margin = 0.04 * (high - low) or 1
    line = painter.curve(ax, last[0].real, color=palette.BLUE)
    ax.set(xlim=(-painter.x / 2, painter.x / 2), ylim=(low - margin, high + margin), ylabel=label)
    return lambda field: line.set_ydata(np.where(painter.empty, np.nan, field.real)[0]), [line]


def _write_gif(frames: Frames, path: Path) -> None:
    """Pillow's own `save` would hold every frame until the end."""
    colours = None
    with open(path, "wb") as file:
        for frame in frames:
            if colours is None:  # the colour bar has all that later frames can show
                colours = frame.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
                file.writelines(GifImagePlugin.getheader(colours.copy(), info={"loop": 0})[0])
            indexed = frame.quantize(palette=colours, dither=Image.Dither.NONE)
            file.writelines(GifImagePlugin.getdata(indexed, duration=1000 // FRAMES_PER_SECOND))
            file.flush()
        file.write(b";")


def _write_mp4(program: str, codec: str, frames: Frames, path: Path) -> None:
    first = next(frames)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {FRAMES_PER_SECOND}"
    film = f"-vf pad=ceil(iw/2)*2:ceil(ih/2)*2 -c:v {codec} -pix_fmt yuv420p -f mp4"
    words = [program, *f"-y -xerror -loglevel error {source} -i - {film}".split(), str(path)]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as encoder:
        assert encoder.stdin
        with suppress(BrokenPipeError):  # its own message follows
            encoder.stdin.write(first.tobytes())
            for frame in frames:
                encoder.stdin.write(frame.tobytes())
        complaint = encoder.communicate()[1].decode(errors="replace").strip()
    if encoder.returncode:
        reason = complaint.partition("\n")[0] or f"it ended with status {encoder.returncode}"
        raise QuorumsyncError(f"ffmpeg failed: {reason.rstrip('.')}. Mend that, or write a .gif.")
