"""analyze, its report and backtest, on a panel."""

import re
from functools import cache
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import epinb as ep
from epinb.base.errors import quiet
from epinb.latent.posterior import Posterior
from epinb.workflows.wording import interval

LAG = ep.Gamma(mean=5, sd=2)
HOSTILE = '=HYPERLINK("x")<script>alert(1)</script>$^$'
GROWTH = {"01": 0.3, "02": -0.3, "03": 0, "04": 0, HOSTILE: 0.25}


def weekly(values):
    return ep.Counts(values, period=7, origin="2024-09-29")


def places(weeks=12):
    rng = np.random.default_rng(1)
    return {
        k: weekly(rng.poisson(200 * np.exp(g * (np.arange(weeks) - 8)))) for k, g in GROWTH.items()
    }


@cache
def analysed():
    series = places() | {"empty": weekly([0] * 12), "silent": weekly([np.nan])}
    with quiet():
        return ep.analyze(ep.Panel(series), kernel=LAG, rng=1)


def published(weeks=14):
    """Each week is first given at 70% on the Wednesday after it, and in full a week later."""
    final = np.random.default_rng(2).poisson(300, (5, weeks))
    ends = pd.date_range("2024-10-05", periods=weeks, freq="7D")
    rows = [
        (end + pd.Timedelta(days=wait), end, f"0{k}", round(share * count))
        for k, counts in enumerate(final, 1)
        for end, count in zip(ends, counts, strict=True)
        for wait, share in [(4, 0.7), (11, 1)]
    ]
    table = pd.DataFrame(rows, columns=["published", "week_end", "location", "count"])
    with quiet():
        return ep.read(table, time="week_end", count="count", published="published", by="location")


def test_each_row_is_that_of_its_place_and_a_large_place_shows_its_own_trend():
    result = analysed()
    assert list(result.now.index) == list(result.data)
    assert list(result.now["trend"][:2]) == ["growing", "declining"]
    assert_series_equal(result.now.loc["01"], result["01"].now, check_names=False)
    for label, growth in GROWTH.items():
        assert result.now["growth_lower"][label] < growth / 7 < result.now["growth_upper"][label]


def test_a_place_carries_the_pooled_forecast_into_its_report_and_scenarios(tmp_path):
    place, pooled = analysed()["01"], analysed().forecast["01"]
    assert place.forecast is pooled
    scenario = place.scenario({"transmission": 0.5})
    assert_array_equal(scenario.baseline.paths, pooled.paths)
    assert scenario.paths[:, -1].mean() < 0.5 * pooled.paths[:, -1].mean()
    assert ep.forecast(place, 6, paths=50, rng=1).paths.shape == (50, 6)
    place.to_html(tmp_path / "one.html")
    total = interval(pooled.paths.sum(axis=1))[0]
    assert f"about {total} new cases" in (tmp_path / "one.html").read_text("utf-8")


def test_a_place_without_reports_is_listed_with_its_reason():
    result = analysed()
    assert list(result.failures) == ["silent"]
    assert list(result.now.loc[["empty", "silent"], "trend"]) == ["no cases", "not analysed"]
    assert "empty" in result.forecast
    assert "silent" not in result
    assert any("“silent” could not be analysed. No period has" in note for note in result.notes)
    with pytest.raises(ep.DataError, match="No period has a report"):
        result["silent"]
    with pytest.raises(KeyError, match="Labels are text"):
        result[1]


def test_a_crash_in_one_place_stops_no_other(monkeypatch):
    panel, real = ep.Panel(places()), Posterior.__init__

    def crashing(self, fit, *others):
        if fit.field.counts == panel["03"]:
            raise ZeroDivisionError
        real(self, fit, *others)

    monkeypatch.setattr(Posterior, "__init__", crashing)
    with pytest.warns(ep.FitWarning, match="“03” could not be analysed.*ZeroDivisionError"):
        result = ep.analyze(panel, rng=1)
    assert list(result) == list(result.forecast) == ["01", "02", "04", HOSTILE]
    assert "not analysed in 1" in " ".join(result.places.sentences())


def test_processes_give_the_serial_result():
    panel = ep.Panel({k: v.replace(period=1) for k, v in places().items()})
    with quiet():
        serial, parallel = (ep.analyze(panel, rng=1, n_jobs=n) for n in (1, 2))
        assert_frame_equal(serial.to_frame(), parallel.to_frame(), check_exact=True)
    assert_frame_equal(serial.forecast.to_frame(), parallel.forecast.to_frame(), check_exact=True)


def test_a_total_is_never_added_to_the_places():
    series = places()
    total = weekly(sum(one.values for one in series.values()))
    result = ep.analyze(ep.Panel(series | {"US": total}), rng=1)
    text = " ".join(str(result).split())
    assert "in 5 places" in text
    assert f"In US, expect about {interval(result.forecast['US'].paths.sum(1))[0]} new" in text
    assert result.to_frame().index[0] == "US"


def test_a_code_for_a_place_cannot_be_read_as_a_count():
    with quiet():
        result = ep.analyze(ep.Panel({k: places()[k] for k in ("01", "02", "03")}), rng=1)
    where, tally, *_ = result.places.sentences()
    assert "growing in place “01”" in where
    assert "growing in 1 place," in tally
    assert not re.search(r"\bin \d+(?! place|\d)", where + tally)


