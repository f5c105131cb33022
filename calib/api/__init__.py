"""The public functions. Each checks its arguments, and leaves the work to the parts below."""

from typing import TYPE_CHECKING

from calib.arguments.lazy import on_first_use

if TYPE_CHECKING:
    from calib.api.limits import limit, pvalue
    from calib.api.runs import draws, run_length, sample_paths
else:
    __getattr__ = on_first_use(
        __name__, {"limits": "limit pvalue", "runs": "draws run_length sample_paths"}
    )

__all__ = ["draws", "limit", "pvalue", "run_length", "sample_paths"]
