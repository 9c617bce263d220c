"""Write the body of reference.ipynb from the package's signatures, docstrings and declarations."""

import dataclasses
import inspect
import pkgutil
import re
import textwrap
from functools import cache, cached_property
from importlib import import_module

import epinb
from epinb.base.components import Component
from epinb.base.display import Displayable
from epinb.inference.saving import PUBLIC
from epinb.parts.kernels.kernel import Kernel

# Members that other modules need and users do not, which the reference leaves out.
FOR_CONTRIBUTORS = {
    "Alerts": "sentences readable files",
    "Analysis": """present ranking forecaster forecasting_with findings text files
        converged""",
    "CompartmentModel": "table system started_from",
    "Component": """declarations arguments parameters with_role part flat_values value_of
        with_values freed require_values keeps_time anchored standing_for given
        at_prior_medians prior_draws""",
    "Counts": "period_starts position",
    "Covariates": """standing_as effect_names coefficients centre first_date row_times baseline
        design check_covers assumptions""",
    "Curve": """at upper_bound guess packed scales integral jumps cycle on_calendar
        check_window levels offset directions periodic_part""",
    "Diagnostics": "failed meanings",
    "Fit": """unfitted estimated at_maximum searched likelihood interval n_parameters
        drawn_models continuing""",
    "Forecast": "word",
    "Forecaster": "series sample_paths changed_paths infectors marginals prepare warnings_for",
    "Kernel": """stages broad resembling step_edges guesses canonical density mass
        quantile mean_lag reach bin_weights undelayed_density proportional tied""",
    "Marks": "name coefficient covariate weights of seen pool examples guess",
    "Model": "likelihoods bind bind_stochastic derived on_dates",
    "MultivariateHawkes": "is_shrunk curve_names with_streams mean_matrix",
    "Nowcast": "incomplete reports behind",
    "OutcomeAnalysis": "sentences sentence_under totals",
    "OutcomeCounts": "plain",
    "Pairs": "from_middle",
    "Panel": "late possible_total",
    "PanelAnalysis": "ahead places text files",
    "Renewal": "given_values posteriors structure",
    "Reports": """positions days increments length absent arguments replace today
        first_days delays triangle versions cut part""",
    "Scenario": "sentence",
    "Seasons": "converged",
    "Series": """arguments replace dates_at labels window n_scored natural_period
        counted heading forecast_steps recent after in_days word_for""",
    "Sizes": "sizes",
    "Space": "power density reach mass_inside",
    "Tracing": "values words",
    "Trajectory": "unchecked",
    "Transmission": "of on last",
    "Varying": "dispersion factors",
}

# A name belongs to the first section whose test it passes.
SECTIONS = {
    "Data": lambda thing: layer(thing) == "data",
    "Point processes, branching and renewal": lambda thing: layer(thing) in ("processes", "latent"),
    "Kernels": lambda thing: (
        is_a(thing, Kernel) or thing in (epinb.serial_interval, epinb.incubation_period)
    ),
    "Other parts of a model": lambda thing: layer(thing) == "parts",
    "Compartment models": lambda thing: layer(thing) == "compartments",
    "Fits": lambda thing: layer(thing) == "inference",
    "Analysis": lambda thing: layer(thing) in ("forecasting", "diagnostics", "workflows"),
    "Symbolic checks": lambda thing: layer(thing) == "symbolic",
    "Errors and warnings": lambda thing: is_a(thing, Exception),
    "Explorers": lambda thing: layer(thing) == "widgets",
}


def layer(thing):
    return thing.__module__.split(".")[1]


def is_a(thing, base):
    return isinstance(thing, type) and issubclass(thing, base)


def notebook(thing):
    """The notebook that defines `thing`, relative to nbs/."""
    return f"api/{thing.__module__.removeprefix('epinb.').replace('.', '/')}.ipynb"


def call(name, function):
    """How `function` is called: its arguments and defaults, without the annotations."""
    arguments = inspect.signature(function).parameters.values()
    bare = [a.replace(annotation=a.empty) for a in arguments if a.name != "self"]
    return name + re.sub(
        r"\d+\.\d{7,}", lambda m: f"{float(m[0]):.4g}", str(inspect.Signature(bare))
    )


def table(heads, rows):
    lines = [heads, ["---"] * len(heads), *rows]
    cells = ([re.sub(r"\s+", " ", cell).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells) if rows else ""


def sections(thing):
    """The numpydoc sections of a docstring by title, with what opens it under ""."""
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""))
    return dict(zip(["", *parts[1::2]], map(str.strip, parts[::2]), strict=True))


def described(section):
    """Each item of a section: its name, its type if it has one, and what is said of it."""
    for head, text in re.findall(r"(?m)^(\S.*)\n?((?: .*\n?)*)", section):
        name, _, kind = head.partition(" : ")
        yield name, kind, " ".join(text.split())


