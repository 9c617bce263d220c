"""Saved fits. To add a fixture for a new kind of fit, run: python tests/inference/test_saving.py"""

import json
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import epinb as ep
from epinb.base.components import component
from epinb.base.errors import quiet
from epinb.inference.saving import FORMAT, class_named

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning")
FIXTURES = Path(__file__).parents[1] / "data" / "format_1"
EARLIER_RENEWAL = FIXTURES.parent / "format_2" / "renewal.json"


def examples():
    """A small fit of every kind, made on demand."""
    rng = np.random.default_rng(8)
    times = np.sort(np.repeat(rng.uniform(0, 60, 12), 3) + rng.exponential(0.8, 36))
    events = ep.Events([0, *times], end=70, origin="1861-10-30", notes=["Fälle <b>"])
    marked = ep.Events(times, end=70, imported=np.arange(36) % 3 == 0)
    placed = ep.Events(times, end=70, xy=rng.random((36, 2)), region=(0, 1, 0, 1))
    weighed = events.replace(marks=np.arange(37) % 5)
    values = [2, 3, 5, 9, np.nan, 18, 25, 21, 24, 15, 11, 9, 4, 3]
    counts = ep.Counts(values, period=7, origin="2024-03-04")
    imported = ep.Counts(values, imported=np.ones(14), history=1)
    sir, seir = (
        ep.SIR(beta=2, gamma=0.5, N=25, infected=3),
        ep.SEIR(beta=2, sigma=1, gamma=0.5, N=25, infected=3),
    )
    ito = ep.ItoSIR(beta=0.5, gamma=0.2, N=1000, infected=20)
    gamma, lognormal = ep.Gamma(mean=2, sd=1, delay=0.1), ep.LogNormal(mean=2, sd=1)
    late = ep.dataset("hus_germany_2011").as_of("2011-06-02").replace(undated=[24, 25])
    other = counts.replace(values=values[::-1])
    whole = counts.replace(values=counts.values + other.values)
    panel = ep.Panel({"b": counts, "a": other, "both": whole}, totals=["both"], notes=["Fälle"])
    uncertain = ep.Gamma(mean=stats.norm(9, 1), sd=4)
    weeks = pd.date_range("2024-03-04", periods=20, freq="7D")
    rain = ep.Covariates({"date": weeks, "rain": np.arange(20) % 3})
    mixture = ep.Mixture(ep.Exponential(), ep.Gamma(mean=4, sd=1), weights=[0.7, 0.3])
    streams = ep.MultivariateHawkes([0.4, 0.2], [[0.3, 0.5], [0.2, 0.4]], ep.Exponential(2))
    cases = counts.replace(values=10 * np.nan_to_num(values, nan=13))
    deaths = counts.replace(values=[0, 2, 2, 4, 9, 10, 17, 24, 20, 22, 16, 12, 8, 5])
    return {
        "poisson": lambda: ep.Poisson(mu=ep.Background(slope=None)).fit(events),
        "hawkes": lambda: ep.Hawkes().fit(marked),
        "held": lambda: ep.Hawkes(mu=1, kappa=0.5, kernel=ep.Rayleigh(scale=1)).fit(events),
        "cascades": lambda: ep.Hawkes(kernel=ep.PowerLaw(c=1, p=3)).fit(
            [events, ep.Events([0], end=5)]
        ),
        "piecewise": lambda: ep.Hawkes(kappa=ep.Piecewise(["1861-12-01"]), kernel=gamma).fit(
            events
        ),
        "seasonal": lambda: ep.Hawkes(kappa=ep.Seasonal(period=10), kernel=lognormal).fit(imported),
        "hawkesn": lambda: ep.HawkesN(
            kernel=ep.Hypoexponential(sigma=1, gamma=0.2), infected=1
        ).fit(events),
        "infinite": lambda: ep.HawkesN(mu=0.1, N=math.inf, kernel=gamma).fit(counts),
        "recursive": lambda: ep.Recursive().fit(events),
        "gaussian": lambda: ep.Hawkes(space=ep.SpatialGaussian(spread=0.3)).fit(placed),
        "spatial": lambda: ep.Recursive(alpha=0.2, space=ep.SpatialExponential(spread=0.3)).fit(
            placed
        ),
        "em": lambda: ep.fit_em(events, edges=[0, 0.5, 1.5, 4]),
        "em_recursive": lambda: ep.fit_em(events, edges=[0, 0.5, 1.5, 4], recursive=True),
        "sir": lambda: ep.SIR(N=25).fit(sir.simulate(3, rng=1)),
        "seir": lambda: ep.SEIR(N=25).fit(seir.simulate(4, rng=1)),
        "sir_counts": lambda: ep.SIR(gamma=0.1, N=300).fit(counts),
        "ito": lambda: ep.ItoSIR(N=1000).fit(ito.simulate(15, rng=1)),
        "varying": lambda: ep.Hawkes(mu=0, kappa=ep.Varying(sd=0.2)).fit(events),
        "offspring": lambda: ep.fit_offspring(chains=[1, 1, 1, 1, 2, 9]),
        "followers": lambda: ep.Hawkes(marks=ep.MarkPower()).fit(weighed),
        "magnitudes": lambda: ep.HawkesN(N=99, marks=ep.MarkExponential(0.1, 2)).fit(weighed),
        "calendar": lambda: ep.Hawkes(kappa=ep.Seasonal(period=28), kernel=gamma).fit(
            [counts, counts[3:]]
        ),
        "renewal": lambda: ep.Renewal(gamma, holidays=["2024-04-01"]).fit(counts),
        "compartments": lambda: ep.Compartments(
            {"S -> I": "beta*S*I/N", "I -> R": "lambda*I"},
            N=300,
            initial={"I": None},
            beta=ep.Piecewise(["2024-03-09"]),
        ).fit(ep.Snapshots(range(1, 9), origin="2024-03-04", I=[3, 8, 20, None, 70, 66, 50, 31])),
        "priors": lambda: ep.Hawkes(kernel=ep.Gamma(mean=stats.norm(9, 2), sd=4)).fit(counts),
        "reports": lambda: ep.Renewal(gamma, max_delay=12).fit(late),
        "panel": lambda: ep.Renewal(uncertain, delay=lognormal).fit(panel),
        "sveilr": lambda: ep.SVEILR(N=2000).fit(counts),
        "covariates": lambda: ep.Poisson(mu=rain).fit(counts),
        "mixture": lambda: ep.Hawkes(kernel=mixture).fit(events),
        "streams": lambda: ep.MultivariateHawkes().fit(streams.simulate(60, rng=1)),
        "outcome": lambda: ep.Outcome(ep.Gamma(mean=8, sd=4)).fit(deaths, cases=cases),
    }


