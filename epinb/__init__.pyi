# The public names. Type checkers read this file, and so does lazy_loader at run time.

import typing

if typing.TYPE_CHECKING:  # so that mypy reads the modules before this file, which some import
    from .base.errors import DataError as DataError
    from .base.errors import DataWarning as DataWarning
    from .base.errors import FitWarning as FitWarning
    from .base.errors import LimitError as LimitError
    from .compartments.diffusion.model import ItoSIR as ItoSIR
    from .compartments.own.model import Compartments as Compartments
    from .compartments.sir import SEIR as SEIR
    from .compartments.sir import SIR as SIR
    from .compartments.sveilr.model import SVEILR as SVEILR
    from .data.counts import Counts as Counts
    from .data.datasets import dataset as dataset
    from .data.events import Events as Events
    from .data.panel import Panel as Panel
    from .data.reading.cascades import read_cascades as read_cascades
    from .data.reading.read import read as read
    from .data.reading.read import read_events as read_events
    from .data.reading.trajectories import read_trajectory as read_trajectory
    from .data.reports import Reports as Reports
    from .data.snapshots import Snapshots as Snapshots
    from .data.trajectory import Trajectory as Trajectory
    from .diagnostics.comparison import compare as compare
    from .diagnostics.declustering import decluster as decluster
    from .diagnostics.diagnose import diagnose as diagnose
    from .forecasting.backtest import backtest as backtest
    from .forecasting.endings.end_of_outbreak import end_of_outbreak as end_of_outbreak
    from .forecasting.endings.final_size import final_size as final_size
    from .forecasting.forecast import forecast as forecast
    from .forecasting.nowcast import nowcast as nowcast
    from .forecasting.outcomes.model import Outcome as Outcome
    from .inference.fit import Fit as Fit
    from .inference.loading import load as load
    from .inference.posterior import Posterior as Posterior
    from .inference.sampling import sample as sample
    from .parts.curves.background import Background as Background
    from .parts.curves.covariates import Covariates as Covariates
    from .parts.curves.reproduction import Piecewise as Piecewise
    from .parts.curves.reproduction import Seasonal as Seasonal
    from .parts.kernels.histogram import Histogram as Histogram
    from .parts.kernels.mixture import Mixture as Mixture
    from .parts.kernels.parametric import Gamma as Gamma
    from .parts.kernels.parametric import LogNormal as LogNormal
    from .parts.kernels.parametric import PowerLaw as PowerLaw
    from .parts.kernels.parametric import Rayleigh as Rayleigh
    from .parts.kernels.serial_intervals import incubation_period as incubation_period
    from .parts.kernels.serial_intervals import serial_interval as serial_interval
    from .parts.kernels.spatial import SpatialExponential as SpatialExponential
    from .parts.kernels.spatial import SpatialGaussian as SpatialGaussian
    from .parts.kernels.stages import Exponential as Exponential
    from .parts.kernels.stages import Hypoexponential as Hypoexponential
    from .parts.marks import MarkExponential as MarkExponential
    from .parts.marks import MarkPower as MarkPower
    from .parts.varying import Varying as Varying
    from .processes.delays import fit_delay as fit_delay
    from .processes.em.fit import fit_em as fit_em
    from .processes.hawkesn import HawkesN as HawkesN
    from .latent.renewal import Renewal as Renewal
    from .processes.models import Hawkes as Hawkes
    from .processes.models import Poisson as Poisson
    from .processes.offspring import fit_offspring as fit_offspring
    from .processes.recursive import Recursive as Recursive
    from .processes.streams.model import MultivariateHawkes as MultivariateHawkes
    from .symbolic.likelihood import check_gradient as check_gradient
    from .symbolic.likelihood import symbolic_loglik as symbolic_loglik
    from .widgets.explore import explore as explore
    from .workflows.alerts.alerts import alerts as alerts
    from .workflows.analyze import analyze as analyze
    from .workflows.fit_each import fit_each as fit_each
    from .workflows.rolling_r import rolling_r as rolling_r
    from .workflows.fit_each import study as study
    from .workflows.transmission import transmission as transmission

__version__: str
