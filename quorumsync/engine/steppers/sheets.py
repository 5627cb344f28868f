"""Between the usual rows of cells and a draft's sheets, which hold them in single precision."""

from quorumsync.compile.jit import inner
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, read, read_single, splat, write, write_single
from .layout import BANKS, BOWS, SHEET


@inner
def _copy(run: Record, rows: int, sheets: int, blocks: int, inwards: bool) -> None:
    """Blocks of `rows` to `sheets`, or back. An odd last row goes in twice."""
    count, width = run.rows, run.constants + SHEET * run.cells
    for block in range(blocks):
        for row in range(count + (count & inwards)):
            half = 2 * (block + (row >> 1) * width) + (row & 1)
            if inwards:
                write_single(sheets, half, read(rows, block * count + row - (row == count)))
            else:
                write(rows, block * count + row, read_single(sheets, half))


@inner
def fill(run: Record) -> tuple[int, int]:
    """Put the present state on the sheets. Returns the bank that holds it, and the other."""
    bank = run.sheets + (run.constants + BANKS * run.cells) * ROW
    _copy(run, run.own, run.sheets, run.constants, True)
    if run.rows % 2:  # the second copy has no weight
        half = (run.rows - 1) * (run.constants + SHEET * run.cells) + 1
        write_single(run.sheets, half, splat(0.0))
    _copy(run, run.y, bank, run.cells, True)
    _copy(run, run.f, bank + run.cells * ROW, run.cells, True)
    return bank, bank + 2 * run.cells * ROW


@inner
def show(run: Record, bank: int, y: int, f: int) -> None:
    """A bank's state and rates, into these usual arrays."""
    _copy(run, y, bank, run.cells, False)
    _copy(run, f, bank + run.cells * ROW, run.cells, False)


@inner
def show_bow(run: Record, first: int, count: int) -> None:
    """That of the step in hand, for so many variables."""
    bow = run.sheets + (run.constants + BOWS * run.cells + first) * ROW
    _copy(run, run.bow + first * run.rows * ROW, bow, count, False)
