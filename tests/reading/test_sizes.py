"""What unpacks past the limit is refused before it is unpacked. The limit is made small here."""

import gzip
import struct
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from calib import CalibError
from calib.reading.formats import archives

from .test_formats import CSV, VALUES, saved, workbook, yearly

LIMIT = 200_000
LONG = "word " * 2000
METHODS = [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]


@pytest.fixture(autouse=True)
def small_limit(monkeypatch):
    monkeypatch.setattr("calib.reading.formats.sheet.LARGEST", LIMIT)


def zipped(content, method):
    def write(stream):
        with zipfile.ZipFile(stream, "w", method) as packed:
            packed.writestr("y.csv", content)

    return saved(write)


def table(columns, **options):
    return saved(lambda stream: parquet.write_table(pa.table(columns), stream, **options))


def styled(rows):
    book = openpyxl.Workbook()
    for row in yearly(VALUES):
        book.active.append(row)
    for row in range(1, rows + 1):
        book.active.cell(row, 10_000).number_format = "0.00"
    return saved(book.save)


LARGE = {
    "gzip": lambda: gzip.compress(b"1.5\n" * LIMIT),
    **{f"zip method {m}": lambda m=m: zipped("1.5\n" * LIMIT, m) for m in METHODS},
    "short lines": lambda: "1\n" * (LIMIT // 4),
    "runs": lambda: table({"y": [0.5] * LIMIT}),
    "columns": lambda: table({f"y{n}": [0.5] * 600 for n in range(60)}),
    "a dictionary": lambda: table({"y": VALUES, "note": [LONG] * 40}),
    "categories": lambda: table({"y": VALUES, "note": pa.array([LONG] * 40).dictionary_encode()}),
    "texts of one width": lambda: table(
        {"y": VALUES, "note": pa.array([LONG.encode()] * 40, pa.binary(len(LONG)))}
    ),
    "shared prefixes": lambda: table(
        {"y": VALUES, "note": [LONG] * 40},
        use_dictionary=False,
        column_encoding={"note": "DELTA_BYTE_ARRAY"},
    ),
    "lists of texts": lambda: table({"y": VALUES, "more": [[LONG] * 50] * 40}),
    "lists": lambda: table({"y": VALUES, "more": [[0] * 1000] * 40}),
    "feather's runs": lambda: saved(pd.DataFrame({"y": [0.5] * LIMIT}).to_feather),
    "feather's categories": lambda: saved(
        pd.DataFrame({"y": VALUES, "note": pd.Categorical([LONG] * 40)}).to_feather
    ),
    "stata's long texts": lambda: saved(
        lambda f: pd.DataFrame({"y": VALUES, "note": LONG}).to_stata(f, version=118)
    ),
    "stata's bytes": lambda: saved(
        lambda f: pd.DataFrame({"y": [1] * 50_000}, dtype="int8").to_stata(f, write_index=False)
    ),
    "styled empty cells": lambda: styled(10),
    "shared strings": lambda: workbook(data=[(value, LONG) for value in VALUES]),
    "one wide row": lambda: workbook(data=[range(1000), *yearly(VALUES)]),
}


@pytest.mark.parametrize("name", LARGE)
def test_a_small_file_that_unpacks_past_the_limit_is_refused(read, name):
    content = LARGE[name]()
    assert len(content) < LIMIT
    with pytest.raises(CalibError, match="larger than"):
        read(content)


@pytest.mark.parametrize("method", METHODS)
def test_within_the_limit_every_method_is_read(read, method):
    assert read(zipped(CSV, method)).values.tolist() == VALUES


def test_a_stray_styled_cell_does_not_widen_the_table(read):
    assert read(styled(1)).values.tolist() == VALUES


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA])
def test_a_size_that_is_stated_wrongly_does_not_lift_the_limit(method):
    size = 40 * 2**20
    content = zipped(bytes(size), method).replace(struct.pack("<I", size), struct.pack("<I", 99))
    tracemalloc.start()
    with pytest.raises(CalibError, match="not a readable"):
        archives.unpacked(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 2


@pytest.mark.parametrize("line", ["{y}\n", '"{y}"\n', "{n},{y}\n", "{n} {y}\n", "{n};{y},5\n"])
def test_memory_is_a_small_multiple_of_the_file(read, monkeypatch, line):
    for module in "formats.sheet", "reader":
        monkeypatch.setattr(f"calib.reading.{module}.LARGEST", 2**20)
    text = "".join(line.format(n=n, y=100 + n * 37 % 899) for n in range(30_000))
    read(CSV)  # what is loaded once does not count
    tracemalloc.start()
    count = len(read(text).values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 30_000 and peak < 35 * len(text)
