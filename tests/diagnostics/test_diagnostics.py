import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import epinb as ep
from epinb.base.errors import quiet
from epinb.core.forecaster import trimmed
from epinb.core.prediction import quantile_residuals
from epinb.diagnostics.residuals import _uniformity, joined_gaps, normal_checks, pooled_times
from epinb.observation.noise import NegativeBinomial

TRUTH = ep.Hawkes(mu=0.5, kappa=0.7, kernel=ep.Exponential(rate=1))


def fitted(model, data):
    with quiet():
        return model.fit(data)


def rejected(fits):
    return np.mean([not ep.diagnose(fit, rng=seed).adequate for seed, fit in enumerate(fits)])


def cascades(kappa, count, seed):
    model, rng = ep.Hawkes(mu=0, kappa=kappa, kernel=TRUTH.kernel), np.random.default_rng(seed)
    return model, [model.simulate(rng.uniform(1, 6), rng=rng) for _ in range(count)]


def test_residuals_are_the_gaps_of_the_compensator():
    events = TRUTH.simulate(100, rng=0).between(20, 90)
    scored = events.times[events.history :]
    clock = TRUTH.compensator(events, scored)
    result = ep.diagnose(fitted(TRUTH, events))
    total = float(np.ravel(TRUTH.compensator(events, [90]))[0])
    assert_allclose(result.residuals, np.diff(clock, prepend=0), atol=1e-10)
    assert_allclose(result.table.pvalue["gaps"], stats.kstest(result.residuals, "expon").pvalue)
    assert_allclose(result.table.pvalue["drift"], stats.kstest(clock / total, "uniform").pvalue)
    assert_allclose(result.expected_ratio, total / len(scored))
    assert_allclose(result.stoyan_grabarnik, np.sum(1 / TRUTH.intensity(events, scored)) / 70)


def test_unfinished_waits_carry_over_and_series_pool_by_hand():
    rescaled = [(np.array([1.0, 1.5]), 2.0), (np.empty(0), 0.5), (np.array([0.25]), 1.0)]
    assert [g.tolist() for g in joined_gaps(rescaled, [0, 1, 2])] == [[1, 0.5], [], [1.25]]
    assert_allclose(pooled_times(rescaled), np.array([0.75, 2.5, 3.0]) / 3.5)


def test_a_true_model_is_rejected_at_about_the_nominal_rate():
    rate = rejected(fitted(TRUTH, TRUTH.simulate(100, rng=seed)) for seed in range(300))
    assert 0.01 <= rate <= 0.085


def test_tiny_cascades_pass_even_when_sorted_by_size():
    pools = (cascades(0.7, 100, seed) for seed in range(20))
    assert rejected(fitted(model, sorted(data, key=len)) for model, data in pools) <= 0.2


def test_pooled_cascades_reject_a_wrong_model():
    model, data = cascades(0.7, 400, 0)
    assert not ep.diagnose(fitted(model.replace(rate=3), data), rng=0).adequate


def test_drift_within_each_of_many_series_is_seen():
    rng = np.random.default_rng(0)
    data = [ep.Events(rng.beta(1, 1.4, rng.poisson(5)), end=1) for _ in range(200)]
    assert not ep.diagnose(fitted(ep.Poisson(), data), rng=0).table.passed["drift"]


@pytest.mark.parametrize("model", [ep.Poisson(), ep.Hawkes()])
def test_evenly_spaced_events_are_rejected(model):
    result = ep.diagnose(fitted(model, ep.Events(np.arange(1, 101))))
    assert not result.adequate
    assert result.table.pvalue.between(0, 1).all()
    assert result.meanings()["gaps"] in repr(result)


@pytest.mark.parametrize("daily", [False, True])
def test_an_outbreak_whose_r_halves_is_rejected(daily):
    kernel = ep.Exponential(rate=0.25)
    truth = ep.Hawkes(mu=1, kappa=ep.Piecewise([30], [1.5, 0.75]), kernel=kernel)
    outbreaks = [truth.simulate(80, rng=seed) for seed in range(6)]
    data = [events.to_counts(1) if daily else events for events in outbreaks]
    assert rejected(fitted(ep.Hawkes(kernel=kernel), series) for series in data) == 1


@pytest.mark.parametrize(("mean", "dispersion"), [(0.05, 0), (3, 0.5), (1e7, 0.1), (40, 1e-11)])
def test_quantile_residuals_are_normal(mean, dispersion):
    rng = np.random.default_rng(0)
    rates = rng.gamma(1 / dispersion, mean * dispersion, 4000) if dispersion else [mean] * 4000
    z = quantile_residuals(
        NegativeBinomial(dispersion), np.full(4000, mean), rng.poisson(rates) * 1.0, rng
    )
    assert stats.kstest(z, "norm").pvalue > 0.001


def test_quantile_residuals_stay_finite_in_the_far_tails():
    counts, mean = np.array([0, 60, 1e6, 0.0]), np.array([1e6, 1, 1, 0.0])
    z = quantile_residuals(NegativeBinomial(0), mean, counts, np.random.default_rng(0))
    assert np.isfinite(z).all()
    assert z[0] < -30
    assert stats.norm.isf(stats.poisson.sf(59, 1)) < z[1] < stats.norm.isf(stats.poisson.sf(60, 1))


