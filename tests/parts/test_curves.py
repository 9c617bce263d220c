import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

import epinb as ep
from epinb.processes.simulation.admission import curve_at


def random_background(seed):
    level, slope, curve, cos, sin = np.random.default_rng(seed).normal(size=5)
    return ep.Background(level, slope / 5, curve / 30 * (seed % 2), cos, sin, period=1 + seed)


@pytest.mark.parametrize("seed", range(12))
def test_clipped_integral_and_its_derivatives(seed):
    mu, t = random_background(seed), np.linspace(-8, 12, 100_001)
    values, slopes = mu.integral(-8, t[::10_000])
    assert_allclose(values, cumulative_trapezoid(mu.at(t)[0], t, initial=0)[::10_000], atol=1e-6)
    for name, slope in slopes.items():
        up, down = (
            mu.replace(**{name: mu.params[name] + h}).integral(-8, t[::10_000])[0]
            for h in (1e-7, -1e-7)
        )
        assert_allclose(slope, (up - down) / 2e-7, rtol=1e-5, atol=1e-5)


def test_a_dip_too_narrow_for_any_grid_is_found():
    depth = 1e-10
    mu = ep.Background(level=1 - depth, cos=1, period=2 * np.pi)
    below_zero = 7 - mu.integral(0, 7)[1]["level"]
    assert_allclose(below_zero, 2 * np.sqrt(2 * depth), rtol=1e-4)


@pytest.mark.parametrize(
    "curve",
    [*map(random_background, range(4)), ep.Piecewise([0, 3], [1, 4, 2]), ep.Seasonal(2, 1, -1, 5)],
    ids=repr,
)
def test_bound_and_packed_form(curve):
    a = np.arange(-6.0, 8)
    t = a[:, None] + np.linspace(0, 1, 41)
    values = curve.at(t)[0]
    assert (curve.upper_bound(a, a + 1) >= values.max(axis=1) - 1e-12).all()
    assert_allclose(curve.upper_bound(a, a), values[:, 0], atol=1e-12)
    assert_allclose([curve_at(curve.packed(), time) for time in a], values[:, 0], atol=1e-12)


def test_dates_of_any_kind_are_breaks():
    dates = ["2020-03-05", pd.Timestamp("2020-03-09 12:00"), np.datetime64("2020-04-01")]
    assert ep.Piecewise(dates).on_calendar(pd.Timestamp("2020-03-01")).breaks == (4, 8.5, 31)


def test_only_a_free_piece_must_meet_the_data():
    events = ep.Events([1, 2, 3, 5], end=6)
    model = ep.Hawkes(mu=0.5, kappa=ep.Piecewise([7]), kernel=ep.Exponential(1))
    with pytest.raises(ep.DataError, match="break at 7 lies outside"):
        model.fit(events)
    assert list(model.replace(mu=0.2, kappa_1=0.1).fit(events).params.index) == ["kappa_0"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ep.Piecewise([3, 2]), "must increase"),
        (lambda: ep.Piecewise([3, "2020-01-01"]), "mixes dates and times"),
        (lambda: ep.Piecewise(["03/04/2020"]), "must be a date"),
        (lambda: ep.Piecewise([np.nan]), "finite"),
        (lambda: ep.Piecewise([1], [1]), "need 2 values"),
        (lambda: ep.Piecewise([1], [1, -1]), "kappa_1"),
        (lambda: ep.Piecewise(["2020-01-01"]).on_calendar(None), "have no dates"),
        (lambda: ep.Seasonal(period=0), "period"),
        (lambda: ep.Background(0, cos=1, period=1e-9).integral(0, 1), "time unit"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
