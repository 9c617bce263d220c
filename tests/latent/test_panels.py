"""Joint fits and forecasts, against panels whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epinb as ep
from epinb.forecasting.scores import weighted_interval_score

pytestmark = [
    pytest.mark.filterwarnings("ignore::epinb.DataWarning"),
    pytest.mark.filterwarnings("ignore::epinb.FitWarning"),
]
FEW_CASES = pytest.mark.xfail(strict=True, reason="With few cases the intervals are too wide")


def forecast_of(panel, horizon):
    return ep.analyze(panel, horizon=horizon, rng=1).forecast


def panel_of(table, period=7, origin="2020-01-05", **more):
    rows = {f"p{k}": ep.Counts(row, period=period, origin=origin) for k, row in enumerate(table)}
    return ep.Panel(rows | more)


def quantiles(panel, horizon, levels=0.5):
    paths = [one.paths for one in forecast_of(panel, horizon).values()]
    return np.quantile(paths, levels, axis=1)


def waves(rng, places, weeks, size):
    """Yearly waves, with a drift that all share and one for each place."""
    drift = np.zeros((places + 1, weeks))
    for t in range(1, weeks):
        drift[:, t] = 0.9 * drift[:, t - 1] + rng.normal(0, 0.1, places + 1)
    logs = 1.5 * np.sin(np.arange(weeks) * 2 * np.pi / 52.18) + drift[0] + drift[1:]
    return rng.poisson(size * rng.lognormal(0, 0.5, (places, 1)) * np.exp(logs))


def told_late(cases, probabilities, rng, period=7):
    """Reports whose cases come in the period itself, or in later ones, by `probabilities`."""
    parts = rng.multinomial(cases, probabilities)
    at, delay = np.nonzero(parts)
    days = period * (at + delay + 1) - 1
    return ep.Reports(at, days, parts[at, delay], origin="2020-01-05", period=period)


@pytest.mark.parametrize("size", [pytest.param(3, marks=FEW_CASES), 300])
def test_intervals_hold_their_share_of_what_followed(size):
    table, hits = waves(np.random.default_rng(1), 8, 110, size), []
    for origin in range(20, 106, 8):
        lower, upper = quantiles(panel_of(table[:, :origin]), 4, [0.05, 0.95])
        seen = table[:, origin : origin + 4]
        hits.append((lower <= seen) & (seen <= upper))
    assert 0.86 < np.mean(hits) < 0.98


def test_small_places_are_forecast_better_together_than_apart():
    table, levels, scores = waves(np.random.default_rng(2), 12, 70, 4), [0.1, 0.5, 0.9], []
    for origin in range(12, 66, 9):
        together = quantiles(panel_of(table[:, :origin]), 3, levels)[:, :6]
        apart = np.hstack([quantiles(panel_of([row]), 3, levels) for row in table[:6, :origin]])
        seen = table[:6, origin : origin + 3]
        both = np.moveaxis([together, apart], 1, -1)
        scores.append(weighted_interval_score(seen, both, levels).mean(axis=(1, 2)))
    together, apart = np.mean(scores, axis=0)
    assert together < 0.95 * apart


@pytest.mark.parametrize(("growth", "weeks"), [(0.7, 6), (0.3, 6), (0.3, 14), (-0.3, 14)])
def test_a_steady_first_wave_is_not_forecast_to_stop(growth, weeks):
    means = 500 * np.exp(growth * (np.arange(weeks + 4) - weeks + 1))
    table = np.random.default_rng(3).poisson(means, (8, weeks + 4))
    lower, median, upper = quantiles(panel_of(table[:, :weeks]), 4, [0.025, 0.5, 0.975])
    assert ((lower < means[weeks:]) & (means[weeks:] < upper)).all()
    assert (np.log(median[:, -1] / 500) / (4 * growth) > 0.5).all()


@pytest.mark.parametrize("weeks", [3, 6])
def test_the_interval_holds_a_local_outbreak_that_goes_on(weeks):
    means = np.full((10, 34), 50.0)
    means[0, 30 - weeks :] *= np.exp(0.4 * np.arange(1, weeks + 5))
    tables = np.random.default_rng(4).poisson(means[:, :30], (5, 10, 30))
    ends = [quantiles(panel_of(table), 4, [0.5, 0.975]) for table in tables]
    median, upper = np.moveaxis(ends, 1, 0)
    assert median[:, 0, 0].mean() > means[0, 29]
    assert np.mean(upper[:, 0] > means[0, 30:]) > 0.85
    assert_allclose(median[:, 1:].mean(axis=0), 50, rtol=0.15)


@pytest.mark.parametrize(("period", "size"), [(7, 200), (7, 6), (1, 20)])
def test_late_reports_are_not_taken_for_a_decline(period, size):
    rng, probabilities = np.random.default_rng(5), np.repeat([0.1, 0.5, 0.3, 0.1], 7 // period)
    probabilities, means = probabilities / probabilities.sum(), []
    for _ in range(3):  # the places of one panel share their errors
        cases = rng.poisson(size, (6, 210 // period))
        places = {
            f"p{k}": told_late(row, probabilities, rng, period) for k, row in enumerate(cases)
        }
        ahead = forecast_of(ep.Panel(places).as_of("2020-07-18"), 14 // period)
        means.append(np.mean([one.paths for one in ahead.values()]))
    assert_allclose(np.mean(means), size, rtol=0.2)


def test_the_share_reported_is_that_of_the_delays():
    rng, probabilities = np.random.default_rng(6), [0.3, 0.4, 0.2, 0.1]
    places = {f"p{k}": told_late(rng.poisson(300, 40), probabilities, rng) for k in range(6)}
    nowcasts = ep.nowcast(ep.Panel(places).as_of("2020-09-05"), rng=1)
    shares = [one.to_frame()["share_reported"].to_numpy()[:-5:-1] for one in nowcasts.values()]
    assert_allclose(shares, np.tile(np.cumsum(probabilities), (6, 1)), atol=0.04)


@pytest.mark.parametrize("days", [60, 63, 65])
def test_a_daily_panel_keeps_its_weekdays(days):
    means = 100 * np.resize([0.2, 1.6, 1.3, 1.2, 1.1, 1.1, 0.5], days + 10)
    table = np.random.default_rng(7).poisson(means[:days], (5, days)).astype(float)
    table[0, -3:] = np.nan
    assert_allclose(quantiles(panel_of(table, 1), 10), np.tile(means[days:], (5, 1)), rtol=0.25)


def test_a_total_changes_no_place_and_is_forecast_near_their_sum():
    table = waves(np.random.default_rng(8), 6, 70, 100)
    total = ep.Counts(table.sum(axis=0), period=7, origin="2020-01-05")
    alone, beside = quantiles(panel_of(table), 3), quantiles(panel_of(table, US=total), 3)
    assert_allclose(beside[:-1], alone, rtol=0.06)  # the paths are random
    assert_allclose(beside[-1], alone.sum(axis=0), rtol=0.1)


def test_paths_move_together_over_weeks_and_places():
    ahead = forecast_of(panel_of(waves(np.random.default_rng(9), 6, 70, 500)), 3)
    first, second = ahead["p0"].paths, ahead["p1"].paths
    assert np.corrcoef(first[:, 1], first[:, 2])[0, 1] > 0.6
    assert 0.2 < np.corrcoef(first[:, 2], second[:, 2])[0, 1] < 0.9


@pytest.mark.parametrize(
    ("period", "origin"), [(1, "2020-01-01"), (7, None), (30.436875, "2020-01-01")]
)
@pytest.mark.parametrize("length", [1, 2, 9, 80])
def test_awkward_places_get_whole_numbers(period, length, origin):
    table = np.random.default_rng(10).poisson(5, (6, length)).astype(float)
    table[0], table[1], table[2, 1:], table[3, :-1], table[4, -1] = 0, np.nan, np.nan, np.nan, 1e9
    ahead = forecast_of(panel_of(table, period, origin), 9)
    assert list(ahead) == ["p0", "p2", "p3", "p4", "p5"]
    assert "p1" not in ahead
    paths = np.array([one.paths for one in ahead.values()])
    assert ((paths >= 0) & (paths % 1 == 0)).all()
    assert np.median(ahead["p0"].paths[:, 0]) <= 1


def test_a_panel_too_large_or_without_reports_is_refused(monkeypatch):
    monkeypatch.setattr("epinb.base.limits.MAX_FORECAST_VALUES", 5000)
    with pytest.raises(ep.LimitError, match="fewer"):
        forecast_of(panel_of(np.ones((3, 5))), 100)
    with pytest.raises(ep.DataError, match="No place"):
        forecast_of(panel_of(np.full((3, 5), np.nan)), 2)


def test_an_outbreak_far_above_any_before_it_is_forecast_to_go_on():
    states = ep.dataset("measles_german_states_2005")
    ahead = forecast_of(states.between(None, "2006-03-20"), 3)["North Rhine-Westphalia"]
    happened = states["North Rhine-Westphalia"].between("2006-03-20", "2006-04-10").values
    assert_allclose(np.median(ahead.paths, axis=0), happened, rtol=0.3)
