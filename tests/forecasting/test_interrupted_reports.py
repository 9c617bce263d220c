"""Holidays, old files and backlogs are no decline, and a real decline is none of them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epinb as ep
from epinb.forecasting.nowcasting.slowdown import late_odds
from epinb.forecasting.nowcasting.triangle import triangle_of

pytestmark = [
    pytest.mark.filterwarnings("ignore::epinb.DataWarning"),
    pytest.mark.filterwarnings("ignore::epinb.FitWarning"),
]
ORIGIN, LAG, DAYS = pd.Timestamp("2024-01-01"), ep.Gamma(mean=5, sd=2.5), np.arange(60)
GROWING = 10 * np.exp(0.05 * DAYS)


def outbreak(means=GROWING, fault=lambda told, rng: told, delay=4, period=1):
    """What is known on the last day, and the final counts."""
    rng = np.random.default_rng(1)
    onsets = np.repeat(np.arange(len(means)), rng.poisson(means))
    told = fault(onsets + rng.poisson(delay, len(onsets)), rng)
    reports = ep.Reports(onsets // period, told, np.ones(len(told)), origin=ORIGIN, period=period)
    return reports.as_of(ORIGIN + pd.Timedelta(days=len(means) - 1)), np.bincount(onsets // period)


def held(first, last, share=1):
    def fault(told, rng):
        kept = (first <= told) & (told <= last) & (rng.random(len(told)) < share)
        return np.where(kept, last + 1, told)

    return fault


def at_capacity(told, rng):
    order, place = np.argsort(told), np.arange(len(told)) / 90
    told[order] = np.maximum.accumulate(told[order] - place) + place + 1e-9
    return told


def covers(result, final, last=7):
    low, high = np.quantile(result.paths[:, -last:].sum(axis=1), [0.025, 0.975])
    return low <= final[-last:].sum() <= high


@pytest.mark.parametrize("delay", [0, 1, 4])
@pytest.mark.parametrize("first", [59, 56, 50])
def test_silence_is_told_and_filled_in(first, delay):
    reports, final = outbreak(fault=held(first, 59), delay=delay)
    since = (ORIGIN + pd.Timedelta(days=first)).date()
    with pytest.warns(ep.DataWarning, match=f"Nothing was reported from {since} on"):
        result = ep.nowcast(reports, rng=1)
    assert covers(result, final)
    assert (result.to_frame()["share_reported"][first:] == 0).all()


@pytest.mark.parametrize("days", range(58, 65))
def test_a_slack_day_before_a_silence_does_not_make_a_trickle_of_it(days):
    def fault(told, rng):
        return held(days - 4, days)(held(days - 5, days, 0.35)(told, rng), rng)

    result = ep.nowcast(outbreak(np.full(days, 40), fault)[0], rng=1)
    assert result.notes[0].startswith("Nothing was reported")
    assert np.median(result.paths[:, -7:].sum(axis=1)) == pytest.approx(280, rel=0.35)


def test_silence_gives_the_nowcast_of_the_day_before_it():
    reports, _ = outbreak(fault=held(56, 59))
    now, then = (ep.nowcast(r, paths=4000, rng=1) for r in (reports, reports.as_of("2024-02-25")))
    assert_allclose(now.to_frame()["median"][:-4], then.to_frame()["median"], rtol=0.05, atol=1)


def test_weekly_counts_allow_for_a_silent_week():
    reports, final = outbreak(np.full(210, 20), held(203, 209), period=7)
    result = ep.nowcast(reports, rng=1)
    assert "Nothing was reported from 2024-07-22 on" in result.notes[0]
    assert np.median(result.paths[:, -1]) == pytest.approx(final[-1], rel=0.25)


def test_a_trickle_allows_for_both_a_backlog_and_none():
    reports, final = outbreak(fault=held(55, 59, 0.8))
    result = ep.nowcast(reports, rng=1)
    assert "held up from 2024-02-25 on" in result.notes[0]
    assert covers(result, final)
    assert covers(result, final / 3)


@pytest.mark.parametrize("delay", [1, 4])
@pytest.mark.parametrize("last", [58, 55, 45])
def test_a_backlog_that_has_come_in_leaves_the_nowcast_as_without_it(last, delay):
    plain, after = (
        ep.nowcast(outbreak(fault=held(last - 4, last, share), delay=delay)[0], rng=1)
        for share in (0, 1)
    )
    assert not after.behind
    assert_allclose(after.delay[:4], plain.delay[:4], atol=0.06)
    weeks = [np.median(result.paths[:, -7:].sum(axis=1)) for result in (after, plain)]
    assert weeks[0] == pytest.approx(weeks[1], rel=0.15)


@pytest.mark.parametrize(
    ("fault", "words"),
    [(held(56, 59), "Nothing was"), (held(55, 59, 0.8), "held up"), (at_capacity, "taken longer")],
)
def test_an_analysis_says_that_reporting_is_behind_and_claims_no_decline(fault, words):
    analysis = ep.analyze(outbreak(fault=fault)[0], kernel=LAG, horizon=1, rng=1)
    assert analysis.now["trend"] in ("unclear", "likely growing")
    assert "reporting has fallen behind" in analysis.findings.sentences[1]
    assert any(words in note for note in analysis.notes)


@pytest.mark.parametrize(("period", "days", "others"), [(1, 60, 1), (7, 140, 4)])
def test_the_forecast_of_a_panel_allows_for_the_one_place_that_is_silent(period, days, others):
    reporting, silent = (
        outbreak(np.full(days, 40), held(days - 7, days, share), period=period)[0]
        for share in (0, 1)
    )
    panel = ep.Panel({"silent": silent} | {f"place {k}": reporting for k in range(others)})
    forecast = ep.analyze(panel, horizon=7 // period, rng=1).forecast
    assert np.median(forecast["silent"].paths.sum(axis=1)) == pytest.approx(7 * 40, rel=0.2)


@pytest.mark.parametrize("ago", [6, 10, 14, 20, 45])
@pytest.mark.parametrize("fall", [0.1, 0.3])
def test_a_real_turn_is_no_fault_in_reporting(ago, fall):
    peak = 59 - ago
    reports, _ = outbreak(200 * np.exp(np.minimum(0.08 * (DAYS - peak), fall * (peak - DAYS))))
    assert not ep.nowcast(reports, paths=1, rng=1).behind


@pytest.mark.parametrize("delay", [1, 4])
@pytest.mark.parametrize("ago", [15, 20, 25, 30, 35])
def test_the_silence_after_an_outbreak_is_its_end(ago, delay):
    peak = 59 - ago
    reports, final = outbreak(
        100 * np.exp(np.minimum(0.1 * (DAYS - peak), peak - DAYS)), delay=delay
    )
    result = ep.nowcast(reports, rng=1)
    assert not result.behind
    assert np.median(result.paths.sum(axis=1)) == pytest.approx(final.sum(), abs=5)


def test_a_fresh_decline_says_what_it_rests_on():
    reports, _ = outbreak(300 * np.exp(-0.12 * abs(DAYS - 51)), delay=1)
    analysis = ep.analyze(reports, kernel=LAG, horizon=1, rng=1)
    assert analysis.now["trend"] == "likely declining"
    assert analysis.findings.sentences[0].endswith("wrong if reporting has slowed.")


@pytest.mark.parametrize("days", [55, 56, 57], ids=["Saturday", "Sunday", "Monday"])
def test_a_weekend_that_is_always_closed_is_no_hold_up(days):
    def weekends(told, rng):
        return told + np.array([0, 0, 0, 0, 0, 2, 1])[told % 7]

    triangle = triangle_of(outbreak(GROWING[:days], weekends)[0])
    assert triangle.lulls == ()


@pytest.mark.parametrize("day", [59, 58, 57])
def test_one_batch_of_old_cases_is_no_slowdown(day):
    rng = np.random.default_rng(1)
    onsets = np.repeat(DAYS, rng.poisson(80, 60))
    told = onsets + rng.poisson(4, len(onsets))
    found = onsets[(day - 20 < onsets) & (onsets < day - 5) & (rng.random(len(onsets)) < 0.3)]
    onsets, told = np.r_[onsets, found], np.r_[told, [day] * len(found)]
    reports = ep.Reports(onsets, told, np.ones(len(told)), origin=ORIGIN).as_of("2024-02-29")
    assert late_odds(triangle_of(reports))[1] > 4
    result = ep.nowcast(reports, rng=1)
    assert not result.behind
    assert np.median(result.paths[:, -7:].sum(axis=1)) < 1.5 * 7 * 80


@pytest.mark.parametrize("published", [False, True])
def test_only_reports_of_single_cases_are_tested_for_a_slowdown(published):
    weeks = np.arange(30)
    late = np.where(weeks < 25, 20, 60)[:-1]
    entries = np.r_[weeks, weeks[:-1]], 7 * np.r_[weeks, weeks[1:]] + 6, np.r_[[200] * 30, late]
    reports = ep.Reports(*entries, origin=ORIGIN, period=7, published=published)
    assert ep.nowcast(reports, paths=20, rng=1).behind != published


def test_with_one_delay_the_test_of_a_slowdown_is_that_of_a_two_by_two_table():
    days = np.arange(60)
    late = np.where(days < 50, 10, 18)[:-1]
    entries = np.r_[days, days[:-1]], np.r_[days, days[1:]], np.r_[[40] * 60, late]
    ratio, z = late_odds(triangle_of(ep.Reports(*entries, origin=ORIGIN), max_delay=1))
    table = np.array([[7 * 18, 7 * 40], [28 * 10, 28 * 40]])
    pearson = stats.chi2_contingency(table, correction=False).statistic
    assert ratio == pytest.approx(1.8)
    assert z**2 == pytest.approx(pearson * (1 - 1 / table.sum()))
