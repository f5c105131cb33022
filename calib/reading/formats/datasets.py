"""The rows of a Stata, Parquet or Feather file, through pandas."""

import io
from contextlib import nullcontext
from typing import Any

from calib.errors import CalibError
from calib.reading import indexes, notation
from calib.reading.formats.rows import Rows
from calib.reading.formats.sheet import LARGEST, Sheet, Size, opening
from calib.reading.times import spellings, words


def _measure(file: Any) -> None:
    """Refuse a Parquet file that is too large once its dictionaries and runs are written out."""
    stored, unpacked, longest = Size(), Size(), dict[str, int]()
    for group in map(file.metadata.row_group, range(file.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            size, name = chunk.total_uncompressed_size, chunk.path_in_schema
            stored.add(size)
            unpacked.add(cells=chunk.num_values)
            # No text is longer than the chunk that stores it, but a row may hold a list of them.
            if "BYTE_ARRAY" in chunk.physical_type and group.num_rows:
                longest[name] = max(longest.get(name, 1), size * chunk.num_values // group.num_rows)
    for name, length in longest.items():
        Size().add(length)
        for batch in file.iter_batches(LARGEST // length, columns=[name], use_threads=False):
            for texts in batch.columns:
                unpacked.add(getattr(texts, "dictionary_decode", texts.slice)().nbytes)


def _columns(table: Any) -> list[list[str]]:
    """The name and the cells of each column of a frame, and of an index that says anything."""
    if not indexes.counts_rows(table.index):
        table = table.reset_index(allow_duplicates=True)
    return [[str(name), *_cells(column)] for name, column in table.items()]


def _parquet(data: bytes) -> list[list[str]]:
    import pandas
    from pyarrow import parquet

    # Periods come back as bare numbers unless pandas has told pyarrow of its types, as here.
    pandas.io.parquet.get_engine("pyarrow")
    file = parquet.ParquetFile(io.BytesIO(data))
    _measure(file)
    return _columns(file.read().to_pandas())


def _feather(data: bytes) -> list[list[str]]:
    import pandas
    from pyarrow import ipc

    file, size = ipc.open_file(data), Size()
    for batch in map(file.get_batch, range(file.num_record_batches)):
        size.add(cells=batch.num_rows * batch.num_columns)
        for column in batch.columns:
            size.add(column.nbytes)
            if hasattr(column, "dictionary"):  # each row gets a copy of its text
                lengths = [len(str(text)) for text in column.dictionary.to_pylist()]
                size.add(sum(lengths[code] for code in column.indices.drop_null().to_pylist()))
    return _columns(pandas.read_feather(io.BytesIO(data)))


def _labelled(name: str, column: Any, labels: dict[int, str]) -> list[str]:
    """Numbers stay numbers and answer to their labels too, unless the labels are their times."""
    cells = _cells(column)
    used = {cell: labels.get(value) for cell, value in zip(cells, column, strict=True)}
    texts = {cell: label.strip() for cell, label in used.items() if label}
    is_time = words.role(name) or all(map(spellings.is_time, texts.values()))
    if not (is_time and len(texts) == column.nunique()):
        for cell, label in texts.items():
            texts[cell] = number = notation.Labelled(cell)
            number.label = label
    return [texts.get(cell, cell) for cell in cells]


def _stata(data: bytes) -> list[list[str]]:
    import pandas

    # As Python's strings, the cells that share a long text do not each get a copy of it.
    has_choice, size, columns = hasattr(pandas.options.future, "infer_string"), Size(), []
    strings = pandas.option_context("future.infer_string", False) if has_choice else nullcontext()
    with strings, pandas.read_stata(io.BytesIO(data), iterator=True) as file:
        # pandas tells the rows, the formats and the sets of labels only in private. It knows no
        # date that is aligned to the left, as in %-tq, or that counts leap seconds, as in %tC.
        size.add(cells=len(file.variable_labels()) * file._nobs)
        file._fmtlist = [form.replace("%-", "%").replace("%tC", "%tc") for form in file._fmtlist]
        table, labels = file.read(convert_categoricals=False), file.value_labels()
        for (name, column), own in zip(table.items(), file._lbllist, strict=True):
            cells = _labelled(name, column, labels[own]) if own in labels else _cells(column)
            size.add(sum(map(len, cells)) if column.dtype == object else 0)
            columns.append([name, *cells])
    return columns


def _cells(column: Any) -> list[str]:
    present = column.dropna()
    if column.dtype.kind in "iuf":
        # As text, a single-precision 4.9 stays 4.9.
        cells: Any = map(notation.Exact, present.to_numpy().astype(str).tolist())
    else:
        cells = (text.strip().removesuffix(" 00:00:00") for text in present.astype(str).tolist())
    return [next(cells) if is_present else "NA" for is_present in column.notna().tolist()]


def from_dataset(data: bytes, name: str) -> Sheet:
    """The rows of a "Stata", "Parquet" or "Feather" file, numbered from the header's 0."""
    with opening(f"{name} file"):
        columns = {"Stata": _stata, "Parquet": _parquet, "Feather": _feather}[name](data)
    if not columns:
        raise CalibError("It has no columns. Give a file with a series in it.")
    return Sheet(Rows.of_columns(range(len(columns[0])), columns), has_header=True)
