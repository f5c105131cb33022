"""The public docstrings are completed on import, so those of the source text would be partial."""

import inspect

import griffe

import calib


class Imported(griffe.Extension):
    """Gives each public object the docstring that `help` shows."""

    def on_package(self, *, pkg: griffe.Module, loader: griffe.GriffeLoader, **_: object) -> None:
        for name in calib.__all__:
            if callable(public := getattr(calib, name)):
                target = pkg[name].final_target
                target.docstring = griffe.Docstring(
                    inspect.getdoc(public) or "", parent=target, parser=loader.docstring_parser
                )
