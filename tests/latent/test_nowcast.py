import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import epinb as ep
from epinb.data.timeline import MONTH

pytestmark = [
    pytest.mark.filterwarnings("ignore::epinb.DataWarning"),
    pytest.mark.filterwarnings("ignore::epinb.FitWarning"),
]
ORIGIN = pd.Timestamp("2024-01-01")  # a Monday
HUS = ep.dataset("hus_germany_2011")


def day(number):
    return ORIGIN + pd.Timedelta(days=number)


def line_list(means, told, seed=1, period=1):
    """Poisson cases, and the days of their reports from `told(onsets, rng)`."""
    rng = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(len(means)), rng.poisson(means))
    return ep.Reports(
        onsets // period, told(onsets, rng), np.ones(len(onsets)), origin=ORIGIN, period=period
    )


def after_four_days(onsets, rng):
    return onsets + rng.binomial(10, 0.4, len(onsets))


def versions(final, shares, skipped=(), start=0):
    """Weekly figures, first published after ten days, that reach these `shares` of `final`."""
    rows = [
        (
            day(7 * week),
            day(7 * now + 10),
            round(final[week] * shares[min(now - week, len(shares) - 1)]),
        )
        for now in range(start, len(final))
        for week in range(now + 1)
        if now not in skipped
    ]
    table = pd.DataFrame(rows, columns=["week", "published", "cases"])
    return ep.read(table, time="week", count="cases", published="published", cumulative=False)


def test_with_many_cases_it_finds_the_true_delay_and_undoes_right_truncation():
    everything = line_list(500 * np.exp(0.08 * np.arange(40)), after_four_days)
    result = ep.nowcast(everything.as_of(day(39)), rng=1)
    assert_allclose(result.delay, stats.binom.cdf(result.delay.index, 10, 0.4), atol=0.03)
    assert_allclose(result.to_frame()["median"][:-2], everything.counts.values[:38], rtol=0.08)
    assert list(result.incomplete) == [day(k) for k in range(36, 40)]


@pytest.mark.parametrize("growth", [0.08, -0.08, 0])
def test_the_last_days_follow_a_steady_trend_without_a_warning(growth):
    means, ratios = 100 * np.exp(growth * np.arange(-39, 1)), []
    for seed in range(4):
        result = ep.nowcast(line_list(means, after_four_days, seed).as_of(day(39)), rng=1)
        ratios.append(np.median(result.paths[:, -3:].sum(axis=1)) / means[-3:].sum())
        assert not result.notes
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_it_follows_a_delay_that_shortens():
    def told(onsets, rng):
        return onsets + rng.binomial(10, np.interp(onsets, [30, 55], [0.6, 0.25]))

    everything = line_list(np.full(70, 200), told)
    result = ep.nowcast(everything.as_of(day(69)), rng=1)
    assert result.delay[3] == pytest.approx(stats.binom.cdf(3, 10, 0.25), abs=0.08)
    assert np.median(result.paths[:, -7:].sum(axis=1)) == pytest.approx(1400, rel=0.1)


@pytest.mark.parametrize("today", [53, 55, 56], ids=["Friday", "Sunday", "Monday"])
def test_a_closed_weekend_is_no_decline(today):
    def told(onsets, rng):
        ready = onsets + rng.poisson(1.5, len(onsets))
        return ready + np.array([0, 0, 0, 0, 0, 2, 1])[ready % 7]

    result = ep.nowcast(line_list(np.full(60, 100), told).as_of(day(today)), rng=1)
    assert_allclose(result.to_frame()["median"][-4:], 100, rtol=0.25)


def test_a_handful_of_cases_is_covered_day_by_day_and_in_sum():
    days, sums = [], []
    for seed in range(25):
        everything = line_list(np.full(35, 3), after_four_days, seed)
        paths = ep.nowcast(everything.as_of(day(34)), paths=300, rng=seed).paths[:, -5:]
        final = pd.Series(everything.counts.values, everything.dates)[day(30) : day(34)].to_numpy()
        low, high = np.quantile(paths, [0.025, 0.975], axis=0)
        days += list((low <= final) & (final <= high))
        sums.append(np.mean(paths.sum(axis=1) < final.sum()))
    assert np.mean(days) >= 0.92
    assert stats.kstest(sums, "uniform").pvalue > 0.01


