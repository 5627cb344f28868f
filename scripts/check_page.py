"""Open pages in headless Chromium with the network off, and compare what they show with the file.

    python scripts/check_page.py [NAME ...] [--docs]

It needs Chromium or Chrome on the PATH. Pages and screenshots go to out/pages/.
"""

import argparse
import shlex
import shutil
import sys
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from click.testing import CliRunner
from playwright.sync_api import Page, sync_playwright

import quorumsync
from quorumsync.cli.main import main as command_line
from quorumsync.core.phases import Phase

ROOT = Path(__file__).resolve().parent.parent
OUT = ROOT / "out" / "pages"
MARKUP = "</script><img src=x onerror=alert(1)><b>&amp;$x^$ %{x} <!--"
CELLS = {"dist": "uniform", "gamma": 0.6, "J": 0.5, "N": 16}
VESSEL = {
    "model": {"cell": "dx/dt = a - x + x^2*y\ndy/dt = b - x^2*y"},
    "parameters": {"a": "0.02:0.3:12", "b": "0.1:1.2:12", "N": 4},
    "start": {"x": [0.5, 1.5], "y": 1},
    "labels": {"a": MARKUP, "amplitude": MARKUP, "death": MARKUP, "time": MARKUP, "x": MARKUP},
}
SWEEPS: dict[str, dict[str, Any]] = {
    "log-axis": CELLS | {"rho": "0.01:10:32:log", "D": "0.25:3:32"},
    "infinite": CELLS | {"rho": [0.25, 0.5, 0.75, 1, np.inf], "D": "0.25:3:8"},
    "hysteresis": {"config": ROOT / "configs" / "hysteresis.toml", "N": 2}
    | {"rho": "0.03:0.08:16", "D": "1.01:1.1:4"},
    "three-axes": CELLS | {"rho": "0.1:2:6", "D": "0.5:3:5", "J": [0.1, 0.3, 0.5]},
    "one-axis": CELLS | {"rho": "0.01:10:24:log", "D": 2},
    "unfinished": CELLS | {"rho": "0.1:2:12", "D": "0.5:3:12"},
    "markup": {"config": VESSEL},
}
CLICKS, TRACES = 5, 12
# Where the centre of a tile is in the window, by the page's last trace, which has all tiles.
CENTRE = """([row, column]) => {
  const { x, y } = document.getElementById("map").data.at(-1);
  const box = document.querySelector("#map .nsewdrag").getBoundingClientRect();
  const middle = (edges, i) => (edges[i] + edges[i + 1]) / 2;
  return [box.left + box.width * middle(x, column), box.bottom - box.height * middle(y, row)];
}"""


def written(name: str) -> Any:
    """The sweep, once its page is written."""
    result = quorumsync.sweep(**SWEEPS[name], output=f"{name}.h5", overwrite=True)
    options: dict[str, Any] = {"output": f"{name}.html", "traces": TRACES}
    if name == "unfinished":
        data = {key: values.copy() for key, values in result.data.items()}
        for key, quantity in result.config.model.quantities.items():
            data[key][7:] = quantity.missing
        result = replace(result, data=data)
        shutil.copy(f"{name}.h5", "results.h5")
        quorumsync.plot(result, **options)
    else:
        quorumsync.plot(f"{name}.h5", **options, title=MARKUP if name == "markup" else None)
    return result


def place_of(result: Any, page: Page, command: str) -> tuple[int, ...]:
    """The index in the file of the tile that a command names, in the direction that is shown."""
    values = dict(word.split("=") for word in shlex.split(command) if "=" in word)
    way = int(page.locator("input").last.input_value()) if "direction" in result.dims else 0
    axes = result.coords.items()
    return tuple(way if k == "direction" else list(v).index(float(values[k])) for k, v in axes)


def compare(result: Any, page: Page, row: int, column: int) -> None:
    """The table, the colour's value and the command of the tile that has been chosen."""
    page.wait_for_function(f"() => document.body.dataset.shown.endsWith(',{row},{column}')")
    own, stored = page.text_content("#own-command"), page.text_content("#command")
    place = place_of(result, page, own or stored or "")
    across, up = (result.dims.index(k) if k in result.dims else None for k in sides(result))
    assert (place[across], 0 if up is None else place[up]) == (column, row)
    assert bool(own) == ("nearest stored" in (page.text_content("#stored") or ""))
    names, values = page.locator("dt").all_text_contents(), page.locator("dd").all_text_contents()
    phase = Phase(result["phase"][place])
    if phase == Phase.PENDING:
        assert (values[-1], "phase" in names) == ("pending", False)
        return
    table = dict(zip(names, values, strict=True))
    assert table["phase"] == result.config.labels.get(phase.label, phase.label)
    assert ("unsettled" in table.get("this tile is", "")) == (not result["settled"][place])
    amplitude = float(values[names.index("phase") - 1])
    np.testing.assert_allclose(amplitude, result["amplitude"][place], rtol=1e-3)
    if up is not None:
        drawn = page.evaluate(f"document.getElementById('map').data[0].z[{row}][{column}]")
        np.testing.assert_allclose(drawn, result["amplitude"][place], rtol=1e-3)


