"""The state of the model and fit explorers, driven through their controls without a browser."""

import math
import os
import re
import subprocess
import sys
from datetime import date
from functools import cache
from pathlib import Path

import ipywidgets as w
import numpy as np
import pytest
from catalogue import kinds
from driving import pasted, words
from numpy.testing import assert_allclose

import epinb as ep
from epinb.inference.model import Model
from epinb.inference.saving import public
from epinb.parts.kernels.kernel import Kernel
from epinb.widgets.controls import Control
from epinb.widgets.explore import LESSONS
from epinb.widgets.fit_explorer import FitExplorer

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning", "ignore::epinb.DataWarning")

MODELS = sorted(kinds(Model) - {"MultivariateHawkes"})  # whose explorer simulates nothing
SARS = ep.dataset("sars_hong_kong_2003")
SERIAL = ep.Gamma(mean=8.4, sd=3.8)


def example(name):
    if name == "Compartments":
        return ep.Compartments({"S -> I": "b*S*I/N", "I -> R": "I/days"}, initial={"I": None})
    return public(name)()


@cache
def fitted(days=None):
    return ep.Hawkes(kernel=SERIAL).fit(SARS[:days])


def early_sars(horizon=None):
    """An explorer of a fit, by default without the forecast, which takes most of its time."""
    return FitExplorer(fitted(40), horizon)


def sliders(explorer):
    return explorer._controls.by_name


def is_fine_or_explained(explorer):
    """A ValueError is shown as it stands, and any other exception under the name of its class."""
    return "Error:" not in explorer._status.value


@pytest.mark.parametrize("name", MODELS)
def test_every_slider_moves_the_picture_and_comes_back_and_the_corners_finish(name):
    explorer = ep.explore(example(name))
    first = explorer._image.value
    assert isinstance(explorer, w.Box)
    assert first[:4] == b"\x89PNG"
    assert not explorer._status.value
    for parameter, control in sliders(explorer).items():
        slider = control.slider
        start, pictures = slider.value, set()
        for value in 0, slider.max:
            slider.value = value
            assert is_fine_or_explained(explorer), (parameter, explorer._status.value)
            pictures.add(explorer._image.value)
        assert pictures - {first}, parameter
        with explorer._attempt():  # within an action, a slider brings no redraw
            slider.value = start
    with explorer._attempt():
        explorer._redraw()
    assert explorer._image.value == first
    assert not explorer._status.value

    for side in 1, 0:
        with explorer._attempt():
            explorer._end.slider.value = explorer._end.slider.max
            for control in sliders(explorer).values():
                control.slider.value = side * control.slider.max
            explorer._draw_again()
        assert is_fine_or_explained(explorer), explorer._status.value


def test_a_new_draw_changes_the_runs_and_reset_undoes_everything():
    explorer = ep.explore(ep.Hawkes(mu=1, kappa=0.5))
    first, model = explorer._image.value, explorer.model
    explorer._again.click()
    assert explorer._image.value != first
    assert explorer.model == model
    explorer._kernel.value, explorer._runs.value = "Gamma", 3
    sliders(explorer)["kappa"].value = 0.8
    assert explorer.model.kappa == 0.8
    explorer._back.click()
    assert (explorer._image.value, explorer.model) == (first, model)


def test_the_chooser_has_every_kernel():
    explorer = ep.explore(ep.Hawkes())
    public = kinds(Kernel) & set(ep.__all__)
    assert set(explorer._kernel.options) & kinds(Kernel) == public
    for name in sorted(public):
        explorer._kernel.value = name
        assert type(explorer.model.kernel).__name__ == name
        assert not explorer._status.value


def test_a_slider_shows_the_likelihood_of_its_value_and_fit_finds_the_maximum():
    best = fitted()
    explorer = ep.explore(best)
    first = explorer._image.value
    assert explorer.fit is best
    sliders(explorer)["kappa"].value = 0.5
    loglik = best.model.replace(kappa=0.5).loglik(SARS)
    assert_allclose(explorer.fit.loglik, loglik)
    assert f"{loglik:.2f}" in explorer._words.value
    assert explorer._image.value != first
    explorer._estimate.click()
    assert_allclose(explorer.fit.params, best.params, rtol=1e-4)
    explorer._back.click()
    assert explorer.fit is best
    assert explorer._image.value == first


