"""Workbooks, archives, data sets, and the files that are only named."""

import gzip
import io
import subprocess
import sys
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from calib import CalibError

VALUES = [round(5 + (n * 37 % 23) / 8 + 0.001, 3) for n in range(40)]
YEARS = list(range(1980, 2020))
CSV = "year,y\n" + "".join(f"{y},{v}\n" for y, v in zip(YEARS, VALUES, strict=True))
XLS = (Path(__file__).parent / "two_sheets.xls").read_bytes()
"""A hidden sheet, then the year's first days with `VALUES`, and #DIV/0! for 2020."""


def saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def yearly(values):
    return [("year", "y"), *zip(YEARS, values, strict=True)]


def archive(files):
    def write(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
            for name, content in files.items():
                packed.writestr(name, content)

    return saved(write)


def with_results(book, result):
    """A workbook whose formulas have this XML for their results."""
    parts = zipfile.ZipFile(io.BytesIO(book))
    files = {name: parts.read(name) for name in parts.namelist()}
    return archive(
        {n: c.replace(b"<v />", result).replace(b"<v></v>", result) for n, c in files.items()}
    )


def test_numbers_stored_as_text_follow_decimal_and_typed_ones_do_not(read):
    book = workbook(
        data=yearly([v if n % 3 else str(v).replace(".", ",") for n, v in enumerate(VALUES)])
    )
    assert read(book, decimal="comma").values.tolist() == VALUES
    with pytest.raises(CalibError, match=r"'5,001' in row 2 is ambiguous.*--decimal"):
        read(book)
    assert read(workbook(data=yearly(VALUES)), decimal="comma").values.tolist() == VALUES


def test_formulas_without_results_are_named(read):
    every = workbook(data=yearly(["=1+1"] * 40))
    one = workbook(data=yearly([*VALUES[:39], "=B40+1"]))
    for book in every, one, with_results(every, b"<v>0</v>"):
        with pytest.raises(CalibError, match="formula without a saved result"):
            read(book)
    assert read(with_results(one, b"<v>7.5</v>")).values.tolist() == [*VALUES[:39], 7.5]


def test_sheets_that_are_hidden_or_hold_no_data_are_not_chosen(read):
    sheets = {"cache": yearly([1.5] * 40), "switches": [(True, False)] * 20}
    sheets |= {"cover": [("Edition", 2024)], "data": yearly(VALUES)}
    book = workbook(hidden=["cache"], **sheets)
    assert read(book).values.tolist() == VALUES and "'data'" in read(book).notes[0]
    assert read(book, sheet="cache").values.tolist() == [1.5] * 40
    with pytest.raises(CalibError, match=r"no visible sheet.*cache \(hidden\)"):
        read(workbook(hidden=["cache"], cover=[("Read me",)], cache=yearly(VALUES)))


def test_an_error_in_a_workbooks_first_column_is_missing(read):
    with pytest.raises(CalibError, match=r"missing value.*row 9"):
        read(workbook(data=[("y",), *zip([*VALUES[:7], "#¡VALOR!", *VALUES[8:]])]))


def test_a_workbook_with_times_across_and_flags_between_them(read):
    def spread(cells, between):
        return [part for cell in cells for part in (cell, between)]

    rows = [["Dataset:", "Prices"], [], ["TIME", *spread(map(str, YEARS), None)], ["GEO (Labels)"]]
    rows += [["Austria", *spread([":"] * 40, None)], ["Belgium", *spread(VALUES, "p")]]
    book = workbook(data=[*rows, [], ["Special value"], [":", "not available"]])
    with pytest.raises(CalibError, match=r"Each of 2 rows.*GEO \(Labels\) \(Austria, Belgium\)"):
        read(book)
    assert read(book, where=("GEO (Labels)=Belgium",)).values.tolist() == VALUES


def test_an_old_workbook(read):
    found = read(XLS)
    assert (found.values.tolist(), found.labels[0]) == (VALUES, "1980-01-01")
    assert found.frequency == "yearly" and "Trimmed 1" in found.notes[1]


PACKED = {
    "gzip": gzip.compress(CSV.encode()),
    "zip": archive({"folder/": "", "folder/y.csv": CSV, "__MACOSX/._y.csv": "x"}),
    "zip with metadata": archive({"Metadata_Country.csv": "a,b", "API_y.csv": CSV}),
    "a workbook in a zip": archive({"y.xlsx": workbook(data=yearly(VALUES))}),
    "gzip in a zip": archive({"y.csv.gz": gzip.compress(CSV.encode())}),
}


@pytest.mark.parametrize("name", PACKED)
def test_a_packed_file(read, name):
    assert read(PACKED[name]).values.tolist() == VALUES


def test_the_size_limit_holds_once_unpacked(read, monkeypatch):
    table = saved(pd.DataFrame({"y": np.zeros(20_000)}).to_parquet)
    monkeypatch.setattr("calib.reading.formats.sheet.LARGEST", 50_000)
    for small in gzip.compress(b"1\n" * 30_000), archive({"y.csv": "1\n" * 30_000}), table:
        assert len(small) < 50_000
        with pytest.raises(CalibError, match="larger than"):
            read(small)


FRAME = pd.DataFrame({"date": pd.to_datetime([date(y, 1, 1) for y in YEARS]), "y": VALUES})
SINGLE = FRAME.astype({"y": "float32"})
PANEL = pd.concat([FRAME.assign(geo="AA", y=1.5), FRAME.assign(geo="BB")]).astype(
    {"geo": "category"}
)
DATASETS = {
    "parquet": saved(FRAME.to_parquet),
    "parquet with an index of dates": saved(SINGLE.set_index("date").to_parquet),
    "parquet with a shuffled index": saved(FRAME.set_axis(np.arange(40) * 7 % 40).to_parquet),
    "parquet with a number for a name": saved(FRAME.set_axis(["date", "0"], axis=1).to_parquet),
    "stata 114": saved(
        lambda f: SINGLE.to_stata(f, write_index=False, convert_dates={"date": "ty"})
    ),
    "stata 118": saved(lambda f: FRAME.to_stata(f, version=118)),
}


@pytest.mark.parametrize("name", DATASETS)
def test_a_data_set(read, name):
    found = read(DATASETS[name], decimal="comma")
    assert (found.values.tolist(), found.labels[1], found.notes) == (VALUES, "1981-01-01", ())


@pytest.mark.parametrize(
    "write", [PANEL.to_parquet, lambda f: PANEL.to_stata(f, write_index=False)]
)
def test_a_panel_in_a_data_set(read, write):
    with pytest.raises(CalibError, match=r"geo \(AA, BB\)"):
        read(saved(write))
    assert read(saved(write), where=("geo=BB",)).values.tolist() == VALUES


def test_a_missing_value_in_a_data_set_has_its_row(read):
    with pytest.raises(CalibError, match=r"missing value inside it, the first at row 8\."):
        read(saved(pd.DataFrame({"y": [*VALUES[:7], None, *VALUES[8:]]}).to_parquet))


@pytest.mark.parametrize(
    ("library", "content", "name"),
    [
        ("pyarrow", DATASETS["parquet"], "Parquet"),
        ("pandas", DATASETS["stata 118"], "Stata"),
        ("xlrd", XLS, ".xls"),
    ],
    ids=["parquet", "stata", "xls"],
)
def test_without_the_extra_the_format_and_the_extra_are_named(
    read, monkeypatch, library, content, name
):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(CalibError, match=rf"{name}.*pip install '\.\[formats\]'"):
        read(content)


NAMED = {
    "a PDF document": b"%PDF-1.7\n\xe2\xe3",
    "a PNG image": b"\x89PNG\r\n\x1a\n\0\0",
    "HDF5": b"\x89HDF\r\n\x1a\n" + bytes(400),
    "SPSS": b"$FL2@(#) IBM",
    "an R data file": gzip.compress(b"RDX3\nX\n\0\0\0\3"),
    "a NumPy array": saved(lambda stream: np.save(stream, VALUES)),
    "a bzip2 archive": b"BZh91AY&SY",
    "OpenDocument": archive({"mimetype": "", "META-INF/manifest.xml": ""}),
    "an HTML page": b"\n<!DOCTYPE html><table><tr><td>1",
    "a JSON document": b'{"observations": [1, 2]}',
    "binary file of an unknown format": np.array(VALUES).tobytes(),
    "binary file of an unknown": np.arange(200, dtype="<i4").tobytes(),
    r"several files: a\.csv, b\.csv": archive({"a.csv": CSV, "b.csv": CSV}),
    "not a readable gzip": PACKED["gzip"][:-30],
    "not a readable Parquet": DATASETS["parquet"][:200],
    "not a readable Stata": DATASETS["stata 118"][:200],
    r"not a readable \.xls ": XLS[:600],
}


@pytest.mark.parametrize("words", NAMED)
def test_what_is_not_read_is_named_and_its_encoding_not_blamed(read, words):
    with pytest.raises(CalibError, match=words) as refusal:
        read(NAMED[words])
    assert "--encoding" not in str(refusal.value)


def test_a_plain_file_imports_no_large_library(tmp_path):
    (tmp_path / "y.csv").write_text(CSV)
    script = (
        "import sys; from calib.reading.reader import Reader; "
        "print(len(Reader().read(sys.argv[1]).values), *sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "y.csv"]
    count, *modules = subprocess.check_output(command, text=True).split()
    assert count == "40"
    assert not {"pandas", "scipy", "jax", "pyarrow", "openpyxl", "xlrd"} & set(modules)


@pytest.mark.parametrize(
    "index",
    [YEARS, [200001 + n // 12 * 100 + n % 12 for n in range(40)], FRAME.date.astype("int64")],
    ids=["years", "compact months", "unix time"],
)
def test_an_unnamed_index_of_dates_must_run_forwards(read, index):
    index = np.asarray(index) + (0 if index[0] < 10**6 else 10**9)
    content = saved(pd.DataFrame({"y": VALUES}, index).iloc[::-1].to_parquet)
    with pytest.raises(CalibError, match="--reverse"):
        read(content)
    assert read(content, reverse=True).values.tolist() == VALUES


def stata(frame, **options):
    return saved(lambda stream: frame.to_stata(stream, write_index=False, version=118, **options))


@pytest.mark.parametrize(
    ("code", "step", "frequency"),
    [
        ("tc", "h", "hourly"),
        ("td", "D", "daily"),
        ("tw", "7D", "weekly"),
        ("tm", "MS", "monthly"),
        ("tq", "QS", "quarterly"),
        ("th", "6MS", "half-yearly"),
        ("ty", "YS", "yearly"),
    ],
)
@pytest.mark.parametrize("form", ["%-{}", "%{}CCYY", "%-{}Mon_CCYY"])
def test_every_date_format_of_stata(read, code, step, frequency, form):
    frame = pd.DataFrame({"when": pd.date_range("1990", periods=40, freq=step), "y": VALUES})
    plain = stata(frame, convert_dates={"when": code})
    usual, other = (text.format(code).encode().ljust(20, b"\0") for text in ("%{}", form))
    assert usual in plain
    found = read(plain.replace(usual, other))
    assert (found.values.tolist(), found.frequency, found.notes) == (VALUES, frequency, ())


@pytest.mark.parametrize(
    "labels", [{1: "10", 2: "20", 3: "40"}, {1: "low", 2: "low", 3: "high"}, {3: "top"}], ids=str
)
def test_a_labelled_column_gives_its_numbers(read, labels):
    scores = [n * n % 7 % 3 + 1 for n in range(40)]
    content = stata(pd.DataFrame({"year": YEARS, "score": scores}), value_labels={"score": labels})
    assert read(content).values.tolist() == scores


def test_labels_still_name_series_and_times(read):
    frame = pd.DataFrame(
        {"k": [5] * 40 + [8] * 40, "wave": [*range(40)] * 2, "y": [0] * 40 + VALUES}
    )
    labels = {"k": {5: "AA", 8: "BB"}, "wave": {n: str(year) for n, year in enumerate(YEARS)}}
    for where in "k=BB", "k=8":
        found = read(stata(frame, value_labels=labels), where=(where,))
        assert (found.values.tolist(), found.labels[0]) == (VALUES, "1980")


def test_years_held_as_floats_are_labelled_as_years(read):
    frame = pd.DataFrame({"year": np.array(YEARS, float), "y": VALUES})
    across = frame.set_index("year").T.to_csv()
    for content in frame.to_csv(index=False), across, saved(frame.to_parquet), stata(frame):
        assert read(content).labels[0] == "1980"


def test_periods_keep_their_dates_in_a_process_that_has_written_none(tmp_path):
    """Writing periods tells pyarrow of their type, so the files are read in another process."""
    expected = []
    for code, frequency in ("M", "monthly"), ("Q", "quarterly"), ("Y", "yearly"), ("W", "weekly"):
        frame = pd.DataFrame({"y": VALUES}, pd.period_range("1980", periods=40, freq=code))[::-1]
        frame.to_parquet(tmp_path / f"{len(expected)}.parquet")
        frame.rename_axis("when").reset_index().to_feather(tmp_path / f"{len(expected)}.feather")
        expected.append(f"{frequency} {VALUES[0]}")
    script = (
        "import sys; from calib.reading.reader import Reader\n"
        "for path in sys.argv[1:]:\n"
        "    found = Reader(reverse=True).read(path); print(found.frequency, found.values[0])"
    )
    for suffix in "parquet", "feather":
        command = [sys.executable, "-c", script, *sorted(tmp_path.glob(f"*.{suffix}"))]
        assert subprocess.check_output(command, text=True).splitlines() == expected


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather"])
@pytest.mark.parametrize("code", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "D", "h"])
def test_periods_that_run_backwards_are_refused(read, writer, code):
    frame = pd.DataFrame({"y": VALUES}, pd.period_range("1980", periods=40, freq=code))
    with pytest.raises(CalibError, match="--reverse"):
        read(saved(getattr(frame[::-1], writer)))


@pytest.mark.parametrize("names", [["Zone\nmean"] * 200, ["y" + "\nand so on" * 200]])
def test_a_header_may_have_any_number_of_quoted_line_breaks(read, names):
    frame = pd.DataFrame(np.tile(VALUES, (len(names), 1)).T, pd.Index(YEARS, name="year"), names)
    assert read(frame.to_csv(), column="2").values.tolist() == VALUES


@pytest.mark.parametrize("closing", ["", '"'])
def test_a_stray_quote_does_not_swallow_rows_of_data(read, closing):
    rows = [f"{1800 + n},note,{n % 7}.5" for n in range(200)]
    rows[20], rows[150] = rows[20].replace("note", '"note'), f"1950,note{closing},1.5"
    with pytest.raises(CalibError, match="Row 21 opens a quote"):
        read("\n".join(rows))
