"""Compartment models that users write themselves, and rates that change with time."""

import json
import math
from itertools import permutations

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from predictions import expected_counts
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import epinb as ep
from epinb.base import limits
from epinb.compartments.jumps.thinning import _range
from epinb.compartments.rates import ARITHMETIC
from epinb.compartments.system import OPERATIONS
from epinb.symbolic.likelihood import derived_terms

pytestmark = pytest.mark.filterwarnings("ignore::epinb.FitWarning")
SIR = {"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}
SEIR = {"S -> E": "beta*S*I/N", "E -> I": "sigma*E", "I -> R": "gamma*I"}
SIRS = SIR | {"R -> S": "omega*R"}
VITAL = {"-> S": "mu*N", **SIR, "S ->": "mu*S", "I ->": "mu*I", "R ->": "mu*R"}


def own(transitions, **values):
    return ep.Compartments(transitions, **{"N": 1000, "initial": {"I": 10}} | values)


def counts_from(model, periods, period=1, rng=1, **options):
    empty = ep.Counts(np.zeros(periods), period=period, **options)
    means = expected_counts(model, empty)
    return empty.replace(values=np.random.default_rng(rng).poisson(means))


PAIRS = {
    "SIR": (own(SIR, beta=0.7, gamma=0.3), ep.SIR(beta=0.7, gamma=0.3, N=1000, infected=10)),
    "SEIR": (
        own(SEIR, beta=0.7, sigma=0.5, gamma=0.3, cases="E->I"),
        ep.SEIR(beta=0.7, sigma=0.5, gamma=0.3, N=1000, infected=10),
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_a_typed_model_agrees_with_the_built_in_one(name):
    typed, built = PAIRS[name]
    assert_allclose(typed.solve(60).to_frame(), built.solve(60).to_frame(), rtol=1e-8)
    record = built.simulate(30, rng=3)
    assert_allclose(typed.simulate(30, rng=3).to_frame(), record.to_frame(), rtol=1e-12)
    assert typed.final_size() == pytest.approx(built.final_size(), rel=1e-8)
    assert typed.reproduction_number() == pytest.approx(0.7 / 0.3, rel=1e-12)
    sizes = ep.Snapshots(record.t[::60], I=record.I[::60])
    for data in (record, counts_from(built, 40), sizes):
        assert typed.loglik(data) == pytest.approx(built.loglik(data), rel=1e-9)
        one, other = (m.replace(beta=None, N=None, dispersion=0).fit(data) for m in (typed, built))
        assert one.loglik == pytest.approx(other.loglik, abs=1e-4)
        assert_allclose(one.to_frame(), other.to_frame(), rtol=2e-3)


AWKWARD = {
    "-> S": "mu*(S + E + I + R)",
    "S -> E": "lambda*exp(a*sin(2*pi*t/7))*S*I**power/(N + k*I)",
    "E -> I": "p*E/latent",
    "E -> R": "(1 - p)*E/latent",
    "I -> R": "gamma*I*log(3 + cos(t))",
    "R ->": "mu*R",
}
VALUES = {"mu": 0.02, "lambda": 1.5, "a": -0.4, "power": 1.1, "k": 2, "p": 0.7, "latent": 1.5}


def test_any_rate_solves_as_scipy_solves_the_printed_equations():
    model = own(AWKWARD, gamma=0.3, **VALUES)
    equations, t = model.equations(), sp.Symbol("t")
    values = {sp.Symbol(name): value for name, value in model.params.items()}
    slope = sp.lambdify(
        [t, [e.lhs.expr for e in equations]], [e.rhs.subs(values) for e in equations]
    )
    assert slope(0, [500, 20, 1, 0])[2] == pytest.approx(0.7 * 20 / 1.5 - 0.3 * math.log(4))
    times = [3, 10, 40]
    run = solve_ivp(slope, (0, 40), [990, 0, 10, 0], "DOP853", times, rtol=1e-11, atol=1e-11)
    assert_allclose(model.solve(times).to_frame()[[*"SEIR"]], run.y.T, rtol=1e-7)


STEP, WAVE = ep.Piecewise([0.6], [1.1, 0.4]), ep.Seasonal(0.4, 0.3, -0.2, period=5)
GRADIENTS = {
    "awkward": own(AWKWARD, gamma=0.3, N=30, initial={"I": 3}, seen=0.6, **VALUES),
    "curves": own(SIRS, beta=STEP, gamma=WAVE, omega=0.2, N=30, initial={"I": 4}),
    "steps": own(VITAL, beta=STEP, gamma=0.5, mu=0.1, N=30, initial={"I": 4}),
    "N is a sum": own(SIR, beta=0.9, gamma=0.3, N=None, initial={"S": 25, "I": 3}),
    "built in": ep.SEIR(beta=WAVE, sigma=STEP, gamma=0.2, N=30, infected=4),
}


@pytest.mark.parametrize("name", GRADIENTS)
def test_gradients_pass_the_check_on_every_kind_of_data(name):
    model = GRADIENTS[name].replace(dispersion=0.1)
    record = model.simulate(0.8, rng=2)
    sizes = ep.Snapshots([0, 1, 2.7, 4], I=[3, 4, None, 6], S=[26, None, 20, 15])
    for data in (record, ep.Counts([2, 3, None, 4]), sizes):
        assert ep.check_gradient(model, data)["error"].max() < 1e-6
    derived = math.fsum(part.value for part in derived_terms(model, [record]))
    assert derived == pytest.approx(model.loglik(record), rel=1e-9)


def test_a_trajectory_under_a_curve_has_a_symbolic_likelihood():
    model, record = GRADIENTS["curves"], ep.Trajectory([0, 0.7], I=[4, 5], R=[0, 0])
    symbolic = ep.symbolic_loglik(model, record).subs(model.params.to_dict())
    assert float(symbolic) == pytest.approx(model.loglik(record), rel=1e-9)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (own(SIRS, beta=0.6, gamma=0.2, omega=0.01, initial={"I": 5, "R": 400}), 3),
        (own(VITAL, beta=0.6, gamma=0.2, mu=0.1), 2),
        (own(VITAL | {"S -> R": "nu*S"}, beta=0.6, gamma=0.2, mu=0.1, nu=0.3), 2 / 4),
        (own(VITAL | {"-> S": "50"}, beta=0.6, gamma=0.2, mu=0.1), 1),
        (own(SIR | {"S -> V": "nu*S"}, beta=0.6, gamma=0.2, nu=0.01), 3),
        (own(SIR | {"S -> I": "beta*S*I/(S + I + R)"}, beta=0.6, gamma=0.2), 3),
        (own({"S -> I": "beta*S*I", "I -> S": "gamma*I"}, beta=0.001, gamma=0.5), 2),
        (own({"S -> I": "beta*S*I"}, beta=0.001), math.inf),
        (own(SIR | {"I -> H": "0.1*I", "H -> R": "0.5*H"}, beta=0.6, gamma=0.2), 2),
        (own(SIR | {"S -> I": "S*(0.4*I + 0.1*W)/N", "-> W": "3*I", "W ->": "W"}, gamma=0.2), 3.5),
        (own({"-> I": "0.3*I", "I ->": "0.2*I"}, N=None), 1.5),
    ],
)
def test_the_reproduction_number_has_its_closed_form(model, expected):
    assert model.reproduction_number() == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("moves", "initial", "expected"),
    [
        (SEIR, {"S": 990, "E": 0, "I": 10}, 3),
        (SIR | {"V -> S": "0.01*V"}, {"S": 490, "V": 500, "I": 10}, 3),
        (SIR | {"S -> V": "0.01*S", "V -> I": "0.3*V*I/N"}, {"S": 990, "V": 0}, 3),
    ],
    ids=["latent", "waning", "campaign"],
)
def test_the_reproduction_number_does_not_follow_the_order_of_the_table(moves, initial, expected):
    values = {"beta": 0.6, "gamma": 0.2} | ({"sigma": 1} if moves is SEIR else {})
    for order in permutations(moves.items()):
        model = own(dict(order), N=None, initial={"I": 0} | initial, **values)
        assert model.reproduction_number() == pytest.approx(expected, rel=1e-7), order


