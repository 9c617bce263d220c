"""Whatever the time scale of the lag, no fit ends below the likelihood of the true parameters."""

import numpy as np
import pytest

import epinb as ep
from epinb.base.errors import quiet
from epinb.inference.model import _past_a_saddle
from epinb.inference.objective import Objective, observed_information
from epinb.inference.optimiser import polish, search


def random_kernel(rng, lag):
    spread = lag * np.exp(rng.uniform(np.log(0.04), np.log(1.2)))
    kernels = [
        ep.Gamma(lag, spread),
        ep.Gamma(lag, spread),
        ep.LogNormal(lag, spread),
        ep.Rayleigh(lag),
        ep.Exponential(1 / lag),
        ep.PowerLaw(lag, rng.uniform(1.5, 4)),
        ep.Hypoexponential(4 / lag, 1.3 / lag),
    ]
    return kernels[rng.integers(len(kernels))]


def random_outbreak(seed, cases, shortest):
    """A model with its events over 600 days, at a lag from `shortest` to 80 days."""
    rng = np.random.default_rng(seed)
    kernel = random_kernel(rng, np.exp(rng.uniform(np.log(shortest), np.log(80))))
    kappa, rate = rng.uniform(0.2, 0.9), cases / 600
    mu = rate * (1 - kappa)
    models = [
        ep.Hawkes(mu=mu, kappa=kappa, kernel=kernel),
        ep.Hawkes(mu=mu, kappa=kappa, kernel=kernel),
        ep.Hawkes(mu=ep.Background(mu / 2, slope=mu / 600), kappa=kappa, kernel=kernel),
        ep.HawkesN(mu=mu / 2, kappa=2 * kappa, N=1.5 * cases, kernel=kernel),
        ep.Recursive(mu=mu, kappa=kappa * rate**0.3, alpha=0.3, kernel=kernel),
    ]
    truth = models[rng.integers(len(models))]
    return truth, truth.simulate(600, rng=rng)


def lead(truth, data):
    """The fit's log-likelihood less that of the truth."""
    with quiet():
        fit = truth.replace(**{name: None for name, v in truth.params.items() if v}).fit(data)
    return fit.loglik - truth.loglik(data)


@pytest.mark.parametrize("seed", range(10))
def test_event_times(seed):
    assert lead(*random_outbreak(seed, [300, 3000][seed % 2], 0.01)) > -1e-3


@pytest.mark.parametrize("seed", range(10))
def test_daily_counts(seed):
    truth, events = random_outbreak(seed, [600, 6000][seed % 2], 5)
    assert lead(truth.replace(dispersion=0), events.to_counts(1)) > -1e-3


@pytest.mark.parametrize("period", [None, 1, 7])
@pytest.mark.parametrize("mean", [40, 150])
def test_a_long_and_narrow_lag(mean, period):
    truth = ep.Hawkes(mu=0.3, kappa=0.8, kernel=ep.Gamma(mean=mean, sd=4), dispersion=0)
    events = truth.simulate(140 * mean // 10, rng=1)
    assert lead(truth, events.to_counts(period) if period else events) > -1e-3


@pytest.mark.filterwarnings("ignore::epinb.FitWarning")
@pytest.mark.parametrize(
    ("model", "values"),
    [
        (ep.Recursive(), [2, 0, 0, 6, 15, 0, 21, 0]),
        (ep.Recursive(), [7, 77, 1, 46, 31, 4, 0, 0]),
        (ep.Hawkes(kappa=ep.Seasonal(period=5)), [0, 6, 21, 12, 5, 1, 14, 69, 6, 8]),
    ],
)
def test_a_fit_to_a_handful_of_counts_has_intervals(model, values):
    fit = model.fit(ep.Counts(values))
    table = fit.conf_int()
    assert ((table["lower"] <= fit.params) & (fit.params <= table["upper"])).all()


@pytest.mark.filterwarnings("ignore::epinb.FitWarning")
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_season_fitted_to_noise_gains_little_and_is_doubted(seed):
    noise = ep.Events(np.random.default_rng(seed).uniform(0, 100, 30), end=100)
    fit = ep.HawkesN(mu=None, kappa=ep.Seasonal()).fit(noise)
    assert 0 <= fit.loglik - ep.Poisson().fit(noise).loglik < 15
    assert fit.notes


@pytest.mark.filterwarnings("ignore::epinb.FitWarning")
def test_a_step_aside_leaves_the_saddle_between_two_equal_rates():
    truth = ep.Hawkes(mu=0.5, kappa=0.8, kernel=ep.Hypoexponential(sigma=6, gamma=1))
    events, model = truth.simulate(1000, rng=1), ep.Hawkes(kernel=ep.Hypoexponential())
    start = {"mu": 0.5, "kappa": 0.8, "sigma": 2.0, "gamma": 2.0}
    objective = Objective(model.bind(events), list(start), [start])
    saddle = search(objective, objective(objective.coordinates(start)))
    top, _ = _past_a_saddle(objective, saddle, observed_information(objective, saddle))
    assert (
        saddle.log_density + 1
        < top.log_density
        == pytest.approx(model.fit(events).loglik, abs=1e-4)
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("dispersion", [0, 0.1])
def test_newton_steps_leave_a_nearly_impossible_point_without_overflow(dispersion):
    counts = ep.Counts([3, 2, 4, 7, 9, 15, 18, 30, 41, 38, 52, 47, 40, 31, 20, 14, 9, 6], history=0)
    likelihood = ep.SEIR().bind(counts)
    objective = Objective(likelihood, likelihood.unknowns, likelihood.starts())
    explosive = {"beta": 50, "sigma": 50, "gamma": 20, "N": 1000, "dispersion": dispersion}
    start = objective(objective.coordinates(explosive | {"infected": 0}))
    assert np.abs(start.gradient).max() >= 1e100
    for information in np.eye(6), observed_information(objective, start):
        end, _ = polish(objective, start, information, 1e-8, evaluations=15)
        assert end.log_density >= start.log_density
