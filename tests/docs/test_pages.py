"""The manual is short, its links hold, and it names all that a user can type."""

import re
import tomllib

import pytest
from manual import DOCS, PAGES, ROOT, blocks, headings, links, prose, read
from sweeping import KEYS

import quorumsync
from quorumsync.cli.main import main
from quorumsync.core.quantities import OF_THE_STATE
from quorumsync.formulas import WORDS
from quorumsync.measuring.quantities import quantities
from quorumsync.models.load import load_config
from quorumsync.system import library
from quorumsync.system.reader import read_system

MANUAL = [ROOT / "README.md", *DOCS.glob("*.md")]


def anchors(page):
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings(page)}


def test_the_manual_outside_the_methods_has_at_most_20000_words():
    assert sum(len(read(page).split()) for page in MANUAL) <= 20_000


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        f"{page.name}: {path.name}#{anchor}"
        for page in PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


@pytest.mark.parametrize("folder", [DOCS, DOCS / "methods"], ids=["manual", "methods"])
def test_the_index_lists_every_page(folder):
    listed = {path for path, _ in links(folder / "index.md")}
    assert {page.resolve().name for page in set(folder.glob("*.md")) - listed} == {"index.md"}


def test_no_command_is_set_where_it_would_not_be_run():
    hidden = [page.name for page in PAGES if re.search(r"^ +(quorumsync |```)", prose(page), re.M)]
    assert hidden == []


def test_every_page_that_the_source_cites_exists():
    names = {page.name for page in PAGES}
    missing = [
        f"{path.relative_to(ROOT)}: {folder}{name}"
        for top in ("quorumsync", "scripts", "benchmarks")
        for path in (ROOT / top).rglob("*.py")
        for folder, name in re.findall(r"(docs/(?:methods/)?)?([\w-]+\.md)\b", read(path))
        if not ((ROOT / folder / name).exists() if folder else name in names)
    ]
    assert missing == []


def test_the_citation_is_of_the_changelogs_newest_version():
    newest = headings(ROOT / "CHANGELOG.md")[1]
    assert f"\nversion: {newest}\n" in read(ROOT / "CITATION.cff")


EXAMPLES = [path.stem for path in (ROOT / "quorumsync/examples").glob("*.toml")]
NAMES = {
    "config.md": [*KEYS, *EXAMPLES],
    "equations.md": {*quantities(read_system({"cell": "dx/dt = -x"}))} - {"level_x", *OF_THE_STATE},
    "results.md": OF_THE_STATE,
    "formulas.md": WORDS,
    "library.md": library.paths(),
    "python.md": set(quorumsync.__all__),
}


def in_code_type(text):
    return set(re.findall(r"[\w-]+", " ".join(re.findall("`(.*?)`", text))))


@pytest.mark.parametrize("page", NAMES)
def test_a_page_names_all_that_it_is_the_reference_for(page):
    assert set(NAMES[page]) - in_code_type(prose(page)) == set()


def test_the_manual_names_every_command_and_flag():
    words = set(re.findall(r"[\w-]+", " ".join(map(read, MANUAL))))
    for name in main.list_commands(None):
        options = [p for p in main.get_command(None, name).params if p.param_type_name == "option"]
        flags = [option.opts for option in options if not option.hidden]
        unnamed = [forms for forms in flags if not words & {*forms, forms[0].lstrip("-")}]
        assert (name in words, unnamed) == (True, [])


def test_the_page_on_equations_opens_with_the_librarys_brusselator():
    ours = load_config(tomllib.loads(next(blocks("equations.md")).code))
    theirs = load_config({"name": "brusselator"})
    assert (ours.model.system, ours.grid.fixed) == (theirs.model.system, theirs.grid.fixed)
