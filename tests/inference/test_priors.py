"""Priors, arrays of parameters and second kernels, against closed forms and scipy."""

import pickle
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import epinb as ep
from epinb.base.components import Component, component
from epinb.base.parameters import POSITIVE, parameter, prefixed
from epinb.core.density import Ravel
from epinb.core.likelihood import Likelihood
from epinb.inference.model import Model
from epinb.widgets.tuning import Tuning, recipe_of

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning")
EVENTS = ep.Events([1, 2.5, 4, 7], end=10)
SARS, FLU = ep.dataset("sars_hong_kong_2003"), ep.dataset("influenza_baltimore_1918")
SIR = {"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}
CASES = {
    "kernel": (ep.Hawkes(kernel=ep.Gamma(mean=stats.norm(8.4, 0.5), sd=3.8)), SARS),
    "curve": (
        ep.Hawkes(kappa=ep.Piecewise([40], [stats.lognorm(0.1), None]), kernel=ep.Gamma(8, 4)),
        SARS,
    ),
    "population": (ep.SIR(gamma=1 / 3, N=stats.lognorm(0.1, scale=9000)), FLU),
    "own": (
        ep.Compartments(
            SIR, initial={"I": stats.gamma(5)}, N=9e3, gamma=stats.norm(1 / 3, 0.01), beta=None
        ),
        FLU,
    ),
}


def test_a_conjugate_prior_gives_the_known_mode_and_stays_out_of_the_scores():
    fit = ep.Poisson(mu=stats.gamma(3, scale=1 / 2)).fit(EVENTS)  # the posterior is Gamma(7, 12)
    loglik = 4 * np.log(0.5) - 5
    assert_allclose([fit.params["mu"], fit.stderr["mu"]], [6 / 12, 6**0.5 / 12], rtol=1e-4)
    assert_allclose([fit.loglik, fit.aic], [loglik, 2 - 2 * loglik], rtol=1e-6)
    heights = stats.gamma(7, scale=1 / 12).logpdf([0.5, *fit.conf_int().loc["mu"]])
    assert_allclose(heights[0] - heights[1:], 1.9207, atol=1e-3)
    assert "mu ~ stats.gamma(3, 0, 0.5)" in fit.summary()
    assert "posterior mode" in fit.summary()


def test_the_support_of_a_prior_bounds_the_estimate_and_its_intervals():
    fit = ep.Poisson(mu=stats.uniform(1, 1)).fit(EVENTS)
    assert fit.params["mu"] == pytest.approx(1)
    assert fit.conf_int().loc["mu", "lower"] == pytest.approx(1)
    assert all(1 - 1e-9 <= model.mu <= 2 for model in fit.drawn_models)
    with pytest.raises(ep.DataError, match="leave no value for N"):
        ep.HawkesN(N=stats.uniform(1, 1)).fit(EVENTS)


@pytest.mark.parametrize("name", CASES)
def test_the_log_posterior_is_level_at_the_estimate(name):
    model, data = CASES[name]
    fit = model.fit(data)

    def cost(z):
        values = (fit.params + z * fit.stderr.fillna(0)).to_dict()
        prior = sum(p.distribution.logpdf(values[k]) for k, p in model.priors.items())
        return -fit.model.with_values(values).loglik(data) - prior

    zero = np.zeros(len(fit.params))
    assert fit.converged
    assert_allclose(optimize.approx_fprime(zero, cost, 1e-3), 0, atol=0.05)
    assert fit.loglik == pytest.approx(fit.model.loglik(data))
    assert fit.unfitted.priors == model.priors != {}


@pytest.mark.parametrize("name", CASES)
def test_a_model_with_priors_is_a_value(name, tmp_path):
    model, data = CASES[name]
    copy, plain = pickle.loads(pickle.dumps(model)), model.freed(model.priors)
    assert copy == model == model.replace() != plain
    assert hash(copy) == hash(model)
    assert plain.priors == {}
    assert all(repr(prior) in repr(model) for prior in model.priors.values())
    fit = model.fit(data)
    fit.save(tmp_path / "fit.json")
    again = ep.load(tmp_path / "fit.json")
    assert (again.unfitted, again.priors) == (fit.unfitted, fit.priors)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (stats.norm(-3, 1), "mean .* above 0, but its prior .* puts 100%"),
        (stats.norm(3, -1), "invalid arguments"),
        (stats.poisson(3), "continuous"),
        (stats.norm, "with its arguments"),
        (stats.norm([1, 2]), "array arguments"),
    ],
)
def test_a_bad_prior_is_refused(prior, message):
    with pytest.raises(ValueError, match=message):
        ep.Gamma(mean=prior)
    with pytest.raises(ValueError, match=message):
        ep.Hawkes(kernel=ep.Gamma()).replace(mean=prior)


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("data/format_*/*.json")), ids=lambda p: p.stem
)
def test_every_parameter_of_every_model_takes_a_prior(path):
    model = ep.load(path).model.at_prior_medians()
    must_be_fixed = {"varying": ["mu"]}.get(path.stem, [])
    for p in model.parameters():
        if p.name in must_be_fixed:
            continue
        prior = stats.uniform(max(p.domain.lower, 0), 1)
        assert list(model.replace(**{p.name: prior}).priors) == [p.name]


