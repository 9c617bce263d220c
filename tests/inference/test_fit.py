import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import epinb as ep
from epinb.base.components import component
from epinb.base.errors import quiet
from epinb.base.parameters import POSITIVE, parameter
from epinb.core.likelihood import Likelihood
from epinb.inference.model import Model, estimate
from epinb.observation.noise import NegativeBinomial

TRUTH = ep.Hawkes(mu=0.5, kappa=0.6, kernel=ep.Exponential(rate=1.5))


@pytest.fixture(scope="module")
def fit():
    return ep.Hawkes().fit(TRUTH.simulate(300, rng=3))


def loglik_at(fit, values):
    return fit.model.replace(**dict(zip(fit.estimated, values, strict=True))).loglik(fit.data)


def test_the_maximum_is_the_one_that_nelder_mead_finds(fit):
    other = minimize(
        lambda x: -loglik_at(fit, np.exp(x)), np.zeros(3), method="Nelder-Mead", tol=1e-9
    )
    assert_allclose(fit.params, np.exp(other.x), rtol=1e-5)
    assert_allclose([fit.aic, fit.bic], 2 * other.fun + np.array([6, 3 * np.log(len(fit.data))]))
    assert fit.converged
    assert not fit.notes


def test_the_covariance_inverts_second_differences_of_the_loglik(fit):
    steps, top = np.diag(1e-3 * fit.params), fit.params.to_numpy()
    hessian = [
        [
            sum(s * t * loglik_at(fit, top + s * a + t * b) for s in (1, -1) for t in (1, -1))
            / (4 * a.sum() * b.sum())
            for b in steps
        ]
        for a in steps
    ]
    assert_allclose(fit.cov, -np.linalg.inv(hessian), rtol=1e-3)


@pytest.mark.parametrize(("level", "fall"), [(0.95, 1.920729), (0.5, 0.227468)])
def test_a_refit_at_each_profile_limit_has_fallen_by_the_chi_square_quantile(fit, level, fall):
    for name, limits in fit.conf_int(level).iterrows():
        for limit in limits:
            refit = ep.Hawkes().replace(**{name: limit}).fit(fit.data)
            assert fit.loglik - refit.loglik == pytest.approx(fall, abs=1e-4)


@settings(max_examples=8)
@given(st.floats(-6, 8), st.floats(-1e4, 1e4))
def test_the_unit_and_the_zero_of_time_do_not_matter(fit, power, shift):
    unit, data = 10**power, fit.data
    moved = ep.Events(
        (data.times + shift) * unit, start=shift * unit, end=(data.end + shift) * unit
    )
    other = ep.Hawkes().fit(moved)
    assert_allclose(other.to_frame().T * [unit, 1, unit], fit.to_frame().T, rtol=1e-4)


def test_large_data_reach_the_same_maximum_as_a_plain_search():
    events = TRUTH.simulate(150_000, rng=1)
    assert ep.Hawkes().bind(events).subsample() is not None
    quick = ep.Hawkes().fit(events)
    plain = estimate(ep.Hawkes(), events, TRUTH.params, warm=True)
    assert quick.loglik == pytest.approx(plain.loglik, abs=1e-5)
    assert_allclose(quick.stderr, plain.stderr, rtol=5e-3)


def test_intervals_cover_at_about_their_level():
    with quiet():
        fits = [ep.Hawkes().fit(TRUTH.simulate(200, rng=seed)) for seed in range(60)]
    limits = np.array([fit.conf_int(0.8) for fit in fits])
    truth = TRUTH.params.to_numpy()
    covered = (limits[..., 0] < truth) & (truth < limits[..., 1])
    assert covered.mean() == pytest.approx(0.8, abs=0.12)


class ProductLikelihood(Likelihood):
    predict = paths = None

    def __call__(self, m, names=()):
        n, span = len(self.data[0]), self.data[0].end
        slopes = {"a": n / m.a - m.b * span, "b": n / m.b - m.a * span, "c": 4 * (2 - m.c)}
        value = n * np.log(m.a * m.b) - m.a * m.b * span - 2 * (m.c - 2) ** 2
        return value, np.array([slopes[name] for name in names])

    def starts(self):
        return [{"a": 1.0, "b": 3.0, "c": 1.0}]


