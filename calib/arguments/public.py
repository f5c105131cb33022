"""What makes a function public: its parameters are described, and a misspelt one is explained."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import ParamSpec, TypeVar

from calib.arguments import checks
from calib.arguments.descriptions import DESCRIPTIONS

P = ParamSpec("P")
R = TypeVar("R")
Further = Callable[[Mapping[str, object]], Collection[str]]
"""From the arguments of a call to the keywords that it takes besides those that it names."""
_HEADING = "Parameters\n----------\n"


def _entries(section: str) -> dict[str, str]:
    """The entries of a NumPy docstring's section, by the name that each begins with."""
    entries: dict[str, str] = {}
    for line in section.strip("\n").splitlines(keepends=True):
        if not line.startswith(" "):
            name = line.partition(" :")[0]
        entries[name] = entries.get(name, "") + line
    return {name: entry.rstrip() for name, entry in entries.items()}


_SHARED = _entries(DESCRIPTIONS)


def _names(function: Callable[..., object]) -> tuple[str, ...]:
    code = function.__code__
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    rest = ("**parameters",) if code.co_flags & inspect.CO_VARKEYWORDS else ()
    return *(name for name in names if name != "self"), *rest


def _completed(docstring: str | None, names: tuple[str, ...]) -> str | None:
    """The docstring with an entry for each parameter: its own, or else the shared one."""
    if docstring is None:  # as under python -OO
        return None
    before, _, rest = inspect.cleandoc(docstring).partition(_HEADING)
    own, _, after = rest.partition("\n\n")
    entries = _SHARED | _entries(own)
    return before + _HEADING + "\n".join(entries[name] for name in names) + "\n\n" + after


def _guarded(function: Callable[P, R], name: str, further: Further | None = None) -> Callable[P, R]:
    names = tuple(name for name in _names(function) if name.isidentifier())
    known = frozenset(names)

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        if not known.issuperset(keywords):
            given = dict(zip(names, arguments, strict=False)) | keywords
            checks.keywords(keywords, [*(further(given) if further else ()), *names], name)
        return function(*arguments, **keywords)

    return checked


def public(function: Callable[P, R], further: Further | None = None) -> Callable[P, R]:
    """A public function. Its docstring's Parameters need only those that are its own."""
    function.__doc__ = _completed(function.__doc__, _names(function))
    return _guarded(function, function.__name__, further)


def public_class(kind: type[R]) -> type[R]:
    """The same for a class, whose docstring describes its constructor."""
    constructor = vars(kind)["__init__"]
    kind.__doc__ = _completed(kind.__doc__, _names(constructor))
    kind.__init__ = _guarded(constructor, kind.__name__)  # type: ignore[misc, method-assign]
    return kind
