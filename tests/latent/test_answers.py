"""R, growth, the verdict, the nowcast and the forecast, where the right answer is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epinb as ep

pytestmark = [
    pytest.mark.filterwarnings("ignore::epinb.DataWarning"),
    pytest.mark.filterwarnings("ignore::epinb.FitWarning"),
]
ORIGIN, LAG = pd.Timestamp("2024-01-01"), ep.Gamma(mean=5, sd=2)
every_seed = pytest.mark.parametrize("seed", [11, 12, 13])


def r_of(growth, kernel=LAG):
    """Euler and Lotka's R, for a gamma generation interval."""
    return (1 + growth * kernel.sd**2 / kernel.mean) ** (kernel.mean / kernel.sd) ** 2


def analysis(values, period=1, kernel=LAG, horizon=3, **more):
    counts = ep.Counts(values, period=period, origin=ORIGIN, **more)
    return ep.analyze(counts, kernel=kernel, horizon=horizon, rng=1)


def noisy(means, rng):
    return rng.poisson(means * rng.gamma(100, 0.01, len(means))).astype(float)


def medians(forecast):
    return np.median(forecast.paths, axis=0)


def reports_of(means, delays, rng):
    onsets = np.repeat(np.arange(len(means)), rng.poisson(means))
    days = onsets + delays(len(onsets))
    return onsets[days < len(means)], days[days < len(means)], np.bincount(onsets)


def test_forty_days_without_a_case_end_a_point_source():
    result = analysis([0, 0, 1, 0, 0, 0, 2, 35, 110, 48] + [0] * 40, horizon=14)
    assert result.now["trend"] == "no recent cases"
    assert not result.now["R_lower"] > 1
    assert not medians(result.forecast).any()


@every_seed
def test_last_days_that_are_partly_filled_are_no_decline(seed):
    week = np.resize([1.15, 1.1, 1.05, 1.05, 1, 0.8, 0.85], 121)
    values = noisy(130 * week, np.random.default_rng(seed))
    values[-3:] = np.round(values[-3:] * [0.9, 0.75, 0.3])
    now = analysis(values).now
    assert now["R_lower"] < 1 < now["R_upper"]


@every_seed
def test_catching_up_after_a_holiday_is_no_rise(seed):
    values = noisy(np.full(80, 300), np.random.default_rng(seed))
    waiting = values[-6:-2] * 0.45 // 1
    values[-6:-2] -= waiting
    values[-2:] += waiting.sum() // 2
    now = analysis(values).now
    assert now["R_lower"] < 1 < now["R_upper"]
    assert now["R"] == pytest.approx(1, abs=0.2)


@every_seed
def test_an_old_backlog_does_not_move_todays_r(seed):
    values = noisy(4 * np.exp(0.07 * (np.arange(95) - 35).clip(0)), np.random.default_rng(seed))
    plain, batch = (analysis(values + size * (np.arange(95) == 14)).now["R"] for size in (0, 150))
    assert batch == pytest.approx(plain, abs=0.03)
    assert batch == pytest.approx(r_of(0.07), abs=0.15)


@every_seed
def test_one_zero_in_a_panel_is_a_report_that_did_not_come(seed):
    table = np.random.default_rng(seed).poisson([[200], [260], [320], [500]], (4, 30))
    table[-1, -1] = 0
    panel = ep.Panel({k: ep.Counts(row, period=7, origin=ORIGIN) for k, row in enumerate(table)})
    forecast = ep.analyze(panel, kernel=LAG, horizon=3, rng=1).forecast
    assert_allclose(medians(forecast["3"]), 500, rtol=0.2)


