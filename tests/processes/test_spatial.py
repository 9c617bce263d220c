import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from predictions import at_events
from scipy.stats import kstest
from twins import spatial as twin

import epinb as ep
from epinb.processes.space import likelihood as spatial_likelihood

REGION = (0, 4, -1, 2)
GAUSSIAN, EXPONENTIAL = ep.SpatialGaussian(0.8), ep.SpatialExponential(0.6)
TIMES = [0.2, 0.9, 1.6, 1.6, 2.4, 3.3, 4.1]
XY = [(0, -1), (1, 0), (1.5, 0.2), (3.9, 1), (1, 0), (2, 1.9), (2.5, 1)]
PLAIN = ep.Events(TIMES, start=1, end=5, xy=XY, region=REGION)
MARKED = ep.Events(TIMES, end=5, xy=XY, region=REGION, imported=[1, 0, 0, 1, 0, 1, 0])
TREND = ep.Background(level=0.9, slope=-0.1, cos=0.2, sin=0.1, period=3)
MODELS = [
    ep.Hawkes(mu=0.5, kappa=0.7, kernel=ep.Exponential(1.2), space=EXPONENTIAL),
    ep.Hawkes(
        mu=TREND,
        kappa=ep.Piecewise([2], [1.4, 0.6]),
        kernel=ep.Rayleigh(1, delay=0.3),
        space=GAUSSIAN,
    ),
    ep.Recursive(mu=0.5, kappa=0.7, alpha=0.4, kernel=ep.Gamma(2, 1), space=GAUSSIAN),
    ep.Recursive(
        mu=TREND,
        kappa=ep.Seasonal(0.8, 0.3, -0.2, 4),
        alpha=-0.2,
        kernel=ep.PowerLaw(1, 2.5),
        space=GAUSSIAN,
    ),
    ep.Recursive(
        mu=0.5,
        productivity=ep.Piecewise([0.07], [1.2, 0.4]),
        kernel=ep.Histogram([0, 1.05, 3], [0.6, 0.2]),
        space=GAUSSIAN,
    ),
]


@pytest.mark.parametrize("events", [PLAIN, MARKED], ids=["history", "marked"])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_likelihood_matches_the_twin_and_gradient_matches_differences(model, events):
    assert_allclose(model.loglik(events), twin.loglik(model, events), rtol=1e-8)
    for name, slope in model.gradient(events).items():
        up, down = (model.replace(**{name: model.params[name] + h}) for h in (1e-6, -1e-6))
        assert_allclose(
            slope, (up.loglik(events) - down.loglik(events)) / 2e-6, rtol=1e-5, atol=1e-7
        )


def test_small_blocks_and_dropped_pairs_change_nothing(monkeypatch):
    model = ep.Recursive(
        mu=2, kappa=0.5, alpha=0.2, kernel=ep.Rayleigh(1), space=ep.SpatialGaussian(0.2)
    )
    events = model.simulate(80, region=REGION, rng=1)
    assert len(events) > 200
    gradient = model.gradient(events)
    monkeypatch.setattr(spatial_likelihood, "_BLOCK", 300)
    monkeypatch.setattr(spatial_likelihood, "_KEPT", 100)
    mu, local, _ = twin.at_events(model, events)
    assert_allclose(at_events(model, events)[0], mu + local, rtol=1e-10)
    assert_allclose(model.gradient(events), gradient, rtol=1e-8)


def test_a_case_that_needs_an_infector_keeps_a_distant_one():
    events = ep.Events([0, 1], xy=[(0, 0), (15, 0)], region=(-99, 99, -99, 99))
    model = ep.Hawkes(mu=0, kappa=1, kernel=ep.Exponential(1), space=ep.SpatialGaussian(1))
    assert_allclose(model.loglik(events), -1 - 15**2 / 2 - np.log(2 * np.pi) - (1 - np.exp(-1)))


