"""Which rows and which column are the series, where a file holds more than one."""

import os

import numpy as np
import pytest

from calib import CalibError
from calib.reading.reader import Reader

from .layouts import LAYOUTS, MONTHS

VALUES = np.round(np.random.default_rng(3).standard_normal(48).cumsum() + 20, 2).tolist()
DATES = [f"{2001 + n // 12}-{n % 12 + 1:02}" for n in range(48)]


def table(head, row, tail=""):
    return "\n".join([head, *(row(n, value) for n, value in enumerate(VALUES)), tail])


def plain(n, value):
    return f"{DATES[n]},{value}"


PANELS = {
    "one after another": ("k,date,y", lambda n, v: f"{'AB'[n // 24]},{DATES[n % 24]},{v}"),
    "interleaved": ("date,k,y", lambda n, v: f"{DATES[n // 2]},{'AB'[n % 2]},{v}"),
    "numbered": ("k,t,y", lambda n, v: f"{n // 24},{n % 24},{v}"),
    "by maturity": ("date,k,y", lambda n, v: f"{DATES[n // 2]},{0.25 * (1 + n % 2)},{v}"),
    "by vintage": ("k,date,y", lambda n, v: f"202{n // 24}-01-01,{DATES[n % 24]},{v}"),
    "named like months": ("year,k,y", lambda n, v: f"{1990 + n // 2},M{n % 2 + 1},{v}"),
    "the later one first": ("date,k,y", lambda n, v: f"{DATES[n - 24]},{'AB'[n // 24]},{v}"),
    "labels that are no dates": ("wave,k,y", lambda n, v: f"no. {n % 24},{'AB'[n // 24]},{v}"),
}


@pytest.mark.parametrize("name", PANELS)
def test_several_series_are_refused_and_the_advice_selects_the_first(read, name):
    content = table(*PANELS[name])
    with pytest.raises(CalibError, match=r"differ in k \(\S+, \S+\)") as refusal:
        read(content, column="y")
    advice = str(refusal.value).rpartition("--where ")[2].removesuffix(".")
    assert read(content, where=(advice,)).values.tolist() in (VALUES[:24], VALUES[::2])


def test_a_name_shows_series_that_never_overlap(read):
    def row(n, value):
        return f"{DATES[n]},{'AB'[n // 24]},{value}"

    with pytest.raises(CalibError, match=r"differ in country \(A, B\)"):
        read(table("date,country,y", row))
    assert read(table("date,regime,y", row)).values.tolist() == VALUES


@pytest.mark.parametrize("which", [lambda n: n % 24, lambda n: n // 2])
def test_series_that_no_column_tells_apart_are_not_to_be_sorted(read, which):
    with pytest.raises(CalibError, match="as if of several series") as refusal:
        read(table("date,y", lambda n, value: plain(which(n), value)))
    assert "Sort" not in str(refusal.value)


def test_one_repeated_date_is_only_noted(read):
    found = read(table("date,note,y", lambda n, v: f"{DATES[n - (n == 9)]},{'ab'[n % 2]},{v}"))
    assert found.values.tolist() == VALUES and "Dates repeat, first at row 11" in found.notes[0]


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        (
            "eurostat_sdmx",
            {},
            r"unit \(IX, PC\) and geo \(DE, AT\).*--where unit=IX --where geo=DE",
        ),
        ("eurostat_sdmx", {"where": ("geo=DX",)}, "No row has geo = 'DX'.*one of: DE, AT"),
        ("eurostat_sdmx", {"where": ("goe=DE",)}, "no column 'goe'.*Did you mean 'geo'"),
        ("eurostat_sdmx", {"where": ("geo",)}, "not NAME=VALUE"),
        (
            "ons",
            {"frequency": "daily"},
            r"no daily.*yearly \(4\), quarterly \(16\), monthly \(48\)",
        ),
        ("ons", {"frequency": "montly"}, "Did you mean 'monthly'"),
        ("fred", {"frequency": "yearly"}, "its times are monthly"),
        ("world_bank", {"column": "1960"}, "across the columns.*--where 'Country Name=Aruba'"),
        ("world_bank", {"where": ("Country Code=ABW",)}, "no observations"),
        ("world_bank_databank", {"column": "5"}, "across the columns"),
        ("bls_grid", {"column": "Jan"}, "grid.*Leave --column out"),
        ("noaa_grid", {"column": "3"}, "grid.*--frequency yearly"),
        ("grid_month_by_year", {"column": "1952"}, "across the columns"),
    ],
)
def test_a_choice_that_does_not_fit_says_what_would(read, name, options, words):
    with pytest.raises(CalibError, match=words):
        read(LAYOUTS[name].text(VALUES), **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ons", {"frequency": "annual"}),
        ("ken_french", {"frequency": "yearly", "column": "Mkt-RF"}),
        ("bls_flat_file", {"frequency": "yearly", "where": ("series_id=CU02",)}),
        ("grid_with_repeated_header", {"frequency": "yearly"}),
        ("grid_with_repeated_header", {"column": "J-D"}),
    ],
)
def test_the_yearly_figures_can_be_chosen(read, name, options):
    found = read(LAYOUTS[name].text(VALUES), **options)
    assert found.values.tolist() == [7000.25 + year * 37 % 101 for year in range(1951, 1955)]
    assert found.frequency == "yearly"


