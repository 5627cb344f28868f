"""Sites that are joined by links, and reading them from `space.links`."""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from quorumsync.config.entries import Entries
from quorumsync.config.scalars import shown
from quorumsync.config.syntax import parse_toml
from quorumsync.core.arrays import Floats, Ints
from quorumsync.core.names import suggestion
from quorumsync.core.theory import NoTheory
from quorumsync.errors import InputError, prefixed, warn
from quorumsync.formulas import Expr, number
from .geometry import Space, Values
from .including import located

MAX_LINKS = 10**6
MOST_MODES = 3000  # so many eigenvalues take some seconds
_TABLE_KEYS = ("file", "sheet", "header", "where")
_ENDS = ("from", "source"), ("to", "target")
_SPELT_NUMBER = re.compile(r"\d+\.0+|\d(\.\d+)?[eE]\+\d\d")  # but 2E10 is a well, and 1.10 no 1.1
_FORMS = 'Write { file = "links.csv" }, or a list such as [["a", "b"], ["b", "c", 0.5]].'

Link = tuple[str, str, float]  # from, to, and the weight


@dataclass(frozen=True)
class Network(Space):
    """A line of sites, in the order of their first mention, whose Laplacian is that of `links`."""

    links: tuple[Link, ...] = ()
    directed: bool = False

    @classmethod
    def of(cls, links: list[Link], directed: bool, density: Expr) -> "Network":
        count = len({end for link in links for end in link[:2]})
        return cls((number(count),), (count,), "closed", density, tuple(links), directed)

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(end for link in self.links for end in link[:2]))

    @cached_property
    def inflows(self) -> tuple[Ints, Ints, Floats]:
        """Each way along a link: the site that it acts on, ascending; the other; its weight."""
        place = {word: i for i, word in enumerate(self.names)}
        ends = np.array([(place[to], place[source]) for source, to, _ in self.links])
        weights = np.array([link[2] for link in self.links])
        if not self.directed:
            ends, weights = np.r_[ends, ends[:, ::-1]], np.r_[weights, weights]
        order = np.lexsort(ends.T[::-1])
        return ends[order, 0], ends[order, 1], weights[order]

    @cached_property
    def partners(self) -> Ints:
        """For each site, the next of those to which it has its heaviest link; or else itself."""
        sites, others, weights = self.inflows
        sites, others, weights = np.r_[sites, others], np.r_[others, sites], np.tile(weights, 2)
        order = np.lexsort(((sites - others) % self.count, weights))
        order = order[weights[order] > 0]
        found = np.arange(self.count)
        found[sites[order]] = others[order]  # the last wins
        return found

    def positions(self, values: Values, parts: int = 1) -> dict[str, Floats]:
        """For files and pictures, the sites' numbers."""
        return {"pos_x": np.arange(1.0, self.count + 1)[None]}

    def stencil(self, values: Values) -> Any:
        from scipy import sparse

        sites, others, weights = self.inflows
        entries = np.r_[weights, -weights], (np.r_[sites, sites], np.r_[others, sites])
        return sparse.csr_array(entries, (self.count, self.count))

    def modes(self, values: Values) -> Any:
        """By their real part. Where links are directed, they may be complex."""
        if self.directed and self.count > MOST_MODES:
            raise NoTheory(f"a network with directed links has more than {MOST_MODES:,} sites")
        return self._modes

    @cached_property
    def _modes(self) -> Any:
        matrix, many = -self.stencil({}), self.count > MOST_MODES
        eigenvalues = np.linalg.eigvals if self.directed else np.linalg.eigvalsh
        found = (_sampled_modes(matrix) if many else eigenvalues(matrix.toarray())) + 0j
        rounding = (1e-9 if many else 1e-13) * matrix.max()
        found = np.sort(np.where(abs(found) > rounding, found, 0))
        found = found[np.r_[True, abs(np.diff(found)) > rounding]]
        return found if (abs(found.imag) > rounding).any() else found.real


def _sampled_modes(matrix: Any) -> Floats:
    """By Lanczos's method: each eigenvalue that stands apart, and a fine sample of any band."""
    from scipy.linalg import eigh_tridiagonal

    new = np.random.default_rng(0).normal(size=matrix.shape[0])
    last, diagonal, beside = np.zeros(len(new)), list[float](), list[float]()
    while len(diagonal) < MOST_MODES:
        new -= new.mean()  # the uniform wave is known
        if beside and np.linalg.norm(new) <= 1e-12 * max(diagonal):
            break
        beside.append(float(np.linalg.norm(new)))
        present = new / beside[-1]
        new, last = matrix @ present - beside[-1] * last, present
        diagonal.append(new @ present)
        new -= diagonal[-1] * present
    values, vectors = eigh_tridiagonal(diagonal, beside[1:])
    # Rounding brings false ones, of which the start holds nothing.
    return np.r_[0, values[vectors[0] ** 2 * len(new) > 1e-12]]


