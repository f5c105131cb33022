"""Which way a table runs: by its times, by what the user says, or else a refusal."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from calib import CalibError
from calib.commands import cli

from .test_formats import saved

RNG = np.random.default_rng(8)
WALKS = np.round(50 + RNG.standard_normal((20, 60)).cumsum(axis=1), 2)
"""A series in each row."""
NOISE = np.round(RNG.standard_normal((20, 60)), 2)
NAMES = [f"K{n}" for n in range(1, 21)]
CODES = [f"RATE{letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
MONTHS = pd.date_range("2010-01-01", periods=60, freq="MS")
IN_DOUBT = "--series-in rows or --series-in columns"


def lines(*rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def values_of(members):
    return [member.series.values.tolist() for member in members]


def named(values):
    return [[name, *row] for name, row in zip(NAMES, values, strict=True)]


def headed(stem, values):
    return lines(["id", *(f"{stem}{n + 1}" for n in range(len(values[0])))], *named(values))


UNDATED = {
    "as the M4 competition": lambda v: lines([f"V{n + 1}" for n in range(61)], *named(v)),
    "steps with a letter": lambda v: headed("t", v),
    "bare steps": lambda v: headed("", v),
    "a title and a footer": lambda v: "Sales\n\n" + headed("week ", v) + "Source: invented\n",
    "names last": lambda v: pd.DataFrame(v).add_prefix("x").assign(id=NAMES).to_csv(index=False),
    "names like months": lambda v: headed("V", v).replace("K", "M"),
    "no header": lambda v: lines(*named(v)),
    "spaces": lambda v: lines(*named(v), delimiter=" "),
    "decimal commas": lambda v: lines(*named(v), delimiter=";").replace(".", ","),
    "numbers alone": lambda v: lines(*v),
    "pandas": lambda v: pd.DataFrame(v).to_csv(),
    "pandas with names": lambda v: pd.DataFrame(v, NAMES).to_csv(),
    "R": lambda v: lines([f"X{n + 1}" for n in range(60)], *named(v)),
    "a start for each": lambda v: lines(
        *([name, f"{1990 + n * 7 % 5}-01-01", *row] for n, (name, *row) in enumerate(named(v)))
    ),
    "Parquet": lambda v: saved(pd.DataFrame(v, NAMES).add_prefix("d_").to_parquet),
    "a workbook": lambda v: saved(pd.DataFrame(v, NAMES).to_excel),
}


@pytest.mark.parametrize("values", [WALKS, NOISE], ids=["walks", "noise"])
@pytest.mark.parametrize("name", UNDATED)
def test_undated_rows_are_refused_until_they_are_said_to_be_the_series(read_many, name, values):
    content = UNDATED[name](values.tolist())
    with pytest.raises(CalibError, match=IN_DOUBT):
        read_many(content)
    assert values_of(read_many(content, series_in="rows")) == values.tolist()


@pytest.mark.parametrize("name", ["steps with a letter", "bare steps", "numbers alone", "pandas"])
def test_the_same_tables_can_be_read_by_columns(read_many, name):
    found = read_many(UNDATED[name](WALKS.tolist()), series_in="columns")
    assert values_of(found) == WALKS.T.tolist()


@pytest.mark.parametrize("padding", [[], [""], ["NA"]])
def test_naming_a_row_settles_it_and_rows_may_differ_in_length(read, read_many, padding):
    values = [row[: 60 - 2 * n] for n, row in enumerate(WALKS.tolist())][::-1]
    rows = [row + padding * (61 - len(row)) for row in named(values)]
    text = lines([f"V{n + 1}" for n in range(61)], *rows)
    assert read(text, where=("V1=K3",)).values.tolist() == values[2]
    found = read_many(text, by="V1")
    assert values_of(found) == values and [member.name for member in found] == NAMES


def test_rows_without_names_answer_to_their_numbers(read):
    with pytest.raises(CalibError, match="--where row=1"):
        read(lines(*WALKS), series_in="rows")
    assert read(lines(*WALKS), series_in="rows", where=("row=3",)).values.tolist() == [*WALKS[2]]


def test_one_line_of_numbers_may_be_a_series_or_a_table_that_was_cut_short(read):
    with pytest.raises(CalibError, match=IN_DOUBT):
        read(lines(WALKS[0]))
    assert read(lines(WALKS[0]), series_in="rows").values.tolist() == WALKS[0].tolist()


def test_columns_numbered_past_a_thousand_are_not_years(read):
    values = np.round(RNG.standard_normal((20, 2100)).cumsum(axis=1), 1).tolist()
    assert read(headed("V", values), where=("id=K2",)).values.tolist() == values[1]


@pytest.mark.parametrize("values", [WALKS.T, NOISE.T, NOISE], ids=["walks", "noise", "wide noise"])
def test_an_undated_panel_is_still_read_by_columns(read_many, values):
    frame = pd.DataFrame(values).add_prefix("y")
    for text in frame.to_csv(), frame.to_csv(index=False):
        assert values_of(read_many(text)) == values.T.tolist()


def test_labels_that_are_not_understood_do_not_turn_a_table(read_many):
    frame = pd.DataFrame(WALKS.T, [f"wave {n}" for n in range(60)], NAMES)
    assert values_of(read_many(frame.to_csv())) == WALKS.tolist()


DATE_ROWS = {
    "two dates": ["03-Mar-2015"] * 14 + ["04-Mar-2014"] * 6,
    "a month apart": MONTHS[:20].strftime("%Y-%m-%d"),
    "years": range(1981, 2001),
}
STAMPS = {"dates": MONTHS.strftime("%d-%b-%Y"), "years": range(1950, 2010), "counts": range(1, 61)}


@pytest.mark.parametrize("label", ["Publication date", "Last updated", "Series start", "Base"])
@pytest.mark.parametrize("dates", DATE_ROWS)
@pytest.mark.parametrize("stamps", STAMPS)
def test_a_row_of_dates_about_the_columns_is_not_their_time(read_many, label, dates, stamps):
    above = [["Series ID", *CODES], [label, *DATE_ROWS[dates]]]
    data = [[stamp, *row] for stamp, row in zip(STAMPS[stamps], WALKS.T, strict=True)]
    for head in above, above[::-1]:
        found = read_many(lines(*head, *data))
        assert values_of(found) == WALKS.tolist() and [member.name for member in found] == CODES


def test_times_both_ways_under_a_doubtful_name_are_refused(read, read_many):
    frame = pd.DataFrame(WALKS.T, MONTHS.rename("vintage"), MONTHS[:20].strftime("%Y-%m"))
    text = frame.to_csv()
    with pytest.raises(CalibError, match=IN_DOUBT):
        read_many(text)
    assert values_of(read_many(text, series_in="columns")) == WALKS.tolist()
    assert values_of(read_many(text, series_in="rows")) == WALKS.T.tolist()
    assert read(text, column="2010-02").values.tolist() == WALKS[1].tolist()
    assert read(text, where=("vintage=2010-02-01",)).values.tolist() == WALKS[:, 1].tolist()


def test_a_wrong_way_is_refused(read):
    with pytest.raises(CalibError, match="choose from rows, columns"):
        read(lines(*WALKS), series_in="across")
    with pytest.raises(CalibError, match="Leave --series-in out"):
        read(lines(*zip(MONTHS, WALKS[0], strict=True)), series_in="rows")


@pytest.mark.parametrize(
    "words", ["monitor --detect unit-root", "screen --detect unit-root", "test df"]
)
def test_every_command_refuses_and_has_the_option(stored, words):
    name, *rest = words.split()
    arguments = [name, stored(headed("t", WALKS)), *rest]
    refused = CliRunner().invoke(cli, arguments)
    assert IN_DOUBT in str(refused.exception)
    chosen = CliRunner().invoke(cli, [*arguments, "--series-in", "rows", "--where", "id=K99"])
    assert "No row has id = 'K99'" in str(chosen.exception)


def test_a_row_of_dates_without_a_label_is_not_data(read_many):
    found = read_many(lines(CODES, DATE_ROWS["two dates"], *WALKS.T))
    assert values_of(found) == WALKS.tolist()


def test_a_row_of_dashes_without_a_name_is_no_series(read):
    text = lines(["name", *range(1950, 2010)], ["", *"-" * 60], named(WALKS)[0])
    assert read(text).values.tolist() == WALKS[0].tolist()
