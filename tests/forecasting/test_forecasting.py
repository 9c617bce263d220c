import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epinb as ep
from epinb.base import limits
from epinb.forecasting.scores import weighted_interval_score

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning")
VALUES = np.random.default_rng(1).poisson(8 + 5 * np.sin(np.arange(60) / 4))
WEEKS = ep.Counts(VALUES, period=7, origin="2023-01-01")


def test_the_weighted_interval_score(reference):
    case = reference["weighted_interval_score"]
    score = weighted_interval_score(case["observed"], case["quantiles"], case["levels"])
    assert score == pytest.approx(case["value"], rel=1e-12)


def test_a_forecast_continues_from_the_history():
    mu, kappa, rate = 0.5, 0.6, 0.8
    events = ep.Events([1, 9.5, 9.7, 9.8, 9.9], end=10)
    fit = ep.Hawkes(mu=mu, kappa=kappa, kernel=ep.Exponential(rate)).fit(events)
    # The expected intensity relaxes from its present value to mu / (1 - kappa).
    now = mu + kappa * rate * np.exp(-rate * (10 - events.times)).sum()
    steady, decay, t = mu / (1 - kappa), rate * (1 - kappa), np.arange(4) * 2.0
    expected = np.diff(steady * t - (now - steady) / decay * np.exp(-decay * t))
    result = ep.forecast(fit, 3, period=2, paths=8000, rng=1)
    assert_allclose(result.mean, expected, atol=4 * result.paths.std() / np.sqrt(8000))
    assert result.mean.index.tolist() == [10, 12, 14]


def test_paths_at_the_limit_are_counted_and_kept(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FORECAST_EVENTS", 200)
    fit = ep.Hawkes(mu=1, kappa=3, kernel=ep.Exponential(1)).fit(ep.Events([1, 2]))
    with pytest.warns(ep.FitWarning, match="20 of 20 paths reached the limit"):
        result = ep.forecast(fit, 30, paths=20, rng=1)
    assert (result.capped, result.paths.shape) == (20, (20, 30))


def test_periods_group_and_carry_dates():
    fit = ep.Poisson(mu=1, dispersion=0).fit(WEEKS)
    result = ep.forecast(fit, 2, period=14, paths=4000, rng=1)
    assert result.dates.equals(pd.DatetimeIndex(["2024-02-25", "2024-03-10"]))
    assert_allclose(result.mean, 14, rtol=0.03)
    with pytest.raises(ValueError, match="multiple"):
        ep.forecast(fit, 2, period=10)
    with pytest.raises(ValueError, match="horizon"):
        ep.forecast(fit, 0)
    with pytest.raises(ep.LimitError):
        ep.forecast(fit, 10**7)


def test_the_hub_table(tmp_path):
    result = ep.forecast(ep.Poisson().fit(WEEKS), 2, rng=1)
    result.to_hub(location="06", target="=cases", path=tmp_path / "hub.csv")
    table = pd.read_csv(tmp_path / "hub.csv", dtype=str)
    assert table.iloc[4].tolist()[:7] == [
        "2024-02-24",
        "'=cases",
        "1",
        "2024-03-02",
        "06",
        "quantile",
        "0.15",
    ]
    assert len(table) == 2 * 23
    assert result.to_hub("06", reference_date="2024-03-02")["horizon"].unique().tolist() == [0, 1]
    with pytest.raises(ValueError, match="location must be text"):
        result.to_hub(location=6)


MODELS = {
    "counts": ep.Hawkes(),
    "events": lambda counts: ep.Hawkes().fit(counts.to_events(rng=1)),
    "em": lambda counts: ep.fit_em(counts.to_events(rng=1), edges=[0, 5, 15, 40]),
}


@pytest.mark.parametrize("refit", [False, 2])
def test_later_data_cannot_change_a_forecast(refit):
    changed = ep.Counts([*VALUES[:55], 90, 70], period=7, origin="2023-01-01")
    one, other = (
        ep.backtest(MODELS, data, first=53, horizon=2, refit=refit, rng=1, paths=50).to_frame()
        for data in (WEEKS[:58], changed)
    )
    cut, columns = WEEKS.dates[55], ["model", "origin", "horizon", "mean", "lower_95", "upper_95"]
    known = [t.loc[t["origin"] <= cut, columns].reset_index(drop=True) for t in (one, other)]
    pd.testing.assert_frame_equal(*known)
    after = [t[t["origin"] > cut].groupby("model")["mean"].first() for t in (one, other)]
    assert (after[0] != after[1]).all()


def test_scores_against_a_direct_computation():
    values = VALUES.astype(float)
    values[50] = np.nan
    counts = ep.Counts(values, period=7, origin="2023-01-01")
    result = ep.backtest(
        {"eight": ep.Poisson(mu=8 / 7, dispersion=0)}, counts, first=counts.dates[40], rng=1
    )
    last = pd.Series(values).ffill().shift()
    assert result.scores.index.tolist() == ["eight", "last value", "weighted mean"]
    assert result.scores.loc["last value", "rmse"] == pytest.approx(
        np.sqrt(np.nanmean((values - last)[40:] ** 2))
    )
    assert result.scores.loc["eight", "rmse"] == pytest.approx(
        np.sqrt(np.nanmean((values[40:] - 8) ** 2)), rel=0.02
    )


def test_events_are_scored_by_their_counts():
    events = WEEKS.to_events(rng=1)
    table = ep.backtest(
        {"flat": ep.Poisson()}, events, first=50, period=7, paths=20, rng=1
    ).to_frame()
    assert_array_equal(table.query("model == 'flat'")["observed"], VALUES[50:])


def test_a_fit_that_has_seen_the_future_is_refused():
    with pytest.raises(ep.DataError, match="run past first"):
        ep.backtest({"peek": ep.Poisson().fit(WEEKS[:41])}, WEEKS, first=40)
    fair = ep.backtest(
        {"fit": ep.Poisson().fit(WEEKS[:40]), "model": ep.Poisson()}, WEEKS, first=40, rng=1
    )
    assert fair.scores.loc["fit"].tolist() == fair.scores.loc["model"].tolist()
    for first in [1, 60, "2030-01-01"]:
        with pytest.raises(ep.DataError, match="first="):
            ep.backtest({}, WEEKS, first=first)


def test_compare_refuses_other_data():
    fit = ep.Poisson().fit(WEEKS)
    for data in [
        WEEKS.to_events(rng=1),
        WEEKS[1:],
        ep.Counts(VALUES, period=7, origin="2023-01-01", history=WEEKS.history + 1),
    ]:
        with pytest.raises(ep.DataError, match="different data"):
            ep.compare({"one": fit, "other": ep.Poisson().fit(data)})


def test_a_forecast_of_unchecked_growth_says_so():
    counts = ep.Counts(np.round(3 * 1.3 ** np.arange(15)), history=3)
    fit = ep.Hawkes(mu=0, kappa=2, kernel=ep.Gamma(mean=3, sd=1), dispersion=0).fit(counts)
    assert not ep.forecast(fit, 5, paths=100, rng=1).notes
    with pytest.warns(ep.FitWarning, match="nothing slows the growth"):
        ep.forecast(fit, 45, paths=100, rng=1)
