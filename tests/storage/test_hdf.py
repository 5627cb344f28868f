"""A file from elsewhere is data, or a clear refusal."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from sweeping import SMALL, invented

from quorumsync import InputError, load
from quorumsync.models.load import load_config
from quorumsync.storage.sweep_file import finished_bytes, unfinished_bytes

SHAPE = (15, 10)
FORMAT_1 = Path(__file__).parent / "format1"


@pytest.fixture
def path(tmp_path):
    curves = {"kind": np.array(["death"]), "b": np.zeros(1)}
    (tmp_path / "results.h5").write_bytes(finished_bytes(replace(invented(), boundaries=curves)))
    return tmp_path / "results.h5"


def soft_link(file, other):
    file["amplitude"] = h5py.SoftLink("/dt")


def external_link(file, other):
    file["amplitude"] = h5py.ExternalLink(other, "/amplitude")


def external_storage(file, other):
    file.create_dataset("amplitude", SHAPE, "f8", external=[(other, 0, 1200)])


def virtual(file, other):
    layout = h5py.VirtualLayout(SHAPE, "f8")
    layout[...] = h5py.VirtualSource(other, "amplitude", SHAPE)
    file.create_virtual_dataset("amplitude", layout)


def plug_in(file, other):
    file.create_dataset("amplitude", SHAPE, "f8", compression=32015, allow_unknown_filter=True)


def vast_shape(file, other):
    file.create_dataset("amplitude", (10**7, 10**7), "f8", chunks=(1, 100))


def vast_chunks(file, other):
    file.create_dataset("amplitude", SHAPE, "f8", chunks=(20_000, 20_000), maxshape=(None, None))


def opaque(file, other):
    dataset = file.create_dataset("amplitude", SHAPE, "V8")
    for axis, name in enumerate(("rho", "D")):
        dataset.dims[axis].attach_scale(file[name])


def without_dimensions(file, other):
    file["amplitude"] = np.zeros(SHAPE)


def absent(file, other):
    pass


@pytest.mark.parametrize(
    ("forge", "words"),
    [
        (soft_link, "is a link"),
        (external_link, "is a link"),
        (external_storage, "other files"),
        (virtual, "other files"),
        (plug_in, "plug-in"),
        (vast_shape, "has the shape"),
        (vast_chunks, "chunks"),
        (opaque, "wrong type"),
        (without_dimensions, "dimensions rho, D"),
        (absent, "is missing"),
    ],
)
def test_a_variable_that_is_not_plain_data_is_refused(path, forge, words):
    other = path.with_name("other.h5")
    other.write_bytes(path.read_bytes())
    with h5py.File(path, "r+") as file:
        del file["amplitude"]
        forge(file, str(other))
    with pytest.raises(InputError, match=f"results.h5 is not a valid.*amplitude.*{words}"):
        load(path)


@pytest.mark.parametrize("group", ["boundaries", "frequencies"])
def test_a_linked_group_is_not_followed(path, group):
    with h5py.File(path, "r+") as file:
        file.pop(group, None)
        file[group] = h5py.ExternalLink(str(path.with_name("other.h5")), "/")
    with pytest.raises(InputError, match=f"{group} is a link"):
        load(path)


def test_a_table_of_vast_length_is_refused_before_it_is_allocated(path):
    with h5py.File(path, "r+") as file:
        del file["boundaries/vertex"]
        file.create_dataset("boundaries/vertex", (10**13,), "i8", chunks=(100,))
    with pytest.raises(InputError, match="the limit is 10,000,000"):
        load(path)


def test_a_small_file_cannot_declare_gigabytes_that_it_never_stored(path):
    config = load_config(None, SMALL | {"rho": "1:2:5000", "D": "1:2:5000"})
    path.write_bytes(unfinished_bytes(config, "none"))
    with h5py.File(path, "r+") as file:
        del file.attrs["journal"]
    with pytest.raises(InputError, match="declares 2,500 MB of values"):
        load(path)


def test_nor_can_a_table(path):
    with h5py.File(path, "r+") as file:
        for name in ("vertex", "b"):
            del file["boundaries"][name]
            file["boundaries"].create_dataset(name, (10**7,), "i8")
    with pytest.raises(InputError, match="more than it can hold"):
        load(path)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("columns", "kind unstable_side b", "column curve is missing"), ("solve_for", "b", "'b'")],
)
def test_a_boundary_without_what_its_readers_need_is_refused(path, name, value, words):
    shutil.copy(FORMAT_1 / "boundary.h5", path)
    with h5py.File(path, "r+") as file:
        file.attrs[name] = value
    with pytest.raises(InputError, match=words):
        load(path)


@pytest.mark.parametrize(
    ("content", "name", "values", "words"),
    [
        ("boundary", "rho", np.array([b"a", b"b"]), "rho.*wrong type"),
        ("trace", "time", np.zeros(0), "time is empty"),
    ],
)
def test_text_for_numbers_and_a_trace_of_no_time_are_refused(path, content, name, values, words):
    shutil.copy(FORMAT_1 / f"{content}.h5", path)
    with h5py.File(path, "r+") as file:
        del file[name]
        file[name] = values
    with pytest.raises(InputError, match=words):
        load(path)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("format_version", 99, "newer format 99.*Upgrade"),
        ("format_version", "one", "format_version"),
        ("content", "poem", "'poem', which is unknown"),
        ("config", 5, "no attribute 'config'"),
        ("config", "[parameters", "results.h5"),
        ("journal", "../../elsewhere", "not a journal's name"),
    ],
)
def test_a_wrong_attribute_is_named(path, name, value, words):
    with h5py.File(path, "r+") as file:
        file.attrs[name] = value
    with pytest.raises(InputError, match=words):
        load(path)


def test_a_stored_config_opens_no_file_and_declares_no_vast_grid(path):
    path.with_name("periods.csv").write_text("1\n2\n3\n")
    with h5py.File(path) as file:
        config = file.attrs["config"]
    measured = f'dist = "file"\nquantity = "period"\nfile = "{path.with_name("periods.csv")}"'
    vast = config.replace("num = 15", "num = 1000000").replace("num = 10,", "num = 1000000,")
    for text, words in [(config.replace('dist = "uniform"', measured), "file"), (vast, "limit")]:
        with h5py.File(path, "r+") as file:
            file.attrs["config"] = text
        with pytest.raises(InputError, match=words):
            load(path)


@pytest.mark.parametrize(("name", "words"), [("rho", "not those of"), ("phase", "names no phase")])
def test_edited_axes_and_unknown_phases_are_refused(path, name, words):
    with h5py.File(path, "r+") as file:
        file[name][0] = 99
    with pytest.raises(InputError, match=words):
        load(path)


def test_a_file_cut_short_anywhere_is_refused(path):
    whole = path.read_bytes()
    for length in range(0, len(whole), 997):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated" if length else "empty"):
            load(path)


def test_foreign_files_are_told_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("config.toml").write_text("[parameters]")
    h5py.File("theirs.h5", "w").close()
    os.mkfifo("pipe")
    cases = {
        "config.toml": "not HDF5",
        "theirs.h5": "another program",
        "missing.h5": "no such file",
        "pipe": "not a file",
        ".": "not a file",
    }
    for name, words in cases.items():
        with pytest.raises(InputError, match=words):
            load(name)
