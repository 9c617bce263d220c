import os
import pickle

import numpy as np
import pandas as pd
import pytest

import epinb as ep
from epinb.base.components import component
from epinb.base.files import write_csv, write_text
from epinb.base.parallel import run_all
from epinb.base.parameters import POSITIVE, Role, parameter


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "2", True, [1, 2], (1, 2)])
def test_a_bad_value_is_refused_by_name(value):
    with pytest.raises(ValueError, match="rate"):
        ep.Exponential(rate=value)


def test_an_unknown_name_suggests_the_nearest():
    for make in [ep.Hawkes, ep.Hawkes().replace]:
        with pytest.raises(ValueError, match="Did you mean 'kappa'"):
            make(kapa=1)


def test_replace_reaches_into_parts_and_frees():
    model = ep.Hawkes(mu=1, kappa=ep.Seasonal(level=0.5, cos=0.1, sin=0), kernel=ep.Exponential(2))
    changed = model.replace(kappa=0.7, rate=None)
    assert changed.kappa == ep.Seasonal(level=0.7, cos=0.1, sin=0)
    assert np.isnan(changed.params["rate"])
    assert model.params["rate"] == 2
    assert model.replace(kernel=ep.Rayleigh(scale=1)).params["scale"] == 1
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    target = tmp_path / "report.html"
    target.write_text("old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="report.html: No space"):
        write_text(target, "new")
    assert target.read_text() == "old"
    assert os.listdir(tmp_path) == ["report.html"]


def test_csv_headers_and_index_stay_text(tmp_path):
    frame = pd.DataFrame({"@sum": [-1.5]}, index=pd.Index(["+49"], name="=code"))
    write_csv(tmp_path / "t.csv", frame)
    assert (tmp_path / "t.csv").read_text() == "'=code,'@sum\n'+49,-1.5\n"


def test_n_jobs_is_checked():
    with pytest.raises(ValueError, match="n_jobs"):
        run_all(abs, [1], n_jobs=0)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(ep.DataWarning) as caught:
        ep.Events(1.7e9 + np.arange(10))
    assert caught[0].filename == __file__


def test_two_parts_with_a_parameter_of_one_name_are_refused():
    @component
    class Clashing(ep.Exponential):
        mu: float | None = parameter(POSITIVE, "a second mu")

    @component
    class Renamed(ep.Exponential):
        mu: float | None = parameter(POSITIVE, "a second mu", flat="lag_mu")

    with pytest.raises(ValueError, match="have a parameter called mu"):
        ep.Hawkes(kernel=Clashing())
    model = ep.Hawkes(mu=1, kernel=Renamed(mu=2)).replace(lag_mu=9)
    assert (model.mu, model.kernel.mu) == (1, 9)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (ep.Hawkes(kappa=ep.Piecewise([3])), ["kappa_0", "kappa_1"]),
        (ep.Hawkes(kappa=ep.Seasonal()), ["kappa"]),
        (ep.SEIR(), ["beta"]),
        (ep.ItoSIR(), ["beta"]),
        (ep.SVEILR(), ["transmission"]),
    ],
)
def test_transmission_is_found_by_its_role(model, names):
    assert list(model.with_role(Role.TRANSMISSION)) == names
