"""Files as people save them."""

from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib import CalibError
from calib.reading.reader import Reader

VALUES = np.round(np.random.default_rng(0).standard_normal(40).cumsum() * 700, 2).tolist()
DAYS = [date(1966, 1, 5) + timedelta(31 * n) for n in range(40)]
EUROPEAN = str.maketrans(".,", ",.")


def text(row="{d},{v}", head="Date,Price\n", tail="", values=VALUES, days=DAYS):
    rows = zip(days, values, strict=True)
    fields = (
        {"d": d, "v": v, "n": n, "e": f"{v:,}".translate(EUROPEAN)}
        for n, (d, v) in enumerate(rows, 1)
    )
    return head + "".join(row.format(c=f["e"].replace(".", ""), **f) + "\n" for f in fields) + tail


def with_row(number, content, **options):
    lines = text(**options).splitlines()
    lines[number - 1] = content
    return "\n".join(lines)


SAVED = {
    "semicolons and decimal commas": text("{d};{e}", "Date;Price\n"),
    "tabs": text("{d}\t{v:,}", "Date\tPrice\n"),
    "spaces": text("{d}   {v}", "Date Price\n"),
    "spaces and decimal commas": text("{d} {c}", ""),
    "spaces inside dates": text("{d:%d %b %Y} {v}", "Date Price\n"),
    "quoted thousands": text('"{d:%b %d, %Y}","${v:,}"'),
    "swiss thousands": text("{d};{v:_}", "").replace("_", "'"),
    "spaced thousands": text("{d};{e}", "").replace(".", "\u202f"),
    "one column": text("{v}", ""),
    "one column of decimal commas": text("{c}", "Price\n"),
    "one column of thousands": text("{v:,}", "Prices\n\nPrice\n"),
    "no header": text(head=""),
    "a counter": text("{n},{v}", ""),
    "pandas": text("{n},{v}", ",0\n"),
    "r": text('"{n}" {v}', '"x"\n'),
    "titles": text(
        head="Prices, 1966 to 1969\nUpdated:,2020-01-01\nRows,40\n# note\n\nDate,Price\n"
    ),
    "a line break in the header": text(head='Date,"Price\nin euros"\n'),
    "a line break in a note": text('{d},{v},"first\nsecond"', "Date,Price,Note\n"),
    "blank rows": text("{d},{v}\n\n,"),
    "a footer": text(tail="\nSource: a bank, 2020\nTotal,17\n"),
    "trailing delimiters": text("{d},{v},,", "Date,Price,,\n"),
    "excel's hint": text("{d};{v}", "sep=;\nDate;Price\n"),
    "true minus signs": text().replace(",-", ",−"),
    "full-width digits": text("{d};{v}", "").translate({ord(c): ord(c) + 65248 for c in ".3"}),
    "windows line ends": text().replace("\n", "\r\n"),
    "mac line ends": text().replace("\n", "\r"),
    **{
        name: text(head="Date,Prix €\n").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1251")
    },
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_gives_its_values_however_it_was_saved(read, name):
    assert read(SAVED[name]).values.tolist() == VALUES


@given(st.lists(st.floats(-1e12, 1e12), min_size=20, max_size=20), st.sampled_from(",;\t "))
def test_any_numbers_come_back_exactly(tmp_path_factory, values, delimiter):
    path = tmp_path_factory.mktemp("numbers") / "data"
    path.write_text(text("{d}" + delimiter + "{v!r}", "", values=values, days=DAYS[:20]))
    assert Reader(decimal="point").read(str(path)).values.tolist() == values


SPELLINGS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d-%b-%Y",
    "%B %Y",
    "%b-%y",
    "%Y%m%d",
    "%Y-%m",
    "%YM%m",
    "%Y-%m-%dT10:00:00Z",
    "%m/%d/%Y 1:30 PM",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_label_the_series_and_must_run_forwards(read, spelling):
    row = "{d:" + spelling + "},{v}"
    found = read(text(row))
    assert (found.labels[3], found.notes) == (DAYS[3].strftime(spelling), ())
    backwards = text(row, values=VALUES[::-1], days=DAYS[::-1])
    with pytest.raises(CalibError, match=r"run backwards.*--reverse"):
        read(backwards)
    assert read(backwards, reverse=True).values.tolist() == VALUES


def test_years_and_quarters_make_labels_not_series(read):
    rows = (f"{1990 + n // 4}.0,{n % 4 + 1}.0,{value}\n" for n, value in enumerate(VALUES))
    found = read("year,quarter,infl\n" + "".join(rows))
    assert (found.name, found.labels[5]) == ("infl", "1991Q2")


def test_a_column_by_name_or_number(read):
    content = text("{d},{n}.5,{v}", "Date,Volume,Цена\n").encode("cp1251")
    for column in "цЕНА", "3":
        assert read(content, column=column, encoding="cp1251").values.tolist() == VALUES


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in ["Prices"], [], ["Date", "Price"], *zip(DAYS, VALUES, strict=True):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    found = read((tmp_path / "book.xlsx").read_bytes(), column="price")
    assert (found.values.tolist(), found.labels[0], found.rows[0]) == (VALUES, "1966-01-05", 4)


@pytest.mark.parametrize("mark", ["", "NA", ".", "#N/A"])
def test_missing_values(read, mark):
    inside = with_row(9, f"{DAYS[7]},{mark}")
    with pytest.raises(CalibError, match=r"missing value.*row 9 \(1966-08-10\).*--drop-missing"):
        read(inside)
    assert read(inside, drop_missing=True).values.tolist() == VALUES[:7] + VALUES[8:]
    first = read(with_row(2, f"{DAYS[0]},{mark}"))
    assert first.values.tolist() == VALUES[1:] and "Trimmed 1" in first.notes[0]


REFUSED = {
    r"several numeric columns: A \(2\), B \(3\)": text("{d},{v},{v}", "Date,A,B\n"),
    "Row 9 has the text 'oops'": with_row(9, f"{DAYS[7]},oops"),
    "Row 2 has the text 'oops'": with_row(2, f"{DAYS[0]},oops"),
    "Row 41 has the text 'oops'": with_row(41, "oops", row="{v}", head="y\n"),
    "missing value.*row 9": with_row(9, "#N/A", row="{v}", head="y\n"),
    "infinite value at row 9": with_row(9, f"{DAYS[7]},-Inf"),
    "Row 9 has 3 cells": with_row(9, f"{DAYS[7]},1,234.5"),
    "not all written one way": with_row(9, f"{DAYS[7]};1,5", row="{d};{v}", head="d;y\n"),
    "ambiguous.*--decimal": text("{d};{v:,}", "d;y\n", values=range(980, 1020)),
    "ambiguous.*--delimiter": "12,5\n7,25\n" * 20,
    "run backwards from row 8.*Sort": with_row(9, "1960-01-01,1"),
    "Row 9 opens a quote": with_row(9, f'{DAYS[7]},"1.5'),
    "It is empty": "# nothing\n\n",
    "no column of numbers": "a,b\nc,d\n",
    "not a text file": b"\x13\x8b\x08\x00\x01\x02" * 50,
    "not a readable .xlsx": b"PK\x03\x04 broken",
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_wrong_or_ambiguous_is_named(read, words):
    with pytest.raises(CalibError, match=words):
        read(REFUSED[words])


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(2**33)
    with pytest.raises(CalibError, match="larger than 100 MB"):
        Reader().read(str(tmp_path / "huge"))


def test_a_stray_byte_does_not_garble_the_names_in_utf_8(read):
    content = text(head="Date,Prix à Genève\n").encode() + b"Source: caf\xe9\n"
    assert read(content, column="Prix à Genève").values.tolist() == VALUES
