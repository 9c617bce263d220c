import tracemalloc
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from twins import em as twin

import epinb as ep
from epinb.base.errors import quiet
from epinb.inference.model import estimate
from epinb.processes.em.fit import iterates
from epinb.processes.em.pairs import PairCounts
from epinb.processes.em.steps import flat_start, steps

TRUTH = ep.Hawkes(mu=0.5, kappa=0.7, kernel=ep.Exponential(rate=1))
EDGES = np.array([0, 0.5, 1, 2, 4.0])


@pytest.fixture(autouse=True)
def _quiet():
    with quiet():
        yield


def assert_same_iterates(events, breaks, window):
    pairs, breaks = PairCounts([events], EDGES), np.array(breaks, dtype=float)
    start = flat_start(pairs, len(breaks) + 1)
    literal = twin.iterates(events.times, pairs.length, EDGES, breaks, *start[:2], 0.5, window)
    for ours, theirs in islice(zip(steps(pairs, breaks, start), literal, strict=True), 25):
        assert_allclose(np.hstack(ours), np.hstack(theirs), rtol=1e-8)


@pytest.mark.parametrize("breaks", [[], [1, 2.5]])
def test_the_papers_equations_hold_where_no_edge_is_in_reach(breaks):
    assert_same_iterates(ep.Events(TRUTH.simulate(100, rng=0).times, end=105), breaks, None)


@pytest.mark.parametrize("breaks", [[], [1, 2.5, 1000]])
@pytest.mark.parametrize("rounded", [False, True])
def test_the_twin_agrees_with_history_ties_and_edges(breaks, rounded):
    times = TRUTH.simulate(100, rng=1).times
    events = ep.Events(np.ceil(4 * times) / 4 if rounded else times, start=10, end=100)
    assert_same_iterates(events, breaks, (10, 100))


def marked(seed):
    events = TRUTH.replace(kernel=ep.Histogram(EDGES, [4, 3, 2, 1])).simulate(400, rng=seed)
    return ep.Events(events.times, end=400, imported=events.parent < 0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: TRUTH.simulate(800, rng=0),
        lambda: TRUTH.simulate(800, rng=0).between(100, 700),
        lambda: ep.Events(np.ceil(10 * TRUTH.simulate(800, rng=0).times) / 10),
        lambda: [TRUTH.simulate(5, rng=seed) for seed in range(150)],
        lambda: marked(0),
    ],
    ids=["one", "history", "rounded", "many", "marked"],
)
def test_em_matches_the_general_optimiser(make):
    data = make()
    fit, direct = ep.fit_em(data, edges=EDGES), ep.Hawkes(kernel=ep.Histogram(EDGES)).fit(data)
    assert fit.converged
    assert_allclose([fit.trace[-1], direct.loglik], fit.loglik, atol=1e-3, rtol=0)
    assert np.all(np.diff(fit.trace) > -1e-8)
    assert_allclose(fit.params, direct.params, rtol=0.01)
    assert_allclose(fit.stderr, direct.stderr, rtol=0.02)
    assert_allclose(fit.aic, direct.aic, atol=0.01)


def test_plain_iterates_climb_to_the_accelerated_maximum():
    events = TRUTH.simulate(300, rng=0)
    trace = [loglik for _, loglik in islice(iterates(events, EDGES), 200)]
    assert np.all(np.diff(trace) > -1e-9)
    assert_allclose(trace[-1], ep.fit_em(events, edges=EDGES).loglik, atol=0.01, rtol=0)


@pytest.mark.parametrize("kernel", [ep.Exponential(rate=1), ep.Gamma(mean=10, sd=2)], ids=repr)
def test_default_bins_recover_the_model(kernel):
    fit = ep.fit_em(ep.Hawkes(mu=0.1, kappa=0.7, kernel=kernel).simulate(20_000, rng=0))
    edges = np.array(fit.model.kernel.edges)
    assert_allclose(np.diff(np.log(edges[1:]), 2), 0, atol=1e-9)
    assert_allclose(fit.params[["mu", "kappa"]], [0.1, 0.7], rtol=0.1)
    assert_allclose(fit.model.kernel.cdf(edges), kernel.cdf(edges), atol=0.06)


def test_cascades_without_a_background():
    data = [TRUTH.replace(mu=0).simulate(30, rng=seed) for seed in range(400)]
    for recursive in (False, True):
        assert ep.fit_em(data, recursive=recursive).params["mu"] < 1e-3
    assert abs(ep.fit_em(data).params["kappa"] - 0.7) < 0.07


@pytest.mark.parametrize("recursive", [False, True])
def test_the_time_unit_does_not_matter(recursive):
    times = TRUTH.simulate(500, rng=0).times
    days, seconds = (ep.fit_em(ep.Events(times * k), recursive=recursive) for k in (1, 86400))
    assert_allclose(seconds.params.filter(like="kappa"), days.params.filter(like="kappa"), 1e-4)
    assert_allclose(seconds.loglik + len(times) * np.log(86400), days.loglik, atol=1e-3)