def assert_same(one, other):
    for name in ("model", "data", "estimated", "loglik", "converged", "notes", "aic", "bic"):
        assert getattr(one, name) == getattr(other, name)
    assert [s.notes for s in one.series] == [s.notes for s in other.series]
    assert_array_equal(one.cov, other.cov)
    assert_array_equal(one.trace, other.trace)
    assert (one.at_maximum, one.searched) == (other.at_maximum, other.searched)
    assert one.priors == other.priors


@pytest.mark.parametrize(
    "path",
    sorted(FIXTURES.parent.glob("format_*/*.json")),
    ids=lambda p: f"{p.parent.name}-{p.stem}",
)
def test_every_fixture_opens_whole_and_saves_exactly(path, tmp_path):
    fit, stored = ep.load(path), json.loads(path.read_text())
    assert path.parent.name == f"format_{stored['format']}"
    if not isinstance(fit.model, ep.Renewal):  # whose likelihood rests on estimated weights
        assert fit.model.loglik(fit.data) == pytest.approx(stored["loglik"], rel=1e-6)
    fit.save(tmp_path / "fit.json")
    assert_same(ep.load(tmp_path / "fit.json"), fit)
    written = json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    if path == EARLIER_RENEWAL:
        assert "earlier form of Renewal" in written["notes"].pop()
    for key in stored.keys() - {"format", "written_by", "sha256"}:
        assert_kept(stored[key], written[key])


