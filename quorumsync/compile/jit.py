"""The decorators of compiled functions. Numba is not loaded until there is something to compile."""

from collections.abc import Callable, Sequence
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

from . import stored

Function = TypeVar("Function", bound=Callable[..., Any])


class Deferred:
    """Stands for a function of Numba's, which `make` makes from the module `standalone`."""

    def __init__(self, make: Callable[[Any], Any]) -> None:
        self._make = make

    @cached_property
    def _numba_type_(self) -> Any:
        """What Numba asks of an object that it does not know."""
        self.dispatcher = self._make(compiler := stored.compiler())  # its type does not own it
        return compiler.numba.typeof(self.dispatcher)


class Entry(Deferred):
    """A compiled function that Python can call too. `stored.flatten` says with what."""

    def __init__(self, function: Any) -> None:
        super().__init__(lambda compiler: compiler.helper(function))
        update_wrapper(self, function)
        self._name = f"{function.__module__}:{function.__name__}"
        # Read now, so that a later upgrade does not put its stamp on what was imported before it.
        self._sources = stored.checksums(function.__globals__)
        self._variants: dict[Any, stored.Linked] = {}

    def __call__(self, *arguments: Any) -> Any:
        words: list[Any] = []
        return self._variant(stored.flatten(arguments, words))(words)

    def _variant(self, kinds: Any) -> stored.Linked:
        if kinds not in self._variants:
            self._variants[kinds] = stored.load(
                self._name, kinds, lambda compiler: compiler.whole(self, kinds, self._sources, True)
            )
        return self._variants[kinds]


def inner(function: Function, inline: bool = False) -> Function:
    """Compile a function that only compiled code calls."""
    deferred = Deferred(lambda compiler: compiler.helper(function, inline))
    return cast(Function, update_wrapper(cast(Any, deferred), function))


def inline(function: Function) -> Function:
    """The same, for a part of the hot loop, whose vectors must stay in registers."""
    return inner(function, inline=True)


def entry(function: Function) -> Function:
    """Compile a function that Python calls: kept on disk, and free of the GIL."""
    return cast(Function, Entry(function))


def bound(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """An `entry` with its arguments, for many quick calls between which only arrays change."""
    words: list[Any] = []
    linked = cast(Entry, function)._variant(stored.flatten(arguments, words))
    return lambda _kept_alive=arguments: linked(words)  # type: ignore[misc]


def c_functions(names: Sequence[str]) -> Any:
    """For compiled code, f(i, x): the C library's function `names[i]` of a float."""
    return Deferred(lambda compiler: compiler.c_functions(names))