@every_seed
def test_reports_without_an_onset_are_used(seed):
    rng = np.random.default_rng(seed)
    onsets, days, _ = reports_of(np.full(70, 60), lambda n: rng.poisson(3, n), rng)
    blank = rng.random(len(days)) < np.interp(days, [55, 69], [0.05, 0.7])
    dated = onsets[~blank], days[~blank], np.ones(np.sum(~blank))
    result = ep.analyze(ep.Reports(*dated, origin=ORIGIN, undated=days[blank]), kernel=LAG, rng=1)
    assert result.now["R_lower"] < 1 < result.now["R_upper"]
    assert np.median(result.nowcast.paths[:, -7:].sum(axis=1)) == pytest.approx(420, rel=0.2)


def test_a_delay_of_two_months_leaves_the_last_week_open():
    rng = np.random.default_rng(11)
    onsets, days, final = reports_of(np.full(250, 50), lambda n: 60 + rng.poisson(10, n), rng)
    result = ep.nowcast(ep.Reports(onsets, days, np.ones(len(days)), origin=ORIGIN), rng=1)
    low, high = np.quantile(result.paths[:, -7:].sum(axis=1), [0.025, 0.975])
    assert 0 < low < final[-7:].sum() < high


@every_seed
@pytest.mark.parametrize("share", [0.5, 0.8])
def test_rising_imports_are_growth_and_are_forecast(share, seed):
    rng, means = np.random.default_rng(seed), 10 * np.exp(0.08 * np.arange(51))
    values = rng.poisson(means[:-1])
    result = analysis(values, imported=rng.binomial(values, share))
    assert result.now["trend"] == "growing"
    assert result.now["R"] == pytest.approx((1 - share) * r_of(0.08), rel=0.1)
    assert medians(result.forecast)[0] == pytest.approx(means[-1], rel=0.12)


def seasons(weeks):
    """Yearly waves that rise by 85% a week, from week 8 to week 17 of each year."""
    week = np.arange(weeks) % 52
    return 30 * np.exp(np.minimum(0.615 * (week - 8), 5.5 - 0.35 * (week - 17)).clip(0))


@every_seed
def test_a_season_that_takes_off_is_forecast_to_go_on(seed):
    means = seasons(104 + 14 + 4)
    values = noisy(means[:-4], np.random.default_rng(seed))
    result = analysis(values, period=7, kernel=None, horizon=4)
    first, second = medians(result.forecast)[:2]
    assert result.now["trend"] == "growing"
    assert first > 1.3 * values[-1]
    assert second > 1.2 * first
    assert np.quantile(result.forecast.paths.sum(axis=1), 0.975) > means[-4:].sum()


@pytest.mark.parametrize("week", [17, 18, 22])
def test_no_verdict_in_a_panel_goes_against_its_forecast(week):
    rng, means = np.random.default_rng(week), seasons(104 + week)
    table = [noisy(size * means, rng) for size in (0.2, 0.5, 1, 2)]
    panel = ep.Panel({k: ep.Counts(row, period=7, origin=ORIGIN) for k, row in enumerate(table)})
    result, rising = ep.analyze(panel, horizon=2, rng=1), week < 19
    assert set(result.now["trend"]) == {"growing" if rising else "declining"}
    for label, counts in panel.items():
        assert (medians(result.forecast[label])[0] > counts.values[-1]) == rising


@every_seed
def test_slow_growth_with_r_above_one_is_not_stable(seed):
    kernel = ep.Gamma(mean=35, sd=14)
    values = np.random.default_rng(seed).poisson(10 * np.exp(0.08 * np.arange(50)))
    now = analysis(values, period=7, kernel=kernel).now
    assert now["trend"].endswith("growing")
    assert now["R_lower"] < r_of(0.08 / 7, kernel) < now["R_upper"]


def test_weeks_without_a_report_are_not_weeks_without_cases():
    result = analysis([30, 42, 61, 88, 120, 170, 245, 350, np.nan, np.nan], period=7)
    assert result.now["trend"] in ("growing", "likely growing", "unclear")
    assert result.now["R"] > 1
    assert medians(result.forecast)[0] > 350


