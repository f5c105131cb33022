"""The one function that the pickles of monitors and results name."""

from importlib import import_module
from typing import Any

from calib.arguments.pickling import ATTRIBUTES, VERSION, too_new
from calib.released.attributes import as_state
from calib.results import Monitoring

_UPGRADES = {ATTRIBUTES: as_state}
"""From the class and the state of each earlier version to the state of the next."""


def _recalled(said: Monitoring) -> Monitoring:
    from calib.monitoring.procedure import recalled

    return recalled(said)


def restore(kind: str | type, version: int, state: dict[str, Any]) -> Any:
    """Make a monitor, a result or a design from plain data. Their pickles call this.

    Parameters
    ----------
    kind : str or type
        The name of a public class, such as "Limit", or a subclass of yours.
    version : int
        That of the state's format. Every earlier one is understood.
    state : dict
        The object's data, by name. A field that is absent gets its default.

    Returns
    -------
    object
        An object of that kind.

    Examples
    --------
    >>> import calib
    >>> calib.restore("Design", 1, {"process": "u1", "zeta": 5, "kappa": 0.3}).kernel
    'epanechnikov'
    """
    if version > VERSION:
        raise too_new(f"version {version}, where this release has {VERSION}")
    found: Any = getattr(import_module("calib"), kind, None) if isinstance(kind, str) else kind
    if found is None:
        raise too_new(f"an object of the kind {kind}")
    for earlier in range(version, VERSION):
        state = _UPGRADES[earlier](found, state)
    if issubclass(found, Monitoring):
        return found._from_findings(state, _recalled)
    return found._from_state(state)


restore.__module__ = "calib"
