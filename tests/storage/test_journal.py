import struct
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from sweeping import SMALL, assert_same, interrupt, invented

from quorumsync import InputError, load, sweep
from quorumsync.records.sweep import pending
from quorumsync.storage import results
from quorumsync.storage.journal import Journal, replay

WHOLE = invented(rho=[1, 2, 3], D=[1, 2])


def batch(*indices):
    return np.array(indices), {name: v.flat[list(indices)] for name, v in WHOLE.data.items()}


def replayed(path):
    """The indices of the points in a journal, whose values must be right."""
    data = pending(WHOLE.config)
    replay(path, data)
    done = data["phase"] != 0
    for name, values in data.items():
        np.testing.assert_array_equal(values[done], WHOLE[name][done])
    return list(np.flatnonzero(done))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.batches"


@pytest.fixture
def ends(path):
    """Writes a journal, and gives its length with no batch, with one and with two."""
    journal = Journal(path, WHOLE.data)
    journal.append([])
    lengths = [path.stat().st_size]
    for indices in [(4, 0), (1,)]:
        journal.append([batch(*indices)])
        lengths.append(path.stat().st_size)
    journal.close()
    return lengths


def test_a_journal_cut_at_any_byte_keeps_its_whole_batches(path, ends):
    whole = path.read_bytes()
    for length in range(ends[0], ends[2] + 1):
        path.write_bytes(whole[:length])
        kept = replayed(path)
        assert kept == ([] if length < ends[1] else [0, 4] if length < ends[2] else [0, 1, 4])


def test_any_changed_byte_drops_its_batch_and_gives_no_wrong_number(path, ends):
    whole = path.read_bytes()
    for position in range(ends[1], ends[2]):
        damaged = bytearray(whole)
        damaged[position] ^= 0x80
        path.write_bytes(damaged)
        assert replayed(path) == [0, 4]


def test_zeros_left_by_a_power_cut_are_dropped(path, ends):
    path.write_bytes(path.read_bytes() + bytes(4096))
    assert replayed(path) == [0, 1, 4]


def test_a_column_that_this_version_does_not_know_is_ignored(path, ends):
    whole = path.read_bytes()
    row = whole[ends[1] + 8 :] + struct.pack("<d", 2.5)
    header = whole[: ends[0]].replace(b"\n", b" entropy:f8\n")
    path.write_bytes(header + struct.pack("<II", 1, zlib.crc32(row)) + row)
    assert replayed(path) == [1]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"quorumsync", b"other", "not a quorumsync journal"),
        (b"journal 1", b"journal 2", "newer format"),
        (b"dt:f8", b"dt:O", "damaged"),
        (b" dt:f8", b"", "damaged"),
    ],
)
def test_a_wrong_first_line_is_refused(path, ends, old, new, words):
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=words):
        replayed(path)


def test_points_outside_the_grid_and_linked_journals_are_refused(path, ends):
    with pytest.raises(InputError, match="do not belong"):
        replay(path, pending(invented(rho=[1, 2], D=[1, 2]).config))
    path.with_name("link").symlink_to(path)
    with pytest.raises(InputError, match="links are not followed"):
        replayed(path.with_name("link"))


def test_a_sweep_that_finishes_while_it_is_being_read_is_read_whole(tmp_path, monkeypatch):
    interrupt(tmp_path / "out.h5")

    def finish_first(*arguments):
        sweep(output=tmp_path / "out.h5", **SMALL)
        return replay(*arguments)

    monkeypatch.setattr(results, "replay", finish_first)
    assert_same(load(tmp_path / "out.h5"), sweep(**SMALL))


def test_a_batch_is_synced_within_a_second_even_if_no_other_follows(path, monkeypatch):
    clock, synced = SimpleNamespace(monotonic=lambda: now), []
    monkeypatch.setattr("quorumsync.storage.journal.time", clock)
    monkeypatch.setattr("os.fsync", lambda _: synced.append((now, replayed(path))))
    now = 0
    journal = Journal(path, WHOLE.data)
    for now, batches in (0.2, [batch(0)]), (0.4, [batch(1)]), (1, []), (5, []), (6, [batch(2)]):  # noqa: B007
        journal.append(batches)
    journal.close()
    assert synced == [(1, [0, 1]), (6, [0, 1, 2])]
