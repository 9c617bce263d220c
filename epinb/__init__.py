"""Stochastic epidemic models and self-exciting point processes: fit, check, forecast.

The names in `__all__` are the public interface; the modules behind them are not. Each name is
imported on first use, so `import epinb` loads nothing heavy. The examples in `help()` assume
`import epinb as ep`.
"""

__version__ = "0.1.0"

from typing import TYPE_CHECKING

from .base import names as _names

if TYPE_CHECKING:
    from .workflows.analyze import analyze
    from .forecasting.backtest import backtest
    from .diagnostics.comparison import compare
    from .diagnostics.declustering import decluster
    from .diagnostics.diagnose import diagnose
    from .forecasting.forecast import forecast
    from .forecasting.nowcasting.nowcast import nowcast
    from .workflows.fit_each import fit_each
    from .workflows.rolling_r import rolling_r
    from .workflows.studies import study
    from .base.errors import DataError, DataWarning, FitWarning, LimitError
    from .compartments.diffusion.model import ItoSIR
    from .compartments.sir import SEIR
    from .compartments.sir import SIR
    from .compartments.sveilr.model import SVEILR
    from .data.reading.cascades import read_cascades
    from .data.reading.trajectories import read_trajectory
    from .data.counts import Counts
    from .data.datasets import dataset
    from .data.events import Events
    from .data.reading.read import read, read_events
    from .data.panel import Panel
    from .data.reports import Reports
    from .data.trajectory import Trajectory
    from .data.snapshots import Snapshots
    from .compartments.own.model import Compartments
    from .inference.fit import Fit
    from .inference.loading import load
    from .parts.curves.background import Background
    from .processes.em.fit import fit_em
    from .parts.kernels.stages import Exponential
    from .processes.models import Hawkes
    from .processes.hawkesn import HawkesN
    from .parts.kernels.histogram import Histogram
    from .parts.kernels.stages import Hypoexponential
    from .processes.models import Poisson
    from .parts.kernels.parametric import PowerLaw
    from .processes.hidden.renewal import Renewal
    from .workflows.transmission import transmission
    from .processes.recursive import Recursive
    from .parts.curves.reproduction import Piecewise, Seasonal
    from .parts.kernels.parametric import Gamma, LogNormal, Rayleigh
    from .parts.kernels.serial_intervals import serial_interval
    from .parts.kernels.spatial import SpatialExponential, SpatialGaussian
    from .symbolic.likelihood import check_gradient
    from .symbolic.likelihood import symbolic_loglik
    from .parts.marks import MarkPower, MarkExponential
    from .parts.varying import Varying
    from .data.tracing import Tracing
    from .processes.offspring import Offspring, fit_offspring
    from .forecasting.endings.final_size import final_size
    from .forecasting.endings.end_of_outbreak import end_of_outbreak
    from .widgets.explore import explore

__all__ = [
    "Background",
    "Compartments",
    "Counts",
    "DataError",
    "DataWarning",
    "Events",
    "Exponential",
    "Fit",
    "FitWarning",
    "Gamma",
    "Hawkes",
    "HawkesN",
    "Histogram",
    "Hypoexponential",
    "ItoSIR",
    "LimitError",
    "LogNormal",
    "MarkExponential",
    "MarkPower",
    "Offspring",
    "Panel",
    "Piecewise",
    "Poisson",
    "PowerLaw",
    "Rayleigh",
    "Recursive",
    "Renewal",
    "Reports",
    "SEIR",
    "SIR",
    "SVEILR",
    "Seasonal",
    "Snapshots",
    "SpatialExponential",
    "SpatialGaussian",
    "Tracing",
    "Trajectory",
    "Varying",
    "analyze",
    "backtest",
    "check_gradient",
    "compare",
    "dataset",
    "decluster",
    "diagnose",
    "end_of_outbreak",
    "explore",
    "final_size",
    "fit_each",
    "fit_em",
    "fit_offspring",
    "forecast",
    "load",
    "nowcast",
    "read",
    "read_cascades",
    "read_events",
    "read_trajectory",
    "rolling_r",
    "serial_interval",
    "study",
    "symbolic_loglik",
    "transmission",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # so that a type checker still sees a misspelt name

    def __getattr__(name: str) -> object:
        if name in _names.PUBLIC:
            globals()[name] = _names.public(name)
            return globals()[name]
        raise AttributeError(f"module 'epinb' has no attribute {name!r}")
