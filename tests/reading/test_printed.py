"""Series as R prints them."""

import re

import pytest

from calib import CalibError

from .layouts import MONTHS

VALUES = [round(5 + (n * 37 % 23) / 8 - n % 7, 3) for n in range(55)]
QUARTERS = [f"Qtr{n}" for n in range(1, 5)]


def calendar(values, names, first, across=12, corner=""):
    """A series from this period of 2003, with so many periods `across` the page."""
    cells = [""] * first + [f"{value:.3f}" for value in values]
    cells += [""] * (-len(cells) % len(names))
    years = [cells[start : start + len(names)] for start in range(0, len(cells), len(names))]
    rows = [(corner, names), *((str(2003 + n), year) for n, year in enumerate(years))]
    return "".join(
        f"{label:4}" + "".join(f"{cell:>7}" for cell in row[start : start + across]) + "\n"
        for start in range(0, len(names), across)
        for label, row in rows
    )


@pytest.mark.parametrize("count", [15, 48, 55])
@pytest.mark.parametrize("across", [12, 7, 5])
@pytest.mark.parametrize("first", [0, 3, 11])
def test_months_may_begin_and_end_within_a_year_and_be_wrapped(read, first, across, count):
    text = "> x\n" + calendar(VALUES[:count], MONTHS, first, across)
    for copy in text, re.sub(r" +\n", "\n", text), re.sub(" +", " ", text):
        found = read(copy)
        assert found.values.tolist() == VALUES[:count]
        assert (found.labels[0], found.frequency) == (f"2003M{first + 1:02}", "monthly")


@pytest.mark.parametrize("corner", ["", "Year"])
@pytest.mark.parametrize("first", range(4))
def test_quarters_may_begin_within_a_year(read, first, corner):
    found = read(calendar(VALUES, QUARTERS, first, corner=corner))
    assert (found.values.tolist(), found.labels[0]) == (VALUES, f"2003Q{first + 1}")


def test_a_blank_inside_is_a_missing_value_in_its_own_month(read):
    text = calendar(VALUES, MONTHS, 0).split("\n")
    text[2] = text[2][:11] + " " * 7 + text[2][18:]
    with pytest.raises(CalibError, match=r"missing value inside.*2004M02"):
        read("\n".join(text))
    with pytest.raises(CalibError, match="Row 3 has 12 cells"):
        read(re.sub(" +", " ", "\n".join(text)))


def test_a_vector_is_read_along_its_lines(read):
    lines = [f"{f'[{n + 1}]':>4} " + " ".join(map(str, VALUES[n : n + 8])) for n in range(0, 55, 8)]
    assert read("\n".join(lines)).values.tolist() == VALUES
    found = read(
        "\n".join(["Time Series:", "Start = 1871 ", "End = 1925 ", "Frequency = 1 ", *lines])
    )
    assert (found.values.tolist(), found.labels[-1], found.frequency) == (VALUES, "1925", "yearly")
    with pytest.raises(CalibError, match=r"Row 2 begins with \[17\], but 8 values"):
        read("\n".join(lines[::2]))
