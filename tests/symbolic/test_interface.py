"""What a user of `symbolic_loglik` and `check_gradient` can rely on."""

import math
import re
import sys

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import build

import epinb as ep
from epinb.base.components import component
from epinb.base.parameters import POSITIVE, parameter
from epinb.inference.model import Model
from epinb.parts.kernels.kernel import Kernel
from epinb.symbolic.kernels import Distribution, distribution, u

EVENTS = ep.Events([0, 0.5, 1.2, 2], end=3)
HAWKES = ep.Hawkes(mu=0.3, kappa=0.6, kernel=ep.Exponential(rate=1.5))
WRITTEN = [
    ("HawkesN(kappa=2, N=9, kernel=Hypoexponential(0.3, 0.3))", "Events([0, 1], end=2)", "sigma"),
    ("Hawkes(mu=0.3, kappa=0.6, kernel=Gamma(2, 1.2))", "Events([0, 1], end=2)", "mean"),
    ("Hawkes(mu=1, kappa=1, kernel=Histogram([0, 1, 3], [2, 1]))", "Events([0, 2])", "height_0"),
    ("Poisson(mu=Background(0.5, slope=-0.25))", "Events([1], end=4)", "slope"),
    ("Recursive(mu=1, kappa=1, alpha=0.5, kernel=Exponential(1))", "Events([1, 2, 3])", "alpha"),
    ("Hawkes(mu=1, kappa=0.5, kernel=Exponential(1), dispersion=0.2)", "Counts([2, 3])", "rate"),
    ("SIR(beta=1, gamma=0.5, N=9)", "[Trajectory([0, 1], I=[1, 2], end=2)] * 2", "N"),
    ("ItoSIR(beta=0.2, gamma=0.1, N=99)", "Trajectory([0, 1], S=[90, 87], I=[9, 11])", "alpha"),
]


@pytest.mark.parametrize(("model", "data", "name"), WRITTEN)
def test_the_expression_can_be_evaluated_and_differentiated(model, data, name):
    model, data = build(model), build(data)
    expression, values = ep.symbolic_loglik(model, data), model.params.to_dict()
    assert expression.free_symbols <= set(sp.symbols(list(values)))
    assert float(expression.subs(values)) == pytest.approx(model.loglik(data), rel=1e-9)
    derivative = expression.diff(sp.Symbol(name)).subs(values)
    assert float(derivative) == pytest.approx(model.gradient(data)[name], rel=1e-8)


def test_the_expression_holds_away_from_the_models_values():
    expression = ep.symbolic_loglik(ep.Hawkes(), EVENTS)
    assert expression == ep.symbolic_loglik(HAWKES, EVENTS)
    function = sp.lambdify(sp.symbols("mu kappa rate"), expression)
    assert function(2, 3, 4) == pytest.approx(HAWKES.replace(mu=2, kappa=3, rate=4).loglik(EVENTS))


def test_an_integral_with_no_closed_form_stays_an_integral():
    model, events = HAWKES.replace(kappa=ep.Seasonal(0.6, 0.3, 0.1, 5)), ep.Events([0], end=2)
    expression = ep.symbolic_loglik(model, events)
    assert expression.has(sp.Integral)
    assert float(expression.subs(model.params.to_dict())) == pytest.approx(model.loglik(events))


@settings(max_examples=10)
@given(
    eighths=st.lists(st.integers(0, 40), min_size=1, max_size=6),
    start=st.integers(-1, 20),
    mu=st.floats(0.01, 10),
    kappa=st.floats(0, 5),
    rate=st.floats(0.01, 50),
    spare=st.floats(0, 100),
)
def test_any_small_outbreak_agrees(eighths, start, mu, kappa, rate, spare):
    events = ep.Events(np.array(eighths) / 8, start=start / 8, end=6)
    model = ep.HawkesN(mu=mu, kappa=kappa, N=len(events) + spare, kernel=ep.Exponential(rate))
    assert ep.check_gradient(model, events)["error"].max() < 1e-8


def test_a_maximum_is_no_false_alarm():
    events = ep.Events([0.513, 1.027, 1.2, 5.341, 9, 9.118, 9.35], end=14)
    table = ep.check_gradient(HAWKES.replace(kappa=None).fit(events).model, events)
    assert abs(table.loc["kappa", "symbolic"]) < 1e-4
    assert table["error"].max() < 1e-10


@pytest.mark.parametrize(
    ("name", "factor"), [("kappa", 1.001), ("rate", -1), ("N", 2), ("mu", math.nan)]
)
def test_a_wrong_gradient_is_caught(monkeypatch, name, factor):
    def wrong(self, data):
        gradient = Model.gradient(self, data)
        gradient[name] *= factor
        return gradient

    monkeypatch.setattr(ep.HawkesN, "gradient", wrong)
    table = ep.check_gradient(ep.HawkesN(mu=0.3, kappa=2, N=1e5, kernel=HAWKES.kernel), EVENTS)
    assert list(table.columns) == ["symbolic", "numeric", "error"]
    assert list(table.index[table["error"] > 1e-6]) == [name]