def sides(result: Any) -> tuple[str, str | None]:
    if "a" in result.dims:
        return "a", "b"
    return ("D", "rho") if "D" in result.dims else ("rho", None)


def compare_course(page: Page) -> None:
    """The command that the page shows must give the course that it draws."""
    words = shlex.split(page.text_content("#command") or "")[1:]
    done = CliRunner().invoke(command_line, [*words, "-o", "repeated.h5"])
    assert done.exit_code == 0, done.output
    trace: Any = quorumsync.load("repeated.h5")
    truth = trace.observed if hasattr(trace, "observed") else trace.mean.real
    drawn = page.evaluate("document.getElementById('course').data.find(t => t.name == 'mean')")
    np.testing.assert_allclose(drawn["x"][-1], trace.time[-1])
    # Each bin holds the extremes of its own stretch of time.
    slack = 0.01 * max(np.ptp(truth), np.ptp(trace.cells.real))
    for (start, end), ends in zip(*np.reshape([drawn["x"], drawn["y"]], (2, -1, 2)), strict=True):
        inside = np.interp(np.linspace(start, end, 400), trace.time, truth)
        np.testing.assert_allclose(sorted(ends), [inside.min(), inside.max()], atol=3 * slack)


def check(name: str, page: Page) -> None:
    result, faults = written(name), []
    page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.goto((OUT / f"{name}.html").as_uri())
    page.wait_for_function("() => document.body.dataset.shown", timeout=120_000)
    width, height = (len(result.coords[k]) if k else 1 for k in sides(result))
    rng = np.random.default_rng(0)
    corners = [(0, 0), (height - 1, width - 1)]
    for turn, tile in enumerate([*corners, *rng.integers([height, width], size=(CLICKS, 2))]):
        if turn == 3 and (sliders := page.locator("input").count()):
            page.locator("input").nth(sliders - 1).press("End")
            page.wait_for_function("() => document.body.dataset.shown.split(',')[1] > 0")
        row, column = map(int, tile)
        page.mouse.move(*page.evaluate(CENTRE, [row, column]))
        page.wait_for_timeout(400)  # or two clicks are a double one
        pointed = page.text_content("#values")
        page.mouse.down()
        page.mouse.up()
        compare(result, page, row, column)
        assert pointed == page.text_content("#values")
    page.locator("#map").press("Shift+ArrowRight")
    page.locator("#map").press("ArrowUp")
    compare(result, page, min(row + 1, height - 1), min(column + 10, width - 1))
    compare_course(page)
    page.mouse.move(0, 0)
    page.screenshot(path=f"{name}.png")
    if name == "markup":
        assert page.text_content("h1") == page.text_content("#map .xtitle") == MARKUP
        assert page.locator("img, b").count() == 0
    for index in [*range(page.locator("option").count())[:0:-1]]:
        page.select_option("#variable", index=index)
        page.wait_for_function(f"() => document.body.dataset.shown.startsWith('{index},')")
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.querySelector('#map svg').clientWidth < 360")
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    page.screenshot(path=f"{name}-narrow.png", full_page=True)
    assert not faults, faults


def picture(page: Page) -> None:
    quorumsync.sweep(**SWEEPS["log-axis"] | {"N": 100}, output="results.h5", overwrite=True)
    quorumsync.plot("results.h5", output="map.html")
    page.goto((OUT / "map.html").as_uri())
    page.wait_for_selector("body[data-shown]")
    for column in range(8, 32):  # to a tile that has its own course
        page.mouse.click(*page.evaluate(CENTRE, [22, column]), delay=400)
        page.wait_for_selector(f"body[data-shown$=',22,{column}']")
        if not page.text_content("#own"):
            break
    page.screenshot(path=ROOT / "docs" / "images" / "page.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"only: {', '.join(SWEEPS)}")
    parser.add_argument("--docs", action="store_true", help="also refresh docs/images/page.png")
    options = parser.parse_args()
    browsers = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    program = next(filter(None, browsers), None) or sys.exit("Install Chromium, or Chrome.")
    OUT.mkdir(parents=True, exist_ok=True)
    with sync_playwright() as driver, chdir(OUT):
        no_names = "--host-resolver-rules=MAP * ~NOTFOUND"
        browser = driver.chromium.launch(executable_path=program, args=[no_names])
        for name in options.names or SWEEPS:
            page = browser.new_page(offline=True, viewport={"width": 1200, "height": 780})
            check(name, page)
            page.close()
            print(f"{name}: right, in {Path(f'{name}.html').stat().st_size / 1e6:.1f} MB")
        if options.docs:
            picture(browser.new_page(offline=True, viewport={"width": 1200, "height": 760}))


if __name__ == "__main__":
    main()
