"""What a release promises: its public surface, and the results of a few golden fits.

Run as a script, this adds what is new to `released/`. An entry that is there changes only
by gaining arguments.
"""

import inspect
import io
import json
import warnings
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path
from re import findall

import numpy as np

import epinb as ep
from epinb.base.names import released
from epinb.cli import main

FOLDER = Path(__file__).parent / "released"
LAG = ep.Gamma(mean=8.4, sd=3.8)


@cache
def golden_fits():
    """A fit for each family of models and each kind of data, from data that hold no chance."""
    sars, flu = ep.dataset("sars_hong_kong_2003"), ep.dataset("influenza_baltimore_1918")
    village, measles = ep.dataset("measles_hagelloch_1861"), ep.dataset("measles_germany_2005")
    events = ep.Events(village.times + np.arange(len(village)) * 0.618 % 1, start=1.0)
    places = village.xy + 8 * np.sin(np.arange(village.xy.size)).reshape(-1, 2)
    placed = ep.Events(village.times, xy=places, region=(-10, 300, -10, 260))
    moves = np.where(np.sin(np.arange(120) ** 2) < np.linspace(0.9, -0.7, 120), 1, -1)
    jumps = ep.Trajectory(np.arange(121) ** 1.1 / 20, I=np.cumsum([4, *moves]), end=10)
    sizes = ep.SIR(beta=0.25, gamma=0.1, N=1000, infected=30).solve(np.arange(30.0))
    steps = ep.Trajectory(sizes.t, I=0.8 * sizes.I + 3 * np.sin(sizes.t**2), R=sizes.R)
    held = ep.Gamma(mean=11, sd=2.5)
    marked = ep.Events(events.times, start=1.0, marks=np.arange(len(events))[::-1])
    rules = {"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}
    vaccine = {"waning": 0.001, "vaccination": 0.001, "susceptible": 0.5, "vaccine_share": 0.5}
    cases = {
        "Poisson, events": (ep.Poisson(mu=ep.Background(slope=None)), events),
        "Hawkes, events": (ep.Hawkes(), events),
        "Hawkes, space": (ep.Hawkes(kernel=held, space=ep.SpatialGaussian(30)), placed),
        "HawkesN, events": (ep.HawkesN(mu=None, kernel=held), events),
        "Recursive, events": (ep.Recursive(kernel=held), events),
        "Hawkes, counts": (ep.Hawkes(kappa=ep.Piecewise([40]), kernel=LAG), sars),
        "Hawkes, season": (ep.Hawkes(kappa=ep.Seasonal()), measles),
        "HawkesN, counts": (ep.HawkesN(kernel=ep.Gamma(2.6, 1.5)), flu),
        "SIR, counts": (ep.SIR(gamma=1 / 3), flu),
        "SEIR, counts": (ep.SEIR(sigma=0.7, gamma=0.5), flu),
        "SVEILR, counts": (ep.SVEILR(**vaccine, N=2e4, severe=0.6), flu),
        "SIR, trajectory": (ep.SIR(N=200), jumps),
        "Renewal": (ep.Renewal(LAG), sars[:60]),
        "Hawkes, marks": (ep.Hawkes(kernel=held, marks=ep.MarkPower()), marked),
        "Compartments": (ep.Compartments(rules, initial={"I": None}, N=9e3, gamma=1 / 3), flu),
        "ItoSIR": (ep.ItoSIR(N=1000, alpha=None), steps),
    }
    fits = {name: model.fit(data) for name, (model, data) in cases.items()}
    return fits | {"EM": ep.fit_em(events, edges=[0, 1, 4, 9, 14])}


def golden(name):
    """The numbers of one golden fit, with those of its checks and its forecast."""
    fit = golden_fits()[name]
    return {
        "loglik": [fit.loglik, fit.bic],
        "estimates": fit.params.tolist(),
        "stderr": fit.stderr.tolist(),
        "checks": ep.diagnose(fit, rng=1).table["statistic"].tolist(),
        "forecast": ep.forecast(fit, 3, paths=400, rng=1).mean.tolist(),
    }


def results():
    """One object of each kind that a call returns."""
    fits = golden_fits()
    counted, timed = fits["Hawkes, counts"], fits["Hawkes, events"]
    dated = ep.dataset("measles_germany_2005")
    town = fits["SVEILR, counts"].model.replace(infected=None)
    yield from (counted, counted.summary(), counted.data, timed.data, fits["ItoSIR"].data)
    yield from (ep.diagnose(timed), ep.diagnose(timed).superthin(), ep.decluster(timed))
    yield from (ep.forecast(counted, 2), ep.rolling_r(counted.data, LAG), town.fit_seasons(dated))
    yield ep.SIR(beta=1, gamma=0.5, N=20).size_distribution()
    yield ep.backtest({"Poisson": ep.Poisson()}, dated, first=150)
    yield ep.study(ep.Poisson(mu=2), ep.Poisson(), end=20, runs=2, rng=1)
    yield ep.fit_each(ep.Poisson(), [timed.data])
    yield (analysis := ep.analyze(counted.data[:30], kernel=LAG, rng=1))
    yield from (analysis.transmission, analysis.scenario({"transmission": 0.7}))
    yield from (ep.final_size(counted, paths=20, rng=1), ep.end_of_outbreak(counted))
    yield ep.fit_offspring([0, 0, 0, 1, 6]).data
    yield (reports := ep.dataset("hus_germany_2011").as_of("2011-06-02"))
    yield ep.nowcast(reports, paths=20, rng=1)
    yield (panel := ep.Panel({"a": dated[:8], "b": dated[:8]}))
    yield from (places := ep.analyze(panel, rng=1), places.forecast)


def arguments(function):
    """Each argument as its name, its kind, and its default if it has one."""
    found = inspect.signature(function).parameters.values()
    return [
        [a.name, a.kind.name, *([] if a.default is a.empty else [repr(a.default)])]
        for a in found
        if a.name != "self" and not a.name.startswith("_")
    ]


def members(label, thing, names):
    for name in released(thing if isinstance(thing, type) else type(thing), names):
        member = inspect.getattr_static(thing, name)
        yield f"{label}.{name}", arguments(member) if inspect.isfunction(member) else []


def surface():
    """Every public name, attribute, column and flag, each with its arguments."""
    found = {}
    for name in ep.__all__:
        thing = getattr(ep, name)
        if isinstance(thing, type) and (issubclass(thing, Exception) or thing is ep.Fit):
            found[name] = []
        else:
            found[name] = arguments(thing)
            found |= members(name, thing, dir(thing) if isinstance(thing, type) else [])
    for thing in results():
        label = [kind for kind in type(thing).__mro__ if kind.__name__[0] != "_"][0].__name__
        found |= members(label, thing, sorted(set(dir(thing)) - set(dir(str))))
        if label not in ("Summary", "Panel"):  # a panel's columns are its labels
            found |= {f"{label}.to_frame()[{c!r}]": [] for c in thing.to_frame().columns}
    fit = golden_fits()["Hawkes, season"]
    tables = {
        "compare()": ep.compare({"only": fit}),
        "check_gradient()": ep.check_gradient(fit.model, fit.data[:3]),
        "Fit.conf_int()": fit.conf_int(method="wald"),
        "Forecast.to_hub()": ep.forecast(fit, 1).to_hub(),
    }
    found |= {f"{label}[{c!r}]": [] for label, table in tables.items() for c in table.columns}
    for label, thing, names in [
        ("explore(model)", ep.explore(ep.Poisson()), ["model"]),
        ("explore(fit)", ep.explore(fit), ["fit", "code"]),
        ("explore()", ep.explore(), ["data", "analysis", "fit"]),
    ]:
        found |= {f"{label}.{name}": [] for name in names if hasattr(thing, name)}
    for command in "analyze", "app":
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            main([command, "--help"])
        flags = findall(r"--[a-z][a-z-]*[a-z]", text.getvalue())
        found |= {f"epinb {command} {flag}": [] for flag in flags}
    return found


def takes_the_same_calls(old, new):
    """Whether every call that the arguments `old` took means the same under `new`."""
    by_position = [[a[0] for a in side if a[1].startswith("POSITIONAL")] for side in (old, new)]
    now, before = {a[0]: a for a in new}, {a[0] for a in old}
    return (
        by_position[1][: len(by_position[0])] == by_position[0]
        and all(name in now and default in ([], now[name][2:]) for name, _, *default in old)
        and all(a[2:] or a[1].startswith("VAR") for a in new if a[0] not in before)
    )


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def record(name, entries):
    path = FOLDER / f"{name}.json"
    lines = [f" {json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries)]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        old = recorded("surface")
        new = {k: v for k, v in surface().items() if takes_the_same_calls(old.get(k, v), v)}
        record("surface", old | new)
        record("golden", {name: golden(name) for name in golden_fits()} | recorded("golden"))