def test_memory_does_not_grow_with_the_pairs():
    rng, n = np.random.default_rng(1), 4000
    events = ep.Events(np.arange(1.0, n + 1), xy=rng.random((n, 2)), region=(0, 1, 0, 1))
    model = ep.Hawkes(mu=1, kappa=0.5, kernel=ep.PowerLaw(1, 1.5), space=ep.SpatialGaussian(0.005))
    tracemalloc.start()
    model.gradient(events)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n * 8 / 4


@pytest.mark.parametrize("method", ["auto", "thinning"])
@pytest.mark.parametrize("space", [GAUSSIAN, EXPONENTIAL], ids=repr)
def test_simulation_has_the_models_times_and_a_score_near_zero(space, method):
    model = ep.Recursive(mu=1, kappa=0.8, alpha=0.3, kernel=ep.Rayleigh(1, delay=0.5), space=space)
    events = model.simulate(400, region=REGION, method=method, rng=2)
    assert kstest(np.diff(model.compensator(events, events.times)), "expon").pvalue > 1e-4
    # each scaled score is a sum of about n terms of order 1 and mean 0
    assert (abs(model.gradient(events) * model.params) < 4 * np.sqrt(len(events))).all()


def test_fit_recovers_a_recursive_model_in_any_unit_of_length():
    truth = ep.Recursive(
        mu=1, kappa=0.6, alpha=0.3, kernel=ep.Exponential(2), space=ep.SpatialGaussian(0.3)
    )
    events = truth.simulate(120, region=REGION, rng=3)
    free = ep.Recursive(space=ep.SpatialGaussian())
    fit = free.fit(events)
    assert (abs(fit.params - truth.params) < 4 * fit.stderr).all()
    metres = free.fit(
        ep.Events(events.times, end=120, xy=1000 * events.xy, region=np.multiply(REGION, 1000))
    )
    assert_allclose(
        metres.params[["spread", "alpha"]], fit.params[["spread", "alpha"]] * [1000, 1], rtol=1e-3
    )
    assert ep.forecast(fit, 2, period=5, paths=20, rng=1).paths.shape == (20, 2)


def test_shared_positions_are_noticed_unless_the_spread_is_held():
    model = MODELS[0].replace(spread=None)
    with pytest.warns(ep.FitWarning) as caught:
        model.fit(PLAIN)
    assert any("unbounded as spread goes to 0" in str(w.message) for w in caught)
    assert not MODELS[0].replace(mu=None).fit(PLAIN).notes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.loglik(ep.Events(TIMES)), "needs positions"),
        (lambda m: m.loglik(ep.Events([1, 2], xy=[(0, 0), (0, 1)])), "span no area"),
        (lambda m: m.simulate(5), "needs region="),
        (lambda m: m.simulate(9, history=[1, 2], region=REGION), "no positions"),
        (lambda m: m.simulate(9, history=PLAIN, region=(0, 1, 0, 1)), "outside the region"),
        (lambda m: m.replace(mu=0, kappa=None).fit(ep.Events(TIMES, xy=XY)), "Event 0, at 0.2"),
        (lambda m: m.replace(kappa=ep.Piecewise([9])).fit(PLAIN), "break at 9 lies outside"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(MODELS[0])


@pytest.mark.filterwarnings("ignore:.*identify kappa")  # its unit is seconds to the power alpha
def test_a_recursive_fit_in_space_does_not_depend_on_the_time_unit():
    truth = ep.Recursive(mu=1, kappa=0.4, alpha=0.2, kernel=ep.Exponential(1), space=GAUSSIAN)
    events = truth.simulate(120, region=REGION, rng=1)
    seconds = ep.Events(events.times * 86400, end=120 * 86400, xy=events.xy, region=REGION)
    fit, other = (ep.Recursive(space=ep.SpatialGaussian()).fit(e) for e in (events, seconds))
    assert_allclose(other.loglik + len(events) * np.log(86400), fit.loglik, atol=1e-4)
    assert_allclose(other.params[["alpha", "spread"]], fit.params[["alpha", "spread"]], rtol=0.01)