def test_fit_shows_progress_and_estimates_what_is_not_held():
    explorer = FitExplorer(fitted(), None)
    controls = explorer._controls.by_name
    controls["kappa"].value, controls["kappa"].fix.value = 0.9, True
    controls["mean"].fix.value = False
    seen = []
    explorer._status.observe(lambda change: seen.append(change.new), "value")
    explorer._estimate.click()
    assert "<progress>" in seen[0]
    assert seen[-1] == ""
    by_code = ep.Hawkes(kappa=0.9, kernel=ep.Gamma(sd=3.8)).fit(SARS)
    assert list(explorer.fit.params.index) == list(by_code.params.index)
    assert_allclose(explorer.fit.loglik, by_code.loglik)


def test_the_profile_is_that_of_the_fit_and_the_horizon_reaches_the_code():
    best = fitted()
    explorer = ep.explore(best)
    pictures = {explorer._image.value}
    explorer._profile.click()
    assert_allclose(explorer._curve, best.profile("kappa"))
    pictures.add(explorer._image.value)
    explorer._horizon.value = 9
    assert len(pictures | {explorer._image.value}) == 3
    assert pasted(explorer.code)["forecast"].paths.shape[1] == 9


HAWKES = ep.Hawkes(mu=1, kappa=0.6, kernel=ep.Exponential(rate=1))
DATA = {
    "counts": lambda: SARS,
    "events": lambda: HAWKES.simulate(100, rng=1),
    "several series": lambda: [HAWKES.simulate(30, rng=seed) for seed in range(3)],
    "SIR": lambda: ep.SIR(beta=0.5, gamma=0.2, N=200, infected=5).simulate(40, rng=1),
    "snapshots": lambda: ep.Snapshots([0, 5, 10, 15, 20, 30], I=[10, 61, 250, 270, 140, 27]),
    "Itô": lambda: ep.ItoSIR(beta=0.2, gamma=0.1, N=1000, infected=30).simulate(60, rng=1),
}


@pytest.mark.parametrize("kind", DATA)
def test_the_code_on_show_reproduces_the_fit_on_show(kind):
    explorer = ep.explore(DATA[kind]())
    assert not explorer._status.value
    assert len(explorer.fit.params)
    assert_allclose(pasted(explorer.code)["fit"].loglik, explorer.fit.loglik, rtol=1e-7)
    next(iter(sliders(explorer).values())).value *= 1.1
    assert_allclose(pasted(explorer.code)["fit"].loglik, explorer.fit.loglik, rtol=1e-7)


def test_every_model_on_offer_fits_counts():
    explorer = ep.explore(ep.dataset("influenza_baltimore_1918"))
    for name in "HawkesN", "Recursive", "Poisson", "SIR":
        explorer._models.value = name
        explorer._estimate.click()
        assert not explorer._status.value
        assert type(explorer.fit.model).__name__ == name
        assert math.isfinite(explorer.fit.aic)


def test_an_error_shows_in_the_widget_which_keeps_working():
    explorer = ep.explore(HAWKES.replace(mu=None).fit(HAWKES.simulate(100, rng=1)))
    mu = sliders(explorer)["mu"]
    mu.value = 0  # nothing can then have caused the first event
    assert "epinb-error" in explorer._status.value
    assert is_fine_or_explained(explorer)
    mu.value = 0.8
    assert not explorer._status.value
    assert explorer.fit.model == HAWKES.replace(mu=0.8)


def test_an_unbounded_population_and_an_em_fit_open():
    events = HAWKES.simulate(300, rng=2)
    for fit in ep.HawkesN(mu=None, N=np.inf).fit(events), ep.fit_em(events):
        explorer = ep.explore(fit)
        assert not explorer._status.value
        assert explorer.fit is fit
        assert_allclose(pasted(explorer.code)["fit"].loglik, fit.loglik, rtol=1e-6)


def echo(widget):
    """Send every value back, as a browser may after it has clamped and rounded it."""
    for child in getattr(widget, "children", ()):
        echo(child)
    if isinstance(widget, w.IntSlider | w.Text):
        widget.set_state({"value": widget.get_state()["value"]})