@pytest.mark.parametrize("names", ["2019,2020", "X2019,X2020", "gdp_2019q1,gdp_2019q2"])
def test_a_cross_section_is_no_series_even_with_two_times(read, names):
    with pytest.raises(CalibError, match="across the columns"):
        read(table(f"country,{names}", lambda n, v: f"c{n},{v},1{v}"), column="2")


@pytest.mark.parametrize(
    "head", ["date,2019,2020,2021", "date,2019-01-01,2020-01-01,2021-01-01", "date,M1,M2,M3"]
)
def test_columns_named_like_times_are_series_if_the_rows_are_times(read, head):
    content = table(head, lambda n, v: f"{DATES[n]},{v},1{v},2{v}")
    assert read(content, column=head.split(",")[1]).values.tolist() == VALUES


def test_a_grid_whose_years_are_in_doubt_is_refused(read):
    fiscal = ",".join(["Year", *MONTHS[6:], *MONTHS[:6]])
    with pytest.raises(CalibError, match="begin with Jul"):
        read(table(fiscal, lambda n, v: f"{1950 + n}" + f",{v}" * 12))
    with pytest.raises(CalibError, match="no column gives the years"):
        read(table(",".join(["Shop", *MONTHS]), lambda n, v: f"no. {n}" + f",{v}" * 12), column="2")


def test_a_grid_may_stop_in_its_last_year_but_not_before(read):
    lines = LAYOUTS["grid_with_repeated_header"].text(VALUES).splitlines()
    short = " ".join(lines[-1].split()[:4])
    assert read("\n".join([*lines[:-1], short])).values.tolist() == VALUES[:39]
    with pytest.raises(CalibError, match="has 4 cells"):
        read("\n".join([*lines[:3], " ".join(lines[3].split()[:4]), *lines[4:]]))


@pytest.mark.parametrize(
    "below",
    [
        "date,z\n2001-01,3\n2001-02,4",
        "\nForecast\ndate,f\n2005-01,3\n2005-02,4",
        "\nyear,y\n2001,3",
    ],
)
def test_a_second_table_is_left_out_with_a_note(read, below):
    found = read(table("date,y", plain, below))
    assert found.values.tolist() == VALUES and "second table" in found.notes[0]


@pytest.mark.parametrize("rows", ["oops,oops", "\noops,oops", "\nNew method\nsee the notes"])
def test_words_amid_one_series_do_not_cut_it_short(read, rows):
    with pytest.raises(CalibError, match=r"[Rr]ow 3[23]"):
        read(table("date,y", lambda n, value: rows if n == 30 else plain(n, value)))


def test_a_summary_above_the_table_is_passed_over(read):
    found = read(table("year,mean\n2001,3.5\n2002,4.5\n\nMonthly\ndate,y", plain))
    assert found.values.tolist() == VALUES and "from row 7 on" in found.notes[0]


@pytest.mark.parametrize("name", ["b", "Bread", "EUR", "3"])
def test_a_column_answers_to_any_of_its_header_rows(read, name):
    head = "Title,Apples,Bread\ndate,a,b\nunit,USD,EUR\nDecimals,3,2"
    found = read(table(head, lambda n, v: f"{DATES[n]},1{v},{v}"), column=name)
    assert (found.values.tolist(), found.name) == (VALUES, "b" if name == "3" else name)


