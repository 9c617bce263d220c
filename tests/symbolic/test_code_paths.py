"""Code that only some sizes or values reach, against sympy, as shipped and with a planted fault.

Each case is as large or as extreme as its path needs. A fault, mostly of 1% in a derivative, is
planted on that path alone, so a case that stops reaching its path fails too.
"""

from functools import cache
from importlib import import_module

import numpy as np
import pytest
from reference import build
from twins import long_series

import epinb as ep
from epinb.symbolic.likelihood import derived_terms

AGREEMENT, WRONG = 1e-6, 1.01


@cache
def lattice_events(size):
    """Events in waves, with marks and a dozen places."""
    rng, cells = np.random.default_rng(1), np.arange(1, 3 * size // 2)
    odds = 1.2 + np.sin(cells / 40)
    times = long_series.STEP * np.sort(rng.choice(cells, size, replace=False, p=odds / odds.sum()))
    return ep.Events(
        times,
        start=0,
        end=long_series.STEP * (cells[-1] + 3),
        marks=rng.poisson(3, size),
        xy=rng.choice(rng.uniform(0, 9, (12, 2)).round(2), size),
        region=(0, 9, 0, 9),
    )


@cache
def derived(model, data):
    """The model, the data, and sympy's terms: a row of values, and one for each parameter."""
    model = build(model)
    if isinstance(data, int):
        return model, lattice_events(data), long_series.terms(model, lattice_events(data))
    data = build(data)
    rows = [
        [part.value, *(part.gradient.get(name, 0) for name in model.params.index)]
        for part in derived_terms(model, [data])
    ]
    return model, data, np.array(rows, dtype=float).T


def gradient_error(model, data, terms):
    """The largest error of a derivative, relative to the size of its terms."""
    rows = dict(zip(model.params.index, terms[1:], strict=True))
    errors = [
        abs(shipped - rows[name].sum()) / (np.abs(rows[name]).sum() or 1)
        for name, shipped in model.gradient(data).items()
    ]
    return np.max(errors)


def fault(place):
    """Declare a fault, which gets the result and the arguments of the function at `place`."""

    def declare(spoil):
        def plant(monkeypatch):
            module, name = f"epinb.{place}".rsplit(".", 1)
            shipped = getattr(import_module(module), name)

            def faulty(*arguments):
                result = shipped(*arguments)
                spoiled = spoil(result, *arguments)
                return result if spoiled is None else spoiled

            monkeypatch.setattr(import_module(module), name, faulty)

        plant.__name__ = spoil.__name__
        return plant

    return declare


@fault("processes.sums.multipole.make_plan")
def multipole_density(plan, kernel, cumulative, *_):
    if not cumulative:
        plan.matrices[:, 1:] *= WRONG


@fault("processes.sums.multipole.make_plan")
def multipole_mass(plan, kernel, cumulative, *_):
    if cumulative:
        plan.matrices[:, 1:] *= WRONG


@fault("processes.sums.multipole.interpolant")
def interpolated_density(table, kernel, cumulative, *_):
    if not cumulative:
        table.powers[..., 1:] *= WRONG


@fault("processes.sums.multipole.interpolant")
def interpolated_mass(table, kernel, cumulative, *_):
    if cumulative:
        table.powers[..., 1:] *= WRONG


@fault("processes.sums.multipole._list_pairs")
def later_batches_of_pairs(end, begin, t, cell, cases, near, oldest, lags, *_):
    if begin > 0:
        lags *= WRONG


@fault("processes.sums.exact._swept")
def later_blocks_of_stages(rows, *_):
    rows[1:3, 8192:] *= WRONG


@fault("processes.sums.exact._times_table")
def single_precision_table(result, table, vector, from_left):
    if from_left:
        result *= WRONG


@fault("processes.events.exponential._sweep")
def exponential_loop(result, *arguments):
    arguments[-2][3] *= WRONG  # the total that gives the derivative in the rate


@fault("processes.events.compensator._reach")
def spent_cases(reach, *_):
    return reach / 8  # cases count as spent too soon, which 1% would not show


@fault("processes.space.likelihood.Block")
def later_blocks_in_space(block, child, source, values, gradient):
    if len(child) and child[0] >= 256:
        gradient["spread"] *= WRONG


@fault("processes.counts.grid._by_long_lags")
def long_lags_of_counts(result, by_infectiousness, sums, edges, by_weights):
    by_weights[edges[:-1] >= 8 * 14] *= WRONG


@fault("observation.noise._stirling_ratio")
def nearly_poisson_counts(result, *_):
    return result[0], result[1] * WRONG


@fault("parts.kernels.parametric._incomplete_gamma")
def narrow_gamma(result, shape, ratio):
    if shape > 100:
        result[1][:] *= WRONG


@fault("compartments.ode.solver._implicit")
def stiff_solver(result, system, times, solution):
    solution[..., 1:] *= WRONG


@fault("compartments.jumps.history.kinds_of")
def misread_trajectory(kinds, *_):
    kinds[-1] = -1  # the last event is lost


def process(kind, kernel, more=""):
    return f"{kind}(mu=9, kappa=0.7, kernel={kernel}, {more})"


POWER_LAW, RAYLEIGH = "PowerLaw(c=0.3, p=1.8)", "Rayleigh(scale=0.8)"
EXPONENTIAL, TWO_STAGE = "Exponential(rate=1.5)", "Hypoexponential(sigma=1.1, gamma=0.6)"
MARKS, SPACE = "marks=MarkPower(0.2)", "space=SpatialGaussian(spread=0.7)"
LONG_COUNTS = "Counts([3, 9, 4, 0, 6, None, 7, 12, 5, 8, 11], history=0)"
SHARP = "Events([0.5, 1, 2.4, 2.55, 3.05], end=4.5)"
CASES = [  # a model, the data or their number of events, and the paths that they reach
    (process("Hawkes", POWER_LAW, MARKS), 1500, [multipole_density]),
    (process("HawkesN", "LogNormal(mean=2, sd=1.2)", "N=4000"), 1500, [multipole_mass]),
    (
        process("Recursive", POWER_LAW, "alpha=0.1"),
        8800,
        [multipole_density, later_batches_of_pairs],
    ),
    (process("Hawkes", RAYLEIGH), 2100, [multipole_density, spent_cases]),
    (
        process("HawkesN", POWER_LAW, f"N=20000, {MARKS}"),
        8800,
        [interpolated_density, interpolated_mass, multipole_density, multipole_mass],
    ),
    (process("Recursive", TWO_STAGE, "alpha=0.1"), 8800, [later_blocks_of_stages]),
    (process("Hawkes", "Histogram([0, 0.75, 2, 4.5], [3, 2, 1])"), 5100, [single_precision_table]),
    (process("Hawkes", EXPONENTIAL), 1500, [exponential_loop]),
    (process("HawkesN", EXPONENTIAL, f"N=4000, {MARKS}"), 1500, [exponential_loop]),
    (process("Hawkes", RAYLEIGH, f"{SPACE}, {MARKS}"), 600, [later_blocks_in_space]),
    (process("Recursive", EXPONENTIAL, f"{SPACE}, alpha=0.1"), 600, [later_blocks_in_space]),
    ("Hawkes(mu=2, kappa=0.9, kernel=Rayleigh(scale=7))", LONG_COUNTS, [long_lags_of_counts]),
    ("Poisson(mu=20, dispersion=0.01)", "Counts([12, 31], history=0)", [nearly_poisson_counts]),
    ("Hawkes(mu=0.3, kappa=0.6, kernel=Gamma(mean=2, sd=0.15))", SHARP, [narrow_gamma]),
    ("Hawkes(mu=0.3, kappa=0.6, kernel=Gamma(mean=2, sd=0.07))", SHARP, [narrow_gamma]),
    (
        "SEIR(beta=0.4, sigma=1e7, gamma=0.2, N=300, exposed=1, infected=2)",
        "Counts([3, 17, 40], period=7, history=0)",
        [stiff_solver],
    ),
    (
        "Compartments({'S -> I': 'beta*S*I/N', 'I -> R': 'gamma*I'}, N=12, initial={'I': 2}, "
        "beta=1.5, gamma=0.5)",
        "Trajectory([0, 0.2, 0.5, 0.9], I=[2, 3, 2, 3], end=1)",
        [misread_trajectory],
    ),
]


@pytest.mark.parametrize(("model", "data"), [case[:2] for case in CASES])
def test_the_shipped_path_gives_the_derived_likelihood_and_gradient(model, data):
    model, data, terms = derived(model, data)
    assert model.loglik(data) == pytest.approx(terms[0].sum(), rel=1e-7)
    assert gradient_error(model, data, terms) < AGREEMENT


@pytest.mark.parametrize(
    ("plant", "model", "data"), [(plant, *case) for *case, plants in CASES for plant in plants]
)
def test_a_fault_planted_in_the_path_fails_the_check(plant, model, data, monkeypatch):
    model, data, terms = derived(model, data)
    plant(monkeypatch)
    assert gradient_error(model, data, terms) > AGREEMENT


def test_spatial_pairs_that_do_not_fit_in_memory_are_computed_again(monkeypatch):
    monkeypatch.setattr("epinb.processes.space.likelihood._KEPT", 0)
    case = derived(process("Recursive", EXPONENTIAL, f"{SPACE}, alpha=0.1"), 600)
    assert gradient_error(*case) < AGREEMENT
