"""An explorer must not mislead: it keeps what was typed, and says what its numbers are."""

import re
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from driving import pasted, words
from numpy.testing import assert_allclose
from scipy import stats

import epinb as ep
from epinb.inference.continuing import COMPLETED
from epinb.widgets.fit_explorer import FitExplorer

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning", "ignore::epinb.DataWarning")

SARS, HUS = ep.dataset("sars_hong_kong_2003")[:30], ep.dataset("hus_germany_2011")
SERIAL = ep.Gamma(mean=8.4, sd=3.8)


def type_in(explorer, name, text):
    explorer._controls.by_name[name].field.value = text


def labels(explorer):
    return {mark.label for panel in explorer._view().panels for mark in panel.marks}


def message(explorer):
    return words(explorer._status).strip()


@pytest.mark.parametrize("fitted", [False, True])
def test_a_serial_interval_outlasts_the_whole_list_of_kernels(fitted):
    model = ep.Hawkes(kernel=SERIAL)
    explorer = FitExplorer(model.fit(SARS), None) if fitted else ep.explore(model)

    def kernel(name):
        explorer._kernel.value = name
        return (explorer.fit if fitted else explorer).model.kernel

    seen = {name: kernel(name) for name in explorer._kernel.options if name in ep.__all__}
    assert (seen["LogNormal"], kernel("Gamma")) == (ep.LogNormal(8.4, 3.8), SERIAL)
    assert_allclose([seen[k].mean_lag() for k in ("Exponential", "Rayleigh")], 8.4, rtol=0.01)
    type_in(explorer, "mean", "5")
    assert kernel("Exponential") == ep.Exponential(0.2)
    assert kernel("LogNormal") == ep.LogNormal(5, 3.8)
    if fitted:
        assert explorer._controls.by_name["mean"].fix.value


def test_initial_cases_and_priors_are_not_lost():
    explorer = ep.explore(ep.HawkesN(infected=4, N=60, kernel=ep.Hypoexponential()))
    for name in "Gamma", "Hypoexponential":
        explorer._kernel.value = name
    assert explorer.model.infected == 4
    assert ep.explore(ep.SIR(gamma=stats.lognorm(0.1, scale=3))).model.gamma == pytest.approx(3)


@pytest.mark.parametrize("model", [ep.SIR, ep.SEIR, ep.ItoSIR, ep.SVEILR])
def test_the_initial_cases_have_a_slider(model):
    explorer = ep.explore(model)
    first = explorer._image.value
    type_in(explorer, "infected", "37")
    assert explorer.model.infected == 37
    assert explorer._image.value != first


def test_renewal_has_a_control_for_the_serial_interval():
    explorer = ep.explore(ep.Renewal)
    assert "^" not in words(explorer)
    explorer._kernel.value = "Gamma"
    type_in(explorer, "mean", "8.4")
    assert explorer.model.kernel.mean == 8.4

    explorer = FitExplorer(ep.Renewal().fit(SARS), None)
    assert "R needs a serial interval" in words(explorer)
    explorer._serial.value = "Gamma"
    type_in(explorer, "mean", "8.4")
    type_in(explorer, "sd", "3.8")
    explorer._estimate.click()
    R = ep.transmission(ep.Renewal(SERIAL).fit(SARS), rng=1).to_frame()["R"].iloc[-1]
    assert f"R at the end: {R:.3g} " in words(explorer)
    assert "model = ep.Renewal(kernel=ep.Gamma(mean=8.4, sd=3.8))" in explorer.code


def test_an_uncertain_serial_interval_stays_so_until_it_is_moved():
    kernel = ep.Gamma(stats.norm(8.4, 1), 3.8)
    explorer = FitExplorer(ep.Renewal(kernel, delay=ep.Gamma(4, 2)).fit(SARS), None)
    explorer._estimate.click()
    assert (message(explorer), explorer.fit.model.kernel) == ("", kernel)
    type_in(explorer, "mean", "7")
    type_in(explorer, "delay_mean", "3")
    assert explorer.fit.model.kernel == ep.Gamma(7, 3.8)
    assert explorer.fit.model.delay == ep.Gamma(3, 2)


@cache
def late():
    return ep.analyze(HUS.as_of("2011-06-02"), kernel=SERIAL, rng=1)


def test_an_analysis_of_late_reports_is_fitted_to_the_reports():
    analysis = late()
    explorer = ep.explore(analysis)
    type_in(explorer, "dispersion", "0.3")
    explorer._estimate.click()
    assert (message(explorer), explorer.fit.data) == ("", analysis.data)
    bars = explorer._view().panels[0].marks[0]
    assert_allclose(bars.y[1, ::2], analysis.data.counts.values)
    assert "nowcast" in labels(explorer)
    made = pasted(explorer.code)
    for name in "nowcast", "forecast":
        low, high = np.quantile(made[name].paths.sum(axis=1), [0.025, 0.975])
        assert f"(95% interval {low:,.0f} to {high:,.0f})" in words(explorer)
    ours, its = (np.log1p(n.paths[:, -3:].sum(axis=1)) for n in (made["nowcast"], analysis.nowcast))
    assert ours.std() > 0.8 * its.std()


