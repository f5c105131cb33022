"""Missing values, their codes, and flags."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib import CalibError
from calib.reading import codes
from calib.reading.series import cleaned, from_python

VALUES = np.round(np.random.default_rng(4).standard_normal(40).cumsum() + 20, 2).tolist()
REST = VALUES[:7] + VALUES[8:]


def with_cell(cell, row="{y};{v}", head="year;y"):
    """A file whose row 9 has this cell for its value."""
    cells = [*VALUES[:7], cell, *VALUES[8:]]
    return "\n".join([head, *(row.format(y=1980 + n, v=v) for n, v in enumerate(cells))])


ERRORS = "#DIV/0! #¡VALOR! #¿NOMBRE? #WERT! #NV #N/D #ЗНАЧ! #Н/Д #DĚLENÍ_NULOU! #YOK #Δ/Υ ########"


@pytest.mark.parametrize("cell", [*ERRORS.split(), ":", ": c"])
@pytest.mark.parametrize(
    ("row", "head"), [("{y};{v}", "year;y"), ("{v};a", "y;note"), ("{v}", "y")]
)
def test_an_error_cell_is_a_missing_value_in_any_column(read, cell, row, head):
    with pytest.raises(CalibError, match=r"1 missing value inside it, the first at row 9"):
        read(with_cell(cell, row, head))
    assert read(with_cell(cell, row, head), drop_missing=True).values.tolist() == REST


@pytest.mark.parametrize("head", ["########\n# Prices\n########\ny", "#####\ny", "#Really?\ny"])
def test_comments_and_their_rules_are_no_cells(read, head):
    found = read(with_cell(VALUES[7], "{v}", head))
    assert (found.values.tolist(), found.notes) == (VALUES, ())


def test_a_date_too_wide_for_its_cell_keeps_its_value(read):
    found = read(with_cell(VALUES[7]).replace("1987", "########"))
    assert found.values.tolist() == VALUES and "first at row 9" in found.notes[0]


@pytest.mark.parametrize("flag", [" p", " bep", "e", "(P)", " [r]", "*"])
@pytest.mark.parametrize(
    ("row", "head"), [("{y};{v}", "year;y"), ("{y} {v}", "year y"), ("{v}", "y")]
)
def test_a_flag_is_passed_over_with_a_note(read, flag, row, head):
    found = read(with_cell(f"{VALUES[7]}{flag}", row, head))
    assert found.values.tolist() == VALUES
    assert found.notes == (
        f"Passed over the flags after 1 number, first '{VALUES[7]}{flag}' in row 9.",
    )


@pytest.mark.parametrize("cell", ["5.5 m", "5.5k", "5.5 bn", "5.5B", "5.5 (0.2)"])
def test_a_multiplier_is_no_flag(read, cell):
    with pytest.raises(CalibError, match="Row 9 has the text"):
        read(with_cell(cell))


@pytest.mark.parametrize("code", ["-99.99", "-999", "-9999", "999.9", "-99", "-9.99", "1e+20"])
def test_a_likely_code_is_noted_and_can_be_declared(read, code):
    (note,) = read(with_cell(code)).notes
    assert f"--missing {code} " in note and "row 9" in note
    with pytest.raises(CalibError, match="missing value inside"):
        read(with_cell(code), missing=(code,))
    assert read(with_cell(code), missing=(code,), drop_missing=True).values.tolist() == REST


@pytest.mark.parametrize(("cell", "code"), [("-999.00", "-999"), ("-7.5", "-7,5"), ("x", "x")])
def test_a_code_is_matched_as_a_number_or_as_text(read, cell, code):
    assert read(with_cell(cell), missing=("0", code), drop_missing=True).values.tolist() == REST


@given(st.sampled_from([99.0, 99.99, 999.0, 9.99, -99.0]), st.integers(0, 999), st.integers(0, 59))
def test_a_value_that_the_series_passes_through_is_no_code(value, seed, place):
    walk = np.random.default_rng(seed).standard_normal(60).cumsum()
    values = walk - walk[place] + value
    assert cleaned(from_python(values)).notes == ()


def test_codes_in_python_and_in_single_precision():
    y = np.array([-99.99, *VALUES], np.float32)
    assert "(missing=-99.99 in Python)" in cleaned(from_python(y)).notes[0]
    for missing in -99.99, [-999, -99.99]:
        found = cleaned(from_python(y, codes.declared(missing)))
        assert found.values.tolist() == y[1:].tolist()
    for bad in "-99.99", np.nan, True:
        with pytest.raises(CalibError, match="missing = "):
            codes.declared(bad)


@pytest.mark.parametrize("mark", ["-", "–", "nil"])
def test_a_mark_for_zero_is_declared_and_the_refusal_says_so(read, mark):
    with pytest.raises(CalibError, match="--zero"):
        read(with_cell(mark))
    found = read(with_cell(mark), zero=(mark,))
    assert (found.values.tolist(), found.notes) == ([*VALUES[:7], 0, *VALUES[8:]], ())
    with pytest.raises(CalibError, match="given to --missing"):
        read(with_cell(mark), zero=(mark,), missing=(mark,))


def test_a_series_may_be_mostly_its_mark_for_zero(read):
    counts = [n % 3 + 1 if n % 5 == 2 else 0 for n in range(40)]
    content = "year;y\n" + "".join(f"{1980 + n};{c or 'nil'}\n" for n, c in enumerate(counts))
    assert read(content, zero=("nil",)).values.tolist() == counts


def test_a_dash_that_is_left_out_is_noted_unless_it_is_declared_missing(read):
    assert "--zero -" in read(with_cell("-"), drop_missing=True).notes[0]
    assert "--zero -" in read(with_cell(5) + "\n2020;-").notes[0]
    assert "--zero" not in read(with_cell("-"), drop_missing=True, missing=("-",)).notes[0]