@every_seed
def test_with_a_delay_a_lockdown_is_dated_by_infection(seed):
    rng, delay = np.random.default_rng(seed), ep.Gamma(mean=8, sd=3)
    infections = rng.poisson(2000 * np.exp(-0.08 * abs(np.arange(-30, 80) - 45)))
    infected = np.repeat(np.arange(-30, 80), infections) + rng.random(infections.sum())
    onsets = infected + delay.sample(len(infected), rng)
    counts = ep.Counts(np.histogram(onsets, np.arange(81))[0], origin=ORIGIN)
    dated, trailing = (ep.analyze(counts, kernel=LAG, delay=d, rng=1) for d in (delay, None))
    R, late_R = (one.transmission.to_frame()["R"].to_numpy() for one in (dated, trailing))
    weights = np.diff(LAG.cdf(np.arange(-0.5, 30)))
    true_R = (infections / np.convolve(infections, weights + 1e-12)[:110])[30:]
    turn, dated_turn, late_turn = (np.argmax(values[20:] < 1) for values in (true_R, R, late_R))
    assert dated_turn == pytest.approx(turn, abs=1)
    assert late_turn == pytest.approx(turn + 8, abs=2)
    assert_allclose([R[25:38].mean(), R[55:68].mean()], [r_of(0.08), r_of(-0.08)], rtol=0.05)
    assert_allclose(dated.infections.to_frame()["median"][25:38], infections[55:68], rtol=0.2)


def test_a_prior_on_the_generation_interval_widens_r_and_not_growth():
    values, mean = np.round(300 * np.exp(0.1 * np.arange(40))), stats.norm(5, 1)
    fixed, uncertain = (
        analysis(values, kernel=kernel).transmission.to_frame().iloc[-10]
        for kernel in (LAG, ep.Gamma(mean=mean, sd=2))
    )
    ends = [r_of(0.1, ep.Gamma(mean=x, sd=2)) for x in mean.interval(0.95)]
    assert_allclose(uncertain[["R_lower", "R_upper"]], ends, rtol=0.06)
    assert fixed["R_upper"] - fixed["R_lower"] < (ends[1] - ends[0]) / 2
    assert uncertain["growth_upper"] == pytest.approx(fixed["growth_upper"], rel=0.02)


@every_seed
@pytest.mark.parametrize("growth", [-0.07, 0.07])
def test_r_growth_the_verdict_the_nowcast_and_the_forecast_agree(growth, seed):
    rng = np.random.default_rng(seed)
    means = 200 * np.exp(growth * np.arange(-49, 1))
    onsets, days, _ = reports_of(means, lambda n: rng.poisson(2, n), rng)
    reports = ep.Reports(onsets, days, np.ones(len(days)), origin=ORIGIN)
    result = ep.analyze(reports, kernel=LAG, horizon=7, rng=1)
    table, today = result.transmission.to_frame(), np.median(result.nowcast.paths[:, -1])
    assert_allclose(table["R"], r_of(table["growth"]), rtol=0.02)
    assert result.now["growth"] == pytest.approx(growth, abs=0.03)
    assert result.now["trend"] == ("growing" if growth > 0 else "declining")
    assert today == pytest.approx(200, rel=0.2)
    ahead = medians(result.forecast)
    assert ahead[0] == pytest.approx(today * np.exp(result.now["growth"]), rel=0.15)
    assert 0.5 < np.log(ahead[-1] / ahead[0]) / (6 * result.now["growth"]) < 1.3


@pytest.mark.parametrize("missed", [30, 56, 58])
def test_a_missed_day_that_comes_with_the_next_is_counted_once(missed):
    cases = np.random.default_rng(1).poisson(100, 60).astype(float)
    moved = cases.copy()
    moved[missed : missed + 2] = 0, cases[missed : missed + 2].sum()
    (posterior,) = ep.Renewal().posteriors(ep.Counts(moved))[0].values()
    assert posterior.completed.sum() == pytest.approx(cases.sum(), abs=30)
