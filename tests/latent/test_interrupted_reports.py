"""Holidays, old files and backlogs are no decline, and a real decline is none of them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epinb as ep

pytestmark = [
    pytest.mark.filterwarnings("ignore::epinb.DataWarning"),
    pytest.mark.filterwarnings("ignore::epinb.FitWarning"),
]
ORIGIN, LAG, DAYS = pd.Timestamp("2024-01-01"), ep.Gamma(mean=5, sd=2.5), np.arange(60)
GROWING = 10 * np.exp(0.05 * DAYS)


def outbreak(means=GROWING, fault=lambda told, rng: told, delay=4, period=1, seed=1):
    """What is known on the last day, and the final counts."""
    rng = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(len(means)), rng.poisson(means))
    told = fault(onsets + rng.poisson(delay, len(onsets)), rng)
    reports = ep.Reports(onsets // period, told, np.ones(len(told)), origin=ORIGIN, period=period)
    return reports.as_of(ORIGIN + pd.Timedelta(days=len(means) - 1)), np.bincount(onsets // period)


def postponed(first, last, share=1):
    def fault(told, rng):
        kept = (first <= told) & (told <= last) & (rng.random(len(told)) < share)
        return np.where(kept, last + 1, told)

    return fault


def at_capacity(told, rng):
    order, place = np.argsort(told), np.arange(len(told)) / 90
    told[order] = np.maximum.accumulate(told[order] - place) + place + 1e-9
    return told


def last_weeks(seeds=5, last=7, **scenario):
    """By seed: whether the last week's 95% interval holds its cases, and its median over them."""
    hits, ratios = [], []
    for seed in range(seeds):
        reports, final = outbreak(seed=seed, **scenario)
        totals = ep.nowcast(reports, paths=500, rng=1).paths[:, -last:].sum(axis=1)
        low, median, high = np.quantile(totals, [0.025, 0.5, 0.975])
        hits.append(low <= final[-last:].sum() <= high)
        ratios.append(median / final[-last:].sum())
    return np.array(hits), np.array(ratios)


@pytest.mark.parametrize("delay", [0, 1, 4])
@pytest.mark.parametrize("first", [59, 56, 50])
def test_silence_is_filled_in(first, delay):
    hits, ratios = last_weeks(fault=postponed(first, 59), delay=delay)
    assert hits.sum() >= 4
    assert np.median(ratios) == pytest.approx(1, abs=0.25)


def test_silence_is_told():
    with pytest.warns(ep.DataWarning, match="Check the source"):
        ep.nowcast(outbreak(fault=postponed(56, 59))[0], rng=1)


def test_a_slack_day_before_a_silence_does_not_make_a_trickle_of_it():
    def fault(told, rng):
        return postponed(56, 60)(postponed(55, 60, 0.35)(told, rng), rng)

    hits, ratios = last_weeks(means=np.full(60, 40), fault=fault)
    assert hits.sum() >= 4
    assert_allclose(ratios, 1, atol=0.35)


def test_silence_gives_the_nowcast_of_the_day_before_it():
    reports, _ = outbreak(fault=postponed(56, 59))
    now, then = (ep.nowcast(r, rng=1).paths for r in (reports, reports.as_of("2024-02-25")))
    week = np.median(then[:, -7:].sum(axis=1))
    assert np.median(now[:, -11:-4].sum(axis=1)) == pytest.approx(week, rel=0.1)


def test_weekly_counts_allow_for_a_silent_week():
    hits, ratios = last_weeks(last=1, means=np.full(210, 20), fault=postponed(203, 209), period=7)
    assert hits.sum() >= 4
    assert np.median(ratios) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    "fault",
    [postponed(55, 59, 0.8), at_capacity],
    ids=["trickle", "queue"],
)
def test_the_interval_holds_the_cases_that_wait(fault):
    assert last_weeks(fault=fault)[0].sum() >= 4


