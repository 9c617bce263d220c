"""Alerts: the derivatives, the distribution, and what a user is promised."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from driving import downloads, upload, words
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import epinb as ep
from epinb.cli import main
from epinb.workflows.alerts.baseline import Regression, RegressionPoint
from epinb.workflows.alerts.screening import Predictive, pooling_weights

SEASON = 40 * np.exp(np.cos(2 * np.pi * np.arange(260) / 52.18))


def weekly(values):
    return ep.Counts(values, period=7, origin="2018-01-01")


def routine(seed=0, mean=SEASON):
    return np.random.default_rng(seed).negative_binomial(mean, 0.5).astype(float)


def last(data, **options):
    return ep.alerts(data, **options).to_frame().iloc[-1]


def test_the_gradient_and_the_information_are_sympys():
    rng, beta = np.random.default_rng(0), sp.symbols("b:2")
    design, offset = rng.normal(size=(3, 2)), rng.normal(size=3)
    counts, (weights, dispersion) = np.array([0.0, 3, 11]), rng.uniform(0.1, 1, (2, 3))
    model = Regression(design, offset, counts, weights, dispersion, np.array([0.5, 2]))
    density = -(beta[0] ** 2) / 1 - beta[1] ** 2 / 4
    for x, shift, y, w, d in zip(*model[:5], strict=True):
        mean = sp.exp(x @ beta + shift)
        density += w * (y * sp.log(mean / (1 / d + mean)) - sp.log(1 / d + mean) / d)
    at = {beta[0]: 0.3, beta[1]: -0.7}
    point = RegressionPoint(model, np.array([0.3, -0.7]))
    assert_allclose(point.gradient, [float(density.diff(b).subs(at)) for b in beta])
    hessian = np.array(sp.hessian(density, beta).subs(at), float)
    assert_allclose(point.root.T @ point.root, np.linalg.inv(-hessian))
    rise = density.subs(at) - density.subs(dict.fromkeys(beta, 0))
    assert_allclose(point.value - RegressionPoint(model, np.zeros(2)).value, float(rise))


def test_tails_and_quantiles_are_scipys_if_the_dispersion_is_known():
    means, dispersions = np.array([0.01, 3, 50, 1e6]), np.array([2, 0.5, 1e-4, 0.1])
    ours = Predictive(means, np.repeat(dispersions[:, None], 5, axis=1))
    theirs = stats.nbinom(1 / dispersions, 1 / (1 + dispersions * means))
    counts = np.array([0, 9, 70, 2e6])
    assert_allclose(ours.at_least(counts), theirs.sf(counts - 1), rtol=1e-7)
    assert_array_equal(ours.quantile(0.99), theirs.ppf(0.99))


def test_pooling_spends_no_more_false_alerts():
    assert integrate.quad(lambda p: 1 / pooling_weights(p), 0, 1)[0] == pytest.approx(1)


def test_false_alerts_are_as_many_as_stated_and_the_columns_agree():
    panel = ep.Panel({k: weekly(routine(k)) for k in range(30)})
    result = ep.alerts(panel, first=panel.dates[-100], level=0.95)
    table = result.to_frame()
    assert 0.04 < result.expected_by_chance / len(table) <= 0.055
    assert 0.03 < table["alert"].mean() < 0.065
    assert_array_equal(table["alert"], table["p"] <= 0.05)
    assert_allclose(table["expected"].groupby("date").mean(), SEASON[-100:], rtol=0.1)


def test_a_period_is_judged_by_its_past_alone():
    counts = weekly(routine())
    replay = ep.alerts(counts, first=counts.dates[100]).to_frame()
    for stop in 101, 129, 200, 260:
        pd.testing.assert_frame_equal(
            ep.alerts(counts[:stop]).to_frame(), replay.iloc[[stop - 101]]
        )


@pytest.mark.parametrize("start", [50, 205, 245])
@pytest.mark.parametrize("size", [150, 1e5])
def test_a_past_outbreak_does_not_raise_the_threshold(start, size):
    values = routine()
    usual = last(weekly(values))["threshold"]
    values[start : start + 10] += size
    assert last(weekly(values))["threshold"] == pytest.approx(usual, rel=0.1)


def test_an_excluded_span_is_as_good_as_no_report():
    values, span = routine(), [("2020-01-01", "2021-06-28")]  # a Wednesday, and a Monday
    values[104:183] = 0
    excluded = last(weekly(values), exclude=span)
    values[104:183] = np.nan
    assert excluded.equals(last(weekly(values)))
    assert excluded["expected"] == pytest.approx(SEASON[-1], rel=0.15)


def test_a_weekdays_count_is_an_alert_on_a_sunday():
    values = routine(mean=np.tile([60, 60, 60, 60, 60, 20, 10], 20))
    values[-3], values[-1] = 60, 60
    days = ep.Counts(values, origin="2024-01-01")
    assert ep.alerts(days, first=days.dates[-3]).to_frame()["alert"].tolist() == [
        False,
        False,
        True,
    ]


def test_a_rare_disease_needs_more_than_its_usual_single_case():
    history = np.arange(259) % 15 == 0
    assert [last(weekly([*history, n]))["alert"] for n in (0, 1, 3)] == [False, False, True]
    never = ep.alerts(weekly([0] * 259 + [2]))
    assert never.to_frame()["alert"].all()
    assert "under 10 cases" in repr(never)


def test_a_short_history_says_what_it_lacks_and_stops_no_other_series():
    values = routine()
    short, young = (np.where(np.arange(260) < 260 - n, np.nan, values) for n in (5, 20))
    series = {"long": values, "short": short, "young": young, "silent": [*values[:-1], np.nan]}
    result = ep.alerts(ep.Panel({k: weekly(v) for k, v in series.items()}, totals=()))
    assert result.to_frame()["p"].notna().tolist() == [True, False, True, False]
    assert "at least 8 earlier ones" in result.failures["short"]
    assert "no report for the last week" in result.failures["silent"]
    assert "season and the long-term trend could not be estimated" in result["young"].notes[0]
    assert result["long"].notes == ()
    with pytest.raises(ep.DataError, match=r"too little history.*has 4"):
        ep.alerts(weekly(short))
    zeros = ep.alerts(ep.Panel({"a": weekly([0] * 8)}))
    assert repr(zeros).startswith("No series could be judged")


def reports(cases):
    """Three years of 60 cases a week, and then `cases`, of which a third are in."""
    rng = np.random.default_rng(1)
    cells = rng.poisson(np.tile([20, 30, 10], (156, 1)))
    cells[-1, 0] = cases / 3
    weeks, delays = np.indices(cells.shape)
    known = weeks + delays < 156
    days = 7 * (weeks + delays) + 6
    return ep.Reports(weeks[known], days[known], cells[known], origin="2021-01-04", period=7)


def test_the_cases_still_to_come_are_allowed_for():
    usual, spike = last(reports(60)), last(reports(150))
    assert (usual["alert"], spike["alert"]) == (False, True)
    assert spike["expected"] == pytest.approx(20, rel=0.15)
    assert not last(reports(150).counts)["alert"]


def test_a_flood_of_reports_does_not_raise_the_threshold():
    calm = reports(60)
    flood = calm.replace(increments=calm.increments * np.where(calm.days == calm.today, 3, 1))
    assert last(flood)["alert"]
    assert last(flood)["share_reported"] < 0.4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 99}, "level must be below 1"),
        ({"first": "2030-01-01"}, "after the data"),
        ({"first": "soon"}, "must be a date"),
        ({"exclude": ("2020-03-01", "2021-03-01")}, "list of spans"),
        ({"exclude": [("2021-03-01", "2020-03-01")]}, "first date first"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        ep.alerts(weekly(routine()), **options)


def test_the_page_and_the_table_rank_the_alerts_and_keep_labels_as_text(tmp_path):
    extra = {"calm": 0, "<b>high": 90, "=highest": 300}
    series = {k: weekly(routine() + n * (np.arange(260) == 259)) for k, n in extra.items()}
    for name, write in ep.alerts(ep.Panel(series, totals=())).files().items():
        write(tmp_path / name)
    page = (tmp_path / "alerts.html").read_text("utf-8")
    assert "2 alerts among 3 series" in page
    assert page.index("=highest") < page.index("&lt;b&gt;high") < page.index("calm")
    assert page.count('<path class="threshold"') == 3
    assert pd.read_csv(tmp_path / "alerts.csv")["series"].tolist() == [
        "'=highest",
        "<b>high",
        "calm",
    ]


def test_the_command_and_the_workbench_write_the_same_table(tmp_path, capsys):
    table = pd.DataFrame({"date": weekly(routine()).dates, "cases": routine()}).iloc[-60:]
    table.loc[259, "cases"] = 400
    (path := tmp_path / "cases.csv").write_text(table.to_csv(index=False))
    command = ["alerts", str(path), "--out", str(tmp_path), "--exclude", "2022-01-03", "2022-02-06"]
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert "1 alert: 19 Dec to 25 Dec 2022." in printed
    assert "excludes 5 of the 60 weeks" in printed
    assert main([*command, "--first", "2030-01-01"]) == 1
    assert "--first is 2030-01-01, which is after the data" in capsys.readouterr().err

    bench = ep.explore()
    upload(bench, path.name, path.read_text())
    form = bench._screening
    form._span[0].value = date(2022, 1, 3)
    form._start.click()
    assert "needs both of its dates" in words(form)
    form._span[1].value = date(2022, 2, 6)
    form._start.click()
    assert downloads(form)["cases-alerts.csv"] == (tmp_path / "alerts.csv").read_text("utf-8")
    form._level.value = 0.95
    assert downloads(form) == {}
