import numpy as np
import pytest
from numpy.testing import assert_allclose
from predictions import expected_counts
from scipy.integrate import solve_ivp
from scipy.stats import nbinom

import epinb as ep
from epinb.base import limits
from epinb.base.errors import quiet
from epinb.compartments.sveilr.seasons import _off_the_ridge, _Season
from epinb.observation.noise import NegativeBinomial

SIR = ep.SIR(beta=0.5, gamma=0.25, N=50_000, infected=10, recovered=500, dispersion=0.02)
SEIR = ep.SEIR(beta=0.6, sigma=0.3, gamma=0.2, N=50_000, exposed=4, infected=9, dispersion=0.02)
TOWN = ep.SVEILR(
    transmission=0.5,
    waning=0.001,
    vaccination=0.002,
    severe=0.3,
    susceptible=0.2,
    vaccine_share=0.7,
    N=100_000,
    infected=20,
    dispersion=0.02,
)
BUSY = TOWN.replace(late_vaccination=0.01, vertical=0.4, birth=0.003, light_recovery=0.2)


def simulated(model, periods, period=1, rng=0, **options):
    means = expected_counts(model, ep.Counts(np.zeros(periods), period=period))
    values = NegativeBinomial.of(model).sample(means, np.random.default_rng(rng))
    return ep.Counts(values, period=period, **options)


def printed_equations(m):
    """Section 2.4 of Kaplan, Park and Schoenberg, in shares, with a counter of severe cases."""

    def slopes(_, state):
        S, V, E, I, L, R, _ = state
        force, mu, born = m.transmission * (I + L), m.birth, m.vertical * m.birth * E
        return [
            mu - born - force * S + m.waning * V - (m.vaccination + mu) * S,
            m.vaccination * S + m.late_vaccination * E - (m.waning + m.leak * force + mu) * V,
            force * (S + m.leak * V) + born - (m.onset + m.late_vaccination + mu) * E,
            m.onset * m.severe * E - (m.severe_recovery + mu) * I,
            m.onset * (1 - m.severe) * E - (m.light_recovery + mu) * L,
            m.severe_recovery * I + m.light_recovery * L - mu * R,
            m.onset * m.severe * E,
        ]

    return slopes


def test_sveilr_follows_the_printed_equations_and_conserves_people():
    t = 7.0 * np.arange(41)
    path = BUSY.solve(t)
    sizes = np.array([path[name] for name in "SVEILR"])
    start = [*sizes[:, 0] / BUSY.N, 0]
    twin = solve_ivp(printed_equations(BUSY), t[[0, -1]], start, t_eval=t, rtol=1e-11, atol=1e-15)
    assert_allclose(sizes, BUSY.N * twin.y[:6], rtol=1e-6)
    assert_allclose(sizes.sum(axis=0), BUSY.N, rtol=1e-9)
    weeks = ep.Counts(np.zeros(40), period=7)
    assert_allclose(expected_counts(BUSY, weeks), BUSY.N * np.diff(twin.y[6]), rtol=1e-6)


def test_reproduction_number_is_that_of_the_next_generation_matrix():
    m = BUSY
    rest = m.replace(infected=1e-30, transmission=1e-9).solve([1e5])
    force = m.transmission * (rest.S[0] + m.leak * rest["V"][0]) / m.N
    new = np.array([[m.vertical * m.birth, force, force], [0, 0, 0], [0, 0, 0]])
    moves = np.diag([m.onset + m.late_vaccination, m.severe_recovery, m.light_recovery])
    moves[1:, 0] = -m.onset * m.severe, -m.onset * (1 - m.severe)
    generation = new @ np.linalg.inv(moves + m.birth * np.eye(3))
    assert_allclose(m.reproduction_number(), max(abs(np.linalg.eigvals(generation))), rtol=1e-7)


def test_likelihood_with_gaps_history_and_imports():
    values, imported = np.array([9, 60, np.nan, 900, 3000, 7000]), np.array([1, 2, 0, 30, 0, 5])
    counts = ep.Counts(values, period=5, imported=imported, history=1)
    path = SEIR.solve(5.0 * np.arange(7))
    means = np.diff(path.I + path.R) + imported
    terms = nbinom.logpmf(values, 50, 50 / (50 + means))
    assert_allclose(SEIR.loglik(counts), terms[[1, 3, 4, 5]].sum(), rtol=1e-6)
    assert_allclose(SEIR.loglik([counts, counts]), 2 * SEIR.loglik(counts))


