"""`calib.control`, where pickled monitors look for their limit."""

from calib.monitoring.control import Control, RuleOptions

__all__ = ["Control", "RuleOptions"]
