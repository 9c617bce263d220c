"""The particle filter and its sampler, beside sums over every state of a small population."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import epinb as ep
from epinb.compartments.particles.filter import dynamics, particle_filter, propagate

N, GAMMA, DAILY = 12, 0.5, [1, 2, np.nan, 2, 0, 1]
STATES = [(s, i) for s in range(N - 1) for i in range(N - s + 1)]
S, I = np.transpose(STATES)
NEW = S[:, None] - S  # the cases on the way from one state to another
MOVES = {"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}


@cache
def one_day(beta):
    rates = np.zeros((len(STATES), len(STATES)))
    for k, (s, i) in enumerate(STATES):
        for to, rate in ((s - 1, i + 1), beta * s * i / N), ((s, i - 1), GAMMA * i):
            if rate:
                rates[k, STATES.index(to)], rates[k, k] = rate, rates[k, k] - rate
    return linalg.expm(rates)


def forward(betas, weight=lambda count: count == NEW):
    """The joint probability of the data and of each last state."""
    joint = np.eye(len(STATES))[STATES.index((N - 2, 2))]
    for beta, count in zip(np.broadcast_to(betas, len(DAILY)), DAILY, strict=True):
        joint = joint @ (one_day(beta) * (1 if np.isnan(count) else np.nan_to_num(weight(count))))
    return joint


def sir(**values):
    return ep.Compartments(MOVES, N=N, initial={"I": 2}, **{"beta": 1.2, "gamma": GAMMA} | values)


def negative_binomial(mean):
    return lambda count: stats.nbinom.pmf(count, 5, 5 / (5 + mean))


COUNTS = ep.Counts(DAILY)


@pytest.mark.parametrize(
    ("model", "data", "joint"),
    [
        (sir(), COUNTS, forward(1.2)),
        (sir(seen=0.7), COUNTS, forward(1.2, lambda y: stats.binom.pmf(y, NEW, 0.7))),
        (sir(dispersion=0), COUNTS, forward(1.2, lambda y: stats.poisson.pmf(y, NEW))),
        (sir(seen=0.7, dispersion=0.2), COUNTS, forward(1.2, negative_binomial(0.7 * NEW.clip(0)))),
        (
            sir(dispersion=0.2),
            ep.Snapshots(range(1, 7), I=DAILY),
            forward(1.2, negative_binomial(I)),
        ),
        (sir(beta=ep.Piecewise([2], [1.2, 0.6])), COUNTS, forward([1.2] * 2 + [0.6] * 4)),
    ],
    ids=["exact", "binomial", "Poisson", "overdispersed", "snapshots", "lockdown"],
)
def test_the_estimate_is_unbiased_even_with_few_particles(model, data, joint):
    rng = np.random.default_rng(1)
    runs = np.exp([particle_filter(model, data, 60, rng).loglik for _ in range(400)])
    assert abs(runs.mean() - joint.sum()) < 4 * stats.sem(runs) < 0.25 * joint.sum()


def moved(model, end, particles):
    system = model.system("test")
    states, cases = np.tile(system.initial, (particles, 1)), np.empty(particles)
    propagate(dynamics(system, 0, np.array([end])), 0, states, cases, np.random.default_rng(1))
    return states, cases


def test_large_steps_have_the_moments_of_a_birth_and_death_process():
    states, cases = moved(ep.SIR(beta=0.6, gamma=0.4, N=1e12, infected=5000), 5.0, 2000)
    assert states[:, 1].mean() == pytest.approx(5000 * np.e, rel=0.003)
    assert states[:, 1].var() == pytest.approx(5000 * 5 * np.e * (np.e - 1), rel=0.12)
    assert_array_equal(cases, states[:, 1:].sum(axis=1) - 5000)


def test_births_competing_exits_and_seasons_follow_the_equations():
    moves = MOVES | {"-> S": "N/50", "I ->": "I/5", "S ->": "S/50"}
    beta = ep.Seasonal(1, 0.3, 0.2, 10)
    model = ep.Compartments(moves, N=1e7, initial={"I": 1e4}, beta=beta, gamma=0.3)
    sizes = model.solve([15]).to_frame()[[*"SIR"]].iloc[0]
    assert_allclose(moved(model, 15.0, 100)[0].mean(axis=0), sizes, rtol=0.01)


@pytest.fixture(scope="module")
def posterior():
    model = sir(beta=stats.lognorm(0.5))
    return ep.sample(model, COUNTS, stochastic=True, draws=1500, chains=2, n_jobs=1, rng=1)


def test_the_posterior_and_its_forecast_are_the_exact_ones(posterior):
    grid = np.linspace(0.1, 5, 50)
    joint = np.array([forward(beta) * stats.lognorm(0.5).pdf(beta) for beta in grid])
    mass = joint.sum(axis=1) / joint.sum()
    gap = stats.kstest(
        posterior.draws["beta"], lambda x: np.interp(x, grid, mass.cumsum() - mass / 2)
    )
    assert gap.statistic < 0.07
    tomorrow = sum(p @ (one_day(b) * NEW).sum(axis=1) for p, b in zip(joint, grid, strict=True))
    paths = ep.forecast(posterior, 1, paths=4000, rng=1).paths
    assert abs(paths.mean() - tomorrow / joint.sum()) < 4 * stats.sem(paths.ravel())


def test_a_scenario_shares_the_baselines_past_and_survives_saving(posterior, tmp_path):
    posterior.save(tmp_path / "posterior.json")
    loaded = ep.load(tmp_path / "posterior.json")
    stop = ep.forecast(loaded, 4, set_to={"beta": 0}, change_from=8, paths=200, rng=1)
    assert_array_equal(stop.paths[:, :2], stop.baseline.paths[:, :2])
    assert stop.baseline.paths[:, 2:].any()
    assert not stop.paths[:, 2:].any()


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([2, 1, *[0] * 60, 3], r"died at row 62 .* 3 cases.*outbreaks were over"),
        ([2, 1, 9], r"died at row 2 .* 9 cases.*from 0 to \d.*Give dispersion"),
    ],
)
def test_the_death_of_all_particles_is_explained(counts, message):
    with pytest.raises(ep.DataError, match=message):
        ep.sample(sir(beta=None), ep.Counts(counts), stochastic=True, rng=1)


def test_other_data_are_refused():
    with pytest.raises(ep.DataError, match="stochastic=True takes Counts or Snapshots"):
        ep.sample(sir(beta=None), sir().simulate(5, rng=1), stochastic=True)