def parameters(thing):
    """The arguments, with the units and domains of those that are a model's parameters."""
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    declared = {field.name: field.metadata.get("parameter") for field in fields}
    rows = []
    for names, kind, text in described(sections(thing).get("Parameters", "")):
        found = filter(None, map(declared.get, names.split(", ")))
        values = {", ".join(filter(None, [p.domain.words, p.unit_in("day")])) for p in found}
        limits = f" ({values.pop()})" if len(values) == 1 else ""
        rows.append([f"`{names}`", kind + limits, text])
    return table(["Argument", "Takes", "Meaning"], rows)


def examples(thing):
    paragraphs = sections(thing).get("Examples", "").split("\n\n")
    return [f"```python\n{text}\n```" if text.startswith(">>>") else text for text in paragraphs]


def summary(member):
    """What a docstring says before its first section, on one line."""
    return " ".join(re.split(r"\n.+\n-{3,}\n", inspect.getdoc(member) or "")[0].split())


def documented(kind, names):
    """Those of `names`, members of the class `kind`, that the reference shows."""
    left_out = " ".join(FOR_CONTRIBUTORS.get(base.__name__, "") for base in kind.__mro__).split()
    return [name for name in names if not name.startswith("_") and name not in left_out]


def members(kind):
    """The public attributes, properties and methods of a class."""
    rows = []
    for name, member in inspect.getmembers(kind):
        is_property = isinstance(member, property | cached_property)
        if documented(kind, [name]) and (is_property or inspect.isfunction(member)):
            shown = name if is_property else call(name, member)
            rows.append(f"- `.{shown}`: {summary(member)}")
    if not is_a(kind, Component):
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        names = [field.name for field in fields] or inspect.get_annotations(kind)
        if public := [f"`.{name}`" for name in documented(kind, names)]:
            rows.insert(0, f"- Attributes: {', '.join(public)}")
    return "\n".join(rows)


def is_base(kind):
    return any(not below.__name__.startswith("_") for below in kind.__subclasses__())


@cache
def results():
    """The classes that calls return, and that have no public name of their own."""
    found = []
    for module in pkgutil.walk_packages(epinb.__path__, "epinb."):
        found += [
            kind
            for name, kind in vars(import_module(module.name)).items()
            if is_a(kind, Displayable) and kind.__module__ == module.name
            if not (name in epinb.__all__ or name.startswith("_") or is_base(kind))
        ]
    return sorted(found, key=lambda kind: kind.__name__)


def returned(function):
    """What a function gives, with a link to the entry of its result if that has one."""
    known = [kind.__name__ for kind in results()]
    return "\n\n".join(
        f"Gives {f'[`{name}`](#epinb.result-{name})' if name in known else name}. {text}"
        for name, _, text in described(sections(function).get("Returns", ""))
    )


def heading(name, anchor):
    """A heading under an anchor that Quarto and Jupyter both keep, in its own letter case."""
    return f'<span id="epinb.{anchor}"></span>\n\n### `{name}`'


def origin(thing):
    return f"Defined and explained in [{notebook(thing)[:-6]}]({notebook(thing)})."


def entry(name):
    thing = getattr(epinb, name)
    opening = sections(thing)[""]
    if is_a(thing, Exception):
        parts = [f"{opening} It is a `{thing.__base__.__name__}`."]
    elif thing is epinb.Fit:  # made by a model's `fit`, never by hand
        parts = [opening, members(thing)]
    else:
        lines = textwrap.fill(call(name, thing), 96, subsequent_indent="    ")
        parts = [f"```python\n{lines}\n```", opening, parameters(thing)]
        parts += [members(thing) if isinstance(thing, type) else returned(thing)]
    return [heading(name, name), *parts, *examples(thing), origin(thing)]


def reference():
    """Every public name as Markdown, by section and then by alphabet."""
    grouped = {title: [] for title in SECTIONS}
    for name in PUBLIC:
        title = next(title for title, holds in SECTIONS.items() if holds(getattr(epinb, name)))
        grouped[title].append(name)
    contents = [
        f"- **{title}:** " + ", ".join(f"[`{name}`](#epinb.{name})" for name in names)
        for title, names in grouped.items()
    ]
    parts = ["## All names", "\n".join(contents)]
    for title, names in grouped.items():
        parts += [f"## {title}", *(part for name in names for part in entry(name))]
    parts += ["## Results", "Calls return these. You never make one yourself."]
    for kind in results():
        parts += [heading(kind.__name__, f"result-{kind.__name__}")]
        parts += [sections(kind)[""], members(kind), origin(kind)]
    return "\n\n".join(filter(None, parts))
