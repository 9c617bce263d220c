"""A small seeded backtest, which fails when a forecast, a nowcast or R gets clearly worse.

It calls public names only, and has its own simulators, baselines and score, so it outlives any
engine. The score is the weighted interval score (Bracher et al. 2021, "Evaluating epidemic
forecasts in an interval format") of log(1 + count), so that large counts do not decide it (Bosse
et al. 2023, "Scoring epidemiological forecasts on transformed scales").
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epinb as ep

pytestmark = [
    pytest.mark.filterwarnings("ignore::epinb.DataWarning"),
    pytest.mark.filterwarnings("ignore::epinb.FitWarning"),
]
ORIGIN = pd.Timestamp("2024-01-01")
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
MEDIAN = 3
GENERATION = {"mean": 5, "sd": 2}


class Backtest(NamedTuple):
    """A row for each target: its quantiles at `LEVELS`, a naive guess, and the truth, as logs."""

    quantiles: np.ndarray
    naive: np.ndarray
    truth: np.ndarray

    @classmethod
    def of(cls, trials, transform=np.log1p):
        """Stack trials, each with the same three entries on their natural scale."""
        return cls(*(transform(np.concatenate(column)) for column in zip(*trials, strict=True)))

    def relative_score(self):
        """The weighted interval score over that of the naive guess, which is its absolute error."""
        error = self.truth[:, None] - self.quantiles
        pinball = np.maximum(LEVELS * error, (LEVELS - 1) * error)
        return 2 * pinball.mean() / np.abs(self.truth - self.naive).mean()

    def coverage(self):
        """The share of the truths that lie in their 95% intervals."""
        return np.mean((self.quantiles[:, 0] <= self.truth) & (self.truth <= self.quantiles[:, -1]))

    def distorted(self, bias=0.0, width=1.0):
        median = self.quantiles[:, [MEDIAN]]
        return self._replace(quantiles=median + bias + width * (self.quantiles - median))


def overdispersed(mean, rng, size=50):
    return rng.poisson(mean * rng.gamma(size, 1 / size, np.shape(mean)))


def renewal_epidemic(days, rng):
    """Daily cases by the renewal equation (Fraser 2007), and their R, which rises and falls."""
    mean, sd = GENERATION["mean"], GENERATION["sd"]
    generation = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    weights = np.diff(generation.cdf(np.arange(0.5, 21)))
    R = np.exp(0.35 * np.sin(2 * np.pi * (np.arange(days) / 110 + rng.random())))
    cases = list(rng.poisson(150, len(weights)))
    for today in R:
        cases.append(rng.poisson(today * weights @ cases[: -len(weights) - 1 : -1]))
    return np.array(cases[len(weights) :]), R


def forecast_trial(paths, past, future, season=1):
    """The naive forecast repeats the last period, or the last `season` of them."""
    naive = np.resize(past[-season:], len(future))
    return np.quantile(paths, LEVELS, axis=0).T, naive, future


@cache
def simulated_analyses():
    """Epidemics of which about half the cases are reported, and fewer at weekends."""
    rng, analyses = np.random.default_rng(1), []
    for _ in range(12):
        cases, R = renewal_epidemic(63, rng)
        reported = overdispersed(cases * np.resize([0.6] * 5 + [0.35] * 2, 63), rng)
        counts = ep.Counts(reported[:49], origin=ORIGIN)
        analysis = ep.analyze(counts, kernel=ep.Gamma(**GENERATION), horizon=14, rng=1)
        analyses.append((analysis, reported, R))
    return analyses


def simulated_forecasts():
    return Backtest.of(
        forecast_trial(analysis.forecast.paths, reported[:49], reported[49:], season=7)
        for analysis, reported, _ in simulated_analyses()
    )


def shipped_forecasts():
    trials = []
    for name, origins, horizon in [
        ("sars_hong_kong_2003", (35, 50, 65), 7),
        ("influenza_baltimore_1918", (30, 45, 60), 7),
        ("measles_germany_2005", (60, 70, 80), 4),
    ]:
        counts = ep.dataset(name)
        for now in origins:
            paths = ep.analyze(counts[:now], horizon=horizon, rng=1).forecast.paths
            past, future = counts.values[:now], counts.values[now : now + horizon]
            trials.append(forecast_trial(paths, past, future))
    return Backtest.of(trials)


def reproduction_numbers():
    """R on every third day of the last four weeks. The naive guess is 1."""
    trials, days = [], np.arange(21, 49, 3)
    for analysis, _, R in simulated_analyses():
        table = analysis.transmission.to_frame()
        lower, median, upper = np.log(table[["R_lower", "R", "R_upper"]].to_numpy()[days].T)
        z = stats.norm.ppf(LEVELS) / stats.norm.ppf(0.975)  # log-normal on each side of the median
        logs = median[:, None] + np.where(
            z < 0, np.outer(median - lower, z), np.outer(upper - median, z)
        )
        trials.append((np.exp(logs), np.ones(len(days)), R[days]))
    return Backtest.of(trials, np.log)


def nowcast_trial(reports, today):
    """The last week's counts. The naive guess is the reports as they stand."""
    known = reports.as_of(today)
    paths, so_far = ep.nowcast(known, rng=1).paths[:, -7:], known.counts.values
    final = reports.counts.values[: len(so_far)]
    return np.quantile(paths, LEVELS, axis=0).T, so_far[-7:], final[-7:]