def test_a_step_productivity_is_recovered_and_the_best_iterate_kept():
    kernel, productivity = ep.Histogram(EDGES, [4, 3, 2, 1]), ep.Piecewise([1.5], [1.3, 0.4])
    events = ep.Recursive(mu=0.2, kernel=kernel, productivity=productivity).simulate(6000, rng=0)
    fit = ep.fit_em(events, edges=EDGES, recursive=True, breaks=[1.5])
    assert_allclose(fit.params[["mu", "kappa_0", "kappa_1"]], [0.2, 1.3, 0.4], rtol=0.15)
    assert_allclose(fit.loglik, max(fit.trace))
    assert fit.loglik > ep.fit_em(events, edges=EDGES).loglik + 20


def test_a_fall_of_the_likelihood_is_reported():
    fits = [ep.fit_em(TRUTH.simulate(400, rng=seed), recursive=True) for seed in range(5)]
    fell = [fit.trace[-1] < fit.loglik - 0.01 for fit in fits]
    assert any(fell)
    assert fell == ["best iterate is kept" in " ".join(fit.notes) for fit in fits]


@pytest.mark.parametrize("recursive", [False, True])
def test_the_result_is_an_ordinary_fit(recursive, tmp_path):
    events = TRUTH.simulate(600, rng=0)
    fit = ep.fit_em(events.between(0, 500), recursive=recursive)
    assert ep.diagnose(fit).adequate
    assert "height_0" in fit.summary()
    assert 0.8 < np.mean(ep.forecast(fit, 10, period=10, paths=200, rng=0).paths) / (5 / 0.3) < 1.25
    fit.save(tmp_path / "fit.json")
    loaded = ep.load(tmp_path / "fit.json")
    assert loaded.model == fit.model
    assert list(loaded.trace) == list(fit.trace)
    scores = ep.backtest({"em": fit}, events.to_counts(10), first=50, rng=0).scores
    assert scores.loc["em", "coverage_95"] >= 0.8


def test_memory_grows_with_events_times_bins():
    events = TRUTH.simulate(30_000, rng=0)
    ep.fit_em(TRUTH.simulate(100, rng=0), edges=EDGES)
    tracemalloc.start()
    ep.fit_em(events, edges=np.linspace(0, 10, 21))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * 20 * len(events)


@pytest.mark.parametrize("recursive", [False, True])
def test_no_contagion_and_unseen_bins_are_noted(recursive):
    fit = ep.fit_em(ep.Events(np.arange(1, 40)), edges=[0, 0.5], recursive=recursive)
    assert "no contagion" in fit.notes[0]
    assert_allclose(fit.params["mu"], 1)
    wide = ep.fit_em(TRUTH.simulate(50, rng=0), edges=[0, 2, 60, 90], recursive=recursive)
    assert any("from lag 60" in note for note in wide.notes)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ep.Events([1, 2, 3]), {"edges": [0, 2, 1]}, r"edges\[2\] = 1 follows 2"),
        (ep.Events([1, 2, 3]), {"breaks": [1]}, "recursive=True"),
        (ep.Events([1, 2, 3]), {"recursive": "no"}, "True or False"),
        (ep.Events([1, 2, 3]), {"recursive": True, "breaks": [2, 1]}, "breaks must increase"),
        (ep.Events([1]), {}, "two different times"),
        (ep.Events([], end=5), {}, "nothing to fit"),
        (ep.Events([1, 2], imported=[False, True]), {}, "Event 0, at 1, is marked as local"),
        (ep.Counts([1, 2, 3]), {}, "to_events"),
        ([1.0, 2.0], {}, "takes Events"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ValueError, match=message):
        ep.fit_em(data, **options)


@pytest.mark.parametrize(
    ("model", "printed"),
    [
        (ep.Hawkes(kernel=ep.PowerLaw()), {"mu": 0.089, "kappa": 0.951, "c": 1.82, "p": 2.5}),
        (ep.Recursive(), {"mu": 0.1279, "kappa": 0.8623, "alpha": -0.04486, "rate": 0.7027}),
    ],
    ids=["Hawkes", "recursive"],
)
def test_the_mumps_estimates_of_kaplan_park_and_schoenberg(model, printed, outside):
    weekly = ep.read(outside("mumps_pennsylvania.csv")).between(None, "1990-09-30").fillna(0)
    counts, fits = ep.Counts(weekly.values, period=7, history=0), []
    for seed in range(3):  # three spreads, as in the paper: c moves by a fifth from one to the next
        start = fits[-1] if fits else None
        fits.append(estimate(model, counts.to_events(rng=seed), start, warm=bool(fits)).params)
    median = np.median([params[list(printed)] for params in fits], axis=0)
    assert_allclose(median, list(printed.values()), rtol=0.15)
