"""R and k from tracing, against scipy, generating functions and simulation."""

import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy import optimize, stats

import epinb as ep
from epinb.data.tracing import Tracing
from epinb.processes.offspring import Offspring

SECONDARY = np.array([0] * 30 + [1, 1, 1, 1, 2, 2, 3, 5, 9, 15])
CHAINS = [1] * 20 + [2, 2, 2, 3, 5, 14]


def loglik(R, k):
    return stats.nbinom.logpmf(SECONDARY, k, k / (k + R)).sum()


def test_the_estimates_and_profile_intervals_are_scipys():
    fit = ep.fit_offspring(SECONDARY)
    best = optimize.minimize_scalar(lambda k: -loglik(1, k), bounds=(0.01, 5), method="bounded")
    assert_allclose(fit.params, [SECONDARY.mean(), best.x], rtol=1e-4)
    for k in fit.conf_int().loc["k"]:  # the best R is the mean, whatever k is
        assert fit.loglik - loglik(1, k) == pytest.approx(1.9207, abs=1e-3)


def test_the_law_of_a_chain_solves_the_equation_of_its_generating_function():
    """A chain is one case and the chains of its offspring: H(s) = s·G(H(s))."""
    offspring, size = Polynomial(stats.nbinom.pmf(range(8), 0.4, 0.4 / 1.2)), Polynomial([0])
    for _ in range(7):
        size = (Polynomial([0, 1]) * offspring(size)).truncate(8)
    ours = [Offspring(R=0.8, k=0.4).loglik(Tracing(chains=[j])) for j in range(1, 8)]
    assert_allclose(np.exp(ours), size.coef[1:], rtol=1e-10)
    assert ep.fit_offspring(chains=CHAINS).params["R"] == pytest.approx(1 - 1 / np.mean(CHAINS))


@pytest.mark.parametrize("k", [0.2, 300, math.inf])
@pytest.mark.parametrize("data", [Tracing(SECONDARY), Tracing(chains=CHAINS)], ids=["s", "c"])
def test_sympy_agrees(data, k):
    model = Offspring(R=0.7, k=k)
    assert ep.check_gradient(model, data)["error"].max() < 1e-6
    symbolic = ep.symbolic_loglik(model, data).subs(model.params.to_dict())
    assert float(symbolic) == pytest.approx(model.loglik(data))


def test_counts_more_even_than_poisson_have_an_infinite_k_and_a_lower_limit(tmp_path):
    with pytest.warns(ep.FitWarning, match="k = inf"):
        fit = ep.fit_offspring([0, 1, 1, 1, 2] * 8)
    lower, upper = fit.conf_int().loc["k"]
    assert upper == math.inf
    assert fit.loglik - fit.model.replace(k=lower).loglik(fit.data) == pytest.approx(1.92, abs=0.01)
    assert "80% of transmission 0.8" in fit.summary()
    fit.save(tmp_path / "fit.json")
    assert ep.load(tmp_path / "fit.json").model == fit.model


def test_the_share_of_cases_is_that_of_a_ranked_sample():
    ranked = stats.gamma.isf((np.arange(100_000) + 0.5) / 100_000, 0.3)
    share = np.mean(np.cumsum(ranked) < 0.8 * ranked.sum())
    assert Offspring(k=0.3).share_causing() == pytest.approx(share, abs=1e-4)


def test_the_checks_reject_poisson_offspring_and_ignore_the_order():
    counts = Tracing(np.sort(np.random.default_rng(1).negative_binomial(0.3, 0.2, 300)))
    fit = Offspring().fit(counts)
    assert sum(ep.diagnose(fit, rng=seed).adequate for seed in range(40)) >= 35  # 5% false alarms
    assert not ep.diagnose(Offspring(k=math.inf).fit(counts), rng=1).adequate
    assert ep.diagnose(ep.fit_offspring(chains=CHAINS), rng=1).adequate


def test_no_transmission_bounds_r_once_k_is_held():
    with pytest.warns(ep.FitWarning, match="R = 0"):
        fit = Offspring(k=math.inf).fit(Tracing([0] * 20))
    assert fit.conf_int().loc["R", "upper"] == pytest.approx(1.9207 / 20, rel=1e-3)


def test_a_sample_without_lone_cases_is_doubted():
    with pytest.warns(ep.FitWarning, match="chains of 1"):
        Offspring(k=1).fit(Tracing(chains=[2, 3, 9] * 5))


def test_a_fit_is_explored_from_its_estimates():
    fit = ep.fit_offspring(SECONDARY)
    for thing in fit, fit.data:
        assert_allclose(ep.explore(thing).model.params, fit.params, rtol=0.01)


def test_hagellochs_infectors_come_before_their_cases():
    village = ep.dataset("measles_hagelloch_1861")
    known = village.parent >= 0
    assert known.sum() == 184
    assert (village.times[village.parent[known]] < village.times[known]).all()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: ep.fit_offspring(), "either"),
        (lambda: ep.fit_offspring([1], chains=[1]), "either"),
        (lambda: ep.fit_offspring([]), "empty"),
        (lambda: ep.fit_offspring([1, -1]), r"secondary\[1\] is -1"),
        (lambda: ep.fit_offspring([1, 0.5]), "whole"),
        (lambda: ep.fit_offspring([1, None]), "not traced"),
        (lambda: ep.fit_offspring([0, 0, 0]), "all zero"),
        (lambda: ep.fit_offspring(chains=[1, 1]), "all zero"),
        (lambda: ep.fit_offspring(chains=[2, 0]), "counts its first case"),
        (lambda: ep.forecast(ep.fit_offspring(SECONDARY), 3), "no times"),
    ],
)
def test_bad_tracing_is_refused(mistake, message):
    with pytest.raises(ep.DataError, match=message):
        mistake()