def test_births_that_are_counted_by_default_are_noted():
    truth = own(VITAL, beta=0.6, gamma=0.2, mu=0.01, cases="S -> I", dispersion=0)
    sizes = ep.Snapshots([5, 10, 20], I=[60, 250, 190])
    for data in (counts_from(truth, 20), truth.simulate(5, rng=1), sizes):
        assert not truth.fit(data).notes
        assert (
            "first transition, '-> S', as the cases" in truth.replace(cases=None).fit(data).notes[0]
        )


def test_hosts_and_vectors_have_the_geometric_mean():
    moves = {"S -> I": "0.3*S*Y/200", "I -> S": "0.1*I", "X -> Y": "0.2*X*I/200", "Y -> X": "0.5*Y"}
    model = own(moves, N=1200, initial={"X": 990, "Y": 10})
    assert model.reproduction_number() == pytest.approx(math.sqrt(0.3 / 0.5 * 0.2 * 5 / 0.1))


def test_only_an_outbreak_that_ends_has_a_final_size():
    for endemic in (
        own(SIRS, beta=2, gamma=0.5, omega=1e-5),  # with troughs far below one case
        own(VITAL, beta=0.6, gamma=0.2, mu=0.01),
        own(SIRS, beta=ep.Seasonal(0.6, 0.3, 0), gamma=0.2, omega=0.01),
        own(SIRS | {"-> I": "0.1"}, beta=0.1, gamma=0.2, omega=0.01),
    ):
        with pytest.raises(ValueError, match="no final size.* endemic"):
            endemic.final_size()
    fading = own(SIRS, beta=0.1, gamma=0.2, omega=0.01, N=1e9)
    assert fading.final_size() == pytest.approx(10 / (1 - 0.5), rel=1e-6)
    stopped = ep.SIR(beta=ep.Piecewise([8], [0.6, 0]), gamma=0.2, N=1000)
    assert stopped.final_size() == pytest.approx(1000 - stopped.solve([8]).S[0], rel=1e-7)
    endless = stopped.replace(N=math.inf)
    assert endless.final_size() == pytest.approx(1 + 0.6 * math.expm1(0.4 * 8) / 0.4, rel=1e-7)
    assert endless.replace(beta_1=0.3).final_size() == math.inf