@pytest.mark.parametrize(
    ("last", "delay"),
    [(58, 1), (58, 4), (55, 1), (55, 4), (45, 1), (45, 4)],
)
def test_a_backlog_that_has_come_in_leaves_the_nowcast_right(last, delay):
    hits, ratios = last_weeks(fault=postponed(last - 4, last), delay=delay)
    assert hits.sum() >= 4
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    "fault",
    [postponed(56, 59), postponed(55, 59, 0.8), at_capacity],
    ids=["silence", "trickle", "queue"],
)
def test_an_analysis_claims_no_decline_while_reporting_is_behind(fault):
    for seed in range(3):
        now = ep.analyze(outbreak(fault=fault, seed=seed)[0], kernel=LAG, horizon=1, rng=1).now
        assert "declining" not in now["trend"]
        assert now["growth_upper"] > 0.05


@pytest.mark.parametrize(("period", "days", "others"), [(1, 60, 1), (7, 140, 4)])
def test_the_forecast_of_a_panel_allows_for_the_one_place_that_is_silent(period, days, others):
    places = [
        outbreak(np.full(days, 40), postponed(days - 7, days, k == 0), period=period, seed=k)[0]
        for k in range(others + 1)
    ]
    forecast = ep.analyze(ep.Panel(dict(enumerate(places))), horizon=7 // period, rng=1).forecast
    assert np.median(forecast["0"].paths.sum(axis=1)) == pytest.approx(7 * 40, rel=0.2)


@pytest.mark.parametrize("ago", [10, 14, 20])
@pytest.mark.parametrize("fall", [0.1, 0.3])
def test_a_real_turn_is_no_fault_in_reporting(ago, fall):
    peak = 59 - ago
    means = 500 * np.exp(np.minimum(0.08 * (DAYS - peak), fall * (peak - DAYS)))
    hits, ratios = last_weeks(means=means)
    assert hits.sum() >= 4
    assert np.median(ratios) < 1.5


@pytest.mark.parametrize("delay", [1, 4])
@pytest.mark.parametrize("ago", [15, 25, 35])
def test_the_silence_after_an_outbreak_is_its_end(ago, delay):
    peak = 59 - ago
    means = 100 * np.exp(np.minimum(0.1 * (DAYS - peak), peak - DAYS))
    reports, final = outbreak(means, delay=delay)
    totals = ep.nowcast(reports, rng=1).paths.sum(axis=1)
    assert np.median(totals) == pytest.approx(final.sum(), abs=5)


def test_a_fresh_decline_is_seen():
    reports, _ = outbreak(300 * np.exp(-0.12 * abs(DAYS - 51)), delay=1)
    now = ep.analyze(reports, kernel=LAG, horizon=1, rng=1).now
    assert now["trend"].endswith("declining")
    assert now["growth_lower"] < -0.12 < now["growth_upper"]


@pytest.mark.parametrize("days", [55, 56, 57], ids=["Saturday", "Sunday", "Monday"])
def test_a_weekend_that_is_always_closed_is_no_hold_up(days):
    def weekends(told, rng):
        return told + np.array([0, 0, 0, 0, 0, 2, 1])[told % 7]

    reports, final = outbreak(GROWING[:days], weekends)
    result = ep.nowcast(reports, rng=1)
    assert not result.notes
    assert np.median(result.paths[:, -7:].sum(axis=1)) == pytest.approx(final[-7:].sum(), rel=0.15)


@pytest.mark.parametrize("day", [59, 58, 57])
def test_one_batch_of_old_cases_is_no_slowdown(day):
    rng = np.random.default_rng(1)
    onsets = np.repeat(DAYS, rng.poisson(80, 60))
    told = onsets + rng.poisson(4, len(onsets))
    old = onsets[(day - 20 < onsets) & (onsets < day - 5) & (rng.random(len(onsets)) < 0.3)]
    onsets, told = np.r_[onsets, old], np.r_[told, [day] * len(old)]
    reports = ep.Reports(onsets, told, np.ones(len(told)), origin=ORIGIN).as_of("2024-02-29")
    assert np.median(ep.nowcast(reports, rng=1).paths[:, -7:].sum(axis=1)) < 1.5 * 7 * 80
