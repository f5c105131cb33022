"""The rows of a Stata or a Parquet file, through pandas."""

import io
import warnings
from typing import Any

import numpy as np

from calib.errors import CalibError
from calib.reading import notation
from calib.reading.formats.sheet import LARGEST, Sheet, needs_extra, too_large
from calib.reading.times import dates

_CELL_BYTES = 8


def _parquet(data: bytes) -> Any:
    import pandas  # noqa: F401  (pyarrow would miss it only later, and less clearly)
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    about = file.metadata
    stored = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
    if max(stored, about.num_rows * about.num_columns * _CELL_BYTES) > LARGEST:
        raise too_large()
    table = file.read().to_pandas()
    counts_rows = table.index.names == [None] and table.index.dtype.kind == "i"
    if counts_rows and not dates.could_be_years(table.index.to_numpy()):
        return table
    return table.reset_index(allow_duplicates=True)


def _stata(data: bytes) -> Any:
    import pandas

    try:
        return pandas.read_stata(io.BytesIO(data))
    except ValueError:  # Stata lets two values share a label, and pandas does not
        return pandas.read_stata(io.BytesIO(data), convert_categoricals=False)


def _cells(column: Any) -> list[str]:
    if column.dtype.kind in "iuf":
        # As text, a single-precision 4.9 stays 4.9.
        numbers = column.dropna().to_numpy()
        present = [notation.Exact(text) for text in numbers.astype(str).tolist()]
    else:
        texts = column.dropna().astype(str).tolist()
        present = [text.strip().removesuffix(" 00:00:00") for text in texts]
    cells = np.full(len(column), "NA", object)
    cells[column.notna().to_numpy()] = np.array(present, object)
    return cells.tolist()


def from_dataset(data: bytes, name: str) -> Sheet:
    """The rows of a "Stata" or "Parquet" file, numbered as those programs number them."""
    try:
        with warnings.catch_warnings(action="ignore"):
            table = _parquet(data) if name == "Parquet" else _stata(data)
    except ImportError:
        raise needs_extra(f"a {name} file") from None
    except CalibError:
        raise
    except Exception as error:  # neither library has one error class for a broken file
        raise CalibError(f"It is not a readable {name} file ({error}). Save it again.") from None
    columns = [_cells(column) for _, column in table.items()]
    rows = [list(map(str, table.columns)), *map(list, zip(*columns, strict=True))]
    return Sheet(list(enumerate(rows)), has_header=True)
