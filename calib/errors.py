"""The one exception that a bad request or a bad file raises."""


class CalibError(ValueError):
    """A request or a file that calib cannot use. The message names the cause and a remedy."""