def test_waning_immunity_is_simulated_to_the_end():
    run = own(SIRS, beta=1, gamma=0.3, omega=0.1).simulate(500, rng=1)
    assert run.t[-1] > 499
    assert run.S[run.t > 100].mean() == pytest.approx(300, rel=0.05)


def test_a_simulation_has_the_law_of_the_master_equation():
    """SIS among four, with a seasonal infection rate and a recovery rate that jumps."""
    moves = {"S -> I": "beta*S*I/N", "I -> S": "gamma*I"}
    beta, gamma = ep.Seasonal(1.5, 1, 0.5, period=1.5), ep.Piecewise([0.8], [0.3, 1.2])
    model, I = own(moves, beta=beta, gamma=gamma, N=4, initial={"I": 1}), np.arange(5)
    law = np.eye(5)[1]
    for t in np.arange(0.0025, 2, 0.005):
        up, down = beta.at(t)[0] * (4 - I) * I / 4, gamma.at(t)[0] * I
        law = law @ expm(0.005 * (np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)))
    rng = np.random.default_rng(1)
    ends = [int(model.simulate(2, rng=rng).I[-1]) for _ in range(3000)]
    assert stats.chisquare(np.bincount(ends, minlength=5), 3000 * law).pvalue > 0.001


def test_a_simulation_ends_when_nothing_more_can_happen():
    model = own(SIR, beta=ep.Seasonal(0.3, 0.1, 0), gamma=0.2)
    assert model.simulate(1e12, rng=1).I[-1] == 0


