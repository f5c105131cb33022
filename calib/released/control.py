"""`calib.control`, where pickled monitors look for their limit."""

from calib.routing.control import Control, RuleOptions

__all__ = ["Control", "RuleOptions"]