def test_draws_and_medians_follow_the_truncated_prior():
    kernel = ep.Gamma(mean=stats.norm(0, 2), sd=3)
    draws = kernel.prior_draws(500, rng=1)
    assert draws == kernel.prior_draws(500, rng=1)
    assert stats.kstest([k.mean for k in draws], stats.halfnorm(scale=2).cdf).pvalue > 0.01
    assert kernel.at_prior_medians().mean == pytest.approx(stats.halfnorm(scale=2).median())


def test_two_kernels_keep_their_names_apart():
    @component
    class Two(Component):
        kernel: Any = ep.Gamma()
        delay: Any = prefixed(ep.Gamma())

    two = Two().replace(mean=5, delay_mean=stats.norm(9, 1), delay_sd=2)
    assert two == Two(ep.Gamma(mean=5), ep.Gamma(mean=stats.norm(9, 1), sd=2))
    assert list(two.priors) == ["delay_mean"]


class TableLikelihood(Likelihood):
    """Each count is Poisson, with its own cell of `rate` as its mean."""

    predict = paths = None

    @cached_property
    def counts(self):
        return self.data[0].values.reshape(self.model.rate.shape)

    @cached_property
    def free(self):
        return Ravel(self.model, self.unknowns)

    def __call__(self, model, names=()):
        value = stats.poisson.logpmf(self.counts, model.rate).sum()
        gradient = self.free.ravel({"rate": self.counts / model.rate - 1})
        return value, gradient if names else np.zeros(0)

    def information(self, model, names):
        return np.diag(self.free.ravel({"rate": self.counts / model.rate**2}))

    def starts(self):
        return [{"rate": self.counts.mean()}]


@component
class Table(Model):
    places: Any = None
    rate: Any = parameter(POSITIVE, "mean count", shape=("places", "places"))
    likelihoods = {ep.Counts: TableLikelihood}


@pytest.mark.parametrize("size", [2, 16])
def test_a_matrix_is_one_parameter(size, tmp_path):
    counts = 1 + np.random.default_rng(size).poisson(20, (size, size))
    data, places = ep.Counts(counts.ravel()), tuple(f"p{k}" for k in range(size))
    fit = Table(places).replace(**{"rate[p0,p1]": 7}).fit(data)
    free = np.arange(size**2) != 1
    assert_allclose(fit.model.rate.ravel(), np.where(free, counts.ravel(), 7), rtol=1e-4)
    assert_allclose(fit.stderr, np.sqrt(counts.ravel()[free]), rtol=1e-4)
    assert fit.params.index[1] == ("rate[p1,p0]" if size == 2 else "rate[p0,p2]")
    shrunk = Table(rate=stats.gamma(5, scale=2)).replace(places=places).fit(data)
    assert_allclose(shrunk.model.rate, (counts + 4) / 1.5, rtol=1e-4)
    assert_allclose(shrunk.stderr, np.sqrt(counts.ravel() + 4) / 1.5, rtol=1e-3)
    shrunk.save(tmp_path / "fit.json")
    again = ep.load(tmp_path / "fit.json")
    assert (again.model, again.unfitted) == (shrunk.model, shrunk.unfitted)
    assert hash(pickle.loads(pickle.dumps(fit.model))) == hash(fit.model)


def test_an_array_is_checked_and_cannot_be_changed():
    model = Table(("a", "b"), np.array([[1, np.nan], [3, 4]]))
    assert_array_equal(model.params, [1, np.nan, 3, 4])
    with pytest.raises(ValueError, match="read-only"):
        model.rate[0, 0] = 2
    with pytest.raises(ValueError, match=r"shape \(2, 2\), not \(2,\)"):
        model.replace(rate=[1, 2])
    with pytest.raises(ValueError, match=r"rate\[b,a\] .* above 0"):
        model.replace(rate=[[1, 2], [-3, 4]])


def test_the_explorer_refits_under_the_priors_and_writes_them_as_code():
    fit = ep.Poisson(mu=stats.gamma(3, scale=1 / 3)).fit(EVENTS)
    tuning = Tuning(EVENTS, fit.model, recipe_of(fit))
    tuning.move({"mu": 2})
    tuning.estimate()
    assert tuning.model.mu == pytest.approx(6 / 13, rel=1e-5)
    for code in recipe_of(fit).code, tuning.last.code:
        exec(code, names := {"ep": ep, "data": EVENTS})
        assert names["fit"].priors == fit.priors
