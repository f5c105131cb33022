"""What each release offered keeps working, and what it wrote keeps opening."""

import json
import pickle
import runpy
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import recording
from recipes import described

import calib
from calib.monitoring.control import Control
from calib.tables.building.recipe import read_recipe
from calib.tables.table import layouts

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = FIRST, SECOND, THIRD = "7d64c09", "67daeeb", "5dcf57d"
LATER = RELEASES[1:]
RECORD = {release: runpy.run_path(str(FIXTURES / release / "record.py")) for release in RELEASES}
PRINTED = {
    release: json.loads((FIXTURES / release / "results.json").read_text()) for release in RELEASES
}
OTHERS = {
    release: json.loads((FIXTURES / release / "others.json").read_text()) for release in LATER
}


def archived(release):
    with zipfile.ZipFile(FIXTURES / release / "pickles.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


PICKLES = {release: archived(release) for release in LATER}
PRINTABLE = [
    *((FIRST, name) for name in PRINTED[FIRST]),
    *((r, n) for r in LATER for n in PICKLES[r] if n.removesuffix(", read") in PRINTED[r]),
]
"""The pickled monitors and results."""


def each(part):
    return [(release, name) for release in LATER for name in OTHERS[release][part]]


def unpickled(release, name):
    if release == FIRST:
        return pickle.loads((FIXTURES / FIRST / "results.pickle").read_bytes())[name]
    return pickle.loads(PICKLES[release][name])


def lost_keys(released, now):
    """The keys of a JSON object, and of those within it, that are gone or have another type."""
    if type(now) is not type(released):
        return [""]
    if isinstance(released, list) and released and isinstance(released[0], dict):
        return lost_keys(released[0], now[0])
    if not isinstance(released, dict):
        return []
    return [
        f"{key}.{inner}"
        for key, value in released.items()
        for inner in lost_keys(value, now.get(key, ...))
    ]


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_argument_and_option_is_still_there(release):
    released = (FIXTURES / release / "interface.txt").read_text().splitlines()
    assert len(released) > 400
    # The releases listed this keyword in a type, and refused it.
    refused = {f"calib.{module}sample_paths (rtol)" for module in ("", "api.")}
    assert set(released) - set(recording.interface()) <= refused


@pytest.mark.parametrize("release", RELEASES)
def test_every_json_key_is_still_printed_with_its_type(release):
    for name, result in RECORD[release]["results"]().items():
        released = PRINTED[release][name]
        if any(
            n.startswith("Too few paths signalled") for n in (*result.notes, *released["notes"])
        ):
            # What is conditional on a signal has always been null then, in either of the two.
            now = result.to_dict()
            released = {k: now[k] if "conditional" in k else v for k, v in released.items()}
        if "bound" in released:
            # Whether a few paths give a p-value or a bound is a matter of chance.
            released = released | {"bound": result.to_dict()["bound"]}
        assert lost_keys(released, result.to_dict()) == [], name


@pytest.mark.parametrize(("release", "name"), each("commands"))
def test_every_json_key_of_the_commands_is_still_printed(cli, release, name):
    cli.folder = FIXTURES / release
    (printed,) = cli.json(RECORD[release]["COMMANDS"][name], input=RECORD[THIRD]["REQUEST"])
    assert lost_keys(OTHERS[release]["commands"][name], printed) == []


def test_a_key_that_is_gone_or_has_changed_its_type_is_caught():
    released = {"gone": None, "rows": [{"value": 1.0}], "kept": "a"}
    now = {"rows": [{"value": "1"}], "kept": "b", "new": 1}
    assert lost_keys(released, now) == ["gone.", "rows.value."]


def without_what_is_found_on_first_use(result, printed):
    """Today's tables and today's fit find these.

    So a p-value agrees within its error, and a false-alarm rate is that of a new monitor
    with the same limit.
    """
    rest = dict(printed)
    if rest["pvalue"] is not None:
        error = np.hypot(rest.pop("pvalue_stderr"), result.pvalue_stderr)
        assert abs(result.pvalue - rest.pop("pvalue")) <= 4 * error
    if rest.get("false_alarm_rate") is not None:
        rule = {name: rest[name] for name in ("horizon", "bandwidth", "start", "detrend", "finite")}
        rule |= {"period": result.period}
        its_limit = Control(result.limit, result.limit_stderr, result.source, result.alpha)
        with mock.patch("calib.monitoring.control.control_limit", return_value=its_limit):
            new = calib.monitor(result.series, result.detect, **rule)
        assert result.false_alarm_rate == new.false_alarm_rate
        del rest["false_alarm_rate"], rest["false_alarm_rate_stderr"]
    if model := rest.pop("model", None):
        assert lost_keys(model, result.to_dict()["model"]) == []
    assert {note for note in rest.pop("notes") if "false alarms" not in note} <= set(result.notes)
    return rest


def released_part(now, released):
    """A JSON value without the keys that were added after a release."""
    if isinstance(released, dict):
        return {key: released_part(now[key], value) for key, value in released.items()}
    if isinstance(released, list):
        return [released_part(*pair) for pair in zip(now, released, strict=True)]
    return now


@pytest.mark.parametrize(("release", "name"), PRINTABLE)
def test_a_pickle_opens_whole(release, name):
    thing, expected = unpickled(release, name), PRINTED[release][name.removesuffix(", read")]
    # A result with a kernel function finds everything before it is pickled.
    if "monitor" in name and not name.endswith(", read") and not callable(thing.design.kernel):
        expected = without_what_is_found_on_first_use(thing, expected)
    printed = thing.to_dict()
    assert released_part(printed, expected) == expected
    assert "design: process" in repr(thing)
    assert pickle.loads(pickle.dumps(thing)).to_dict() == printed


def test_pickled_results_keep_what_only_python_shows():
    curve, watched = (unpickled(SECOND, name) for name in ("power curve", "monitoring with a note"))
    np.testing.assert_allclose(curve.cdf[:, -1], curve.signal_probability)
    assert [one.design.a for one in curve.split()] == [-8, -4] and curve.times[0, -1] == 1
    np.testing.assert_array_equal(watched.series, recording.SERIES)
    design = unpickled(SECOND, "limit with functions").design
    assert (design.kernel, design.drift, design.tail) == (np.cosh, np.sin, "upper")


def test_a_monitor_of_the_first_release_carries_on():
    live, expected = unpickled(FIRST, "monitor"), PRINTED[FIRST]["monitoring"]
    assert (live.observations, live.running, live.limit) == (30, True, expected["limit"])
    for n, value in enumerate(recording.SERIES[30:], 31):
        live.update(value, label=f"{1990 + n}")
    assert live.signal_at == expected["signal_at"]
    assert live.signal_label == f"{1990 + live.signal_at}"
    np.testing.assert_allclose(live.statistic, np.array(expected["statistic"], float), rtol=1e-7)


@pytest.mark.parametrize("state", ["", ", read"])
@pytest.mark.parametrize(("release", "name"), each("signals"))
def test_a_monitor_of_a_later_release_carries_on(release, name, state):
    detect, limit, labels, count = RECORD[release]["LIVE"][name]
    carry_on, labels = RECORD[release]["carry_on"], RECORD[release]["LABELS"][labels]
    live = unpickled(release, f"monitor {name}{state}")
    with pytest.raises(calib.CalibError, match="missing"):
        live.update(-999, regressors=0.5 if limit == "regressors" else None)
    carry_on(live, name)
    whole = PRINTED[release][f"monitoring {detect}, {limit}"]
    np.testing.assert_allclose(live.statistic, np.array(whole["statistic"], float), rtol=1e-7)
    assert list(live.labels or [None] * 60) == labels
    assert not live.running and "design: process" in repr(live)
    if whole["source"] == "calibrate":
        # Its earlier limits stand, and the later ones are those of today's calibration.
        said = np.array(PRINTED[release][f"monitor {name}"]["limits"], float)
        np.testing.assert_array_equal(live.limits[:count], said)
        new = carry_on(RECORD[release]["monitor"](name), name)
        np.testing.assert_allclose(live.limits[count:], new.limits[count:], rtol=1e-5)
        assert (live.source, live.frequency) == ("calibrate", new.frequency)
    else:
        assert live.limit == PRINTED[release][f"monitor {name}"]["limit"]
        assert live.signal_at == OTHERS[release]["signals"][name]


def test_a_pickled_monitor_remembers_its_last_label():
    with pytest.raises(calib.CalibError, match="backwards from 1997Q2"):
        unpickled(SECOND, "monitor asymptotic, labelled").update(0.5, label="1995Q1")


@pytest.mark.parametrize("release", RELEASES)
def test_a_bench_report_loads(cli, release):
    report = FIXTURES / release / "bench.json"
    assert cli.json(f"bench {report}") == [json.loads(report.read_text())]
    assert cli(f"bench {report}").stdout.count("float64") == report.read_text().count("float64") > 1


@pytest.mark.parametrize(("release", "name"), each("lookups"))
def test_a_table_gives_the_limits_that_it_gave(release, name):
    table = calib.open_table(FIXTURES / release / "table.h5")
    found = calib.limit(**RECORD[release]["LOOKUPS"][name], source="table", tables=table)
    assert found.value == pytest.approx(OTHERS[release]["lookups"][name], rel=1e-9)


@pytest.mark.parametrize(("name", "horizon"), RECORD[THIRD]["OWN_LOOKUPS"].items())
def test_a_table_still_knows_the_function_that_it_was_built_for(name, horizon):
    statistic = runpy.run_path(str(FIXTURES / THIRD / "own.py"))[name]
    table = FIXTURES / THIRD / "own.h5"
    found = calib.limit(statistic, horizon=horizon, source="table", tables=table)
    assert found.value == pytest.approx(OTHERS[THIRD]["own lookups"][name], rel=1e-9)


def test_a_pickled_table_gives_the_limits_that_it_gave(monkeypatch):
    monkeypatch.chdir(FIXTURES / THIRD)
    table = unpickled(THIRD, "table")
    assert repr(table) == repr(calib.open_table("table.h5"))
    for name, design in RECORD[THIRD]["LOOKUPS"].items():
        found = calib.limit(**design, source="table", tables=table)
        assert found.value == pytest.approx(OTHERS[THIRD]["lookups"][name], rel=1e-9)


def test_a_pickled_statistic_is_still_a_process():
    statistic, tested = unpickled(THIRD, "statistic"), PRINTED[THIRD]["outcome of one's own"]
    assert isinstance(statistic, calib.Statistic)
    assert repr(statistic) == "Statistic(cusum, null='noise', tail='upper')"
    assert statistic(RECORD[THIRD]["WALK"]) == pytest.approx(tested["statistic"])
    found, new = (
        calib.limit(process, horizon=60, paths=256)
        for process in (statistic, RECORD[THIRD]["CUSUM"])
    )
    assert found == new


def test_the_parts_of_a_result_open_on_their_own():
    row, change, design = (unpickled(THIRD, name) for name in ("screened", "change", "design"))
    assert OTHERS[THIRD]["change"].items() <= vars(change).items() and row.change == change
    printed = PRINTED[THIRD]["screening with labels"]["series"][0]
    assert printed.items() <= calib.results.plain(row.to_dict()).items()
    assert design == unpickled(THIRD, "limit with a window").design
    assert (design.process, design.horizon, design.window) == ("sadf", 60, 15)


@pytest.mark.parametrize(
    ("recipe", "table"),
    [
        ("version1.toml", "version1.h5"),
        *((f"{release}/recipe.toml", f"{release}/table.h5") for release in LATER),
    ],
)
def test_a_recipe_still_describes_its_table(recipe, table):
    built, grids = calib.open_table(FIXTURES / table), read_recipe(FIXTURES / recipe).grids
    assert built.recipe == (FIXTURES / recipe).read_text()
    assert described(grid.layout for grid in grids) == described(layouts(built).values())