@component(kw_only=True)
class Product(Model):
    """A constant rate a·b, of which only the product can be known, and c, which likes to be 2."""

    a: float | None = parameter(POSITIVE, "one factor")
    b: float | None = parameter(POSITIVE, "the other")
    c: float | None = parameter(POSITIVE, "a bystander")
    likelihoods = {ep.Events: ProductLikelihood}


def test_a_ridge_is_named_and_spares_the_other_parameters():
    with pytest.warns(ep.FitWarning, match="do not identify a, b:") as caught:
        fit = Product().fit(ep.Events(np.arange(1, 21)))
    assert_allclose(fit.stderr, [np.inf, np.inf, 0.5], rtol=1e-5)
    assert fit.notes == (str(caught[0].message),)
    assert fit.conf_int().loc["a"].tolist() == [0, np.inf]


def test_a_likelihood_without_a_maximum_has_not_converged():
    with pytest.warns(ep.FitWarning, match="no maximum in a"):
        fit = Product(b=1e-20, c=2).fit(ep.Events(np.arange(1, 21)))
    assert not fit.converged


def test_an_unbounded_population_has_a_lower_limit_and_forecasts():
    events = ep.Events(10 - 10 / np.arange(1, 30) ** 0.3)
    model = ep.HawkesN(kernel=ep.Exponential(rate=1))
    with pytest.warns(ep.FitWarning, match="N is unbounded"):
        fit = model.fit(events)
    lower, upper = fit.conf_int().loc["N"]
    assert fit.params["N"] == upper == np.inf
    assert fit.loglik - model.replace(N=lower).fit(events).loglik == pytest.approx(1.9207, abs=1e-3)
    assert np.isfinite(ep.forecast(fit, 1, paths=50, rng=1).paths).all()


def test_a_poor_initial_value_does_no_harm_and_a_wrong_one_is_refused(fit):
    with warnings.catch_warnings(action="error"):
        again = ep.Hawkes().fit(fit.data, initial={"rate": 1e5, "kappa": 20})
    assert again.loglik == pytest.approx(fit.loglik, abs=1e-6)
    for initial, message in [
        ({"rat": 1}, "Did you mean"),
        ({"rate": -1}, "above 0"),
        ({"mu": 2}, "fixed"),
    ]:
        with pytest.raises(ValueError, match=message):
            ep.Hawkes(mu=1).fit(fit.data, initial=initial)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ep.Events([0], end=5), "No event lies after start"),
        (ep.Counts([0] * 30), "all zero"),
        (ep.Counts([3, 1]), "Too few periods"),
        ([1.0, 2.0], "not float"),
        ([ep.Counts([1]), ep.Events([1])], "mixes"),
    ],
)
def test_data_with_nothing_to_learn_from_are_refused(data, message):
    with pytest.raises(ep.DataError, match=message):
        ep.Hawkes().fit(data)


@pytest.mark.parametrize("d", [1e-12, 1e-6, 0.0199, 0.02, 3])
@pytest.mark.parametrize(("y", "m"), [(0, 0.3), (4, 2.5), (900, 1000), (250_000, 240_000)])
def test_the_negative_binomial_against_fifty_digits(y, m, d):
    def exact(m, d):
        r, log_gamma = 1 / d, mpmath.loggamma
        ways = log_gamma(y + r) - log_gamma(r) - log_gamma(y + 1)
        return ways + y * mpmath.log(m / (r + m)) + r * mpmath.log(r / (r + m))

    with mpmath.workdps(50):
        point = mpmath.mpf(m), mpmath.mpf(d)
        expected = [float(mpmath.diff(exact, point, order)) for order in [(0, 0), (1, 0), (0, 1)]]
    assert_allclose(np.ravel(NegativeBinomial(d).score([m], [y])), expected, rtol=1e-8)