def test_periods_err_together():
    last = ep.nowcast(HUS.as_of("2011-06-02"), rng=1).paths[:, -5:]
    assert stats.spearmanr(last[:, 0], last[:, 1]).statistic > 0.2


@pytest.mark.parametrize("today", [140, 143, 146], ids=["Monday", "Thursday", "Sunday"])
def test_weeks_with_daily_reports_are_completed_on_any_weekday(today):
    everything = line_list(np.full(160, 40), after_four_days, period=7)
    result = ep.nowcast(everything.as_of(day(today)), rng=1)
    assert result.dates[-1] == day(140)
    assert_allclose(result.to_frame()["median"][-2:], 280, rtol=0.15)


def test_months_are_counted_by_the_calendar():
    starts = (pd.date_range(ORIGIN, periods=25, freq="MS") - ORIGIN).days
    months = np.arange(24)
    entries = np.r_[months, months], np.r_[starts[:-1] + 20, starts[1:] + 20], [60] * 24 + [40] * 24
    known = ep.Reports(*entries, origin=ORIGIN, period=MONTH).as_of("2025-12-31")
    assert_allclose(ep.nowcast(known, rng=1).to_frame()["median"][-2:], 100, rtol=0.06)


@pytest.mark.parametrize("shares", [(0.7, 0.9, 1), (1.3, 1.1, 1), (0.8, 1.1, 1)])
@pytest.mark.parametrize(("skipped", "start"), [((), 0), ((22, 27), 0), ((), 20)])
def test_published_versions_are_revised_up_and_down(shares, skipped, start):
    final = 1000 * np.exp(np.sin(np.arange(30) / 4))
    result = ep.nowcast(versions(final, shares, skipped, start), rng=1)
    assert_allclose(result.to_frame()["median"], final, rtol=0.05)
    assert_allclose(result.delay[[10, 17, 24]], shares, atol=0.05)
    assert not result.notes


def test_nearly_complete_first_figures_stay_so_after_a_new_definition():
    before = versions(np.full(70, 1000), (0.98, 1), skipped=range(40, 65))
    old = np.arange(40)
    rebased = before.replace(
        positions=np.r_[before.positions, old],
        days=np.r_[before.days, np.full(40, 7 * 65 + 10)],
        increments=np.r_[before.increments, np.full(40, -300)],
    )
    latest = ep.nowcast(rebased, rng=1).to_frame().iloc[-1]
    assert 980 <= latest["lower_95"] <= 1000 <= latest["upper_95"] <= 1100


def test_a_period_with_no_report_stays_missing():
    full = versions(np.full(20, 100), (0.8, 1))
    kept = full.positions != 15
    holed = full.replace(
        positions=full.positions[kept], days=full.days[kept], increments=full.increments[kept]
    )
    result = ep.nowcast(holed, rng=1)
    assert_array_equal(np.isnan(result.paths).any(axis=0), np.arange(20) == 15)
    assert result.to_frame()["median"].iloc[-1] == pytest.approx(100, rel=0.06)
    result.plot()


def test_no_later_row_changes_a_nowcast():
    rows = HUS.to_frame()
    later = pd.DataFrame(
        {"date": ["2011-04-01", "2011-06-01"], "reported": "2011-06-03", "cases": 500}
    )
    more = pd.concat([rows, later.astype(rows.dtypes)])
    results = [
        ep.nowcast(
            ep.read(table, time="date", count="cases", reported="reported").as_of("2011-06-02"),
            rng=1,
        )
        for table in (rows[rows.reported <= "2011-06-02"], more)
    ]
    assert_array_equal(results[0].paths, results[1].paths)


