"""The public docstrings are completed on import, so those of the source text would be partial."""

import inspect
import re

import griffe

import calib

_CHOICES = re.compile(r"^(\w+ : .*)\{(.*)\}", re.MULTILINE)


def _spelt_out(docstring: str) -> str:
    """Griffe would show the first of some choices in braces as the default, even if none is."""
    return _CHOICES.sub(lambda found: found[1] + found[2].replace(", ", " or "), docstring)


def _drop_what_is_said_or_private(target: griffe.Object) -> None:
    """A class's docstring lists its attributes, and users construct no result."""
    for kind in (target, *target.mro()) if target.is_class else ():
        for name, member in list(kind.members.items()):
            if member.is_attribute or (name == "__init__" and "dataclass" in kind.labels):
                del kind.members[name]


class Imported(griffe.Extension):
    """Gives each public object the docstring that `help` shows."""

    def on_package(self, *, pkg: griffe.Module, loader: griffe.GriffeLoader, **_: object) -> None:
        for name in calib.__all__:
            if callable(public := getattr(calib, name)):
                target = pkg[name].final_target
                target.docstring = griffe.Docstring(
                    _spelt_out(inspect.getdoc(public) or ""),
                    parent=target,
                    parser=loader.docstring_parser,
                )
                _drop_what_is_said_or_private(target)