@pytest.mark.parametrize("model", [SIR, SEIR.replace(recovered=100), BUSY], ids=repr)
def test_gradient_matches_differences(model):
    counts = simulated(model.replace(infected=15), 14, period=7)
    for name, slope in model.gradient(counts).items():
        value = model.params[name]
        up, down = (model.replace(**{name: value * (1 + e)}).loglik(counts) for e in (1e-5, -1e-5))
        assert_allclose(slope * value, (up - down) / 2e-5, rtol=1e-4, atol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    ("truth", "free", "periods", "period"),
    [
        (SIR, "beta gamma N infected dispersion", 90, 1),
        (SIR, "beta gamma infected dispersion", 16, 7),
        (SEIR, "beta gamma N infected dispersion", 120, 1),
        (TOWN, "transmission severe infected dispersion", 52, 7),
    ],
)
def test_parameters_are_recovered(truth, free, periods, period):
    counts = simulated(truth, periods, period)
    with quiet():
        fit = truth.replace(**dict.fromkeys(free.split())).fit(counts)
    assert fit.converged
    assert 0 <= 2 * (fit.loglik - truth.loglik(counts)) < 20
    assert (abs(fit.params - truth.params[fit.params.index]) < 3.5 * fit.stderr).all()


@pytest.mark.parametrize("seed", range(5))
def test_starts_reach_the_truth_on_random_outbreaks(seed):
    rng = np.random.default_rng(seed)
    gamma, number, N = rng.uniform(0.1, 0.5), rng.uniform(1.3, 4), 10 ** rng.uniform(4, 8)
    truth = ep.SIR(beta=gamma * number, gamma=gamma, N=N, infected=5, dispersion=0.05)
    peak = expected_counts(truth, ep.Counts(np.zeros(600))).argmax()
    counts = simulated(truth, int(peak * rng.uniform(1, 2.5)), rng=seed, history=0)
    with quiet():
        assert ep.SIR().fit(counts).loglik >= truth.loglik(counts)


def test_the_time_unit_does_not_matter():
    days = simulated(SIR, 80, history=0)
    seconds = ep.Counts(days.values, period=86_400, history=0)
    by_day, by_second = (ep.SIR(N=50_000).fit(counts) for counts in (days, seconds))
    assert_allclose(by_second.params * [86_400, 86_400, 1, 1], by_day.params, rtol=1e-4)


def test_early_growth_asks_for_the_infectious_period():
    early = simulated(SIR.replace(N=1e8), 30, history=0)
    with pytest.warns(ep.FitWarning) as caught:
        fit = ep.SIR(N=1e8).fit(early)
    assert "only a growth rate" in str(caught[-1].message)
    assert "infectious period" in fit.notes[-1]
    assert_allclose(fit.model.beta - fit.model.gamma, 0.25, rtol=0.05)
    assert not ep.SIR(gamma=0.25, N=1e8).fit(early).notes
    with quiet():
        endless = ep.SIR(gamma=0.25).fit(early)
    assert endless.conf_int().loc["N", "upper"] == np.inf


def test_forecast_has_the_odes_mean_and_the_laws_variance():
    ahead = ep.forecast(SIR.fit(simulated(SIR, 25)), horizon=5, paths=20_000, rng=0)
    means = -np.diff(SIR.solve(np.arange(25.0, 31)).S)
    assert_allclose(ahead.mean, means, rtol=0.01)
    assert_allclose(ahead.paths.var(axis=0), means + 0.02 * means**2, rtol=0.06)


def test_bad_counts_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SLOPES", 5_000)
    with pytest.raises(ep.DataError, match="By row 2 .* exceeds N=100"):
        ep.SIR(N=100).fit(ep.Counts([10, 50, 90, 200, 90, 50, 10, 5], history=0))
    with pytest.raises(ep.DataError, match="No local case .* row 0 to row 7"):
        ep.SIR().fit(ep.Counts(np.ones(8), imported=np.ones(8), history=0))
    with pytest.raises(ep.DataError, match="cannot be solved"):
        SIR.replace(beta=2e200, gamma=1e200).replace(N=np.inf).loglik(ep.Counts([1, 2, 3]))
    with pytest.raises(ValueError, match="exceeds N"):
        TOWN.replace(infected=60_000)