def test_a_header_between_spaces_names_a_date_of_two_words(read):
    content = table("year month a b", lambda n, v: f"{2001 + n // 12} {MONTHS[n % 12]} 12 {v}")
    found = read(content, column="b")
    assert (found.values.tolist(), found.labels[1]) == (VALUES, "2001 Feb")


def test_a_list_of_columns_stays_short(read):
    head = ",".join(["date", *(f"{'a long description ' * 9}no. {n}" for n in range(300))])
    with pytest.raises(CalibError, match=r"no\. 0 \(2\).*and 292 more") as refusal:
        read(table(head, lambda n, value: DATES[n] + f",{value}" * 300))
    assert len(str(refusal.value)) < 650


def test_years_are_not_monitored_for_want_of_values(read):
    with pytest.raises(CalibError, match="only column of numbers, year, holds times"):
        read(table("year,y", lambda n, value: f"{1950 + n},{value} bn"))


def test_a_pipe_waits_for_the_selected_rows(monkeypatch):
    content = table(*PANELS["one after another"]).encode()
    arrivals = [(content[: len(content) // 3], False), (content, True)]
    monkeypatch.setattr("calib.reading.pipes.arrivals", lambda descriptor: iter(arrivals))
    (found,) = Reader(where=("k=B",)).follow(0, 4)
    assert found.values.tolist() == VALUES[24:]
    with pytest.raises(CalibError, match="No row has k = 'C'"):
        list(Reader(where=("k=C",)).follow(0, 4))


def test_a_packed_pipe_is_named():
    source, sink = os.pipe()
    os.write(sink, b"\x1f\x8b\x08\x00")
    os.close(sink)
    with pytest.raises(CalibError, match=r"gzip format.*Name the file"):
        list(Reader().follow(source, 4))
    os.close(source)


def test_frequencies_at_which_the_column_is_empty_need_no_choice(read):
    found = read(table("date,y\n2001,\n2002,\n2001 Q1,\n2001 Q2,", plain))
    assert (found.values.tolist(), found.frequency) == (VALUES, "monthly")


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("lead", [([], []), (["date"], ["y"]), ([], ["y"])])
def test_the_one_row_under_its_times_is_read(read, delimiter, lead):
    rows = [*lead[0], *DATES], [*lead[1], *map(str, VALUES)]
    found = read("\n".join(map(delimiter.join, rows)))
    assert (found.values.tolist(), found.labels, found.notes) == (VALUES, DATES, ())


def test_a_season_after_an_unfinished_year_is_not_taken_for_a_month(read):
    rows = [[2001 + n, *VALUES[12 * n : 12 * n + 12], 1.5, 2.5] for n in range(4)]
    rows = [["year", *MONTHS, "win", "ann"], *rows, [2005, 3.1, 3.2, 7.7]]
    found = read("\n".join(" ".join(map(str, row)) for row in rows))
    assert found.values.tolist() == VALUES and "Left out row 6" in found.notes[0]


def test_numbered_months_across_take_their_years_from_above(read):
    years, months = zip(*(day.split("-") for day in DATES), strict=True)
    rows = ["Year", *years], ["Month", *months], ["y", *map(str, VALUES)]
    found = read("\n".join(map(",".join, rows)))
    assert (found.values.tolist(), found.frequency) == (VALUES, "monthly")


def test_codes_that_look_like_years_do_not_make_a_column_a_series(read):
    with pytest.raises(CalibError, match="--where code=2001"):
        read(table("code,1990,1991,1992", lambda n, v: f"{2001 + n},{v},{v},{v}"), column="1990")


def test_a_column_of_frequencies_serves_the_option(read):
    def row(n, value):
        return f"M,{DATES[n]}-01,{value}" + (f"\nA,{DATES[n]}-01,{n}" if n % 12 == 0 else "")

    content = table("FREQ,date,y", row)
    assert read(content, frequency="monthly").values.tolist() == VALUES
    assert read(content, frequency="yearly").values.tolist() == [0, 12, 24, 36]


def test_series_side_by_side_keep_their_own_dates(read):
    content = table("Date,a,Date.1,b", lambda n, v: f"{DATES[n]},{v},{DATES[47 - n]},{v}")
    assert read(content, column="a").values.tolist() == VALUES
    with pytest.raises(CalibError, match="--reverse"):
        read(content, column="b")


def once(label, is_first):
    return label if is_first else ""


WRITTEN_ONCE = {
    "first": ("k,date,y", lambda n, v: f"{once('AB'[n // 24], n % 24 == 0)},{DATES[n % 24]},{v}"),
    "after the date": (
        "date,k,y",
        lambda n, v: f"{DATES[n % 24]},{once('AB'[n // 24], n % 24 == 0)},{v}",
    ),
    "within another": (
        "land,k,date,y",
        lambda n, v: f"{once('X', n == 0)},{once('AB'[n // 24], n % 24 == 0)},{DATES[n % 24]},{v}",
    ),
    "on a row of its own": (
        "k,date,y",
        lambda n, v: once("AB"[n // 24] + ",,\n", n % 24 == 0) + f",{DATES[n % 24]},{v}",
    ),
    "the date": ("date,k,y", lambda n, v: f"{once(DATES[n // 2], n % 2 == 0)},{'AB'[n % 2]},{v}"),
}


@pytest.mark.parametrize("name", WRITTEN_ONCE)
def test_a_label_that_is_written_once_holds_for_its_group(read, name):
    content = table(*WRITTEN_ONCE[name])
    with pytest.raises(CalibError, match=r"differ in k \(A, B\)"):
        read(content)
    found = read(content, where=("k=B",))
    assert found.values.tolist() in (VALUES[24:], VALUES[1::2])
    assert (found.labels, found.notes) == (DATES[:24], ())


def test_a_label_written_once_in_a_table_across(read):
    rows = (
        ["land", "item", *DATES],
        ["A", "x", *"1" * 48],
        ["B", "x", *"2" * 48],
        ["", "y", *VALUES],
    )
    content = "\n".join(",".join(map(str, row)) for row in rows)
    assert read(content, where=("land=B", "item=y")).values.tolist() == VALUES


def test_neither_a_value_nor_a_flag_is_filled_down(read):
    with pytest.raises(CalibError, match="missing values inside"):
        read(table("y,date", lambda n, v: f"{once(v, n % 3 == 0)},{DATES[n]}"))
    content = table("date,flag,y", lambda n, v: f"{DATES[n]},{once('b', n == 0)},{v}")
    assert read(content, where=("flag=",)).values.tolist() == VALUES[1:]


FOOTNOTES = '1,"See <a href="a.htm">this</a> and "Weights", 2020, or not."\n2,"A 5" disk."\n3,"New"'


@pytest.mark.parametrize("heading", ["", "\n", "\nFootnotes:\n"])
def test_numbered_footnotes_may_have_any_quotation_marks(read, heading):
    down = table("date,y", plain), table("year,y", lambda n, v: f"{1950 + n},{v}")
    across = ",".join(["date", *DATES]) + "\n" + ",".join(map(str, ["y", *VALUES])) + "\n"
    for content in *down, across:
        assert read(content + heading + FOOTNOTES).values.tolist() == VALUES


@pytest.mark.parametrize("start", ["# note\n" * 9, "A title\n" * 9, "\n" * 9])
def test_a_slow_pipe_may_begin_with_anything_but_data(monkeypatch, start):
    lines = (start + table("year,y", lambda n, v: f"{1950 + n},{v}")).encode().splitlines(True)
    arrivals = [(b"".join(lines[:n]), n > len(lines)) for n in range(1, len(lines) + 2)]
    monkeypatch.setattr("calib.reading.pipes.arrivals", lambda descriptor: iter(arrivals))
    assert list(Reader().follow(0, 4))[-1].values.tolist() == VALUES


def test_a_pipe_is_refused_as_soon_as_its_data_are_wrong(monkeypatch):
    content = table("date,y", lambda n, v: plain(n, "oops" if n == 9 else v)).encode()
    monkeypatch.setattr("calib.reading.pipes.arrivals", lambda descriptor: iter([(content, False)]))
    with pytest.raises(CalibError, match="'oops'"):
        list(Reader().follow(0, 4))