def test_births_and_deaths_settle_at_the_poisson_law():
    model = ep.Compartments({"-> X": "3", "X ->": "0.5*X"}, initial={"X": 0})
    run = model.simulate(20_000, rng=1)
    sizes = run["X"][np.searchsorted(run.t, np.arange(50, 20_000, 10)) - 1]
    assert_allclose([sizes.mean(), sizes.var()], 6, rtol=0.1)
    with pytest.raises(ep.DataError, match="no column I"):
        _ = run.I


def test_the_range_of_an_operation_holds_all_its_values():
    rng = np.random.default_rng(1)
    for _ in range(300):
        (a, A), (b, B) = np.sort(rng.normal(0, 4, (2, 2)))
        b, B = (round(b),) * 2 if rng.random() < 0.3 else (b, B)
        x, y = np.meshgrid(np.linspace(a, A, 30), np.linspace(b, B, 30))
        for code, sign in enumerate(OPERATIONS):
            with np.errstate(all="ignore"):
                values = ARITHMETIC[sign](*[x, y][: 1 + (code < 5)])
            low, high = _range(code, a, A, float(b), float(B))
            values = values[np.isfinite(values)]
            assert not (values < low - 1e-9 * abs(low)).any()
            assert not (values > high + 1e-9 * abs(high)).any()
            if sign in ("+", "-", "*", "exp"):  # whose extremes are at the corners
                assert (low, high) == pytest.approx((values.min(), values.max()))