def test_late_reports_give_a_nowcast_column_and_a_table_by_place(tmp_path):
    with quiet():
        result = ep.analyze(published().as_of("2025-01-08"), horizon=1, rng=1)
        for name, write in result.files().items():
            write(tmp_path / name)
    table = pd.read_csv(tmp_path / "nowcast.csv", dtype={"place": str})
    last, now = table.groupby("place").last(), result.to_frame().sort_index()
    assert list(last["reported"]) == [one.values[-1] for one in result.data.counts.values()]
    assert (last["reported"] < now["recent_lower"]).all()  # 70% of that week is in
    assert last["median"].between(now["recent_lower"], now["recent_upper"]).all()
    cell = result.places.readable().loc["01", "nowcast, last week"]
    assert re.fullmatch(r"\d+ \(\d+ to \d+\)", cell)
    assert cell in (tmp_path / "report.html").read_text("utf-8")
    assert cell in result.text()
    assert "nowcast.csv" not in analysed().files()


def test_revisions_are_no_decline_in_the_trend_or_the_forecast():
    with quiet():
        result = ep.analyze(published().as_of("2025-01-08"), rng=1)
        assert "declining" not in result["01"].now["trend"]
    medians = result.forecast.to_frame()["median"]
    assert medians.between(260, 340).all()
    final = published().counts.to_frame().iloc[10:14].sum()
    assert np.allclose(result.to_frame()["recent"][final.index], final, rtol=0.02)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text, self.attributes = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text.append(data)


def test_the_report_has_every_place_and_labels_stay_text(tmp_path):
    result = analysed()
    for name, write in result.files().items():
        write(tmp_path / name)
    html = (tmp_path / "report.html").read_text("utf-8")
    page = Page(html)
    assert "script" not in page.tags
    assert HOSTILE in page.text
    assert page.tags.count("details") == len(result.data)
    targets = {f"#{value}" for name, value in page.attributes if name == "id"}
    assert {value for name, value in page.attributes if name in ("href", "src")} <= targets
    assert not re.search(r"\bnan\b", html, re.I)
    assert len(html) < 6_000 + 6_000 * len(result.data)
    result.forecast.to_hub(path=tmp_path / "hub.csv")
    for path in tmp_path.glob("*.csv"):
        table = pd.read_csv(path, dtype=str)
        labels = set(table["location" if "location" in table else "place"])
        assert {"01", "'" + HOSTILE} <= labels
    for drawn in result, result.forecast:
        drawn.plot().figure.canvas.draw()


@pytest.mark.parametrize(
    "series",
    [
        {"a": ep.Counts([3]), "b": ep.Counts([0])},
        {"a": ep.Counts([3, 5, 9, 14, 30, 41])},
        {"a": ep.Counts([0] * 20, origin="2024-01-01"), "b": ep.Counts([0], origin="2024-01-05")},
        {k: ep.Counts([40, 52, 61, 90], period=30.436875, origin="2024-01-01") for k in "ab"},
    ],
)
def test_small_panels_are_reported(series, tmp_path):
    with quiet():
        result = ep.analyze(ep.Panel(series), horizon=3, rng=1)
    for name, write in result.files().items():
        write(tmp_path / name)
    assert not result.failures
    assert len(result.forecast.to_frame()) == 3 * len(series)
    assert not re.search(r"\bnan\b", (tmp_path / "report.html").read_text("utf-8") + repr(result))
    result.plot()


def test_a_backtest_scores_every_model_on_the_same_places():
    series = places()
    total = weekly(sum(one.values for one in series.values()))
    panel = ep.Panel(series | {"empty": weekly([0] * 12), "US": total})
    models = {"pooled": ep.analyze, "flat": ep.Poisson()}
    with pytest.warns(ep.FitWarning) as caught:
        result = ep.backtest(models, panel, first=9, horizon=2, rng=1, paths=200)
    assert "'empty' is left out" in str(caught[0].message)
    rows = result.to_frame()
    assert set(rows["place"]) == set(series)
    assert rows.groupby("model").size().tolist() == [5 * 5] * 4
    counts = panel.to_frame()
    assert rows["observed"].tolist() == [counts[r.place][r.target] for r in rows.itertuples()]
    assert result.scores["wis"].idxmin() == "pooled"
    result.plot().figure.canvas.draw()


def test_a_backtest_of_a_panel_sees_no_later_count_or_revision():
    panel, given = published(), []

    def spy(known):
        given.append(known)
        return ep.analyze(known, rng=1)

    with quiet():
        rows = ep.backtest({"spy": spy}, panel, first=11, rng=1).to_frame()
    for known, origin in zip(given, panel.dates[11:], strict=True):
        assert known["01"].to_frame()["reported"].max() < origin
        assert known.dates[-1] == origin - pd.Timedelta(weeks=2)
    assert rows.query("model == 'spy'")["median"].between(260, 340).all()
    assert rows.query("model == 'last value'")["median"].max() < 260


def test_a_backtest_of_a_panel_refuses_what_knows_one_series():
    panel = ep.Panel(places())
    with quiet():
        fit = ep.Poisson().fit(panel["01"][:6])
    with pytest.raises(ValueError, match="give models or functions"):
        ep.backtest({"fit": fit}, panel, first=9)
    with pytest.raises(ValueError, match="must return the analysis of a panel"):
        ep.backtest({"one": lambda known: fit}, panel, first=9)
