"""Optional packages, which are imported only by what needs them."""

from importlib.util import find_spec

from calib.errors import CalibError


class MissingPackage(CalibError, ImportError):
    """A refusal that a program may also catch as an ImportError."""


def require(package: str, purpose: str) -> None:
    """Refuse, with the command that installs it, if a package is not there."""
    if find_spec(package) is None:
        raise MissingPackage(f"{purpose} needs {package}. Install it: pip install {package}")
