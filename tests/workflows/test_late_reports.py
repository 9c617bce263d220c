from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import epinb as ep
from epinb.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore::epinb.DataWarning"),
    pytest.mark.filterwarnings("ignore::epinb.FitWarning"),
]
HUS = ep.dataset("hus_germany_2011")
LAG, RATE, TODAY = ep.Gamma(mean=5, sd=2.5), 0.07, "2024-02-14"


@pytest.fixture(scope="module")
def growing():
    """Sixty days of growth, reported after a week on average. TODAY is day 44."""
    rng = np.random.default_rng(1)
    onsets = np.repeat(np.arange(60), rng.poisson(10 * np.exp(RATE * np.arange(60))))
    told = onsets + rng.negative_binomial(7, 0.5, len(onsets))
    return ep.Reports(onsets, told, np.ones(len(told)), origin="2024-01-01")


@pytest.fixture(scope="module")
def analysis(growing):
    return ep.analyze(growing.as_of(TODAY), kernel=LAG, horizon=7, rng=1)


def test_late_reports_are_not_taken_for_a_decline(growing, analysis):
    R, now = (1 + RATE * 2.5**2 / 5) ** 4, analysis.now
    assert now["R_lower"] < R < now["R_upper"]
    assert now["p_growing"] > 0.5
    assert now["date"] == pd.Timestamp(TODAY)
    low, high = np.quantile(analysis.forecast.paths.sum(axis=1), [0.025, 0.975])
    assert growing.as_of(TODAY).counts.values[-7:].sum() < low
    assert low < growing.counts.values[45:52].sum() < high


def test_the_nowcast_widens_r_and_the_forecast(analysis):
    middle = analysis.nowcast.to_frame()["median"].round().to_numpy()
    sure = ep.analyze(ep.Counts(middle, origin="2024-01-01"), kernel=LAG, horizon=7, rng=1)
    widths = [one.now["R_upper"] - one.now["R_lower"] for one in (analysis, sure)]
    assert widths[0] > 1.5 * widths[1]
    assert analysis.forecast.paths[:, 0].std() > 1.3 * sure.forecast.paths[:, 0].std()


def test_a_scenario_starts_from_the_nowcast(analysis):
    assert_array_equal(analysis.scenario({"transmission": 1}).paths, analysis.forecast.paths)


def test_the_command_line_reports_what_is_still_to_come(tmp_path, capsys):
    HUS.to_frame().to_csv(tmp_path / "hus.csv", index=False)
    flags = "--time date --count cases --reported reported --as-of 2011-06-02 --max-delay 12"
    assert main(["analyze", str(tmp_path / "hus.csv"), "--out", str(tmp_path), *flags.split()]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in printed, page:
        assert "By 2 Jun 2011, 360 cases were reported" in text
        assert "to 2 Jun 2011 are too incomplete to judge" in text
        assert "reported after more than 12 days" in text
    assert "raise --max-delay" in printed
    assert "half of the cases are reported within" in page
    assert "Counts alone cannot show" not in page
    assert pd.read_csv(tmp_path / "nowcast.csv")["reported"].sum() == 360


def test_a_delay_that_cannot_be_learnt_is_refused_unless_no_trend_is_claimed():
    days = np.arange(20)
    once = ep.Reports(days, np.full(20, 19), 5 + days, origin="2024-01-01", published=True)
    with pytest.raises(ep.DataError, match="one version"):
        ep.analyze(once)
    assert ep.analyze(HUS.as_of("2011-05-20"), rng=1).now["trend"].startswith("too")
    with pytest.raises(ValueError, match="max_delay= needs the day of each report"):
        ep.analyze(HUS.counts, max_delay=5)


def test_a_backtest_of_analyze_beats_the_counts_as_they_stood(growing):
    data = growing.between(None, "2024-02-17")
    result = ep.backtest({"analyze": partial(ep.analyze, rng=1)}, data, first="2024-02-15", rng=1)
    assert result.scores.loc["analyze", "wis"] < 0.3 * result.scores.loc["last value", "wis"]


def test_a_fit_to_one_completion_says_so_in_all_that_follows_from_it(analysis, tmp_path):
    analysis.best.save(tmp_path / "fit.json")
    fit = ep.load(tmp_path / "fit.json")
    results = fit, ep.forecast(fit, 2, rng=1), ep.final_size(fit, until=50, paths=20, rng=1)
    plain = ep.analyze(analysis.data.counts[:20]).best
    assert all(any("one likely completion" in note for note in one.notes) for one in results)
    assert not any("one likely completion" in note for note in [*analysis.notes, *plain.notes])


def test_a_place_with_late_reports_has_scenarios_and_a_final_size(growing):
    known = growing.as_of(TODAY)
    place = ep.analyze(ep.Panel({"a": known, "b": known}), kernel=LAG, rng=1)["a"]
    scenario = place.scenario({"transmission": 0.5})
    assert_array_equal(scenario.baseline.paths, place.forecast.paths)
    assert np.median(scenario.paths.sum(axis=1)) < np.median(place.forecast.paths.sum(axis=1))
    size = ep.final_size(place, until="2024-02-18", paths=50, rng=1)
    assert size.paths.min() > 1.2 * known.counts.values.sum()
