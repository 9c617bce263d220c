"""fit_delay, and the sum of two kernels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import epinb as ep
from epinb.parts.kernels.convolution import as_kernel
from epinb.parts.kernels.kernel import lag_probabilities

START = pd.Timestamp("2024-01-01")


def dated(days):
    return pd.Series(START + pd.to_timedelta(np.floor(days), "D"))


def growing(size, seed=0, days=40):
    rng = np.random.default_rng(seed)
    onset = np.log1p(rng.random(size) * np.expm1(0.08 * days)) / 0.08
    death = onset + rng.gamma(4, 2.25, size)
    return dated(onset), dated(np.where(death < days, death, np.nan))


ONSET, DEATH = growing(300)


def test_the_likelihood_is_the_integral_over_the_hour_of_the_first_event():
    rows = [(0, 0, 0), (0, 3, 2), (1, 1, 7), (2, 6, 9), (5, 12, 8)]
    cdf = stats.gamma(0.64, scale=6.25).cdf

    def by(t, a, b):
        return integrate.quad(lambda x: cdf(t - x), a, min(b + 1, t))[0] if t > a else 0

    expected = sum(np.log((by(k + 1, a, b) - by(k, a, b)) / by(11, a, b)) for a, b, k in rows)
    *window, second = np.transpose(rows)
    fit = ep.fit_delay(window, second, kernel=ep.Gamma(4, 5), as_of=10)
    assert fit.loglik == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "kernel",
    [
        ep.Gamma(2, 4),
        ep.LogNormal(5, 0.05, delay=0.4),
        ep.Histogram([0.5, 1.2, 7], [3, 1]),
        ep.Gamma(2, 1) + ep.LogNormal(3, 1),
    ],
    ids=repr,
)
def test_whole_periods_keep_the_total_and_the_mean(kernel):
    for period in 1, 7:
        probabilities = lag_probabilities(kernel, 300, period)[0]
        assert probabilities.sum() == pytest.approx(1, abs=1e-6)
        assert period * probabilities @ np.arange(300) == pytest.approx(kernel.mean_lag(), rel=1e-5)


def test_truncation_is_corrected_and_the_true_family_wins():
    onset, death = growing(40_000)
    fits = {repr(k): ep.fit_delay(onset, death, kernel=k) for k in (ep.LogNormal(), ep.Gamma())}
    assert ep.compare(fits).index[0] == "Gamma()"
    fit = fits["Gamma()"]
    assert (death - onset).dt.days.mean() < 9 / (1 + 0.08 * 2.25)  # the limit in a long outbreak
    assert (abs(fit.params - [9, 4.5]) < 3 * fit.stderr).all()
    assert ep.diagnose(fit, rng=1).adequate


def test_dates_as_people_hold_them_give_one_result():
    plain = ep.fit_delay(ONSET, DEATH).data
    late = pd.Timedelta(hours=23)
    for convert in (
        lambda c: c.dt.strftime("%Y-%m-%d").fillna(" "),
        lambda c: list(c.dt.date),
        lambda c: (c + late).dt.tz_localize("America/Lima"),
        lambda c: (c - START).dt.days.astype("Int64"),
        lambda c: c.to_numpy(),
    ):
        assert ep.fit_delay(convert(ONSET), convert(DEATH)).data == plain
    assert ep.fit_delay(pd.concat([ONSET, ONSET], axis=1), DEATH).data == plain


def test_as_of_hides_what_came_later():
    day = START + pd.Timedelta(days=33)
    known = ep.fit_delay(ONSET[day >= ONSET], DEATH[day >= ONSET].where(day >= DEATH), as_of=day)
    assert ep.fit_delay(ONSET, DEATH, as_of=day).data == known.data


def test_faulty_rows_are_counted():
    onset, death = ONSET.copy(), DEATH.copy()
    a, b, c = np.flatnonzero(death.notna())[:3]
    death[[a, b]], onset[c] = onset[[a, b]] - pd.Timedelta(days=1), pd.NaT
    with pytest.warns(ep.FitWarning, match="Left out"):
        fit = ep.fit_delay(onset, death)
    assert "no first date: 1 of 300 rows" in fit.notes[0]
    assert "before the first: 2 of 300 rows" in fit.notes[1]
    assert len(fit.data) == DEATH.count() - 3


@pytest.mark.parametrize(
    ("first", "second", "options", "message"),
    [
        (DEATH, ONSET, {}, "earlier event first"),
        ([0, 1, 2], [3, 4, 6], {}, "Too few pairs: 3"),
        (ONSET, DEATH[:9], {}, "300 and 9 rows"),
        (ONSET, DEATH[::-1], {}, "different indexes"),
        (ONSET, np.arange(300), {}, "dates and another numbers"),
        (ONSET.dt.strftime("%d/%m/%Y"), DEATH, {}, "year-month-day"),
        (ONSET, [None] * 300, {}, "holds no date"),
        ("onset", "death", {}, "must be a column"),
        (ONSET, DEATH, {"as_of": "2023-01-01"}, "No row has both"),
        (ONSET, DEATH, {"as_of": 30}, "as_of must be a date"),
        (ONSET, DEATH, {"kernel": "gamma"}, "must be a kernel"),
        (ONSET, DEATH, {"kernel": ep.Histogram([0, 2, 4])}, "is impossible"),
        ([0] * 6, [1, 2, 3, 4, 5, 70_000], {}, "position 5"),
    ],
)
def test_bad_input_is_refused_with_its_cause(first, second, options, message):
    with pytest.raises(ValueError, match=message):
        ep.fit_delay(first, second, **options)


def test_a_fit_is_saved_and_carries_its_uncertainty_into_r(tmp_path):
    fit = ep.fit_delay(*growing(60))
    fit.save(tmp_path / "fit.json")
    back = ep.load(tmp_path / "fit.json")
    assert (back.model, back.data) == (fit.model, fit.data)
    assert as_kernel(back).at_prior_medians().mean == pytest.approx(fit.params["mean"])
    cases = ep.Counts(np.round(100 * 1.1 ** np.arange(40)))
    fixed, uncertain = (
        ep.analyze(cases, kernel=kernel, delay=ep.Gamma(2, 1) + back, rng=1).now
        for kernel in (fit.model.kernel, back)
    )
    assert uncertain["R_upper"] - uncertain["R_lower"] > fixed["R_upper"] - fixed["R_lower"]


@pytest.mark.parametrize("shapes", [(0.4, 0.5), (2, 3), (0.6, 400)])
def test_gamma_lags_of_one_scale_add_up_to_a_gamma(shapes):
    a, b = (ep.Gamma(2 * shape, 2 * shape**0.5, delay=1) for shape in shapes)
    exact, levels = stats.gamma(sum(shapes), loc=2, scale=2), np.array([0.001, 0.2, 0.5, 0.999])
    lags = exact.ppf(levels)
    assert_allclose((a + b).cdf(lags), levels, rtol=1e-4)
    assert_allclose((b + a).pdf(lags), exact.pdf(lags), rtol=1e-4)
    assert_allclose((a + b).quantile(levels), lags, rtol=1e-4)
    assert stats.kstest((a + b).sample(500, rng=1), exact.cdf).pvalue > 0.001


def test_three_lags_add_up_and_a_number_is_refused():
    one = ep.Exponential(1)
    assert (one + one + one).cdf(2.5) == pytest.approx(stats.gamma(3).cdf(2.5), rel=1e-5)
    with pytest.raises(ValueError, match="delay="):
        one + 3
