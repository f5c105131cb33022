"""Invented files in the layouts that data sources export, for the tests and the benchmark.

Each layout hides given values, a multiple of 12 of them, among whatever else such a file holds.
"""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import NamedTuple

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
FIRST = 1951


class Layout(NamedTuple):
    write: Callable[[list[str]], list[str]]
    frequency: str | None
    options: dict
    """What a user must give."""
    refusal: str | None
    """What the reader says without those options."""
    note: str | None

    def text(self, values):
        return "\n".join(self.write([f"{value:.2f}" for value in values])) + "\n"


LAYOUTS = {}


def layout(frequency, /, refusal=None, note=None, **options):
    def register(write):
        LAYOUTS[write.__name__] = Layout(write, frequency, options, refusal, note)
        return write

    return register


def periods(values, per_year=12):
    """The year, the period from 1 and the value."""
    return [(FIRST + n // per_year, n % per_year + 1, v) for n, v in enumerate(values)]


def years(values, per_year=12):
    """Each year with its values."""
    starts = range(0, len(values), per_year)
    return [(FIRST + start // per_year, values[start : start + per_year]) for start in starts]


def working_days(values):
    """Weekdays, without the holidays at the end of the year and a long weekend in spring."""
    closed = {(12, 24), (12, 25), (12, 26), (12, 31), (1, 1), (4, 9), (4, 12)}
    days = (date(1998, 12, 1) + timedelta(n) for n in range(2 * len(values) + 20))
    open_days = (d for d in days if d.weekday() < 5 and (d.month, d.day) not in closed)
    return list(zip(open_days, values, strict=False))


def other(n):
    """A value of some other series."""
    return f"{7000 + n * 37 % 101}.25"


@layout("monthly")
def fred(values):
    return ["observation_date,RATE", *(f"{y}-{m:02}-01,{v}" for y, m, v in periods(values))]


@layout("daily")
def bank_of_england(values):
    return ["DATE,IUDBEDR", *(f"{day:%d %b %Y},{v}" for day, v in working_days(values))]


@layout("monthly", "--reverse", reverse=True)
def ecb(values):
    rows = [f'"{y}-{m:02}-28","{y}{MONTHS[m - 1]}","{v}"' for y, m, v in periods(values)]
    return ['"DATE","TIME PERIOD","HICP (ICP.M.U2)"', *reversed(rows)]


@layout("monthly", "--frequency", frequency="monthly")
def ons(values):
    head = ['"Title","A rate"', '"CDID","ZZZZ"', '"PreUnit",""', '"Unit","%"']
    head += ['"Release date","14-02-2024"', '"Next release","20 March 2024"', '"Important notes",']
    yearly = [f'"{y}","{other(y)}"' for y, _ in years(values)]
    quarterly = [f'"{y} Q{q}","{other(y + q)}"' for y, q, _ in periods(values[::3], 4)]
    monthly = [f'"{y} {MONTHS[m - 1].upper()}","{v}"' for y, m, v in periods(values)]
    return head + yearly + quarterly + monthly


@layout("quarterly", "--frequency", frequency="quarterly", column="abmi")
def ons_dataset(values):
    head = ["Title,Output,Prices", "CDID,ABMI,D7BT", "Unit,m,Index", "Important Notes,,"]
    yearly = [f"{y},{other(y)},{other(y + 1)}" for y, _ in years(values, 4)]
    return head + yearly + [f"{y} Q{q},{v},{other(q)}" for y, q, v in periods(values, 4)]


@layout("monthly", "--frequency", frequency="monthly")
def stacked_dates(values):
    quarterly = [f"{y}-{3 * q - 2:02}-01,{other(q)}" for y, q, _ in periods(values[::3], 4)]
    return ["date,value", *quarterly, *fred(values)[1:]]


@layout("monthly", "series_id", "M13", where=("series_id=CU02",))
def bls_flat_file(values):
    rows = ["series_id   \tyear\tperiod\t   value\tfootnote_codes"]
    for name in "CU01", "CU02":
        for y, year in years(values):
            cells = [*year, other(y)] if name == "CU02" else map(other, range(13))
            rows += [f"{name}   \t{y}\tM{m:02}\t   {v}\t" for m, v in enumerate(cells, 1)]
    return rows


@layout("monthly", note="Annual")
def bls_grid(values):
    head = ["Consumer prices", "Series Id:,CUUR0000SA0", "Years:,1951 to 2020", ""]
    head.append(",".join(["Year", *MONTHS, "Annual", "HALF1", "HALF2"]))
    return head + [",".join([str(y), *year, *map(other, range(3))]) for y, year in years(values)]


@layout("monthly", "geo", where=("geo=DE", "unit=PC"))
def eurostat_sdmx(values):
    rows = ["DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]
    for unit, geo in ("IX", "DE"), ("PC", "AT"), ("PC", "DE"):
        for y, m, v in periods(values):
            value = v if (unit, geo) == ("PC", "DE") else other(m)
            rows.append(f"ESTAT:UNE(1.0),17/09/24 23:00:00,M,{unit},{geo},{y}-{m:02},{value},")
    return rows


@layout("monthly", "geo", "flags", where=("geo=DE",))
def eurostat_tsv(values):
    head = ["freq,unit,geo\\TIME_PERIOD", *(f"{y}-{m:02} " for y, m, _ in periods(values))]
    wanted = ["M,PC,DE", *(f"{v} " for v in values[:-2]), f"{values[-2]} ep", f"{values[-1]} p"]
    others = ["M,PC,AT", ": c", *(other(n) + " b" for n in range(len(values) - 1))]
    return ["\t".join(row) for row in (head, others, wanted)]


@layout("quarterly", "--reverse", reverse=True)
def eurostat_newest_first(values):
    labels = [f"{y}Q{q} " for y, q, _ in periods(values, 4)]
    return ["\t".join(["unit,geo\\time", *labels[::-1]]), "\t".join(["PC,DE", *values[::-1]])]


@layout("quarterly", "LOCATION.*--frequency", where=("location=fra",), frequency="quarterly")
def oecd(values):
    rows = ['"LOCATION","Country","FREQUENCY","TIME","PowerCode Code","OBS_VALUE","Flag Codes"']
    for code, name in ("DEU", "Germany"), ("FRA", "France"):
        rows += [f'"{code}","{name}","A","{y}",0,{other(y)},' for y, _ in years(values, 4)]
        for y, q, v in periods(values, 4):
            rows.append(f'"{code}","{name}","Q","{y}-Q{q}",0,{v if code == "FRA" else other(q)},')
    return rows


@layout("monthly", "COORDINATE|GEO", "constant", where=("GEO=Canada",))
def interleaved(values):
    rows = ["REF_DATE,GEO,UOM_ID,COORDINATE,VALUE,STATUS,DECIMALS"]
    for y, m, v in periods(values):
        rows += [f"{y}-{m:02},Canada,17,1.1,{v},,1", f"{y}-{m:02},Ontario,17,2.1,{other(m)},,1"]
    return rows


@layout("yearly", "firm", where=("firm=2",))
def numbered_panel(values):
    rows = [f"1,{y},{other(y)}" for y, _, _ in periods(values, 1)]
    return ["firm,year,invest", *rows, *(f"2,{y},{v}" for y, _, v in periods(values, 1))]


@layout("yearly", "Country Name", where=("Country Name=Korea, Rep.",))
def world_bank(values):
    def line(*cells):
        return "".join(f'"{cell}",' for cell in cells)

    labels = [y for y, _, _ in periods(values, 1)]
    return [
        *(line("Data Source", "Indicators"), "", line("Last Updated Date", "2024-06-28"), ""),
        line("Country Name", "Country Code", "Indicator Name", *labels),
        line("Aruba", "ABW", "Inflation", *[""] * len(values)),
        line("Korea, Rep.", "KOR", "Inflation", *values),
        line("Peru", "PER", "Inflation", *map(other, labels)),
    ]


@layout("yearly")
def world_bank_databank(values):
    labels = [f"{y} [YR{y}]" for y, _, _ in periods(values, 1)]
    rows = [["Series Name", "Country Name", *labels], ["Inflation", "Peru", *values]]
    blank = "," * (len(values) + 1)
    return [*map(",".join, rows), blank, "Data from database: Indicators" + blank]


@layout("quarterly", "--where", where=("Line=2",))
def years_above_quarters(values):
    cells = periods(values, 4)
    return [
        "Table 1.1. Output",
        ",".join(["Line", "", *(str(y) if q == 1 else "" for y, q, _ in cells)]),
        ",".join(["", "", *(f"Q{q}" for _, q, _ in cells)]),
        ",".join(["1", "Output", *map(other, range(len(values)))]),
        ",".join(["2", "Consumption", *values]),
    ]


@layout("monthly", "--frequency", frequency="monthly")
def imf_across(values):
    labels, cells = [], []
    for y, year in years(values):
        labels += [str(y), *(f"{y}Q{q}" for q in range(1, 5)), *(f"{y}M{m + 1}" for m in range(12))]
        cells += [*map(other, range(5)), *year]
    return [",".join(["Country", "Code", *labels]), ",".join(["Peru", "293", *cells])]


@layout("monthly", note="Ignored the text", column="BBK01.SU0202")
def bundesbank(values):
    head = ['"";BBK01.SU0202;BBK01.SU0202_FLAGS', '"";Zinssatz;', "Einheit;% p.a.;"]
    head += ["Dezimalstellen;2;", "Stand vom;02.01.2024 13:40:39 Uhr;"]
    rows = [f"{y}-{m:02};{v.replace('.', ',')};" for y, m, v in periods(values)]
    return [*head, *rows, '"";Bemerkung: vorläufig;']


@layout("monthly", note="Ignored the text")
def destatis(values):
    names = GERMAN.split()
    rows = [f"{y if m == 1 else ''};{names[m - 1]};{v}" for y, m, v in periods(values)]
    head = ["Tabelle: 61111-0002", "Verbraucherpreisindex;;", ";;Index", ";;2020=100"]
    return [*head, *(row.replace(".", ",") for row in rows), "______", "Stand: 02.01.2024"]


@layout("monthly", "several numeric", column="average")
def noaa_columns(values):
    rows = [f"{y} {m:3} {y + (m - 0.5) / 12:.3f} {v:>9} {m + 15}" for y, m, v in periods(values)]
    return ["# Monthly means", "#", "# year month decimal average days", *rows]


@layout("monthly", note="twelve columns")
def noaa_grid(values):
    rows = [f" {y}  " + "  ".join(year) for y, year in years(values)]
    return [f" {FIRST} {FIRST + len(rows) - 1}", *rows, "  -99.99", "  Nino 3.4 index", "  NOAA"]


@layout("monthly")
def noaa_compact(values):
    head = ["Global temperature anomalies", "Units: Degrees Celsius", "Missing: -999", "Date,Value"]
    return head + [f"{y}{m:02},{v}" for y, m, v in periods(values)]


@layout("monthly", note="J-D")
def grid_with_repeated_header(values):
    head, rows = "   ".join(["Year", *MONTHS, "J-D"]), ["Land and ocean index"]
    for y, year in years(values):
        rows += ["", head] if (y - FIRST) % 2 == 0 else []
        rows.append("  ".join([str(y), *year, other(y)]))
    return rows


@layout("monthly", "--reverse", reverse=True)
def grid_newest_first(values):
    rows = [",".join([str(y), *year]) for y, year in years(values)]
    return [",".join(["Year", *map(str, range(1, 13))]), *reversed(rows)]


@layout("quarterly", "Region", where=("Region=South",))
def grid_of_regions(values):
    rows = [f"North,{y}," + ",".join(map(other, range(4))) for y, _ in years(values, 4)]
    rows += [f"South,{y}," + ",".join(year) for y, year in years(values, 4)]
    return ["Region,Year,Q1,Q2,Q3,Q4", *rows]


@layout("monthly")
def grid_month_by_year(values):
    head = ",".join(["Month", *(str(y) for y, _ in years(values))])
    return [head, *(",".join([name, *values[m::12]]) for m, name in enumerate(MONTHS))]


@layout("monthly", "several numeric", "second table", column="Mkt-RF")
def ken_french(values):
    head = ["This file was created using the 202401 database.", "Returns, in percent.", ""]
    monthly = [f"{y}{m:02},  {v},  {other(m)}" for y, m, v in periods(values)]
    yearly = [f"  {y},  {other(y)},  {other(y + 1)}" for y, _ in years(values)]
    names, title = ",Mkt-RF,SMB", " Annual Factors: January-December "
    return [*head, names, *monthly, "", title, names, *yearly, "", "Copyright 2024"]


@layout("monthly", note="second table")
def longer_table_below(values):
    below = [f"{y}-{m:02},{other(m)},{other(y)}" for y, m, _ in periods(values * 2)]
    return [*fred(values), "", "Weights", "month,a,b", *below]


@layout("daily", "several numeric", column="close")
def yfinance(values):
    head = ["Price,Close,High,Volume", "Ticker,ZZZ,ZZZ,ZZZ", "Date,,,"]
    return head + [f"{day},{v},{other(day.day)},{day.day}00" for day, v in working_days(values)]


@layout("daily")
def summer_time(values):
    rows = working_days(values)
    return ["Date,Close", *(f"{d} 00:00:00+0{int(3 < d.month < 11)}:00,{v}" for d, v in rows)]


@layout("monthly", "several numeric", column="P")
def shiller(values):
    head = ["Stock market data,,,", ",S&P,,Date", ",Comp.,Dividend,", "Date,P,D,Fraction"]
    rows = [
        f"{y + m / 100:.6g},{v},{other(m)},{y + (m - 0.5) / 12:.2f}" for y, m, v in periods(values)
    ]
    return head + rows


@layout("quarterly")
def decimal_quarters(values):
    return [f"{y + (q - 1) / 4:.6g} {v}" for y, q, v in periods(values, 4)]


@layout("yearly")
def fiscal_years(values):
    return ["Year,Debt", *(f"{y}-{(y + 1) % 100:02},{v}" for y, _, v in periods(values, 1))]


@layout("quarterly", note="annual figure")
def printed_table(values):
    rows = ["Period,Output"]
    for y, year in years(values, 4):
        rows += [f"{y} Q1,{year[0]}", *(f"Q{q + 1},{year[q]}" for q in (1, 2, 3))]
        rows.append(f"{y} Annual average,{other(y)}")
    return rows


@layout("weekly")
def weeks(values):
    days = [date(2019, 1, 7) + timedelta(7 * n) for n in range(len(values))]
    return ["week,claims", *(f"{d:%G-W%V},{v}" for d, v in zip(days, values, strict=True))]


@layout("hourly")
def date_and_time(values):
    hours = [datetime(2020, 1, 30) + timedelta(hours=n) for n in range(len(values))]
    return [
        "Date,Time,Load",
        *(f"{h:%d/%m/%Y,%H:%M},{v}" for h, v in zip(hours, values, strict=True)),
    ]


@layout("daily")
def year_month_day(values):
    return ["YYYY MM DD level", *(f"{day:%Y %m %d} {v}" for day, v in working_days(values))]
