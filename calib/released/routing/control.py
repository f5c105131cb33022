"""`calib.routing.control`, where pickled monitors look for their limit."""

from calib.monitoring.control import Control

__all__ = ["Control"]
