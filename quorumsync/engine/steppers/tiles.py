"""Between the cells' usual rows and their tiles in single precision (`programs.frame`)."""

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import splat
from quorumsync.compile.memory import Record
from quorumsync.compile.programs.frame import BANKS, TILE
from quorumsync.compile.rows import ROW, read, read_single, write, write_single


@inner
def _copy(run: Record, rows: int, tiles: int, blocks: int, inwards: bool) -> None:
    """Blocks of `rows` to `tiles`, or back. An odd last row goes in twice."""
    count, width = run.rows, run.own_blocks + TILE * run.cell_blocks
    for block in range(blocks):
        for row in range(count + (count & inwards)):
            half = 2 * (block + (row >> 1) * width) + (row & 1)
            if inwards:
                write_single(tiles, half, read(rows, block * count + row - (row == count)))
            else:
                write(rows, block * count + row, read_single(tiles, half))


@inner
def fill(run: Record) -> tuple[int, int]:
    """Put the present state on the tiles. Returns the bank that holds it, and the other."""
    bank = run.tiles + (run.own_blocks + BANKS * run.cell_blocks) * ROW
    _copy(run, run.own, run.tiles, run.own_blocks, True)
    if run.rows % 2:  # the second copy has no weight
        half = (run.rows - 1) * (run.own_blocks + TILE * run.cell_blocks) + 1
        write_single(run.tiles, half, splat(0.0))
    _copy(run, run.y, bank, run.cell_blocks, True)
    _copy(run, run.f, bank + run.cell_blocks * ROW, run.cell_blocks, True)
    return bank, bank + 2 * run.cell_blocks * ROW


@inner
def show(run: Record, bank: int, y: int, f: int) -> None:
    """A bank's state and rates, into these usual arrays."""
    _copy(run, y, bank, run.cell_blocks, False)
    _copy(run, f, bank + run.cell_blocks * ROW, run.cell_blocks, False)


@inner
def show_slot(run: Record, slot: int, target: int, first: int, count: int) -> None:
    """A part of the tiles, for so many variables."""
    tiles = run.tiles + (run.own_blocks + slot * run.cell_blocks + first) * ROW
    _copy(run, target + first * run.rows * ROW, tiles, count, False)
