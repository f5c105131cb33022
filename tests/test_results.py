"""Results as a notebook meets them: frames, HTML, pictures and pickles."""

import dataclasses
import pickle
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import calib
from calib.maths.digits import compact, plus_minus

NAME = '<img src="x"> $\\frac{ $ & co'
WINDOW = {"zeta": 5, "kappa": 0.3}


def changing():
    y = np.random.default_rng(0).standard_normal(250)
    y[125:] = y[125:].cumsum()
    return pd.Series(y, pd.period_range("2000-01", periods=250, freq="M", name="month"), name=NAME)


def panel():
    noise = np.random.default_rng(1).standard_normal(250)
    return pd.DataFrame({"quiet": noise, NAME: changing(), "<i>flat</i>": 1.0})


MAKERS = {
    calib.Limit: lambda: calib.limit("u2", zeta=[[2], [5], [10]], kappa=0.3, alpha=[0.01, 0.05]),
    calib.PValue: lambda: calib.pvalue("u2", [1, 2.9, 300], **WINDOW),
    calib.RunLength: lambda: calib.run_length("u01", limit=0.05, theta=0.5, paths=1000, **WINDOW),
    calib.Paths: lambda: calib.sample_paths("u1", paths=5, **WINDOW),
    calib.Study: lambda: calib.study("unit-root", horizon=250, phi=0.3, paths=1000, **WINDOW),
    calib.Monitoring: lambda: calib.monitor(changing(), "unit-root", calibrate=True),
    calib.Outcome: lambda: calib.test(changing()[:100], "sadf", paths=1024),
    calib.Screening: lambda: calib.screen(panel(), "unit-root"),
}
NAMED = calib.Monitoring, calib.Outcome, calib.Screening


@pytest.fixture(scope="module")
def results():
    return {kind: make() for kind, make in MAKERS.items()}


@pytest.fixture(params=MAKERS, ids=lambda kind: kind.__name__)
def result(request, results):
    assert type(results[request.param]) is request.param
    return results[request.param]


