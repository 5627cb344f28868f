from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image
from sweeping import interrupt

import quorumsync

QUICK = ("--dpi", 40)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "results.h5"
    quorumsync.sweep(output=path, dist="delta", J=0.5, N=2, rho="0.2:1:5", D=[1.5, 2, 2.5])
    return path


def texts(cli, *arguments):
    """The text of the picture, from an SVG that keeps it as text."""
    Path("text.mplstyle").write_text("svg.fonttype: none\n")
    run = cli("plot", *arguments, "--style", "text.mplstyle", "-o", "a.svg", *QUICK)
    assert run.exit_code == 0, run.stderr
    return set(ElementTree.parse("a.svg").getroot().itertext()), run.stderr


@pytest.mark.parametrize("stem", ["results", r"$\frac", "run.2"])
def test_plain_form_writes_a_png_of_the_inputs_name(cli, results, stem):
    Path(f"{stem}.h5").write_bytes(results.read_bytes())
    run = cli("plot", f"{stem}.h5", *QUICK)
    assert (run.exit_code, run.stdout, run.stderr) == (0, "", f"Wrote {stem}.png.\n")
    with Image.open(f"{stem}.png") as image:
        assert image.format == "PNG"


def test_flags_reach_the_picture(cli, results):
    look = ("--size", "10x5", "--font-size", 7, "--cmap", "Reds", "--clim", "-1,0", *QUICK)
    cli("plot", results, "-o", "a.png", "--variable", "amplitude", "--x", "rho", "--y", "D", *look)
    picture = Image.open("a.png").convert("RGB")
    assert picture.size == (400, 200)
    assert picture.getpixel((250, 50)) == (0x67, 0, 0x0D)  # the darkest of ColorBrewer Reds
    cli("plot", results, "-o", "a.pdf", "--variable", "phase", *QUICK)
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


def test_title_with_a_broken_formula_stays_text(cli, results):
    assert r"$\frac" in texts(cli, results, "--title", r"$\frac")[0]


def test_at_says_which_value_it_took_and_one_point_is_printed(cli, results):
    run = cli("plot", results, "--at", "D=2.1", "--at", "rho=0.2", "-o", "a.png", *QUICK)
    assert "D = 2, the grid value nearest to 2.1" in run.stderr
    assert run.stdout.splitlines()[0].split() == ["phase", "death"]


def test_rows_and_columns_that_are_left_out_are_reported(cli, results):
    Path("d.csv").write_text("rho,D,amplitude,who\n6,2,0.4,a\n90,2,0.5,b\n,2,0.5,c\n")
    drawn, notes = texts(cli, results, "--data", "d.csv", "--data-scale", "rho=0.1")
    assert "measured (d.csv)" in drawn
    for note in ("columns who", "1 of 3 rows lie outside", "1 of 3 rows have no D or no rho"):
        assert note in notes


def test_unfinished_sweep_shows_the_part_done(cli):
    done = interrupt("part.h5").done
    drawn, notes = texts(cli, "part.h5")
    assert "pending" in drawn
    assert f"Unfinished: {done} of 150 points" in notes


@pytest.mark.parametrize("command", ["boundary --D 1.5:2:3", "trace --D 2 --rho 1 --duration 5"])
def test_files_of_boundary_and_trace_are_drawn(cli, command):
    cli(*command.split(), "--dist", "delta", "--J", 0.5, "-o", "a.h5")
    drawn, _ = texts(cli, "a.h5", "--title", "mine")
    assert "mine" in drawn
    assert ("death boundary" in drawn) == command.startswith("boundary")
    assert "--variable does not apply" in cli("plot", "a.h5", "--variable", "phase").stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--variable ampltude", "Did you mean amplitude?"),
        ("--x J", "Its axes are: rho, D."),
        ("--x D --y D", "both D"),
        ("--x D --at D=2", "also held"),
        ("--at J=0.3", "only J = 0.5"),
        ("--at D", "NAME=VALUE"),
        ("--at D=nan", "not a number"),
        ("--size 7", "7x3.5"),
        ("--font-size nan", "from 2 to 72"),
        ("--cmap virdis", "Did you mean viridis?"),
        ("--clim 1,0", "LOW < HIGH"),
        ("--dpi 0", "from 20 to 2400"),
        ("--style nope", "ggplot"),
        ("--data nope.csv", "no such file"),
        ("--data-scale rho=2", "Add --data"),
        ("-o a.jpg", ".png, .svg, .pdf, .eps"),
        ("-o missing/a.png", "does not exist"),
        ("-o results.h5", "holds a sweep"),
    ],
)
def test_bad_flag_is_refused_and_nothing_is_written(cli, results, flags, message):
    Path("results.h5").write_bytes(results.read_bytes())
    run = cli("plot", "results.h5", *flags.split())
    assert run.exit_code == 2
    assert message in run.stderr
    assert [path.read_bytes() for path in Path().iterdir()] == [results.read_bytes()]


def test_truncated_file_is_refused_by_name(cli, results):
    Path("cut.h5").write_bytes(results.read_bytes()[:3000])
    run = cli("plot", "cut.h5")
    assert run.exit_code == 2
    assert run.stderr.startswith("error: cut.h5")
