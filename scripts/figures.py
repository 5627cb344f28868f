"""Redraw the paper's figures, and the pictures of the docs, from configs/.

    python scripts/figures.py [NAME ...] [--docs]

Writes a PNG and a PDF of each to out/figures/. It uses only the public functions, so it also
serves as an example of them. Each `*_figures.py` beside it adds the pictures of its own pages.
"""

import argparse
import runpy
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

import quorumsync

ROOT = Path(__file__).resolve().parent.parent
STYLE: Any = {  # for the figures that are made here; `plot` brings its own
    "font.size": 9,
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "legend.fontsize": "small",
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,
}
DOCS_BYTES = 200_000


def config(name: str) -> Path:
    return ROOT / "configs" / f"{name}.toml"


@cache
def swept(name: str) -> Any:
    return quorumsync.sweep(config(name))


def picture(name: str, **options: Any) -> Callable[[], Figure]:
    """What `quorumsync plot` draws of an example config."""
    return lambda: quorumsync.plot(swept(name), **options)


def family(name: str, J: list[float], rho: str) -> Callable[[], Figure]:
    """The upper half of a figure of the paper: its boundaries for several J."""
    return lambda: quorumsync.plot(quorumsync.boundary(config(name), J=J, rho=rho))


def slow_rhythm() -> Figure:
    """The inset of Figure 1. A random start would take six periods to grow to this."""
    trace = quorumsync.trace(
        config("figure1"), duration=15000, D=2.5, rho=0.001, initial="in-phase"
    )
    ax = Figure((4.8, 2.8), layout="constrained").subplots()
    ax.set_title(r"identical cells, $\rho$ = 0.001, $D$ = 2.5, $J$ = 0")
    return quorumsync.plot(trace, ax=ax)


def onset_trace() -> Figure:
    """A point of Figure 2 at which the cells fall silent, and then start together."""
    return quorumsync.plot(quorumsync.trace(config("figure2"), rho=1, D=1.5))


def graphical_solution() -> Figure:
    """The supplement's figure: the growth rates a of identical cells, where two curves cross."""
    D, J, omega0 = 1.5, 0.1, 1.0
    figure = Figure((7.0, 3.2), layout="constrained")
    for ax, rho in zip(figure.subplots(1, 2, sharey=True), (0.1, 0.6), strict=True):
        A, B = D - 1, rho * D + J
        a = np.linspace(-2.6, 1.0, 2000)
        b = -omega0 * (a + A) / (2 * a + A + B)
        right = rho * D**2 * (a + A) / ((a + A) ** 2 + b**2)
        right[np.searchsorted(a, -A)] = np.nan  # no line across the pole
        state: Any = quorumsync.explain(dist="delta", rho=rho, D=D, J=J, omega0=omega0)
        leading = state.growth_rate
        other = -(A + B) - leading  # the two eigenvalues sum to the trace
        ax.axvline(0, color="0.75", linewidth=0.6)
        ax.axhline(0, color="0.75", linewidth=0.6)
        ax.plot(a, a + B, color="#E69F00", label="$a + B$")
        ax.plot(a, right, color="#0072B2", label=r"$\rho D^2 (a + A)\,/\,[(a + A)^2 + b(a)^2]$")
        ax.plot(other, other + B, "s", color="black", label="root that is always negative")
        ax.plot(leading, leading + B, "o", color="#D55E00", label="root that decides")
        verdict = "death is stable" if state.stable else "death is unstable"
        ax.set(xlim=(a[0], a[-1]), ylim=(-2, 3), xlabel="growth rate $a$")
        ax.set_title(rf"$\rho$ = {rho:g}: {verdict}")
    figure.axes[0].set_ylabel("the two sides of the equation")
    figure.suptitle(f"identical cells, $D$ = {D}, $J$ = {J}")
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=4, frameon=False)
    return figure


def bistable_map() -> Figure:
    result = quorumsync.sweep(config("hysteresis"), rho="0.02:0.08:121", D="1.005:1.2:79", N=10)
    return quorumsync.plot(result, variable="amplitude")


FIGURES: dict[str, Callable[[], Figure]] = {
    "figure1-boundaries": family("figure1", [0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5], rho="0:0.45:2"),
    "figure1": picture("figure1"),
    "figure1-inset": slow_rhythm,
    "figure2-boundaries": family("figure2", [0.05, 0.1, 0.2, 0.3, 0.4, 0.5], rho="0:1:2"),
    "figure2": picture("figure2"),
    "mechanisms": picture("figure2", variable="mechanism"),
    "graphical-solution": graphical_solution,
    "yeast": picture("yeast", variable=["amplitude", "frequency"]),
    "beads": picture("beads", at={"D": [0.7, 3]}),
    "bacteria": picture("bacteria", variable=["amplitude", "period"]),
    "hysteresis": picture("hysteresis"),
    "hysteresis-map": bistable_map,
    "replicates": picture("replicates"),
    "refine": picture("refine", show_skipped=True),
    "shear": picture("shear"),
    "inactive": picture("inactive"),
    "noise": picture("noise"),
    "trace": onset_trace,
}
for script in sorted(Path(__file__).parent.glob("*_figures.py")):
    FIGURES |= runpy.run_path(str(script))["FIGURES"]


def save_for_docs(figure: Figure, path: Path) -> None:
    """As sharp as a small file allows. A palette would save more, but bands the colour bars."""
    for dpi in (150, 125, 100):
        figure.savefig(path, dpi=dpi, pil_kwargs={"optimize": True})
        if path.stat().st_size < DOCS_BYTES:
            return


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Redraw the paper's figures and the docs'.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only: {', '.join(FIGURES)}")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "figures", help="the folder")
    parser.add_argument("--docs", action="store_true", help="also refresh docs/images/")
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - set(FIGURES):
        parser.error(f"no figure {min(unknown)}. Choose from: {', '.join(FIGURES)}.")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.names or FIGURES:
        start = time.perf_counter()
        with mpl.rc_context(STYLE):
            figure = FIGURES[name]()
            for suffix in ("png", "pdf"):
                figure.savefig(options.out / f"{name}.{suffix}", dpi=300)
            if options.docs:
                save_for_docs(figure, ROOT / "docs" / "images" / f"{name}.png")
        print(
            f"{options.out / name}.png, .pdf ({time.perf_counter() - start:.1f} s)", file=sys.stderr
        )


if __name__ == "__main__":
    main()