def test_no_slider_has_a_range_that_a_browser_could_clamp_to():
    explorer, sent = early_sars(), set()
    for control in sliders(explorer).values():
        control.slider.observe(lambda change: sent.add(change.name), ["min", "max", "step"])
    sliders(explorer)["mean"].fix.value = False
    explorer._estimate.click()
    echo(explorer)
    assert_allclose(explorer.fit.params, ep.Hawkes(kernel=ep.Gamma(sd=3.8)).fit(SARS[:40]).params)
    assert explorer.fit.params["mean"] == pytest.approx(0.6216, abs=1e-4)
    explorer._back.click()
    echo(explorer)
    assert explorer.fit.model.kernel == SERIAL
    assert not sent


def test_a_typed_value_holds_exactly():
    explorer, typed = early_sars(), {"mean": "7", "kappa": "5", "mu": "0.123456789"}
    for name, text in typed.items():
        control = sliders(explorer)[name]
        control.field.value, control.fix.value = text, True
    echo(explorer)
    explorer._estimate.click()
    assert list(explorer.fit.estimated) == ["dispersion"]
    for name, text in typed.items():
        assert explorer.fit.model.value_of(name) == float(text)
        assert sliders(explorer)[name].field.value == text


def test_people_come_in_whole_numbers():
    explorer = ep.explore(ep.SIR())
    people = sliders(explorer)["N"]
    people.slider.value += 3
    assert (size := explorer.model.N) % 1 == 0
    people.field.value = "250.5"
    assert size == explorer.model.N
    assert "must be a whole number" in words(people)


@pytest.mark.parametrize(
    ("chooser", "detour"),
    [
        ("_kernel", ["Exponential"]),
        ("_kernel", ["LogNormal", "PowerLaw"]),
        ("_models", ["Poisson"]),
        ("_models", ["Renewal", "Poisson"]),
    ],
)
def test_a_given_serial_interval_outlasts_a_detour(chooser, detour):
    explorer = early_sars()
    first, chooser = explorer.fit, getattr(explorer, chooser)
    for name in [*detour, chooser.value]:
        chooser.value = name
        explorer._estimate.click()
        assert not explorer._status.value
    assert explorer.fit.model.kernel == SERIAL
    assert_allclose(explorer.fit.params, first.params, rtol=1e-4)


def test_a_profile_goes_when_a_held_parameter_moves():
    explorer = early_sars()
    explorer._profile.click()
    sliders(explorer)["kappa"].value = 1.2
    assert explorer._curve is not None
    sliders(explorer)["mean"].value = 7
    assert explorer._curve is None


def test_the_pasted_code_gives_the_forecast_on_the_screen_which_speaks_of_days():
    explorer = early_sars(horizon=4)
    assert "666 cases in 40 days" in words(explorer)
    assert "the next 4 days" in words(explorer)
    assert "time unit" not in words(explorer)
    for change in lambda: None, lambda: sliders(explorer)["kappa"].set_trait("value", 1.234):
        change()
        total = np.median(pasted(explorer.code)["forecast"].paths.sum(axis=1))
        assert f": {total:,.0f} new cases" in words(explorer)


def test_the_doubts_of_a_forecast_are_on_the_screen():
    explorer = ep.explore(fitted(40).model.replace(kappa=5, mean=1, sd=0.5).fit(SARS[:40]))
    explorer._horizon.value = 12
    (doubt,) = pasted(explorer.code)["forecast"].notes
    assert doubt in words(explorer)


def test_the_immune_are_not_counted_as_infected():
    explorer = ep.explore(ep.SIR(beta=0.05, gamma=0.2, N=1000, infected=5, recovered=300))
    assert "infects 6 in all" in words(explorer)  # 5 / (1 - 0.25 * 0.695) is 6.05
    assert re.search(r"mean 6\.[01],", words(explorer))


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_opens_by_name_and_resets(name):
    lesson = ep.explore(name)
    first = lesson._image.value
    control = next(c for c in lesson.controls.values() if isinstance(c, Control))
    control.slider.value = 0 if control.slider.value == control.slider.max else control.slider.max
    assert lesson._image.value != first
    assert not lesson._status.value
    lesson._back.click()
    assert lesson._image.value == first
    assert not lesson._status.value


