"""`calib.settings`, where pickled monitors look for their settings."""

from calib.spec.settings import Progress, Settings, SimulationOptions, SourceOptions

__all__ = ["Progress", "Settings", "SimulationOptions", "SourceOptions"]
