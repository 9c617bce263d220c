"""SIR and SEIR: the equations, the simulator, and the fit to a trajectory."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from predictions import predict
from reference import VALUES, build
from scipy import stats
from scipy.optimize import minimize_scalar
from twins import compartments as twin

import epinb as ep
from epinb.base import limits
from epinb.base.errors import quiet
from epinb.compartments.jumps.simulate import exact_path
from epinb.compartments.table import Table, Transition

SIR = ep.SIR(beta=1, gamma=0.2, N=1300, infected=300)
SEIR = ep.SEIR(beta=1.2, sigma=0.7, gamma=0.4, N=300, exposed=4, infected=6, recovered=20)
ENTRIES = [entry for entry in VALUES["likelihoods"] if entry["model"].startswith("SIR(")]


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["what"])
def test_reference_likelihood(entry):
    model, data = build(entry["model"]), build(entry["data"])
    assert_allclose(model.loglik(data), entry["loglik"], rtol=1e-10)
    assert model.gradient(data).to_dict() == pytest.approx(entry["gradient"], rel=1e-8)


@settings(max_examples=20)
@given(st.integers(0, 999), st.floats(0.1, 3), st.floats(0.1, 3), st.floats(300, 1e4))
def test_likelihood_and_gradient_match_the_twin(seed, beta, sigma, N):
    data = SEIR.simulate(4, rng=seed)
    values = {"beta": beta, "sigma": sigma, "gamma": 0.3, "N": N}
    assert_allclose(ep.SEIR(**values).loglik(data), twin.loglik(data, **values), rtol=1e-11)
    for name, slope in ep.SEIR(**values).gradient(data).items():
        up, down = (values | {name: values[name] * (1 + h)} for h in (1e-5, -1e-5))
        difference = (twin.loglik(data, **up) - twin.loglik(data, **down)) / 2e-5
        assert_allclose(slope * values[name], difference, atol=1e-6)


def test_the_susceptible_column_and_idle_rows_change_nothing():
    data = SIR.simulate(0.3, rng=1)
    wrong = ep.Trajectory(data.t, S=0 * data.S, I=data.I, end=data.end)
    closed = ep.Trajectory([*data.t, data.end], I=[*data.I, data.I[-1]])
    assert_allclose([SIR.loglik(wrong), SIR.loglik(closed)], SIR.loglik(data))
    assert_allclose(SIR.loglik([data, data]), 2 * SIR.loglik(data))


@pytest.mark.parametrize(
    ("model", "columns", "message"),
    [
        (ep.SIR(), {"I": [1, 2, 4]}, r"Row 2 .* I changes by \+2"),
        (ep.SIR(), {"I": [2, 2, 1], "R": [0, 1, 2]}, "Row 1 .* not a single"),
        (ep.SIR(), {"I": [2, 3, 2], "R": [1, 0, 1]}, "Row 1 .* R changes by -1"),
        (ep.SIR(), {"I": [1, 0, 1]}, "Row 2 .* nobody is infectious"),
        (ep.SIR(), {"I": [1, 1.5, 2]}, "Row 1 .* whole people"),
        (ep.SIR(), {"I": [1, 1, 2], "E": [0, 1, 0]}, "Row 1 .* no such compartment"),
        (ep.SIR(N=2), {"I": [1, 2, 3]}, "Row 2 .* N is 2"),
        (ep.SIR(beta=0), {"I": [2, 1, 2]}, "Row 2 .* beta is 0"),
        (ep.SEIR(), {"I": [1, 2, 3]}, "needs the column E"),
        (ep.SEIR(), {"I": [0, 0, 1], "E": [1, 2, 1]}, "Row 1 .* nobody is infectious"),
        (ep.SEIR(), {"I": [1, 2, 1], "E": [0, 0, 0]}, "Row 1 .* not a single"),
    ],
)
def test_an_impossible_row_is_named(model, columns, message):
    with pytest.raises(ep.DataError, match=message):
        model.fit(ep.Trajectory([0, 1, 2], **columns))


def test_the_fit_is_the_maximum_of_the_closed_form_profile():
    data = SIR.simulate(3, rng=2)
    cases, waits = data.I + data.R, np.diff([*data.t, data.end])
    A, B, before = data.I @ waits, cases * data.I @ waits, np.arange(300, cases[-1])
    N = minimize_scalar(
        lambda N: len(before) * np.log(N * A - B) - np.log(N - before).sum(),
        bounds=(cases[-1], 5000),
    ).x
    expected = {"beta": len(before) / (A - B / N), "gamma": data.R[-1] / A, "N": N}
    assert ep.SIR().fit(data).params.to_dict() == pytest.approx(expected, rel=1e-5)
    for free in (["N"], ["beta"], ["gamma", "N"]):
        fit = ep.SIR(**expected).replace(**dict.fromkeys(free)).fit(data)
        assert fit.params.to_dict() == pytest.approx({k: expected[k] for k in free}, rel=1e-5)
    assert fit.model.infected == 300


@pytest.mark.parametrize(("beta", "end"), [(1, 11), (1, 5), (0.5, 11)], ids=["3.5", "3.6", "3.7"])
def test_median_population_in_the_thesis_settings(beta, end):
    with quiet():
        result = ep.study(SIR.replace(beta=beta), ep.SIR(), end=end, runs=60, rng=0)
    assert result.estimates["converged"].all()
    assert_allclose(result.summary().loc["N", "median"], 1300, rtol=0.01)


def test_an_outbreak_that_dies_out_is_fitted():
    data = ep.SIR(beta=0.5, gamma=0.7, N=100, infected=20).simulate(100, rng=1)
    assert data.I[-1] == 0
    fit = ep.SIR(N=100).fit(data)
    assert_allclose(fit.params["gamma"], data.R[-1] / (data.I[:-1] @ np.diff(data.t)), rtol=1e-6)
    assert not ep.forecast(fit, 2, period=1, paths=20, rng=1).paths.any()


def test_a_kind_of_event_never_seen_is_reported():
    with quiet():
        fit = ep.SIR(N=50).fit(ep.Trajectory([0, 1, 2], I=[2, 1, 0]))
    assert fit.params.to_dict() == pytest.approx({"beta": 0, "gamma": 2 / 3})
    assert any("No infection was seen" in note for note in fit.notes)


def test_accelerating_infections_leave_the_population_unbounded():
    data = ep.Trajectory(5 - 5 / np.arange(1, 31), I=np.arange(1, 31))
    with pytest.warns(ep.FitWarning, match="N is unbounded.*lower limit"):
        fit = ep.SIR(gamma=0.1).fit(data)
    assert fit.params["N"] == math.inf
    assert 30 <= fit.conf_int().loc["N", "lower"] < math.inf
    assert fit.model.simulate(0.5, rng=1).S is None
    assert_allclose(fit.model.solve([2]).I, np.exp(2 * (fit.model.beta - 0.1)), rtol=1e-8)


@pytest.mark.parametrize("model", [SIR, SEIR], ids=["SIR", "SEIR"])
def test_simulation_has_the_intensity_of_the_model(model):
    data = model.simulate(8, rng=3)
    assert data == model.simulate(8, rng=3)
    assert data.t[-1] <= data.end == 8
    assert_array_equal(data.to_frame().drop(columns="t").sum(axis=1), model.N)
    rescaled, _ = predict(model, data).rescaled()
    assert stats.kstest(np.diff(rescaled), "expon").pvalue > 1e-3


def test_a_large_simulation_follows_the_equations():
    model = ep.SEIR(beta=1, sigma=0.5, gamma=0.3, N=500_000, infected=10_000)
    data, times = model.simulate(40, rng=1), np.arange(5, 41, 5)
    assert len(data) > 2**20  # it has outgrown two buffers
    rows = np.searchsorted(data.t, times) - 1
    assert_allclose(data.R[rows], model.solve(times).R, rtol=0.04)


def test_runaway_simulations_stop_at_the_limits(monkeypatch):
    model = ep.SIR(beta=2, gamma=0.1, N=math.inf, infected=20)
    fit = model.fit(model.simulate(0.5, rng=1))
    monkeypatch.setattr(limits, "MAX_EVENTS", 1000)
    monkeypatch.setattr(limits, "MAX_FORECAST_EVENTS", 1000)
    with pytest.raises(ep.LimitError, match="1,000 events"):
        model.simulate(50, rng=1)
    assert fit.sample_paths(fit.data, 10, 1.0, 3, np.random.default_rng(1)).capped.all()


def test_a_long_forecast_adds_up_to_the_final_size():
    data = SEIR.simulate(5, rng=1)
    law = SEIR.size_distribution(data)
    further = np.asarray(ep.forecast(SEIR.fit(data), 4, period=100, paths=500, rng=1).paths)
    assert abs(law.pmf.index[0] + further.sum(axis=1).mean() - law.mean) < 4 * law.sd / 500**0.5


def test_solve_starts_at_time_zero_whatever_the_first_time():
    assert_allclose(SIR.solve([2, 2, 4]).I, SIR.solve([0, 2, 4]).I[[1, 1, 2]])
    assert SIR.solve([0]).I[0] == 300
    with pytest.raises(ValueError, match="rising order"):
        SIR.solve([3, 1])


def test_parameters_that_cannot_run_are_refused():
    with pytest.raises(ValueError, match="too few to hold infected=8 and recovered=5"):
        ep.SIR(N=10, infected=8, recovered=5)
    with pytest.raises(ValueError, match="no room for a first case"):
        ep.SIR(beta=1, gamma=1, N=10, recovered=10).simulate(1)
    with pytest.raises(ValueError, match="simulate needs a value for gamma"):
        ep.SIR(beta=1, N=10).simulate(1)


def test_a_table_with_a_cycle_is_simulated_to_the_end():
    table = Table("SIR", [*ep.SIR.table.transitions, Transition("waning", "R", "S", "waning * R")])
    values, state = {"beta": 1, "gamma": 0.3, "waning": 0.1}, np.array([490.0, 10, 0])
    t, sizes = exact_path(table, values, state, (0.0, 500.0), 10**6, np.random.default_rng(1))
    assert t[-1] > 499
    assert sizes[0, t > 100].mean() == pytest.approx(500 * 0.3, rel=0.05)  # the endemic N / R0