def test_each_check_of_counts_sees_its_own_fault():
    z = np.random.default_rng(0).normal(size=400)
    faults = {
        "dispersion": 1.4 * z,
        "autocorrelation": (z + np.roll(z, 7)) / np.sqrt(2),
        "drift": z + np.linspace(-0.7, 0.7, 400),
        "distribution": np.sign(z),
    }
    for name, values in faults.items():
        assert normal_checks([z])[name].pvalue > 0.01
        assert normal_checks([values])[name].pvalue < 1e-4


def test_counts_skip_history_and_missing_periods_and_follow_the_seed():
    values = np.random.default_rng(0).negative_binomial(2, 0.2, 200) * 1.0
    values[[50, 51, 120]] = np.nan
    counts = ep.Counts(values, history=10)
    fit = fitted(ep.Poisson(), counts)
    result = ep.diagnose(fit, rng=1)
    assert len(result.residuals) == 187
    assert result.adequate
    assert_array_equal(result.residuals, ep.diagnose(fit, rng=1).residuals)
    poisson = ep.diagnose(fitted(ep.Poisson(dispersion=0), counts), rng=1)
    assert not poisson.table.passed["dispersion"]
    assert "too narrow" in poisson.meanings()["dispersion"]


@pytest.mark.parametrize("kind", [ep.SIR, ep.ItoSIR])
def test_trajectories_pass_under_the_truth_and_fail_under_a_wrong_rate(kind):
    truth = kind(beta=0.5, gamma=0.2, N=2000, infected=60)
    paths = [truth.simulate(25, rng=seed) for seed in range(20)]
    assert rejected(fitted(truth, path) for path in paths) <= 0.2
    assert rejected(fitted(truth.replace(beta=1), path) for path in paths) == 1


@pytest.mark.parametrize("times", [[], [1.0], [1.0, 2.0]])
def test_very_few_events_give_a_table_a_note_and_a_plot(times):
    result = ep.diagnose(fitted(ep.Poisson(mu=1), ep.Events(times, end=max(times, default=1))))
    assert result.adequate
    assert "only" in result.notes[0]
    pyplot.close(result.plot().figure)


def test_ties_and_unknown_ends_are_noted():
    rounded = ep.Events(np.ceil(TRUTH.simulate(100, rng=0).times))
    assert "share their time" in ep.diagnose(fitted(TRUTH, rounded)).notes[0]
    data = [ep.Events(events.times) for events in cascades(0.7, 50, 0)[1]]
    assert "end at their last event" in ep.diagnose(fitted(TRUTH, data)).notes[0]


@pytest.mark.parametrize("rate", [0.2, None, 8])
def test_superthinning_gives_a_poisson_process_of_the_chosen_rate(rate):
    data = [TRUTH.simulate(1500, rng=seed).between(100, 1500) for seed in range(2)]
    points = ep.diagnose(fitted(TRUTH, data)).superthin(rate, rng=0)
    expected = 2800 * points.rate
    assert abs(len(points.times) - expected) < 3.3 * np.sqrt(expected)
    assert stats.kstest(points.gaps, "uniform").pvalue > 0.001
    assert stats.kstest(points.times, "uniform", (100, 2800)).pvalue > 0.001


def test_results_are_read_only_and_draw_on_given_axes():
    events = ep.Events(TRUTH.simulate(100, rng=0).times, end=100, origin="2020-01-01")
    results = [ep.diagnose(fitted(TRUTH, data), rng=0) for data in (events, events.to_counts(1))]
    for result in [*results, results[0].superthin(rng=0)]:
        figure, ax = pyplot.subplots()
        assert result.plot(ax) is ax
        assert ax.get_xlabel() == "date"
        pyplot.close(figure)
    with pytest.raises(ValueError, match="read-only"):
        results[0].residuals[0] = 1


def test_bad_input():
    events = TRUTH.simulate(50, rng=0)
    with pytest.raises(ValueError, match="needs a Fit, not Hawkes"):
        ep.diagnose(TRUTH)
    with pytest.raises(ep.DataError, match="needs a fit to Events"):
        ep.diagnose(fitted(TRUTH, events.to_counts(1))).superthin()
    result = ep.diagnose(fitted(TRUTH, events))
    with pytest.raises(ValueError, match="rate must be above 0"):
        result.superthin(0)
    with pytest.raises(ep.LimitError, match="lower rate"):
        result.superthin(1e12)


@pytest.mark.parametrize("n", [1, 2, 7, 140, 1000, 6000])
@pytest.mark.parametrize("skew", [0, 2, 8])
def test_summaries_agree_with_those_of_scipy_stats(n, skew):
    values = np.random.default_rng(n).random(n) ** (1 + skew / np.sqrt(n))
    assert_allclose(_uniformity(values), stats.kstest(values, "uniform")[:2], rtol=1e-4)
    assert_allclose(trimmed(values[:, None], 0.3), stats.trim_mean(values, 0.3))
