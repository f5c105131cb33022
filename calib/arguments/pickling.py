"""Public objects pickle as plain data with a version, and name none of the inner classes.

A pickle is the call `calib.restore(kind, VERSION, state)`, so the modules may move freely.
"""

from dataclasses import fields
from importlib import import_module
from typing import Any, Self

from calib.errors import CalibError

VERSION = 1
"""A state may gain a field with a default. Any other change raises this, and adds an upgrade."""
ATTRIBUTES = 0
"""The version that stands for an object's own attributes, as releases up to 5dcf57d wrote them."""


def too_new(what: str) -> CalibError:
    return CalibError(f"This pickle has {what}, and so is from a later release. Upgrade calib.")


class PlainPickle:
    """A public class that pickles as its state, which for a dataclass is its fields."""

    def _state(self) -> dict[str, Any]:
        """Builtin values, arrays, the user's labels and functions, and objects of this kind."""
        return {field.name: vars(self)[field.name] for field in fields(self)}  # type: ignore[arg-type]

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        """A field that the state lacks gets its default."""
        if unknown := state.keys() - {field.name for field in fields(cls)}:  # type: ignore[arg-type]
            raise too_new(f"a {cls.__name__} with the field {min(unknown)}")
        return cls(**state)

    def __reduce__(self) -> tuple[Any, ...]:
        package, kind = import_module("calib"), type(self)
        # A subclass of the user's is named as any class is.
        is_public = getattr(package, kind.__name__, None) is kind
        return package.restore, (kind.__name__ if is_public else kind, VERSION, self._state())

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(vars(import_module("calib").restore(type(self), ATTRIBUTES, attributes)))