FREE = TOWN.replace(transmission=None, severe=None, infected=None, dispersion=None)
SHARES = [0.3, 0.2, 0.1]


@pytest.fixture(scope="module")
def years():
    seasons = [simulated(TOWN.replace(severe=s, dispersion=0), 52, 7).values for s in SHARES]
    return ep.Counts(np.concatenate(seasons), period=7, origin="2000-10-01")


@pytest.mark.parametrize(("smoothing", "weights"), [(0, [0, 0, 1]), (0.5, [1, 2, 4])])
def test_seasons_recover_and_smooth(years, smoothing, weights):
    seasons = FREE.fit_seasons(years, smoothing=smoothing)
    table = seasons.to_frame()
    assert_allclose(table["severe"], SHARES, rtol=0.05)
    assert_allclose(table["transmission"], 0.5, rtol=0.02)
    assert_allclose(seasons.model.severe, np.average(table["severe"], weights=weights))
    assert_allclose(seasons.rmse, np.sqrt(np.mean(table["rmse"] ** 2)))


def test_partial_seasons_keep_their_place_in_the_calendar(years):
    seasons = FREE.replace(dispersion=0).fit_seasons(years[10:118], smoothing=0)
    table = seasons.to_frame()
    assert_allclose(table["infected"].iloc[0], 20, rtol=0.2)  # October's, though data start later
    assert seasons.model.severe == table["severe"].iloc[1]  # the last season has barely begun
    ahead = ep.forecast(seasons, horizon=60, paths=4000, rng=0).mean.to_numpy()
    second = seasons.fitted.to_numpy()[42:94]
    assert_allclose(ahead[:38], second[14:], rtol=0.03, atol=0.3)
    assert_allclose(ahead[38:], second[:22], rtol=0.03, atol=0.3)


def test_empty_and_unreported_seasons(years):
    values = np.concatenate([years.values[:52], np.full(52, np.nan), np.zeros(52)])
    with pytest.warns(ep.FitWarning, match="2001-09-30 is left out"):
        seasons = FREE.fit_seasons(ep.Counts(values, period=7, origin=years.origin), smoothing=0)
    assert seasons.fitted.iloc[52:104].isna().all()
    assert seasons.fitted.iloc[104:].max() < 0.01


@pytest.mark.parametrize("refit", [False, 10])
def test_backtest_does_not_look_ahead(years, refit):
    changed = ep.Counts(np.append(years.values[:130], [0] * 10), period=7, origin=years.origin)
    tables = [
        ep.backtest({"S": FREE.fit_seasons}, data, first=115, refit=refit, paths=50, rng=0)
        .to_frame()
        .query("model == 'S'")["mean"]
        .to_numpy()
        for data in (years[:140], changed)
    ]
    assert_allclose(tables[0][:16], tables[1][:16])
    assert tables[0].min() > 0


def test_smoothing_between_distant_seasons_is_doubted():
    pair = [TOWN.replace(N=1e7, severe=0.003, infected=2000), TOWN.replace(severe=0.3)]
    seasons = tuple(_Season(0, 52, m, np.zeros(52), True) for m in pair)
    names = "N", "severe", "infected"
    assert "Use smoothing=0" in _off_the_ridge(seasons, 0.5, names, 7)[0]
    assert not _off_the_ridge(seasons, 0, names, 7)


def test_bad_seasons_are_refused(years):
    row = np.argmax(np.cumsum(years.values[10:]) > 5000)
    with pytest.raises(ep.DataError, match=f"By row {row} "):
        FREE.replace(N=5000).fit_seasons(years[10:])
    with pytest.raises(ep.DataError, match="with dates"):
        FREE.fit_seasons(ep.Counts(years.values, period=7))
    with pytest.raises(ValueError, match="smoothing must be below 1"):
        FREE.fit_seasons(years, smoothing=1)
    with pytest.raises(ValueError, match="month must be from 1 to 12"):
        FREE.fit_seasons(years, month=13)
    with pytest.raises(ep.DataError, match="No season has more reports"):
        FREE.fit_seasons(years[:3])