class Page(HTMLParser):
    """The tags and the text that a browser would find."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


OUR_TAGS = {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td"}


def test_every_exported_kind_of_result_is_tried_here():
    kinds = (getattr(calib, name) for name in calib.__all__)
    exported = {kind for kind in kinds if isinstance(kind, type) and issubclass(kind, calib.Result)}
    assert exported == {calib.Result, *MAKERS}


def test_a_result_is_frozen_and_pickles_whole(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and copy.to_dict() == result.to_dict() and repr(copy) == repr(result)
    assert dataclasses.replace(result, notes=("Another.",)) != result
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.design = None


def test_an_array_of_results_is_read_only_and_agrees_with_its_elements():
    one, many = (calib.limit("u1", zeta=zeta, kappa=0.3) for zeta in (5, [5, 6]))
    assert float(one) == one.value == pytest.approx(many.value[0], rel=1e-12)
    with pytest.raises(ValueError, match="read-only"):
        many.value[0] = 1


def test_html_shows_the_design_and_the_name_as_text(result):
    page = Page(result._repr_html_())
    assert page.tags <= OUR_TAGS and str(result.design) in page.text
    assert (NAME in page.text) == isinstance(result, NAMED)


@given(st.text(min_size=1).filter(str.strip))
def test_no_name_label_or_note_becomes_markup(results, text):
    text = f"<script>{text}"
    changed = {"column": text, "labels": [text] * 250, "signal_label": text, "notes": (text,)}
    page = Page(dataclasses.replace(results[calib.Monitoring], **changed)._repr_html_())
    assert page.tags <= OUR_TAGS and page.text.count("<script>") >= 5


def test_a_live_monitor_shows_itself_as_its_result():
    live = calib.Monitor("unit-root", horizon=250, limit=9)
    assert len(live.to_frame()) == 0 and "Still running" in live._repr_html_()
    for label, value in changing()[:80].items():
        live.update(value, label=label)
    assert list(live.to_frame().index) == list(changing().index[:80])
    assert isinstance(live.plot(), Figure) and {"plot", "to_frame", "signal_at"} <= set(dir(live))


def test_a_frame_of_limits_has_a_row_for_each(results):
    frame = results[calib.Limit].to_frame()
    assert list(frame)[:4] == ["zeta", "alpha", "value", "stderr"] and len(frame) == 6
    for row in frame.itertuples():
        alone = calib.limit("u2", zeta=row.zeta, kappa=row.kappa, alpha=row.alpha)
        assert row.value == pytest.approx(alone.value, rel=1e-12)
    assert len(alone.to_frame()) == 1


def test_a_frame_of_pvalues_tells_a_bound_from_a_value(results):
    assert results[calib.PValue].to_frame()["bound"].isna().tolist() == [True, True, False]
    assert calib.pvalue("u2", 1, **WINDOW).to_frame()["bound"].isna().all()


def test_a_frame_of_run_lengths_has_one_number_in_each_cell(results):
    study = results[calib.Study]
    (row,) = study.to_frame().to_dict("records")
    assert (row["phi"], row["arl"], row["quantile_0.25"]) == (0.3, study.arl, study.quantiles[0.25])
    assert all(np.isscalar(cell) for cell in row.values())
    assert results[calib.Paths].to_frame()["path_2"].tolist() == [*results[calib.Paths].values[1]]


def test_a_frame_of_observations_has_the_series_own_index(results):
    found = results[calib.Monitoring]
    frame = found.to_frame()
    pd.testing.assert_series_equal(frame["value"], changing(), check_names=False)
    assert frame.index.name == "month" and frame["signal"].idxmax() == found.signal_label
    assert (frame["statistic"] > frame["limit"]).idxmax() == found.signal_label
    frame.iloc[0, 0] = 99
    assert found.series[0] != 99


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(250),
        pd.RangeIndex(1000, 1250, name="row"),
        pd.Index(np.arange(1751.0, 2001.0), name="year"),
        pd.date_range("2020-01-01", periods=250, tz="Europe/Berlin"),
        pd.Index([f"lot {n}" for n in range(250)]),
        pd.MultiIndex.from_product([range(1950, 2013), [1, 2, 3, 4]], names=["year", "quarter"])[
            2:
        ],
    ],
    ids=lambda index: type(index).__name__,
)
def test_any_index_comes_back_so_that_the_frame_joins_the_data(index):
    y = changing().set_axis(index).mask(np.arange(250) < 3)
    frame = calib.monitor(y, "unit-root", limit=1).to_frame()
    assert frame.index.equals(index[3:]) and frame.index.names == index.names
    assert (frame["value"] - y).tolist().count(0) == 247


def test_a_series_without_an_index_is_numbered_from_1():
    found = calib.monitor(pl.Series("p", changing().to_numpy()), "unit-root", limit=1)
    assert found.to_frame().index[0] == 1 and "Monitoring of p" in found._repr_html_()


def test_a_picture_is_a_figure_or_goes_on_the_users_axes(result):
    figure = result.plot()
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    own = Figure()
    ours, other = own.subplots(2)
    assert result.plot(ax=ours) is own and own.axes == [ours, other]
    assert ours.has_data() and not other.has_data()
    own.draw_without_rendering()
    with pytest.raises(calib.CalibError, match="one matplotlib Axes"):
        result.plot(ax=own)


def test_a_picture_marks_a_bound(results):
    (axes,) = results[calib.PValue].plot().axes
    assert [text.get_text() for text in axes.get_legend().texts] == ["a bound (<)"]


@pytest.mark.parametrize(("package", "method"), [("pandas", "to_frame"), ("matplotlib", "plot")])
def test_a_missing_package_gets_its_command(result, package, method, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(calib.CalibError, match=f"pip install {package}") as refusal:
        getattr(result, method)()
    assert isinstance(refusal.value, ImportError)


def test_digits_follow_the_error():
    assert plus_minus(0.00199473, 3.1e-6) == "0.001995 ± 0.000003"
    assert compact(2.39362, 0.0015) == "2.3936(15)"
    assert compact(12345.6, 310) == "12300(300)"
