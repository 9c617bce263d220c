import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epinb as ep
from epinb.base.errors import quiet
from epinb.workflows import ranking

LAG = ep.Gamma(mean=5, sd=2)
HALVED = ep.Hawkes(mu=0.5, kappa=ep.Piecewise([49], [1.5, 0.75]), kernel=LAG)


def analyze(data, **options):
    with quiet():
        return ep.analyze(data, rng=1, **options)


@pytest.fixture(scope="module")
def changed():
    values = HALVED.simulate(77, rng=2).to_counts(1).values
    counts = ep.Counts(values, origin="2024-01-01", notes=["A row was repeated."])
    return analyze(counts, kernel=LAG, horizon=7)


def test_a_change_in_r_is_found_and_paid_for(changed):
    assert next(iter(changed.fits)) == "change in R"
    assert_allclose(changed.best.params[["kappa_0", "kappa_1"]], [1.5, 0.75], rtol=0.07)
    assert abs((changed.best.model.kappa.breaks[0] - changed.data.origin).days - 49) <= 1
    assert changed.to_frame()["parameters"].iloc[0] == len(changed.best.params) + 2
    assert "the best is: change in R" in repr(changed)


def test_the_parts_agree(changed):
    table = changed.to_frame()
    assert list(table.index) == list(changed.fits)
    assert table["bic"].is_monotonic_increasing
    assert table["adequate"].iloc[0] == changed.diagnostics.adequate
    assert all(getattr(fit.model, "kernel", LAG) == LAG for fit in changed.fits.values())
    assert changed.forecast.paths.shape == (1000, 7)
    assert changed.notes[0] == "A row was repeated."
    assert len(changed.plot().figure.axes) == 2


def test_the_searched_fit_saves_with_its_price(changed, tmp_path):
    changed.best.save(tmp_path / "fit.json")
    assert ep.load(tmp_path / "fit.json").bic == changed.best.bic


def test_the_same_seed_gives_the_same_forecast():
    counts = HALVED.simulate(63, rng=3).to_counts(7)
    one, other = (analyze(counts, kernel=LAG).forecast.paths for _ in range(2))
    assert_array_equal(one, other)


@pytest.mark.parametrize("options", [{"period": 7, "origin": "2010-01-04"}, {"period": 1}])
def test_a_season_is_found_with_or_without_dates(options):
    truth = ep.Hawkes(mu=0.5, kappa=ep.Seasonal(0.8, 0.3, 0), kernel=ep.Gamma(mean=10, sd=4))
    counts = ep.Counts(truth.simulate(7 * 170, rng=1).to_counts(7).values, **options)
    unit = options["period"] / 7
    best = analyze(counts, kernel=ep.Gamma(mean=10 * unit, sd=4 * unit)).best
    assert_allclose(best.model.kappa.period, 365.25 * unit)
    assert abs(best.params["kappa_cos"] - 0.3) < 3 * best.stderr["kappa_cos"] < 0.3


def test_independent_counts_need_no_transmission():
    result = analyze(ep.Counts(np.random.default_rng(0).poisson(8, 60)), kernel=LAG)
    assert isinstance(result.best.model, ep.Poisson)


def test_plain_growth_cannot_separate_r_from_the_lag():
    counts = ep.Hawkes(mu=1, kappa=1.5, kernel=LAG).simulate(70, rng=1).to_counts(7)
    result = analyze(counts)
    assert any("cannot separate R from the lag" in note for note in result.ranking.notes)
    assert np.isnan(result.now["R"])


def test_failed_checks_are_told():
    assert "No model passes" in repr(analyze(ep.Counts(np.tile([2, 90], 30)), kernel=LAG))


def test_a_failed_candidate_is_noted(monkeypatch):
    def estimate(model, *arguments, real=ranking.estimate, **options):
        if isinstance(model, ep.HawkesN):
            raise ep.DataError("No luck.")
        return real(model, *arguments, **options)

    monkeypatch.setattr(ranking, "estimate", estimate)
    result = analyze(HALVED.simulate(30, rng=1).to_counts(1), kernel=LAG)
    assert "Left out: depletion. No luck." in result.ranking.notes
    assert "constant R" in result.fits


@pytest.mark.parametrize("counted", [True, False])
def test_a_list_is_fitted_jointly_and_its_last_series_continued(counted):
    truth = ep.Hawkes(mu=1, kappa=0.6, kernel=ep.Exponential(rate=0.5))
    data = [truth.simulate(end, rng=end) for end in (150, 100)]
    data = [events.to_counts(2) for events in data] if counted else data
    result = analyze(data, kernel=truth.kernel)
    assert abs(result.best.params["kappa"] - 0.6) < 3 * result.best.stderr["kappa"]
    assert result.forecast.mean.index[0] == 100
    assert "2 series" in repr(result)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (ep.Counts([np.nan] * 9), {}, "No period has a report"),
        (ep.Events([], end=0), {}, "less than one period"),
        (ep.Counts(np.ones(40)), {"horizon": 0}, "horizon must be"),
        (ep.Counts(np.ones(40)), {"kernel": [0, 0.5, 0.5]}, "kernel must be"),
        ([3, 5, 8], {}, "analyze takes Counts or Events"),
    ],
)
def test_bad_input_names_the_cause(data, options, words):
    with pytest.raises(ValueError, match=words):
        ep.analyze(data, **options)


def test_a_last_count_that_jumps_does_not_make_the_forecast_explode():
    cases = ep.dataset("influenza_baltimore_1918")
    analysis = analyze(cases[:31], horizon=7)  # the last three days have 54, 80 and 405 cases
    assert analysis.forecast.paths.sum(axis=1).mean() < 10 * cases.values[31:38].sum()
    assert any("Left out: recursive" in note for note in analysis.ranking.notes)
