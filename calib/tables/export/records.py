"""Records of limits as CSV or JSON, with the digits that their errors support.

Every word in a record is a plain name, as the table's reader has checked: a letter, and then
letters, digits, hyphens and underscores. So none is a formula in CSV.
"""

import json
import math

from calib.maths.arrays import Fields
from calib.maths.digits import supported
from calib.tables.selection import TabledLimit


def as_text(value: object) -> str:
    """A setting as the command line takes it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def as_csv(records: list[TabledLimit]) -> str:
    names = [*dict.fromkeys(name for record in records for name in record.settings)]
    rows = (
        [*(as_text(settings.get(name, "")) for name in names), *supported(value, stderr)]
        for settings, value, stderr, _ in records
    )
    return "".join(",".join(row) + "\n" for row in ([*names, "value", "stderr"], *rows))


def _strict(record: TabledLimit) -> Fields:
    """JSON has no number for infinity, and gets the word."""
    settings = {k: str(v) if v in (math.inf, -math.inf) else v for k, v in record.settings.items()}
    value, stderr = map(float, supported(record.value, record.stderr))
    return settings | {"value": value, "stderr": stderr}


def as_json(records: list[TabledLimit]) -> str:
    return "[\n" + ",\n".join(map(json.dumps, map(_strict, records))) + "\n]\n"