RECOVERED = {
    "waning": (own(SIRS, beta=0.6, gamma=0.25, omega=0.02, N=50_000), "beta omega I_0", 200),
    "share seen": (own(SIR, beta=0.5, gamma=0.25, N=1e6, seen=0.02), "beta seen I_0", 90),
    "no N in the rate": (
        own(SIR | {"S -> I": "b*S*I"}, b=2e-6, gamma=0.2, N=250_000), "b gamma I_0", 80,
    ),
    "durations": (
        own({"S -> I": "R0*S*I/N/D", "I -> R": "I/D"}, R0=2.2, D=5, N=40_000), "R0 D", 80,
    ),
    "saturation": (
        own(SIR | {"S -> I": "beta*S*I/N/(1 + I/K)"}, beta=0.6, gamma=0.2, K=800, N=1e5),
        "beta K", 150,
    ),
    "admissions": (
        own(
            SIR | {"I -> H": "eta*I", "H -> R": "H/10"}, cases="I -> H",
            beta=0.5, gamma=0.2, eta=0.01, N=2e5,
        ),
        "beta eta I_0", 80,
    ),
    "lockdown": (
        own(SEIR, beta=ep.Piecewise([35], [0.7, 0.15]), sigma=0.3, gamma=0.25, N=1e7),
        "beta_0 beta_1 I_0", 80,
    ),
    "built-in lockdown": (
        ep.SIR(beta=ep.Piecewise([25, 60], [0.5, 0.15, 0.3]), gamma=0.25, N=1e7, infected=10),
        "beta_0 beta_1 beta_2 infected", 90,
    ),
    "season": (
        own(SIRS, beta=ep.Seasonal(0.4, 0.2, -0.1, period=100), gamma=0.25, omega=0.03, N=30_000),
        "beta beta_cos beta_sin", 300,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", RECOVERED)
def test_counts_give_the_parameters_back_from_no_guess(name):
    truth, free, periods = RECOVERED[name]
    truth = truth.replace(dispersion=0)
    counts = counts_from(truth, periods)
    fit = truth.replace(**dict.fromkeys(free.split())).fit(counts)
    assert fit.converged
    assert fit.loglik >= truth.loglik(counts)
    assert (abs(fit.params - truth.params[fit.params.index]) < 4 * fit.stderr).all()


def test_a_dated_break_keeps_its_date(tmp_path):
    lockdown = ep.Piecewise(["2020-03-26"], [0.5, 0.1])
    truth = own(SIR, beta=lockdown, gamma=0.25, N=1e6, dispersion=0)
    fit = truth.replace(beta_1=None).fit(counts_from(truth, 50, origin="2020-03-01"))
    with pytest.raises(ValueError, match="solve needs the date of time 0.* origin="):
        truth.solve(50)
    lower, upper = fit.conf_int(0.999).loc["beta_1"]
    assert lower < 0.1 < upper
    fit.save(tmp_path / "fit.json")
    model = ep.load(tmp_path / "fit.json").model
    assert model == fit.model
    assert np.argmax(model.solve(np.arange(50)).I) == 25
    assert model.reproduction_number("2020-03-25") == pytest.approx(2)
    assert "from 2020-03-26" in fit.summary()
    with pytest.raises(ep.DataError, match="beta_1 cannot be estimated"):
        truth.replace(beta_1=None).fit(fit.data[:20])


def test_a_flat_curve_changes_nothing():
    town = ep.SVEILR(
        transmission=0.4, waning=0.001, vaccination=0.002, severe=0.3,
        susceptible=0.2, vaccine_share=0.7, N=100_000,
    )  # fmt: skip
    flat = town.replace(
        transmission=ep.Piecewise([50], [0.4, 0.4]), onset=ep.Seasonal(1 / 14, 0, 0)
    )
    assert_allclose(flat.solve(200).I, town.solve(200).I, rtol=1e-7)
    assert flat.reproduction_number() == pytest.approx(town.reproduction_number())
    sir = ep.SIR(beta=1, gamma=0.4, N=200, infected=5)
    stepped = sir.replace(beta=ep.Piecewise([3], [1, 1]))
    assert_allclose(stepped.simulate(9, rng=1).t, sir.simulate(9, rng=1).t, rtol=1e-12)
    for refused in (stepped.size_distribution, stepped.to_hawkesn, stepped.transition_matrix):
        with pytest.raises(ValueError, match="needs constant rates, but beta"):
            refused()
    for wrong in (
        {"N": ep.Piecewise([1])},
        {"beta": ep.Gamma()},
        {"gamma": ep.Piecewise([1], [1, 0])},
    ):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            sir.replace(**wrong)


def test_the_diffusion_takes_curves_too():
    truth = ep.ItoSIR(
        beta=ep.Piecewise([20], [0.3, 0.12]),
        gamma=ep.Seasonal(0.1, 0.2, 0, 25),
        N=1e5,
        infected=200,
    )
    record = truth.simulate(60, rng=1)
    fit = ep.ItoSIR(beta=ep.Piecewise([20]), gamma=ep.Seasonal(period=25), N=1e5).fit(record)
    assert (abs(fit.params - truth.params[fit.params.index]) < 4 * fit.stderr).all()
    early = truth.replace(beta=ep.Piecewise([2], [0.3, 0.2]))
    assert ep.check_gradient(early, record.until(4))["error"].max() < 1e-6
    dated = ep.Piecewise(["2020-03-21"], [0.3, 0.12], origin="2020-03-01")
    again = truth.replace(beta=dated).simulate(60, rng=1)
    assert again.origin == dated.origin
    assert_array_equal(again.I, record.I)
    with pytest.raises(ValueError, match="simulate needs the date of time 0"):
        truth.replace(beta=dated.replace(origin=None)).simulate(60)


def test_a_stiff_model_solves_and_fits():
    stiff = own(SEIR, beta=0.7, sigma=1e7, gamma=0.3, dispersion=0)
    plain = PAIRS["SIR"][1].replace(dispersion=0)
    assert_allclose(stiff.solve(40).I, plain.solve(40).I, rtol=1e-5)
    assert stiff.final_size() == pytest.approx(plain.final_size(), rel=1e-6)
    counts = counts_from(plain, 12)
    one, other = (model.replace(beta=None).fit(counts) for model in (stiff, plain))
    assert_allclose(one.params, other.params, rtol=1e-4)


def test_names_that_mean_something_elsewhere_just_work(tmp_path):
    moves = {"well -> ill": "lambda*S*well*ill/N", "ill -> gone": "gamma*E*I*β*ill"}
    values = {"lambda": None, "S": 1, "gamma": 0.3, "E": 1, "I": 1, "β": 1}
    model = ep.Compartments(moves, N=1000, initial={"ill": 10}, **values)
    record = model.replace(**{"lambda": 0.7}).simulate(30, rng=3)
    fit = model.fit(record)
    assert fit.model.reproduction_number() == pytest.approx(fit.params["lambda"] / 0.3)
    assert_array_equal(record["ill"], PAIRS["SIR"][1].simulate(30, rng=3).I)
    assert {str(s) for s in model.equations()[1].free_symbols} == {*values, "N", "t"}
    assert ep.check_gradient(fit.model, ep.Counts([5, 9]))["error"].max() < 1e-6
    assert eval(repr(model), {"Compartments": ep.Compartments}) == model
    fit.save(tmp_path / "fit.json")
    assert ep.load(tmp_path / "fit.json").data == record


def test_parameters_that_cannot_be_told_apart_are_named():
    counts = counts_from(PAIRS["SIR"][1], 40)
    fit = own(SIR | {"S -> I": "c*q*S*I/N"}, gamma=0.3).fit(counts)
    assert any("do not identify c, q" in note for note in fit.notes)
    fit = own(SIR | {"R -> D": "delta*R"}, gamma=0.3).fit(counts)
    assert any("do not identify delta" in note for note in fit.notes)
    early = own(SIR, N=1e7).fit(counts_from(ep.SIR(beta=0.5, gamma=0.3, N=1e7, infected=10), 20))
    assert any("not beta, gamma separately" in note for note in early.notes)
    steps = {"beta": ep.Piecewise([10]), "N": 1e7, "dispersion": 0}
    assert not own(SIR, gamma=0.3, **steps).fit(early.data).notes  # each piece is identified
    assert "only a growth rate" in ep.SIR(infected=10, **steps).fit(early.data).notes[-1]


NOT_ARITHMETIC = [
    "open('ran', 'w')", "__import__('os')", "I.real", "[I][0]", "I if S else 0", "lambda: 0",
    "S < I", "S % 2", "S // 2", "I^2", "sqrt(I)", "exp", "exp(I, 2)", "exp(x=I)", "(x := 1)", "1j",
    "", "beta S", "2I", "I # note", "'I'", "I; 1", "I\x00", "(I, S)", "I*(", None, True,
]  # fmt: skip


@pytest.mark.parametrize("rate", NOT_ARITHMETIC)
def test_a_rate_that_is_not_arithmetic_is_refused(rate):
    with pytest.raises(ValueError, match="'I -> R'"):
        own(SIR | {"I -> R": rate})


def test_a_rate_in_a_file_is_never_run(tmp_path):
    path, marker = tmp_path / "fit.json", tmp_path / "ran"
    PAIRS["SIR"][0].fit(ep.Counts([8, 9, 14])).save(path)
    content = json.loads(path.read_text())
    del content["sha256"]
    content["model"]["arguments"]["transitions"]["items"]["I -> R"] = f"open({str(marker)!r}, 'w')"
    path.write_text(json.dumps(content))
    with pytest.raises(ep.DataError, match="I -> R"):
        ep.load(path)
    assert not marker.exists()


@pytest.mark.parametrize(
    ("transitions", "values", "message"),
    [
        ({"S I": "beta*S*I"}, {}, "'S I' needs one arrow"),
        ({"S -> I -> R": "1"}, {}, "'S -> I -> R' needs one arrow"),
        ({"->": "1"}, {}, "needs one arrow"),
        ({"S -> <b>": "1"}, {}, "needs one arrow"),
        ({"I -> t": "I"}, {}, "'I -> t', t has another meaning"),
        (SIR | {"S->I": "1"}, {}, "'S -> I' is given twice"),
        (SIR | {"I -> R": "gamma*J"}, {}, "'I -> R' has the unknown name J"),
        (SIR | {"I -> R": "fit*I"}, {}, "'I -> R' uses fit"),
        (SIR, {"gama": 1}, "Did you mean 'gamma', in 'I -> R'"),
        (SIR, {"I_0": 1}, "initial={'I'"),
        (SIR, {"gamma": -1}, r"gamma \(rate of I -> R\)"),
        (SIR, {"initial": {"E": 1}}, "'E', which is in none of the transitions 'S -> I'"),
        (SIR, {"initial": {"I": 600, "R": 600}}, "exceed N=1000.* 'S -> I'"),
        (SIR, {"initial": 10}, "initial must be a dict"),
        (SIR, {"cases": "I -> S"}, "cases is 'I -> S'"),
        (SIR, {"seen": 2}, "seen"),
        (dict(reversed(SIR.items())), {}, "Nobody starts in S.* Put 'S -> I' first"),
        ([], {}, "transitions must map"),
    ],
)
def test_a_faulty_model_is_refused_by_name(transitions, values, message):
    with pytest.raises(ValueError, match=message):
        own(transitions, **values)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"I -> R": "gamma*I*(1 - t/5)"}, "'I -> R'.* negative"),
        ({"I -> R": "gamma*I - 50"}, "'I -> R'.* negative"),
        ({"S -> R": "200"}, "'S -> R'.* empty"),
        ({"R -> S": "gamma*I*2"}, "'R -> S'.* empty"),
        ({"I -> R": "gamma*I/R"}, "'I -> R'.* no finite value"),
    ],
)
def test_a_rate_that_goes_wrong_on_the_way_is_named(extra, message):
    model = own(SIR | extra, beta=0.5, gamma=0.3, dispersion=0)
    for use in (
        lambda: model.solve(20),
        lambda: model.simulate(20, rng=1),
        lambda: model.loglik(ep.Counts(np.ones(20))),
        lambda: model.replace(beta=None).fit(ep.Snapshots([5, 10, 20], I=[20, 30, 20])),
    ):
        with pytest.raises(ValueError, match=message):
            use()