def read_links(entries: Entries, directed: bool) -> list[Link]:
    given = entries.values["links"]
    if isinstance(given, str) and given.lstrip().startswith(("[", "{")):  # from a command line
        given = parse_toml(f"value = {given}", entries.where("links"))["value"]
    if isinstance(given, str | os.PathLike):
        given = {"file": given}
    if isinstance(given, Mapping):
        return _from_table(entries, given, directed)
    with prefixed(entries.where("links")):
        if not isinstance(given, list | tuple | np.ndarray):
            raise InputError(f"{shown(given)} holds no links. {_FORMS}")
        return _checked(given, lambda row: f"link {row + 1}", directed)


def _from_table(entries: Entries, given: Mapping[str, Any], directed: bool) -> list[Link]:
    from quorumsync.tables.cells import is_missing
    from quorumsync.tables.selection import Selection
    from quorumsync.tables.table import read_table

    for key in given.keys() - _TABLE_KEYS:
        raise entries.error(
            "links", f"{shown(key)} is unknown. {suggestion(str(key), _TABLE_KEYS)}"
        )
    path = located(entries, "links", given.get("file", ""))
    with prefixed(entries.where("links")):
        selection = Selection.of(given.get("sheet"), given.get("header"), given.get("where"), _ENDS)
        table = read_table(path, selection)
        ends, weight = [table.named(*words) for words in _ENDS], table.named("weight")
        weights = table.numbers(weight).tolist() if weight else [1.0] * len(table)
        with prefixed(table.source):
            sites = (["" if is_missing(x) else x for x in table.text(str(end))] for end in ends)
            rows = list(zip(*sites, weights, strict=True))
            links = _checked(rows, table.place, directed)
    others = [x for x in table.names if x not in (*ends, "1") and table.is_numeric(x)]
    if others and not weight:
        warn(f"{path}: every link has the weight 1. To use column {others[0]}, name it weight.")
    entries.notes += [*table.notes_on(), f"{path}: read {len(links):,} links."]
    entries.inputs.append(path)
    return links


def _checked(rows: Any, place: Callable[[int], str], directed: bool) -> list[Link]:
    if not 0 < len(rows) <= MAX_LINKS:
        raise InputError(f"there are {len(rows):,} links. Give from 1 to {MAX_LINKS:,}.")
    links, seen = list[Link](), dict[tuple[str, str], int]()
    for row, given in enumerate(rows):
        try:
            link = source, to, _ = _link(given)
            pair = (source, to) if directed or source < to else (to, source)
            if (first := seen.setdefault(pair, row)) != row:
                hint = "" if links[first][0] == source else ", or set directed = true in [space]"
                raise InputError(
                    f"{source[:40]} and {to[:40]} are already linked, in {place(first)}. "
                    f"Keep one link with the whole weight{hint}."
                )
        except InputError as error:
            raise InputError(f"{place(row)}: {error}") from None
        links.append(link)
    return links


def _link(given: Any) -> Link:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) not in (2, 3):
        raise InputError(f"{shown(given)} is no link. Write [from, to] or [from, to, weight].")
    source, to, weight = _site(given[0]), _site(given[1]), given[2] if len(given) == 3 else 1.0
    if source == to:
        raise InputError(f"{source[:40]} is linked to itself, which moves nothing. Remove it.")
    if isinstance(weight, bool) or not isinstance(weight, float | int | np.integer | np.floating):
        weight = math.nan
    if not 0 <= weight <= 1e30:
        what = f"is {weight:.3g}" if weight == weight else "is no number"
        raise InputError(f"the weight {what}. Give a finite number, 0 or more.")
    return source, to, float(weight)


def _site(given: Any) -> str:
    """A number is a name too, however a table or an array has written it."""
    if isinstance(given, str | Integral | float) and not isinstance(given, bool):
        word = str(given).strip()
        if word and given == given:
            whole = _SPELT_NUMBER.fullmatch(word) and float(word).is_integer()
            return f"{float(word):.0f}" if whole else word
    raise InputError("a site has no name. Give both ends, each as a word or a number.")
