"""Which sheet of a workbook is read, and workbooks that other programs write."""

import io
import itertools
import zipfile
from datetime import date

import openpyxl
import pytest
from openpyxl.chart import LineChart, Reference

from calib import CalibError

from .test_formats import VALUES, YEARS, archive, saved, workbook, yearly

OTHER = [value + 50 for value in VALUES]
DAYS = [date(year, 1, 1) for year in YEARS]
STRUCTURE = [("Dimension", "Position", "Label"), ("Unit", 1, "Percent"), ("Country", 1, "A")]
STRUCTURE += [("Time", n, year) for n, year in enumerate(YEARS, 1)]
INDEX = [("Description", "Series ID", "Series Start", "No. Obs.", "Freq.")]
INDEX += [(f"Item {n}", f"A{n}X", DAYS[n * 7 % 9], 40 - n * 7 % 9, "Year") for n in range(60)]
CONTENTS = [("Table", "Title", "Page"), *((n, f"About {n}", n * n) for n in range(1, 9))]
REVISIONS = [("date", "version"), *((DAYS[n], 1 + n / 10) for n in range(5))]
DATA = {
    "down": yearly(VALUES),
    "across": [("TIME", *map(str, YEARS)), ("GEO",), ("Land A", *VALUES)],
    "undated": [("y",), *zip(VALUES)],
}


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize(
    "other",
    [STRUCTURE, INDEX, CONTENTS, REVISIONS],
    ids=["structure", "index", "contents", "revisions"],
)
def test_the_sheet_of_data_is_found_in_any_place_and_named(read, data, other):
    for sheets in itertools.permutations([("A", other), ("B", DATA[data])]):
        found = read(workbook(**dict(sheets)))
        assert found.values.tolist() == VALUES and "Read the sheet 'B'" in found.notes[0]


def test_several_sheets_of_data_are_named_unless_an_option_tells_them_apart(read):
    months = [(date(2001 + n // 12, n % 12 + 1, 1), "DE", v) for n, v in enumerate(VALUES)]
    book = workbook(index=INDEX, one=yearly(OTHER), two=[("date", "geo", "z"), *months])
    for options in {}, {"column": "2"}:
        with pytest.raises(CalibError, match=r"could be meant: one, two\. .*--sheet"):
            read(book, **options)
    for options in {"column": "z"}, {"where": ("geo=DE",)}, {"frequency": "monthly"}:
        assert read(book, **options).values.tolist() == VALUES
    assert read(book, sheet="ONE").values.tolist() == OTHER


def test_a_fault_in_the_data_does_not_send_the_reader_to_the_structure(read):
    with pytest.raises(CalibError, match=r"Sheet 'data'.*formula without a saved result"):
        read(workbook(structure=STRUCTURE, data=yearly(["=1+1"] * 40)))
    with pytest.raises(CalibError, match=r"Sheet 'data'.*no column 'Position'"):
        read(workbook(structure=STRUCTURE, data=yearly(VALUES)), column="Position")


def test_a_label_in_merged_cells_holds_for_all_of_them(read):
    book = openpyxl.Workbook()
    book.active.append(["Region", "Year", "Rate"])
    for region, values in ("North", OTHER), ("South", VALUES):
        for row in zip([region] * 40, YEARS, values, strict=True):
            book.active.append(row)
    for cells in "A2:A41", "A42:A81":
        book.active.merge_cells(cells)
    assert read(saved(book.save), where=("Region=South",)).values.tolist() == VALUES


def test_a_strict_workbook_is_read(read):
    parts = zipfile.ZipFile(io.BytesIO(workbook(data=yearly(VALUES))))
    files = {name: parts.read(name) for name in parts.namelist()}
    for family in b"spreadsheetml", b"officeDocument":
        usual = b"http://schemas.openxmlformats.org/%s/2006/" % family
        strict = b"http://purl.oclc.org/ooxml/%s/" % family
        files = {name: part.replace(usual, strict) for name, part in files.items()}
    assert b"purl.oclc.org" in files["xl/workbook.xml"]
    assert read(archive(files)).values.tolist() == VALUES


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("other", ["blank", "styled", "comment", "title", "chart", "chart sheet"])
def test_a_sheet_without_data_is_passed_over(read, other, place):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=yearly(VALUES))))
    page = (book.create_chartsheet if other == "chart sheet" else book.create_sheet)("more", place)
    if other.startswith("chart"):
        chart = LineChart()
        chart.add_data(Reference(book["data"], min_col=2, min_row=2, max_row=41))
        page.add_chart(chart)
    elif other == "styled":
        page["C5"].number_format = "0.00"
    elif other != "blank":
        page["A1"] = "# by hand" if other == "comment" else "Figure 1"
    content = saved(book.save)
    assert read(content).values.tolist() == VALUES
    with pytest.raises(CalibError, match=r"no sheet 'more' with numbers.*data"):
        read(content, sheet="more")