def test_a_renewal_fit_shows_the_r_of_its_code_and_only_from_a_given_lag():
    explorer = ep.explore(ep.Renewal(SERIAL).fit(SARS[:30]))
    last = pasted(explorer.code)["transmission"].to_frame().iloc[-1]
    assert f"R at the end: {last['R']:.3g} (95% interval {last['R_lower']:.3g}" in words(explorer)
    assert (last["growth"] > 0) == (last["R"] > 1)
    assert f"are growing is {last['p_growing']:.0%}" in words(explorer)
    first, mean = explorer._image.value, sliders(explorer)["mean"]
    mean.value = 5
    assert mean.fix.disabled
    assert explorer._image.value != first
    explorer._models.value = "Hawkes"
    assert explorer.fit.model.kernel == ep.Gamma(5, 3.8)
    sliders(explorer)["mean"].fix.value = False
    explorer._models.value = "Renewal"
    explorer._estimate.click()
    assert explorer.fit.model.kernel is None
    assert "R needs a serial interval" in words(explorer)


def test_marked_events_are_offered_marked_models():
    model = HAWKES.replace(kappa=0.3, marks=ep.MarkPower(0.5))
    events = model.simulate(150, marks=[0, 1, 3, 8], rng=1)
    explorer = FitExplorer(events, None)
    for name in "Hawkes, power of the mark", "Hawkes, exponential in the mark":
        explorer._models.value = name
        explorer._estimate.click()
        assert len(explorer.fit.params) == 4
        assert_allclose(pasted(explorer.code)["fit"].params, explorer.fit.params)


def test_a_fit_to_reports_is_explored_by_its_own_model():
    known = ep.dataset("hus_germany_2011").as_of("2011-06-06")
    model = ep.Renewal(max_delay=9, drift=0.02)
    explorer = ep.explore(model.fit(known))
    assert explorer.nowcast.max_delay == 9
    assert_allclose(pasted(explorer.code)["nowcast"].paths, explorer.nowcast.paths)


def test_the_as_of_day_moves_a_nowcast_that_sees_nothing_later():
    hus = ep.dataset("hus_germany_2011")
    explorer = ep.explore(hus)
    first = explorer._image.value
    explorer._day.value = date(2011, 6, 2)
    expected = ep.nowcast(hus.as_of("2011-06-02"), paths=400, rng=1).paths
    assert_allclose(explorer.nowcast.paths, expected)
    assert_allclose(pasted(explorer.code)["nowcast"].paths, expected)
    middle, truth = np.median(expected.sum(axis=1)), hus.counts.values[:27].sum()
    assert f": 360 cases. The nowcast for those periods is {middle:.0f}" in words(explorer)
    assert f"they had {truth:.0f}," in words(explorer)
    for index in 0, len(explorer._day.options) - 1:
        explorer._day.index = index
        assert is_fine_or_explained(explorer)
    explorer._back.click()
    assert explorer._image.value == first


def test_reports_of_ones_own_are_written_into_the_code():
    reports = ep.dataset("hus_germany_2011").as_of("2011-06-10")
    assert pasted(ep.explore(reports).code)["data"] == reports


def test_the_weight_of_a_mark_moves_the_runs():
    explorer = ep.explore(HAWKES.replace(kappa=0.3, marks=ep.MarkPower(0.5)))
    first = explorer._image.value
    sliders(explorer)["power"].value = 0.8
    assert explorer._image.value != first


@pytest.mark.skipif("EPINB_IPYWIDGETS7" not in os.environ, reason="`make test` sets this up")
def test_the_state_holds_with_the_ipywidgets_of_colab():
    chosen = "clamp or typed or detour0 or new_draw or new_line or as_of_day_moves or carry_over"
    files = [str(Path(__file__).with_name(f"test_{n}.py")) for n in ("editor", "workbench")]
    files.append(__file__)
    code = (
        "import sys, ipywidgets, pytest; assert ipywidgets.__version__.startswith('7.7'); "
        f"sys.exit(pytest.main(['-q', '-k', {chosen!r}, *{files!r}]))"
    )
    paths = [os.environ["EPINB_IPYWIDGETS7"], *filter(None, [os.environ.get("PYTHONPATH")])]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