def test_reports_past_max_delay_are_told_and_kept():
    late = HUS.increments[HUS.delays > 10].sum()
    with pytest.warns(
        ep.DataWarning, match=f"{late:.0f} of 630 cases were reported after more than 10"
    ):
        result = ep.nowcast(HUS, max_delay=10, rng=1)
    assert (result.paths[:, :-10] == HUS.counts.values[:-10]).all()
    assert result.delay.index[-1] == 10


def test_a_mistyped_year_is_told_and_changes_little():
    rows = HUS.as_of("2011-06-06").to_frame()
    typed = rows.copy()
    typed.loc[40, "date"] -= pd.DateOffset(years=10)
    right, wrong = (
        ep.nowcast(
            ep.Reports(
                (t.date - t.date.min()).dt.days,
                (t.reported - t.date.min()).dt.days,
                t.cases,
                origin=t.date.min(),
            ),
            rng=1,
        )
        for t in (rows, typed)
    )
    assert any("the longest delay is 3,6" in note for note in wrong.notes)
    assert len(wrong.delay) < 60
    assert np.median(wrong.paths.sum(axis=1)) == pytest.approx(
        np.median(right.paths.sum(axis=1)), rel=0.08
    )


def test_one_version_and_too_little_history_are_named():
    with pytest.raises(ep.DataError, match="one version"):
        ep.nowcast(versions(np.full(20, 100), (0.8, 1), start=19))
    with pytest.warns(ep.DataWarning, match="too little history.*only 2 weeks"):
        ep.nowcast(versions(np.full(20, 100), (0.8, 1), start=18))
    with pytest.warns(ep.DataWarning, match="too little history.*nearly as long as the series"):
        ep.nowcast(line_list(np.full(30, 50), after_four_days).as_of(day(5)))


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({"reports": HUS.counts}, ep.DataError, "reported= or published="),
        ({"max_delay": -1}, ValueError, "max_delay must be"),
        ({"max_delay": 2.5}, ValueError, "max_delay must be"),
        ({"paths": 0}, ValueError, "paths must be"),
        ({"paths": 10**9}, ep.LimitError, "fewer paths"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, text):
    with pytest.raises(error, match=text):
        ep.nowcast(**{"reports": HUS} | arguments)


def test_where_nothing_is_late_nothing_is_added():
    prompt = line_list(np.full(40, 20), lambda onsets, rng: onsets)
    assert_array_equal(ep.nowcast(prompt, rng=1).to_frame()["median"], prompt.counts.values)
    assert (ep.nowcast(HUS, max_delay=0).paths == HUS.counts.values).all()
    assert (
        ep.nowcast(HUS.as_of("2012-01-01"), max_delay=10**12, rng=1)
        .to_frame()["upper_95"][-30:]
        .max()
        <= 1
    )


def test_the_result_is_frozen_and_shows_itself():
    result = pickle.loads(pickle.dumps(ep.nowcast(HUS.as_of("2011-06-02"), rng=1)))
    assert "the count of 360 so far will become" in repr(result)
    assert_array_equal(result.quantiles(0.5)[0.5], result.to_frame()["median"])
    assert result.plot().get_ylabel() == "cases per day"
    assert not result.paths.flags.writeable


