"""Keeps the names of earlier releases importable, wherever their objects have gone.

Importing this package installs a finder for the names in `names.HOMES`. A module that is gone gets
an empty one in its place, and one that is still there answers for the names that it has lost. A
name's present home is imported only when the name is asked for.
"""

import sys
from collections.abc import Iterator, Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from calib.released.names import HOMES


def _ancestors(name: str) -> Iterator[str]:
    """The modules that hold a name, the innermost first."""
    while name := name.rpartition(".")[0]:
        yield name


_MODULES = {name if ":" not in home else name.rpartition(".")[0] for name, home in HOMES.items()}
_PACKAGES = {package for module in _MODULES for package in _ancestors(module)}


def _moved_to(module: str) -> str | None:
    """The present name of a module, if it or a package around it has moved as a whole."""
    for name in module, *_ancestors(module):
        if ":" not in (home := HOMES.get(name, ":")):
            return home + module.removeprefix(name)
    return None


def _exists(module: str) -> bool:
    try:
        import_module(module)
    except ModuleNotFoundError as error:
        if error.name not in (module, *_ancestors(module)):
            raise
        return False
    return True


def _former(module: str, name: str) -> object:
    """What a module held under this name."""
    home = HOMES.get(f"{module}.{name}")
    if home is None and not name.startswith("__") and (moved := _moved_to(module)):
        home = f"{moved}:{name}"
    if home is None or home == f"{module}:{name}":
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    source, _, member = home.partition(":")
    return getattr(import_module(source), member) if member else import_module(source)


def _forward(module: ModuleType) -> None:
    """Have a module look in the table for the names that it lacks."""
    own: Any = vars(module).get("__getattr__")
    former = partial(_former, module.__name__)

    def own_first(name: str) -> object:
        try:
            return own(name)
        except AttributeError:
            return former(name)

    vars(module)["__getattr__"] = former if own is None else own_first
    if module.__name__ in _PACKAGES:
        vars(module).setdefault("__path__", [])


class _Forwarder:
    """Loads a module with its own loader, if it still has one, and then has it forward."""

    def __init__(self, loader: Any = None) -> None:
        self._loader = loader

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        if self._loader is not None:
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        _forward(module)


class _Finder:
    """Leaves alone every module that the table does not know."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if not name.startswith("calib."):
            return None
        is_listed, moved = name in _MODULES or name in _PACKAGES, _moved_to(name)
        if not (is_listed or moved):
            return None
        # Other finders may pass the question on as this one does, so it asks only later ones.
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        others = (finder for finder in later if hasattr(finder, "find_spec"))
        spec: Any = next(filter(None, (finder.find_spec(name, path) for finder in others)), None)
        if spec is None and (is_listed or (moved and _exists(moved))):
            spec = ModuleSpec(name, None, is_package=True)
        if spec is not None:
            spec.loader = _Forwarder(spec.loader)
        return spec


sys.meta_path.insert(0, _Finder())