def assert_kept(old, new):
    """Everything in the old file is in the new one, which may have gained keywords."""
    if isinstance(old, dict):
        for key in old:
            assert_kept(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_kept(*pair)
    else:
        assert old == new


@pytest.mark.parametrize("name", ["cascades", "infinite", "em", "sir", "ito"])
def test_a_loaded_fit_forecasts_identically(name, tmp_path):
    fit = examples()[name]()
    fit.save(tmp_path / "fit.json")
    again = ep.load(tmp_path / "fit.json")
    assert_same(again, fit)
    ahead = [ep.forecast(f, 3, period=7, paths=20, rng=1, data=f.series[0]) for f in (fit, again)]
    assert_array_equal(ahead[0].paths, ahead[1].paths)


@pytest.mark.parametrize("name", ["covariates", "mixture", "streams", "outcome"])
def test_a_fit_with_tables_parts_or_several_series_comes_back_whole(name, tmp_path):
    fit = examples()[name]()
    fit.save(tmp_path / "fit.json")
    again = ep.load(tmp_path / "fit.json")
    assert_same(again, fit)
    ahead = [ep.forecast(f, 3, paths=20, rng=1).to_frame() for f in (fit, again)]
    assert ahead[0].equals(ahead[1])


@pytest.mark.parametrize("name", ["reports", "panel"])
def test_a_fit_to_reports_or_a_panel_comes_back_whole(name, tmp_path):
    fit = examples()[name]()
    fit.save(tmp_path / "fit.json")
    again = ep.load(tmp_path / "fit.json")
    assert_same(again, fit)
    assert again.data.notes == fit.data.notes
    assert ep.forecast(again, 3, rng=1).to_frame().equals(ep.forecast(fit, 3, rng=1).to_frame())


def test_a_renewal_fit_of_format_2_keeps_its_estimates_and_goes_on():
    fit = ep.load(EARLIER_RENEWAL)
    assert fit.params["drift"] == 0.009110978848914195
    assert "Wald" in fit.summary()
    assert 1 <= ep.forecast(fit, 1, rng=1).to_frame()["median"].iloc[0] <= 4  # after 9, 4 and 3
    assert ep.transmission(fit, rng=1).to_frame()["R"].iloc[-1] < 1


def test_every_public_class_has_a_fixture():
    text = "".join(path.read_text() for path in FIXTURES.parent.glob("format_*/*.json"))
    assert [
        name for name in ep.__all__ if class_named(name) and f'"type": "{name}"' not in text
    ] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 4', "format 4, from a newer"),
        ('"format": 1', '"format": true', "damaged"),
        ('"loglik"', '"other"', "'loglik' is missing"),
        ('"converged": true', '"converged": "yes"', "'converged' holds"),
        ('"Hawkes"', '"os.system"', "no model or data class"),
        ('"Hawkes"', '"read"', "no model or data class"),
        ('"Hawkes"', '"Fit"', "no model or data class"),
        ('"end": 70.0', '"end": 1.0', "before the last event"),
        ('"estimated": ["mu"', '"estimated": ["nu"', "parameter that the model lacks"),
    ],
)
def test_a_wrong_file_is_refused_even_without_its_checksum(old, new, message, tmp_path):
    content = json.loads((FIXTURES / "hawkes.json").read_text())
    del content["sha256"]
    (tmp_path / "fit.json").write_text(json.dumps(content).replace(old, new))
    with pytest.raises(ep.DataError, match=message):
        ep.load(tmp_path / "fit.json")


def test_damage_is_noticed(tmp_path):
    good = (FIXTURES / "hawkes.json").read_bytes()
    for data in [
        b"",
        b"[]",
        b"[" * 100_000,
        b"\x80\x04.",
        good[:-40],
        good.replace(b"70.0", b"71.0"),
    ]:
        (tmp_path / "fit.json").write_bytes(data)
        with pytest.raises(ep.DataError, match="damaged"):
            ep.load(tmp_path / "fit.json")


def test_a_failed_save_leaves_the_old_file(tmp_path):
    fit, path = ep.load(FIXTURES / "hawkes.json"), tmp_path / "fit.json"
    odd = replace(fit, _covariance=np.diag([np.inf, np.nan, 1]))
    odd.save(path)
    with pytest.raises(ValueError, match="Cannot save"):
        replace(fit, notes=[object()]).save(path)
    assert_same(ep.load(path), odd)
    assert os.listdir(tmp_path) == ["fit.json"]


def test_a_class_of_your_own_loads_only_where_it_is_defined(tmp_path):
    @component
    class Own(ep.Exponential):
        pass

    fit, path = ep.Hawkes(kernel=Own(0.5)).fit(ep.dataset("smallpox_kosovo_1972")), tmp_path / "f"
    fit.save(path)
    assert_same(ep.load(path), fit)
    content = json.loads(path.read_text())
    assert content["format"] == 3
    del content["sha256"]
    for name in ["elsewhere.Own", "epinb.parts.curves.curve.Constant"]:
        content["model"]["arguments"]["kernel"]["type"] = name
        path.write_text(json.dumps(content))
        with pytest.raises(ep.DataError, match="define it first"):
            ep.load(path)


if __name__ == "__main__":  # an existing fixture is a promise, and is never written again
    for name, make in examples().items():
        if not any(FIXTURES.parent.glob(f"format_*/{name}.json")):
            with quiet():
                make().save(FIXTURES.parent / f"format_{FORMAT}" / f"{name}.json")