def sound_nowcast(reports, max_delay):
    """The nowcast, once it is shown to give whole counts and to lose no case."""
    result, counts = (
        ep.nowcast(reports, max_delay=max_delay, paths=20, rng=1),
        reports.counts.values,
    )
    paths = result.paths[:, ~np.isnan(counts)]
    assert (paths >= counts[~np.isnan(counts)]).all()
    assert (paths % 1 == 0).all()
    return result


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(0, 12), st.integers(0, 30), st.sampled_from([0, 1, 3, 10**6])),
        min_size=2,
        max_size=25,
    ),
    st.sampled_from([1, 7]),
    st.booleans(),
    st.none() | st.integers(0, 40),
)
def test_any_reports_give_whole_counts_and_lose_no_case(entries, period, published, max_delay):
    at, delays, cases = np.array([*entries, (0, 0, 1), (0, 8, 1)]).T
    reports = ep.Reports(
        at, at * period + delays, cases, origin=ORIGIN, period=period, published=published
    )
    sound_nowcast(reports, max_delay)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 12), st.sampled_from([0, 0.2, 1, 1, 5])), max_size=6),
    st.sampled_from([1, 7, MONTH]),
    st.sampled_from(["zero", "missing"]),
    st.none() | st.integers(0, 40),
)
def test_any_rhythm_of_reporting_gives_whole_counts_and_loses_no_case(
    spells, period, absent, max_delay
):
    rates = np.repeat([1, *(rate for _, rate in spells)], [10, *(n for n, _ in spells)])
    rng = np.random.default_rng(1)
    rounds = np.repeat(np.arange(len(rates)), rng.poisson(30 * rates))
    at = np.maximum(rounds - rng.poisson(1.5, len(rounds)), 0)
    reports = ep.Reports(
        at,
        np.round(rounds * period + period // 2),
        np.ones(len(at)),
        origin=ORIGIN,
        period=period,
        known_on=ORIGIN + pd.Timedelta(days=round((len(rates) - 1) * period + period // 2)),
        absent=absent,
    )
    result = sound_nowcast(reports, max_delay)
    assert result.to_frame()["share_reported"].dropna().between(0, 1 + 1e-9).all()


def test_a_backtest_sees_only_what_was_known_and_scores_the_final_counts():
    given_to = []

    def spy(reports):
        given_to.append(reports)
        return ep.Poisson(dispersion=0).fit(reports.counts)

    data = HUS.between(None, "2011-06-05")
    models = {"function": spy, "model": ep.Poisson(dispersion=0)}
    result = ep.backtest(models, data, first="2011-05-30", refit=True, rng=1)
    eves = pd.date_range("2011-05-29", "2011-06-03")
    assert given_to == [HUS.as_of(eve) for eve in eves]
    rows = result.to_frame().set_index("model")
    assert_array_equal(
        rows.loc["model", "observed"], HUS.counts.between("2011-05-30", "2011-06-05").values
    )
    rates = [models["model"].fit(reports.counts).model.mu for reports in given_to]
    for name in models:
        assert_allclose(rows.loc[name, "mean"], rates, rtol=0.05)
    assert_array_equal(rows.loc["last value", "mean"], [r.counts.values[-1] for r in given_to])
    assert not any("not final" in note for note in result.notes)


def test_a_backtest_bridges_the_lag_of_publication():
    reports = versions(100 + 10 * np.arange(20), (1,))
    result = ep.backtest({}, reports, first=15, rng=1).to_frame().query("model == 'last value'")
    assert_array_equal(result["observed"] - result["mean"], 20)
    assert_array_equal(result["upper_95"] - result["mean"], 20)  # the past errors, two weeks ahead


def test_a_backtest_on_reports_names_what_would_mislead():
    known, flat = HUS.as_of("2011-06-06"), ep.Poisson(dispersion=0)
    with pytest.warns(ep.FitWarning, match="probably not final"):
        ep.backtest({"flat": flat}, known, first="2011-06-04")
    with pytest.warns(ep.FitWarning, match="favour high forecasts"):
        ep.backtest({}, versions(np.full(20, 100), (1.3, 1)), first=18)
    with pytest.raises(ValueError, match="finished fit"):
        ep.backtest({"flat": flat.fit(HUS.counts[:20])}, known, first="2011-06-04")
    with pytest.raises(ep.DataError, match="Nothing had been reported by 2011-05-14"):
        ep.backtest({"flat": flat}, known, first="2011-05-15")


def test_days_with_no_report_yet_are_not_given_more_cases_than_that_allows():
    known = HUS.as_of("2011-06-02")
    result = ep.nowcast(ep.Renewal(ep.Gamma(mean=8.4, sd=3.8)).fit(known), rng=1).to_frame()
    empty = result[result["reported"] == 0].tail(2)
    expected_so_far = empty["upper_95"] * empty["share_reported"]
    assert stats.poisson.pmf(0, expected_so_far).min() > 1e-3