def simulated_nowcasts():
    """Line lists with a delay of four days on average, from an office that is shut on Sundays."""
    rng, trials = np.random.default_rng(2), []
    for today in range(42, 56):
        cases, _ = renewal_epidemic(60, rng)
        onsets = np.repeat(np.arange(60), overdispersed(0.4 * cases, rng))
        told = onsets + rng.negative_binomial(4, 0.5, len(onsets))
        told[told % 7 == 6] += 1
        reports = ep.Reports(onsets, told, np.ones(len(onsets)), origin=ORIGIN)
        trials.append(nowcast_trial(reports, ORIGIN + pd.Timedelta(days=today)))
    return Backtest.of(trials)


def shipped_nowcasts():
    reports = ep.dataset("hus_germany_2011")
    days = pd.date_range("2011-05-29", "2011-06-08", freq="2D")
    return Backtest.of(nowcast_trial(reports, today) for today in days)


def panel_trials(panel, now, horizon=4):
    forecast = ep.analyze(panel.between(None, panel.dates[now]), horizon=horizon, rng=1).forecast
    for place, counts in panel.items():
        past, future = counts.values[:now], counts.values[now : now + horizon]
        yield forecast_trial(forecast[place].paths, past, future)


def simulated_panels():
    """Weekly waves in eight places of different sizes, each up to three weeks early or late."""
    rng, weeks = np.random.default_rng(3), np.arange(70)
    places = {}
    for place in "ABCDEFGH":
        wave = 1.5 * np.sin(2 * np.pi * (weeks + rng.uniform(-3, 3)) / 30)
        level = rng.uniform(2.5, 5.5) + np.cumsum(rng.normal(0, 0.06, len(weeks)))
        counts = overdispersed(np.exp(level + wave), rng)
        places[place] = ep.Counts(counts, period=7, origin=ORIGIN)
    panel = ep.Panel(places, totals=())
    return Backtest.of(trial for now in range(40, 67, 2) for trial in panel_trials(panel, now))


def shipped_panels():
    panel = ep.dataset("measles_german_states_2005")
    return Backtest.of(trial for now in range(16, 100, 6) for trial in panel_trials(panel, now))


# The relative score and the 95% coverage that were measured when the gate was last set. Lower a
# score here when an engine improves on it. Another seed for the paths moves one by 0.003 at most.
MEASURED = {
    simulated_forecasts: (0.332, 0.982),
    shipped_forecasts: (0.401, 0.926),
    reproduction_numbers: (0.088, 0.967),
    simulated_nowcasts: (0.075, 0.990),
    shipped_nowcasts: (0.164, 1.000),
    simulated_panels: (0.350, 0.989),
    shipped_panels: (0.511, 0.958),
}


def complaints(backtest, measured_score, measured_coverage):
    """What is clearly worse: a score by 15% plus 0.02, or a coverage by 7 points from 95%."""
    faults = {}
    if not backtest.relative_score() <= 1.15 * measured_score + 0.02:
        faults["score"] = backtest.relative_score()
    if not backtest.coverage() >= min(measured_coverage, 0.95) - 0.07:
        faults["coverage"] = backtest.coverage()
    return faults


@pytest.fixture(scope="module", params=MEASURED, ids=lambda run: run.__name__)
def case(request):
    return request.param(), MEASURED[request.param]


def test_neither_score_nor_coverage_is_clearly_worse(case):
    backtest, measured = case
    assert not complaints(backtest, *measured), f"score and coverage were {measured}"


@pytest.mark.parametrize(
    ("distortion", "complaint"),
    [({"bias": np.log(2)}, "score"), ({"width": 1 / 3}, "coverage"), ({"width": 3}, "score")],
    ids=["twice too high", "too narrow", "too wide"],
)
def test_the_gate_rejects_a_distorted_forecast(case, distortion, complaint):
    backtest, measured = case
    assert complaint in complaints(backtest.distorted(**distortion), *measured)