def test_runaways_and_absurd_rates_stop_at_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EVENTS", 10_000)
    monkeypatch.setattr(limits, "MAX_SLOPES", 5_000)
    for rate in ("X", "X**2"):
        growing = ep.Compartments({"-> X": rate}, initial={"X": 5})
        for use in (growing.simulate, growing.solve):
            with pytest.raises(ep.LimitError, match="limit.* '-> X'"):
                use(1000)
    for rate in ("9**9**9*I", "1e999*I", "I/0**1*(1/0)", "+".join("I" * 600), "-" * 200 + "I"):
        with pytest.raises(ep.LimitError, match="'I -> R'.* limit"):
            own(SIR | {"I -> R": rate})
    with pytest.raises(ep.LimitError, match="limit"):
        own(SIR | {"I -> R": "9**(9*I/I)**(9*I/I)"}).equations()


def test_a_trajectory_that_the_model_cannot_have_made_is_refused():
    model = own(SIRS, beta=1, gamma=1, omega=1, N=10, initial={"I": 1})
    for data, message in [
        (ep.Trajectory([0, 1], I=[1, 2]), "do not tell 'R -> S'.* Add S, R"),
        (ep.Trajectory([0, 1], I=[1, 3], R=[0, 0]), "Row 1 .* not a single"),
        (ep.Trajectory([0, 1, 2], I=[1, 0, 1], R=[0, 1, 1]), "Row 2 .* 'S -> I'"),
        (ep.Trajectory([0, 1], I=[10, 11], R=[0, 0]), "Row 1 .* S would be -1"),
    ]:
        with pytest.raises(ep.DataError, match=message):
            model.loglik(data)


def test_the_display_holds_the_flows_and_the_equations():
    page = own(VITAL, gamma=0.2)._repr_html_()
    assert page.count("marker-end") == len(VITAL)
    assert page.count("<rect") == page.count("<mtr>") == 3
    assert "To be estimated: mu, beta" in page
