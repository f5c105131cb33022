"""`calib.routing.assessment`, where pickled results look for their false-alarm rate."""

from calib.monitoring.findings import Assessment

__all__ = ["Assessment"]
