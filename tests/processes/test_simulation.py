import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from predictions import predict
from scipy.stats import ks_2samp, kstest

import epinb as ep
from epinb.base import limits
from epinb.processes.intensity import Intensity
from epinb.processes.simulation.admission import TOTAL
from epinb.processes.simulation.engine import Engine
from epinb.processes.simulation.simulate import continue_events

METHODS = ["auto", "thinning"]
KERNELS = [
    ep.Exponential(1),
    ep.Exponential(2, delay=1),
    ep.Hypoexponential(1, 0.5),
    ep.PowerLaw(1, 1.8),
    ep.Rayleigh(1.5, delay=2),
    ep.Gamma(2, 0.7),
    ep.Gamma(1, 1.3),  # unbounded at lag 0
    ep.LogNormal(2, 1.5),
    ep.Histogram([0.5, 1, 2, 4], [1, 0, 2]),
]
RISING = ep.Background(level=0.2, slope=0.01, cos=1, period=50)
MODELS = [
    ep.Hawkes(mu=1, kappa=0.7),
    ep.Hawkes(mu=RISING, kappa=ep.Piecewise([100, 130], [0.5, 1.1, 0.2])),
    ep.HawkesN(mu=1, kappa=1.3, N=1500, recovered=100),
    ep.Recursive(mu=RISING.replace(level=1.1), kappa=ep.Seasonal(1.2, 0.5, 0.2, 30), alpha=0.4),
    ep.Recursive(mu=1, productivity=ep.Piecewise([2, 5], [1.5, 0.9, 0.3])),
]


def assert_follows(model, events):
    """By the time-rescaling theorem, the compensator turns events into a unit Poisson process."""
    rescaled, total = predict(model, events).rescaled()
    assert len(rescaled) > 100
    assert abs(len(rescaled) - total) < 4.5 * np.sqrt(total)
    assert kstest(np.diff(rescaled), "expon", method="asymp").pvalue > 1e-5
    assert kstest(rescaled / total, "uniform", method="asymp").pvalue > 1e-5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
@pytest.mark.parametrize("model", MODELS, ids=["hawkes", "varying", "finite", "recursive", "steps"])
def test_every_combination_follows_its_intensity(model, kernel, method):
    model, history = model.replace(kernel=kernel), np.linspace(-3, 0, 30)
    events = model.simulate(300, history=history, method=method, rng=1)
    assert_array_equal(events.times[: events.history], history)
    assert_follows(model, events)
    child = np.flatnonzero(events.parent >= 0)
    assert (kernel.pdf(events.times[child] - events.times[events.parent[child]]) > 0).all()


def test_the_rescaling_check_can_fail():
    model = ep.Hawkes(mu=1, kappa=0.7, kernel=KERNELS[0])
    with pytest.raises(AssertionError):
        assert_follows(model, model.replace(kappa=0.4).simulate(300, rng=1))


@pytest.mark.parametrize("mu", [2, RISING])
def test_poisson(mu):
    assert_follows(ep.Poisson(mu=mu), ep.Poisson(mu=mu).simulate(1000, rng=1))


@pytest.mark.parametrize(
    "model",
    [
        ep.Hawkes(mu=0.5, kappa=1.1, kernel=KERNELS[0]),
        ep.Hawkes(mu=0, kappa=2, kernel=KERNELS[4]),
        ep.HawkesN(kappa=3, N=30, kernel=KERNELS[0]),
        ep.Recursive(mu=0.3, kappa=2, alpha=1, kernel=KERNELS[3]),
    ],
    ids=repr,
)
def test_methods_agree_on_the_size(model):
    rng = np.random.default_rng(1)
    sizes = [[len(model.simulate(10, method=m, rng=rng)) for _ in range(200)] for m in METHODS]
    assert ks_2samp(*sizes, method="asymp").pvalue > 1e-4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kernel", [KERNELS[0], KERNELS[4], KERNELS[6], KERNELS[8]], ids=repr)
