"""The likelihood of events against published values, its naive twin and its own differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from predictions import at_events
from reference import VALUES, build
from twins.events import Twin, differences

import epinb as ep
from epinb.processes.sums import multipole

KERNELS = [
    ep.Exponential(1.3),
    ep.Hypoexponential(2.0, 0.7),
    ep.PowerLaw(0.8, 2.2),
    ep.Rayleigh(1.1),
    ep.Gamma(1.5, 0.9),
    ep.LogNormal(1.5, 1.2),
    ep.Histogram([0, 0.55, 1.25, 6.05], [0.5, 0.3, 0.1]),
]
TREND = ep.Background(0.6, slope=-0.02, curve=0.001, cos=0.2, sin=-0.1, period=5)
STEPS = ep.Piecewise([4.0, 7.7], [0.9, 0.3, 0.6])
SEASON = ep.Seasonal(0.6, 0.5, -0.3, period=6)
MODELS = [
    ep.Hawkes(mu=0.4, kappa=0.6),
    ep.Hawkes(mu=TREND, kappa=STEPS),
    ep.Hawkes(mu=0.4, kappa=SEASON),
    ep.HawkesN(mu=0.4, kappa=1.6, N=21, recovered=3),
    ep.HawkesN(mu=TREND, kappa=STEPS, N=21, convention="thesis"),
    ep.HawkesN(mu=0.4, kappa=SEASON, N=21),
    ep.HawkesN(mu=0.4, kappa=1.6, N=21, convention="r"),
    ep.Recursive(mu=0.4, kappa=0.6, alpha=0.7),
    ep.Recursive(mu=TREND, kappa=STEPS, alpha=-0.2),
    ep.Recursive(mu=0.4, kappa=SEASON, alpha=0.4),
    ep.Recursive(mu=0.4, productivity=ep.Piecewise([0.5, 0.9], [0.9, 0.6, 0.2])),
]
TIMES = [0.1, 0.6, 0.6, 1.0, 1.73, 2.21, 2.21, 2.21, 3.47, 4.0, 4.19, 6.83, 7.02, 9.41]
MARKS = np.isin(np.arange(len(TIMES)), [0, 5, 8, 11])
EVENTS = ep.Events(TIMES, start=1, end=11)
MARKED = ep.Events(TIMES, start=1, end=11, imported=MARKS)


def name(thing):
    return type(thing).__name__


def assert_gradient(model, data, rtol=2e-5, step=1e-6):
    gradient, expected = model.gradient(data), differences(model, data, step)
    noise = 1e-8 * abs(model.loglik(data))
    assert_allclose(gradient, [expected[key] for key in gradient.index], rtol=rtol, atol=noise)


def assert_slope(model, data):
    """The gradient along one random direction, which costs two likelihoods in place of twenty."""
    values = model.params
    step = 1e-6 * values * np.random.default_rng(0).uniform(0.5, 1.5, len(values))
    up, down = (model.replace(**values + sign * step).loglik(data) for sign in (1, -1))
    assert_allclose(model.gradient(data) @ step, (up - down) / 2, atol=1e-11)


@pytest.mark.parametrize(
    "entry",
    [e for e in VALUES["likelihoods"] if e["data"].startswith("Events")],
    ids=lambda e: e["what"],
)
def test_reference_values(entry):
    model, data = build(entry["model"]), build(entry["data"])
    assert_allclose(model.loglik(data), entry["loglik"], rtol=1e-10)
    gradient = model.gradient(data)[list(entry["gradient"])]
    assert_allclose(gradient, list(entry["gradient"].values()), rtol=1e-8)


@pytest.mark.parametrize("case", VALUES["r_program"]["cases"])
def test_the_r_program_prints_its_own_likelihood_and_the_exact_gradient(case):
    model = ep.HawkesN(kappa=case["kappa"], N=case["N"], kernel=ep.Exponential(case["rate"]))
    data = ep.Events(case["times"])
    assert_allclose(model.replace(convention="r").loglik(data), case["loglik"], rtol=1e-12)
    gradient = model.gradient(data)[list(case["gradient"])]
    assert_allclose(gradient, list(case["gradient"].values()), rtol=1e-10)


def test_intensity_of_appendix_c():
    case = VALUES["thesis_appendix_c"]
    model = ep.HawkesN(kappa=case["kappa"], N=case["N"], kernel=ep.Exponential(case["rate"]))
    for convention, value in case["intensity_at_2"].items():
        found = model.replace(convention=convention).intensity(ep.Events(case["times"]), 2)
        assert_allclose(found, value, atol=5e-9)


def test_seir_bridge():
    entry = VALUES["seir_bridge"]
    assert_allclose(build(entry["model"]).loglik(build(entry["data"])), entry["loglik"], rtol=1e-10)


@pytest.mark.parametrize(
    ("data", "delay"), [(EVENTS, 0), (MARKED, 0), (EVENTS, 0.35)], ids=["plain", "marked", "delay"]
)
@pytest.mark.parametrize("kernel", KERNELS, ids=name)
@pytest.mark.parametrize("model", MODELS, ids=name)
def test_every_combination_agrees_with_its_twin(model, kernel, data, delay):
    model = model.replace(kernel=kernel.replace(delay=delay))
    twin, t = Twin(model, data), [-1, 0.6, 2.21, 5.5, 12]
    assert_allclose(model.loglik(data), twin.loglik(), rtol=1e-8)
    assert_allclose(model.intensity(data, t), twin.intensity(t), rtol=1e-11)
    if delay:
        assert_allclose(model.compensator(data, [0, 5.5]), [0, twin.compensator(5.5)], rtol=1e-8)
        assert_allclose(at_events(model, data)[1], twin.weights, rtol=1e-11)
    assert_slope(model, data)


@pytest.mark.parametrize("population", [25, np.inf])
@pytest.mark.parametrize("kappa", [1.5, STEPS, SEASON], ids=name)
def test_infectious_seeds(kappa, population):
    model = ep.HawkesN(kappa=kappa, N=population, kernel=KERNELS[1], infected=2, recovered=4)
    assert_allclose(model.loglik(EVENTS), Twin(model, EVENTS).loglik(), rtol=1e-8)
    if population < np.inf:
        assert_gradient(model.replace(mu=0.1), EVENTS)


@pytest.mark.parametrize("model", [ep.Poisson(mu=0.7), ep.Poisson(mu=TREND)], ids=repr)
def test_poisson(model):
    assert_allclose(model.loglik(EVENTS), Twin(model, EVENTS).loglik(), rtol=1e-10)
    assert_allclose(model.compensator(EVENTS, 6), Twin(model, EVENTS).compensator(6), rtol=1e-10)
    assert_gradient(model, EVENTS)


def waves(seed, size=700):
    """Bursts on several time scales, with ties and a long silence, far from time 0."""
    rng = np.random.default_rng(seed)
    centres, widths = [3, 5, 5.2, 9, 30], [1, 0.3, 0.002, 2, 0.5]
    wave = rng.integers(5, size=size)
    times = np.sort(rng.normal(np.take(centres, wave), np.take(widths, wave)))
    times[50:60] = times[50]
    return ep.Events(times - 1e4, start=times[20] - 1e4, end=35 - 1e4)


ROUGH = [
    ep.Gamma(1, 1),
    ep.Gamma(1, 2.5),
    ep.Gamma(2, 0.05),
    ep.PowerLaw(1e-4, 1.2),
    ep.Exponential(1e-6),
]


@pytest.mark.parametrize("kernel", KERNELS + ROUGH, ids=repr)
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_dense_data_agree_with_the_double_sum(kernel, seed):
    model = [ep.Hawkes(), ep.HawkesN(N=900), ep.Recursive(alpha=0.3)][seed]
    model = model.replace(mu=2.0, kappa=0.8, kernel=kernel.replace(delay=0.37 * (seed == 2)))
    data = waves(seed)
    twin = Twin(model, data)
    assert_allclose(model.loglik(data), twin.loglik(closed=True), rtol=1e-9)
    assert_allclose(model.intensity(data, data.times), twin.intensity(data.times), rtol=1e-8)
    if kernel != ROUGH[-1]:  # its rate is too small to difference
        assert_gradient(model, data, step=1e-5)


@pytest.mark.parametrize(
    "kernel", [ep.Rayleigh(0.6), ep.Gamma(1, 0.25), ep.LogNormal(3, 0.6)], ids=name
)
def test_far_tails_are_accurate_without_a_background(kernel):
    model, data = ep.Hawkes(mu=0, kappa=0.8, kernel=kernel), waves(3, size=1200)
    exact = Twin(model, data).intensity(data.times)
    assert exact[data.history :].min() < 1e-12
    assert_allclose(model.intensity(data, data.times), exact, rtol=1e-7, atol=1e-290)


@pytest.mark.parametrize("kernel", [KERNELS[k] for k in (0, 1, 4, 6)], ids=name)
@pytest.mark.parametrize("model", [MODELS[k] for k in (0, 1, 2, 3, 5, 7)], ids=name)
def test_series_add_up(model, kernel):
    model = model.replace(kernel=kernel)
    data = [
        EVENTS,
        ep.Events([0], end=3),
        ep.Events([], end=2),
        ep.Events([5, 5]).between(5),
        EVENTS.between(3, 8),
    ]
    for series in data, [*data, MARKED]:
        assert_allclose(model.loglik(series), sum(map(model.loglik, series)), rtol=1e-9)
        assert_allclose(model.gradient(series), sum(map(model.gradient, series)), rtol=1e-6)


def test_dense_series_add_up():
    model, data = (
        ep.Recursive(mu=2, kappa=0.8, alpha=0.2, kernel=KERNELS[2]),
        [waves(0), EVENTS, waves(1)],
    )
    assert_allclose(model.gradient(data), sum(map(model.gradient, data)), rtol=1e-7)


def test_dated_breaks_follow_the_origin_of_each_series():
    dated = ep.Hawkes(mu=0.4, kappa=ep.Piecewise(["2020-01-06"], [0.9, 0.2]), kernel=KERNELS[0])
    data = [ep.Events(TIMES, origin=origin) for origin in ("2020-01-01", "2020-01-04")]
    each = [dated.replace(kappa=ep.Piecewise([day], [0.9, 0.2])).loglik(data[0]) for day in (5, 2)]
    assert_allclose(dated.loglik(data), sum(each), rtol=1e-12)


@pytest.mark.parametrize("population", [np.inf, 5000, 3001])
def test_the_tuned_loop_agrees_with_the_general_one(population):
    times = np.round(np.random.default_rng(0).uniform(0, 900, 3000), 1)
    data = ep.Events(times, start=40, end=903)
    tuned = ep.HawkesN(mu=0.5, kappa=0.8, N=population, kernel=ep.Exponential(0.7), recovered=1)
    general = tuned.replace(kappa=ep.Piecewise([], [0.8]))
    assert_allclose(tuned.loglik(data), general.loglik(data), rtol=1e-12)
    assert_allclose(tuned.gradient(data), general.gradient(data), rtol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS, ids=name)
def test_limits_give_the_hawkes_process(kernel):
    shared = {"mu": 0.4, "kappa": 0.6, "kernel": kernel}
    expected = ep.Hawkes(**shared).loglik(EVENTS)
    for model in (
        ep.HawkesN(N=np.inf, **shared),
        ep.HawkesN(N=1e15, **shared),
        ep.Recursive(alpha=0, **shared),
    ):
        assert_allclose(model.loglik(EVENTS), expected, rtol=1e-12)
    assert ep.HawkesN(N=np.inf, **shared).gradient(EVENTS)["N"] == 0


def test_the_hypoexponential_tends_to_the_exponential():
    model = ep.HawkesN(kappa=2, N=30, kernel=ep.Exponential(0.4))
    fast = model.replace(kernel=ep.Hypoexponential(1e11, 0.4))
    assert_allclose(fast.loglik(EVENTS), model.loglik(EVENTS), rtol=1e-9)


@pytest.mark.parametrize("kernel", [ep.Exponential(1e-18), ep.Hypoexponential(1, 1e-18)], ids=name)
def test_a_kernel_far_longer_than_the_data_keeps_its_integral(kernel):
    model = ep.HawkesN(kappa=1e17, N=30, kernel=kernel)
    assert_allclose(model.loglik(EVENTS), Twin(model, EVENTS).loglik(), rtol=1e-9)


def test_stragglers_score_exactly_where_their_intensity_underflows():
    model, data = ep.Hawkes(mu=0, kappa=0.5, kernel=ep.Exponential(1)), ep.Events([0, 900, 900])
    assert_allclose(model.loglik(data), 2 * (np.log(0.5) - 900) - 0.5, rtol=1e-14)
    assert_allclose(model.gradient(data)[["kappa", "rate"]], [3, 2 * (1 - 900)], rtol=1e-13)


@pytest.mark.parametrize("kernel", [KERNELS[k] for k in (2, 3, 4, 5)], ids=name)
@pytest.mark.parametrize("N", [np.inf, 20_000])
def test_a_long_series_scores_the_same_with_its_table_of_near_pairs(kernel, N, monkeypatch):
    data = ep.Events(np.random.default_rng(0).uniform(0, 3000, 9000), end=3000)
    model, tables = ep.HawkesN(mu=0.5, kappa=0.8, N=N, kernel=kernel), []
    make = multipole.interpolant
    monkeypatch.setattr(multipole, "interpolant", lambda *a: tables.append(make(*a)) or tables[-1])
    tabled, t = (model.loglik(data), model.gradient(data)), data.times[::300]
    assert_allclose(model.intensity(data, t), Twin(model, data).intensity(t), rtol=1e-8)
    assert any(tables)
    monkeypatch.setattr(multipole, "interpolant", lambda *_: None)
    assert_allclose(tabled[0], model.loglik(data), rtol=1e-9)
    assert_allclose(tabled[1], model.gradient(data), rtol=1e-6)


@pytest.mark.parametrize("N", [np.inf, 30])
def test_a_season_too_steep_to_integrate_is_refused(N):
    model = ep.HawkesN(mu=0.4, kappa=ep.Seasonal(1, 60, 0, period=6), N=N, kernel=KERNELS[4])
    with pytest.raises(ep.LimitError, match="smaller cos and sin"):
        model.loglik(EVENTS)


@pytest.mark.parametrize("kernel", KERNELS[:2], ids=name)
@pytest.mark.parametrize("model", [MODELS[k] for k in (2, 5, 7)], ids=name)
def test_a_sweep_over_stages_carries_on_from_block_to_block(model, kernel, monkeypatch):
    model, data = model.replace(kernel=kernel), [EVENTS, EVENTS.between(3, 8)]
    whole = model.loglik(data), model.gradient(data)
    monkeypatch.setattr("epinb.processes.sums.exact._BLOCK", 3)
    assert_allclose(model.loglik(data), whole[0], rtol=1e-13)
    assert_allclose(model.gradient(data), whole[1], rtol=1e-12)
