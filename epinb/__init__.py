"""Stochastic epidemic models and self-exciting point processes: fit, check, forecast.

The names in `__all__` are the public interface; the modules behind them are not. Each name is
imported on first use, so `import epinb` loads nothing heavy. The examples in `help()` assume
`import epinb as ep`.
"""

__version__ = "0.1.0"

from typing import TYPE_CHECKING

from .base import names as _names

if TYPE_CHECKING:
    from .base.errors import DataError, DataWarning, FitWarning, LimitError
    from .compartments.diffusion.model import ItoSIR
    from .compartments.own.model import Compartments
    from .compartments.sir import SEIR, SIR
    from .compartments.sveilr.model import SVEILR
    from .data.counts import Counts
    from .data.datasets import dataset
    from .data.events import Events
    from .data.panel import Panel
    from .data.reading.cascades import read_cascades
    from .data.reading.read import read, read_events
    from .data.reading.trajectories import read_trajectory
    from .data.reports import Reports
    from .data.snapshots import Snapshots
    from .data.trajectory import Trajectory
    from .diagnostics.comparison import compare
    from .diagnostics.declustering import decluster
    from .diagnostics.diagnose import diagnose
    from .forecasting.backtest import backtest
    from .forecasting.endings.end_of_outbreak import end_of_outbreak
    from .forecasting.endings.final_size import final_size
    from .forecasting.forecast import forecast
    from .forecasting.nowcasting.nowcast import nowcast
    from .inference.fit import Fit
    from .inference.loading import load
    from .parts.curves.background import Background
    from .parts.curves.reproduction import Piecewise, Seasonal
    from .parts.kernels.histogram import Histogram
    from .parts.kernels.parametric import Gamma, LogNormal, PowerLaw, Rayleigh
    from .parts.kernels.serial_intervals import serial_interval
    from .parts.kernels.spatial import SpatialExponential, SpatialGaussian
    from .parts.kernels.stages import Exponential, Hypoexponential
    from .parts.marks import MarkExponential, MarkPower
    from .parts.varying import Varying
    from .processes.em.fit import fit_em
    from .processes.hawkesn import HawkesN
    from .processes.hidden.renewal import Renewal
    from .processes.models import Hawkes, Poisson
    from .processes.offspring import fit_offspring
    from .processes.recursive import Recursive
    from .symbolic.likelihood import check_gradient, symbolic_loglik
    from .widgets.explore import explore
    from .workflows.analyze import analyze
    from .workflows.fit_each import fit_each
    from .workflows.rolling_r import rolling_r
    from .workflows.studies import study
    from .workflows.transmission import transmission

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