def test_counts_that_a_nowcast_completed_are_never_called_reported():
    explorer = ep.explore(late().best)
    for action in explorer._estimate.click, lambda: explorer._models.set_trait("value", "Poisson"):
        action()
        assert "completed by a nowcast" in labels(explorer)
        assert "reported" not in labels(explorer)
        assert COMPLETED in words(explorer)
        assert COMPLETED in explorer.fit.notes
        assert not re.search("±|95% interval", words(explorer))


def test_advice_names_a_control_or_says_that_it_needs_python():
    explorer = ep.explore(HUS)
    explorer._day.value, explorer._longest.value = date(2011, 6, 2), "3"
    assert explorer.nowcast.max_delay == pasted(explorer.code)["nowcast"].max_delay == 3
    assert "raise “Max. delay”" in words(explorer)
    explorer._longest.value = "three"
    assert "whole number of days" in message(explorer)

    explorer = FitExplorer(ep.HawkesN(mu=None, kernel=SERIAL).fit(SARS), None)
    type_in(explorer, "N", "5")
    assert message(explorer).endswith("a larger N, or let Fit estimate it, with “fix” unticked.")
    explorer._back.click()
    type_in(explorer, "mu", "0")
    type_in(explorer, "kappa", "0")
    assert re.search(r"Let Fit estimate mu, .*history=\d+\) \(in Python\)\.$", message(explorer))


def test_the_diffusion_chooses_its_own_step():
    explorer = ep.explore(ep.ItoSIR(beta=2, gamma=1))
    explorer._runs.value, explorer._end.field.value = 1, "500"
    assert "epinb-note" not in explorer._words.value
    explorer._end.field.value = "100000"
    assert "Lower end" in words(explorer)
    assert "step" not in words(explorer)


def test_numbers_are_written_as_people_write_them():
    few = ep.explore(ep.Poisson(dispersion=0).fit(ep.Counts([1] * 30, history=0)))
    few._horizon.value = 1
    assert ": 1 new case (" in words(few)
    many = FitExplorer(ep.Poisson(dispersion=0).fit(ep.Counts([121_000] * 10, history=0)), None)
    assert "± 110." in words(many)  # the root of 121,000 / 10


def test_a_posterior_is_called_one():
    posterior = ep.sample(ep.Poisson(), ep.Events([1, 2.5, 4, 7, 9], end=10), draws=400, rng=1)
    explorer = FitExplorer(posterior, None)
    low, high = posterior.draws["mu"].quantile([0.025, 0.975])
    assert f"({low:.3g} to {high:.3g})" in words(explorer)
    assert not re.search("standard error|AIC", words(explorer))
    type_in(explorer, "mu", "0.3")
    explorer._profile.click()
    assert explorer._view().panels[-1].title == "Posterior of mu"
    explorer._estimate.click()
    assert "mu = 0.5 ± 0.22" in words(explorer)


def test_covariates_are_drawn_while_they_last_and_named_in_the_chooser():
    shut = pd.DataFrame({"shut": np.arange(20) // 10}, pd.date_range("2024-01-01", periods=20))
    model = ep.Poisson(mu=ep.Covariates(shut))
    explorer = ep.explore(model)
    assert explorer._end.value == 20
    assert "assumed to stay" not in words(explorer)
    explorer._end.value = 40
    assert "assumed to stay as they were then (shut = 1)" in words(explorer)
    explorer = FitExplorer(model.fit(ep.Counts([8] * 10 + [2] * 10, origin="2024-01-01")), None)
    assert explorer._models.value == "Poisson with covariates"
    explorer._models.value = "Poisson"
    assert "mu_shut" not in explorer._controls.by_name


def test_streams_open_where_spread_starts_and_keep_their_values():
    model = ep.MultivariateHawkes(0.1, [[0, 0], [0.4, 0.5]], ep.Exponential(1), streams=["a", "b"])
    explorer = ep.explore(model)
    assert explorer._source.value == "b"
    type_in(explorer, "to a", "0.25")
    for name in "ab":
        explorer._source.value = name
    assert explorer.model.branching().loc["b", "a"] == 0.25
    assert "leads on average to 1 more there, and to 0.5 elsewhere" in words(explorer)
    explorer._factor.value = 2
    assert "drawn at 2 times" in words(explorer)
    assert "fitted to 2 streams" in words(ep.explore(model.simulate(200, rng=1)))
