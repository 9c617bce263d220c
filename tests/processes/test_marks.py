"""Marks in the likelihood, the simulators and the data, against double sums and closed forms."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from twins.events import Twin, differences

import epinb as ep

POWER, EXPONENTIAL, LAG = ep.MarkPower(0.4), ep.MarkExponential(-0.2, 3), ep.Exponential(0.8)
KERNELS = [
    LAG,
    ep.Exponential(0.8, delay=0.2),
    ep.Hypoexponential(sigma=2, gamma=0.7),
    ep.PowerLaw(c=0.5, p=1.8),
    ep.Gamma(mean=2, sd=1),
    ep.LogNormal(mean=2, sd=1),
    ep.Rayleigh(1.5),
    ep.Histogram([0, 0.55, 2.55], [0.9, 0.2525]),
]
MODELS = [
    *(ep.Hawkes(mu=0.4, kappa=0.3, kernel=kernel, marks=POWER) for kernel in KERNELS),
    *(ep.HawkesN(mu=0.4, kappa=0.9, N=90, kernel=kernel, marks=EXPONENTIAL) for kernel in KERNELS),
    ep.Hawkes(mu=0, kappa=0.3, kernel=LAG, marks=EXPONENTIAL),
    ep.Hawkes(mu=0.4, kappa=ep.Piecewise([3], [0.2, 0.5]), kernel=LAG, marks=POWER),
    ep.HawkesN(kappa=ep.Seasonal(0.5, 0.3, 0.2, period=9), N=90, kernel=LAG, marks=EXPONENTIAL),
    ep.HawkesN(kappa=0.5, N=90, kernel=KERNELS[2], infected=2, marks=POWER),
    ep.HawkesN(kappa=0.5, N=90, kernel=LAG, convention="r", marks=POWER),
]
FEW = ep.Events([0, 0, 0, 1.2, 1.2, 2.1, 4], marks=[9, 0, 2, 1, 30, 4, 7], end=5)


def tied(size=40, seed=1):
    """Events with ties, also among the seeds, whose marks differ."""
    rng = np.random.default_rng(seed)
    times = np.r_[0, 0, 0, rng.uniform(0, size / 2, size).round(1)]
    return ep.Events(times, marks=rng.exponential(4, size + 3), end=size / 2 + 1)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_likelihood_is_the_double_sum(model):
    events, t = tied(), np.array([0.55, 7.77, 20.3])
    twin = Twin(model, events)
    assert model.loglik(events) == pytest.approx(twin.loglik(), rel=1e-7)
    assert_allclose(model.intensity(events, t), twin.intensity(t), rtol=1e-7)
    assert model.compensator(events, 7.77) == pytest.approx(twin.compensator(7.77), rel=1e-7)
    data = [events, tied(seed=2)]
    assert model.gradient(data).to_dict() == pytest.approx(
        differences(model, data), rel=1e-4, abs=1e-5
    )


@pytest.mark.parametrize("model", [MODELS[k] for k in (0, 3, 8, 11, 17, 19, 20)], ids=repr)
def test_sympy_agrees(model):
    assert ep.check_gradient(model, FEW)["error"].max() < 1e-6


def test_sympy_agrees_in_space():
    events = FEW.replace(xy=np.random.default_rng(1).random((7, 2)), region=(0, 1, 0, 1))
    model = MODELS[0].replace(space=ep.SpatialGaussian(0.3))
    assert ep.check_gradient(model, events)["error"].max() < 1e-6


@pytest.mark.parametrize("model", [MODELS[0], MODELS[3], MODELS[8].replace(N=2000)], ids=repr)
def test_a_long_series_is_the_double_sum_too(model):
    events = tied(1200)
    assert model.loglik(events) == pytest.approx(Twin(model, events).loglik(closed=True), rel=1e-8)
    assert model.gradient(events).to_dict() == pytest.approx(differences(model, events), rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "thinning"])
@pytest.mark.parametrize("model", [MODELS[0], MODELS[4], MODELS[8].replace(N=3000)], ids=repr)
def test_a_simulation_has_the_models_compensator_and_the_marks_given(model, method):
    events = model.simulate(1500, marks=[0, 0, 0, 20], method=method, rng=1)
    gaps = np.diff(model.compensator(events, events.times), prepend=0)
    assert stats.kstest(gaps, "expon").pvalue > 0.001
    assert set(events.marks) == {0, 20}
    assert stats.binomtest(int(np.sum(events.marks == 20)), len(events), 0.25).pvalue > 0.001


def test_declustering_shares_a_case_by_weight():
    events = ep.Events([0, 0, 1], marks=[0, 2, 5], end=2)
    fit = ep.Hawkes(mu=0, kappa=0.1, kernel=LAG, marks=ep.MarkPower(1)).fit(events)
    assert_allclose(ep.decluster(fit).infectors(2), [0.25, 0.75])
    assert ep.decluster(fit).parent[2] == 1


def test_a_forecast_draws_the_marks_of_the_offspring_that_were_fitted():
    """The seed of weight 10 has 2 children. Each starts a family with 0.2 · 2 offspring a case."""
    model = ep.Hawkes(mu=0, kappa=0.2, kernel=LAG, marks=ep.MarkPower(1))
    fit = model.fit(ep.Events([0, 1, 2], marks=[500, 0, 2], end=9))
    post = ep.Events([0], marks=[9])
    sizes = ep.forecast(fit, 1, period=500, data=post, paths=4000, rng=1).paths
    assert sizes.mean() == pytest.approx(2 / (1 - 0.4), abs=4 * sizes.std() / np.sqrt(4000))
    assert "branching ratio 0.4" in fit.summary()


def test_a_branching_ratio_above_one_is_warned_of():
    with pytest.warns(ep.FitWarning, match="branching ratio is 2.1"):
        ep.Hawkes(mu=0, kappa=0.2, kernel=LAG, marks=ep.MarkPower(1)).fit(
            ep.Events([0, 1, 2], marks=[0, 9, 10], end=9)
        )


def test_the_reference_changes_kappa_alone():
    truth = ep.Hawkes(mu=0.5, kappa=0.2, kernel=LAG, marks=ep.MarkExponential(1.5, 4))
    events = truth.simulate(1500, marks=4 + np.random.default_rng(1).exponential(0.43, 999), rng=1)
    near, far = (ep.Hawkes(marks=ep.MarkExponential(reference=m)).fit(events) for m in (4, 0))
    assert (abs(near.params - truth.params) < 3 * near.stderr).all()
    assert far.loglik == pytest.approx(near.loglik, abs=1e-5)
    assert far.stderr["mark_slope"] == pytest.approx(near.stderr["mark_slope"], rel=1e-2)


@pytest.mark.parametrize("reference", [-3, 0, 2, 7, 10])
def test_weights_far_from_one_leave_the_maximum_and_its_curvature_alone(reference):
    times = ep.dataset("measles_hagelloch_1861").times
    times = np.sort(times + np.arange(len(times)) * 0.618 % 1)
    marks, lag = np.log(np.arange(len(times), 0, -1)), stats.gamma(19.36, scale=11 / 19.36)
    pairs = lag.pdf(times[times > 1, None] - times)
    masses = lag.cdf(times[-1] - times) - lag.cdf(1 - times)

    def height(slope):
        """The profile log-likelihood, by EM in mu and kappa."""
        weights, mu, kappa = np.exp(slope * (marks - 5)), 0.1, 1.0
        for _ in range(300):
            rates = mu + kappa * pairs @ weights
            background = np.sum(mu / rates)
            mu, kappa = background / (times[-1] - 1), (len(rates) - background) / (masses @ weights)
        return np.log(rates).sum() - len(rates)

    model = ep.Hawkes(kernel=ep.Gamma(11, 2.5), marks=ep.MarkExponential(reference=reference))
    fit = model.fit(ep.Events(times, start=1.0, marks=marks))
    below, top, above = (height(fit.params["mark_slope"] + step) for step in (-0.01, 0, 0.01))
    assert max(below, above) < top == pytest.approx(fit.loglik, abs=1e-6)
    assert fit.stderr["mark_slope"] == pytest.approx(0.01 / (2 * top - below - above) ** 0.5, 1e-3)
    drops = [top - height(limit) for limit in fit.interval("mark_slope")]
    assert_allclose(drops, stats.chi2.ppf(0.95, 1) / 2, rtol=1e-3)


def test_marks_follow_their_events_and_leave_other_models_alone():
    events = ep.Events([3, 1, 2], marks=[30, 10, 20], end=4)
    assert_array_equal(events.to_frame()["mark"], [10, 20, 30])
    assert_array_equal(events.between(1, 2.5).marks, [10, 20])
    assert events != events.replace(marks=None)
    plain = MODELS[0].replace(marks=None)
    assert plain.loglik(events) == plain.loglik(events.replace(marks=None))


def test_marks_are_read_with_their_cascades_and_a_blank_one_is_named():
    text = "post,time,followers\na,9,1\nb,0,20\na,0,300\n"
    cascades = ep.read_cascades(io.StringIO(text), cascade="post", end=10, marks="followers")
    assert [events.marks.tolist() for events in cascades] == [[300, 1], [20]]
    with pytest.raises(ep.DataError, match="followers"):
        ep.read_cascades(io.StringIO(text + "b,2,\n"), cascade="post", end=10, marks="followers")


def test_the_slope_of_the_marks_is_told_from_that_of_a_trend():
    model = ep.Hawkes(mu=ep.Background(slope=None), marks=ep.MarkExponential())
    assert {"slope", "mark_slope"} <= set(model.params.index)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: ep.Events([1, 2], marks=[1]), "1 values for 2 events"),
        (lambda: ep.Events([1, 2], marks=[1, None]), r"marks\[1\] is nan"),
        (lambda: ep.Events([1, 2], marks=["a", "b"]), "must be numbers"),
        (lambda: ep.Hawkes(marks=[1, 2]), "belong to the data"),
        (lambda: ep.Hawkes(marks=ep.MarkPower()).fit(ep.Events([1, 2])), "a mark for each"),
        (lambda: MODELS[0].loglik([FEW, ep.Events([1, 2])]), "a mark for each"),
        (lambda: MODELS[0].intensity(ep.Events([1, 2]), 3), "a mark for each"),
        (lambda: MODELS[0].fit(ep.Counts([1, 2, 3])), "Counts have no marks"),
        (lambda: MODELS[0].fit(ep.Events([1, 2], marks=[1, -0.5])), "at least 0"),
        (lambda: MODELS[0].simulate(5), "marks=events.marks"),
        (lambda: MODELS[0].simulate(5, marks=[-3]), "at least 0"),
        (lambda: MODELS[0].replace(marks=None).simulate(5, marks=[1]), "model with marks="),
        (lambda: MODELS[8].loglik(ep.Events([1, 2], marks=[-1e6, 1])), "too large"),
        (lambda: MODELS[8].replace(mu=0).size_distribution(), "has marks"),
        (lambda: MODELS[8].replace(mu=0).to_sir(), "has marks"),
    ],
)
def test_bad_marks_are_refused(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