def test_lags_from_infectors_follow_the_kernel(kernel, method):
    events = ep.Hawkes(mu=1, kappa=0.7, kernel=kernel).simulate(5000, method=method, rng=2)
    local = events.parent >= 0
    assert (
        kstest(events.times[local] - events.times[events.parent[local]], kernel.cdf).pvalue > 1e-4
    )
    assert_allclose(local.mean(), 0.7, atol=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kernel", [KERNELS[0], KERNELS[5]], ids=repr)
def test_recursive_mean_rate_and_background_share(kernel, method):
    mu, kappa, end = 0.5, 2, 12_000
    events = ep.Recursive(mu=mu, kappa=kappa, alpha=1, kernel=kernel).simulate(
        end, method=method, rng=3
    )
    assert_allclose(len(events) / end, mu + kappa, rtol=0.04)
    assert_allclose(np.mean(events.parent < 0), mu / (mu + kappa), rtol=0.06)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_weights_in_a_dense_run_match_the_plain_sum(kernel):
    model = ep.Recursive(mu=50, kappa=8, alpha=0.4, kernel=kernel)
    rng, history = np.random.default_rng(4), ep.Events(np.linspace(-6, 0, 700))
    engine = Engine(Intensity.of(model), history, 15)
    run = engine.run(engine.contacts(15).draw(1, rng)[0], 15, 10**6, rng)
    times, weights = engine.cases[:TOTAL, : 700 + len(run.times)]
    assert len(run.times) > 1000
    for i in range(700, len(times), 97):
        intensity = 50 + 8 * kernel.pdf(times[i] - times[:i]) @ weights[:i]
        assert_allclose(weights[i], intensity**-0.4, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("N", [1e9, np.inf])
def test_infected_seeds_skip_the_latent_stage(N, method):
    model = ep.HawkesN(kappa=0.5, N=N, kernel=ep.Hypoexponential(0.2, 1), infected=1000)
    events = model.simulate(200, history=np.zeros(2000), method=method, rng=5)
    for first, kernel in [(0, ep.Exponential(1)), (1000, model.kernel)]:
        theirs = (first <= events.parent) & (events.parent < first + 1000)
        assert kstest(events.times[theirs], kernel.cdf).pvalue > 1e-4
    assert model.simulate(1, rng=1).history == 1000


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kappa", [5, 500])
def test_the_last_susceptible_is_infected_and_nobody_more(kappa, method):
    model = ep.HawkesN(mu=1, kappa=kappa, N=50, recovered=10, kernel=KERNELS[0])
    assert len(model.simulate(1e9, method=method, rng=1)) == 40


@pytest.mark.parametrize("N", [1e9, np.inf])
def test_a_kernel_that_reaches_far_beyond_the_window(N):
    model = ep.HawkesN(mu=20, kappa=1e7, N=N, kernel=ep.Exponential(1e-8))
    assert_follows(model, model.simulate(20, rng=6))


def test_history_keeps_its_dates_marks_and_infectors():
    history = ep.Events([1, 2], end=5, origin="2020-01-01", imported=[1, 0], parent=[-1, 0])
    model = ep.Hawkes(mu=2, kappa=ep.Piecewise(["2020-01-20"], [0.9, 0]), kernel=KERNELS[5])
    events = model.simulate("2020-02-10", history=history, rng=1)
    assert (events.start, events.end, events.origin) == (5, 40, history.origin)
    assert events.parent[1] == 0
    assert_array_equal(events.imported, events.parent < 0)
    assert 10 < events.times[~events.imported].max() < 19
    assert events == model.simulate(40, history=history, rng=1)


RUNAWAYS = [
    ep.Poisson(mu=1e12),
    ep.Hawkes(mu=1, kappa=3, kernel=KERNELS[0]),
    ep.Hawkes(mu=1, kappa=3, kernel=KERNELS[5]),
    ep.Hawkes(mu=1, kappa=1e30, kernel=KERNELS[5]),
    ep.HawkesN(mu=1, kappa=3, N=1e9, kernel=KERNELS[5]),
    ep.Recursive(mu=1, kappa=2, alpha=-3, kernel=KERNELS[0]),
]


@pytest.mark.parametrize("model", RUNAWAYS, ids=repr)
def test_runaways_stop_and_forecast_paths_are_kept(model, monkeypatch):
    monkeypatch.setattr(limits, "MAX_EVENTS", 5000)
    monkeypatch.setattr(limits, "MAX_FORECAST_EVENTS", 1000)
    for method in METHODS:
        with pytest.raises(ep.LimitError, match="5,000 events"):
            model.simulate(100, method=method, rng=1)
    paths = continue_events(
        [Intensity.of(model)], ep.Events([1]), 5, 10, 10, np.random.default_rng(1)
    )
    assert paths.capped.all()
    assert (paths.cases.sum(axis=1) >= 1000).all()
    assert (paths.cases[:, -1] > 0).all()


@pytest.mark.parametrize("model", MODELS, ids=["hawkes", "varying", "finite", "recursive", "steps"])
def test_forecast_paths_agree_with_thinning(model):
    model, rng = model.replace(kernel=KERNELS[4]), np.random.default_rng(7)
    history = ep.Events(np.linspace(90, 97, 40), start=90, end=98)
    cases = continue_events([Intensity.of(model)], history, 1000, 2, 3, rng).cases
    runs = [model.simulate(104, history=history, method="thinning", rng=rng) for _ in range(60)]
    thinned = np.array([np.histogram(run.times, [98, 101, 104])[0] for run in runs])
    assert (
        abs(cases.mean(axis=0) - thinned.mean(axis=0)) < 4.5 * cases.std(axis=0) / 60**0.5
    ).all()


def test_paths_take_the_draws_in_turn_and_old_cases_still_count():
    history = ep.Events(np.arange(1.0, 3001))
    forms = [
        Intensity.of(ep.HawkesN(mu=100, kappa=1, N=N, kernel=KERNELS[0])) for N in (3002, 3005)
    ]
    paths = continue_events(forms, history, 5, 1, 1000, np.random.default_rng(1))
    assert paths.cases.ravel().tolist() == [2, 5, 2, 5, 2]
    assert not paths.capped.any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"end": 0}, "must be after"),
        ({"end": np.inf}, "finite"),
        ({"end": 3, "history": [1, 4]}, "not a duration"),
        ({"end": "2020-01-01"}, "no dates"),
        ({"end": 9, "method": "exact"}, "'auto', 'thinning'"),
        ({"end": 9, "history": [1, np.nan]}, "finite time"),
        ({"end": 9, "history": np.zeros(11)}, "N=10 is below"),
        ({"end": 9, "region": (0, 1, 0, 1)}, "space="),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ep.HawkesN(kappa=2, N=10, kernel=KERNELS[0]).simulate(**arguments)
