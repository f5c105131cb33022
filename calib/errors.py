"""The one exception that a bad request or a bad file raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class CalibError(ValueError):
    """A request or a file that calib cannot use. The message names the cause and a remedy."""


@contextmanager
def concerning(place: str) -> Iterator[None]:
    """Put the name of a file, or of a part of one, in front of any refusal."""
    try:
        yield
    except CalibError as error:
        raise CalibError(f"{place}: {error}") from None