def functions_run(job):
    """The functions of epinb that `job` calls, but for the plumbing of `base` and `data`."""
    called = set()

    def record(frame, event, _):
        if event == "call":
            called.add(f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}")

    sys.setprofile(record)
    try:
        job()
    finally:
        sys.setprofile(None)
    return {name for name in called if re.match(r"epinb\.(?!base\.|data\.)", name)}


def formulas_shared(model, data):
    """What both sides run, beyond making the model and checking that it suits the data."""
    checks = functions_run(lambda: model.replace().on_dates(data).bind(data).check())
    fast = functions_run(lambda: model.gradient(data)) - checks
    assert fast
    # These read the model's definition: its table, the trees of its rates, and its curves' names.
    reads = r"table\.Table\.rates|rates\.evaluate|varying\.(curves_of|members|own_origin)"
    formulas = {name for name in fast if not re.match(rf"epinb\.compartments\.({reads})\b", name)}
    return formulas & functions_run(lambda: ep.symbolic_loglik(model, data))


@pytest.mark.parametrize(("model", "data"), [case[:2] for case in WRITTEN])
def test_the_symbolic_side_never_calls_the_fast_one(model, data):
    assert formulas_shared(build(model), build(data)) == set()


def test_a_law_that_borrows_from_the_fast_side_is_noticed():
    @component
    class Borrowed(ep.Rayleigh):
        pass

    distribution.register(
        Borrowed, lambda kernel: Distribution(sp.Float(kernel.pdf(1)) * sp.exp(-u))
    )
    shared = formulas_shared(HAWKES.replace(kernel=Borrowed(1)), EVENTS)
    assert "epinb.parts.kernels.parametric.Rayleigh._pdf" in shared


def test_a_new_kernel_needs_only_its_density():
    @component
    class Lorentz(Kernel):
        width: float | None = parameter(POSITIVE, "median lag", time=1)

        def _pdf(self, lag):
            square = self.width**2 + lag**2
            derivative = 2 * (lag**2 - self.width**2) / (np.pi * square**2)
            return 2 * self.width / (np.pi * square), {"width": derivative}

        def _cdf(self, lag):
            derivative = -2 * lag / (np.pi * (self.width**2 + lag**2))
            return 2 * np.arctan(lag / self.width) / np.pi, {"width": derivative}

    model = HAWKES.replace(kernel=Lorentz(0.7, delay=0.1))
    with pytest.raises(ValueError, match="Lorentz has no symbolic density"):
        ep.check_gradient(model, EVENTS)
    width = sp.Symbol("width")
    distribution.register(Lorentz, lambda _: Distribution(2 * width / (sp.pi * (width**2 + u**2))))
    assert ep.check_gradient(model, EVENTS)["error"].max() < 1e-6


@pytest.mark.parametrize("function", [ep.symbolic_loglik, ep.check_gradient])
@pytest.mark.parametrize(
    ("model", "data", "size"),
    [
        (HAWKES, ep.Events(np.arange(100_000.0)), "100,000 events"),
        (HAWKES, [EVENTS] * 8, "32 events"),
        (HAWKES, ep.Counts([1] * 21), "21 periods"),
        (ep.SIR(beta=1, gamma=1, N=9), ep.Counts([0] * 401), "401 periods"),
        (ep.SIR(beta=1, gamma=1, N=9), ep.Trajectory(range(201), I=[1] * 201), "201 rows"),
    ],
)
def test_large_data_are_refused(function, model, data, size):
    with pytest.raises(ep.LimitError, match=f"{size}, which is too large for sympy"):
        function(model, data)


@pytest.mark.parametrize(
    ("function", "model", "data", "words"),
    [
        (ep.check_gradient, ep.Hawkes(), EVENTS, "check_gradient needs a value for mu"),
        (ep.check_gradient, ep.Exponential(1), EVENTS, "needs a model"),
        (ep.check_gradient, HAWKES.replace(mu=0), ep.Events([1, 2]), "intensity"),
        (ep.symbolic_loglik, HAWKES, [0.5, 1], "takes Events or Counts"),
        (ep.symbolic_loglik, ep.SIR(), ep.Counts([1, 2]), "no formula"),
        (ep.symbolic_loglik, ep.SIR(), ep.Trajectory([0, 1], I=[1, 3]), "Row 1"),
        (ep.symbolic_loglik, ep.SEIR(), ep.Trajectory([0, 1], I=[1, 2]), "column E"),
        (ep.symbolic_loglik, ep.ItoSIR(N=9), ep.Trajectory([0, 1], I=[1, 2]), "column S"),
        (ep.symbolic_loglik, ep.Hawkes(space=ep.SpatialGaussian()), EVENTS, "xy"),
    ],
)
def test_bad_input_is_named(function, model, data, words):
    with pytest.raises(ValueError, match=words):
        function(model, data)
