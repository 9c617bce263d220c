"""Sizes seen now and then, checked against a fit that uses scipy alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint
from scipy.optimize import minimize
from scipy.stats import nbinom, poisson

import epinb as ep

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning")
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
SCHOOL = ep.Snapshots(range(1, 15), I=IN_BED)
SIR = {"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}


def by_scipy(data, N, infected, start):
    """The maximum in beta and gamma, and in the dispersion if `start` has a third value."""

    def cost(x):
        beta, gamma, *dispersion = np.exp(x)

        def slope(y, _):
            return [-beta * y[0] * y[1] / N, beta * y[0] * y[1] / N - gamma * y[1]]

        path = odeint(slope, [N - infected, infected], [0, *data.t], rtol=1e-10, atol=1e-10)[1:]
        total = 0
        for name, seen in data.sizes.items():
            mean = path[:, "SI".index(name)]
            for d in dispersion:
                total += nbinom.logpmf(seen, 1 / d, 1 / (1 + d * mean)).sum()
            total += 0 if dispersion else poisson.logpmf(seen, mean).sum()
        return -total

    best = minimize(cost, np.log(start), method="Nelder-Mead", options={"xatol": 1e-6})
    return np.exp(best.x), -best.fun


def both(N, infected, **more):
    return ep.SIR(N=N, infected=infected, **more), ep.Compartments(
        SIR, N=N, initial={"I": infected}, **more
    )


@pytest.mark.parametrize("dispersion", [0, None])
def test_the_boarding_school(dispersion):
    estimates, loglik = by_scipy(SCHOOL, 763, 1, [1.5, 0.5, 0.1][: 2 + (dispersion is None)])
    for model in both(763, 1, dispersion=dispersion):
        fit = model.fit(SCHOOL)
        assert_allclose(fit.params, estimates, rtol=1e-3)
        assert fit.loglik == pytest.approx(loglik, abs=1e-5)


def test_eyam(outside):
    table = pd.read_csv(outside("plague_eyam_1666.csv"))
    data = ep.Snapshots(table["time_months"], S=table["S"], I=table["I"])
    estimates, loglik = by_scipy(data, 261, 7, [4, 3])
    for model in both(261, 7):
        fit = model.fit(data)
        assert_allclose(fit.params, [*estimates, 0], rtol=1e-3)
        assert fit.loglik == pytest.approx(loglik, abs=1e-5)


TOWN = {
    "waning": 0.001,
    "vaccination": 0.002,
    "severe": 0.3,
    "susceptible": 0.2,
    "vaccine_share": 0.7,
}


@pytest.mark.parametrize(
    ("truth", "free", "columns", "end"),
    [
        (ep.SIR(beta=0.5, gamma=0.2, N=5000, infected=4), "beta gamma N infected", "IR", 70),
        (ep.SIR(beta=5e-4, gamma=2e-4, N=5000, infected=4), "beta gamma", "S", 7e4),
        (ep.SEIR(beta=1, sigma=0.4, gamma=0.3, N=900, infected=4), "beta sigma gamma", "EI", 60),
        (ep.SVEILR(transmission=0.4, N=1e5, infected=20, **TOWN), "transmission severe", "IL", 300),
        (
            ep.Compartments({"A -> B": "k*A", "B ->": "m*B"}, initial={"A": 900}, k=0.3, m=0.05),
            "k m",
            "AB",
            40,
        ),
    ],
)
def test_parameters_are_recovered(truth, free, columns, end):
    path, rng = truth.solve(np.linspace(0, end, 21)[1:]), np.random.default_rng(1)
    data = ep.Snapshots(path.t, **{name: rng.poisson(path[name]) for name in columns})
    fit = truth.replace(dispersion=0, **dict.fromkeys(free.split())).fit(data)
    assert fit.loglik >= truth.loglik(data)
    assert (abs(fit.params - truth.params[fit.params.index]) < 4 * fit.stderr).all()


def test_dates_and_gaps():
    model, days = ep.SIR(beta=1.7, gamma=0.5, N=763), pd.date_range("1978-01-22", periods=14)
    dated = ep.Snapshots(days, origin="1978-01-21", I=IN_BED, R=[None] * 14)
    assert model.loglik(dated) == model.loglik(SCHOOL)
    assert ep.Snapshots(days.strftime("%Y-%m-%d"), I=IN_BED).t[0] == 0
    assert ep.forecast(model.fit(dated), 2, rng=1).dates[0] == days[-1]


def test_a_forecast_gives_the_new_cases_of_the_solution():
    model = ep.SIR(beta=1.7, gamma=0.5, N=763, infected=1, dispersion=0)
    ahead = ep.forecast(model.fit(ep.Snapshots([1, 2, 3], I=IN_BED[:3])), 3, paths=4000, rng=1)
    assert_allclose(ahead.mean, -np.diff(model.solve([3, 4, 5, 6]).S), rtol=0.01)


def test_bad_snapshots_are_refused():
    for make, message in [
        (lambda: ep.Snapshots([2, 1], I=[1, 2]), "Row 1 .* never go back"),
        (lambda: ep.Snapshots([-1, 1], I=[1, 2]), "Row 0 .* start at 0"),
        (lambda: ep.Snapshots([1, 2], I=[1]), "I has 1 values"),
        (lambda: ep.Snapshots([1, 2], I=[None, None]), "no size"),
        (lambda: ep.Snapshots(["01/02/2020"], I=[1]), "must be a date"),
        (lambda: ep.SIR().fit(ep.Snapshots(range(9), H=range(9))), "column 'H'"),
        (lambda: ep.SIR(N=200).fit(SCHOOL), "Row 5 .* exceeds N=200"),
        (lambda: ep.SIR().fit(ep.Snapshots([1, 2], I=[1, 2])), "Too few snapshots"),
        (lambda: ep.SIR(N=99).fit(ep.Snapshots(range(9), R=range(1, 10))), "R at time 0"),
    ]:
        with pytest.raises(ep.DataError, match=message):
            make()
