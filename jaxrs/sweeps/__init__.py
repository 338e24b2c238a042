"""Monte Carlo sweeps, bootstraps and backtests: one mechanism, from a laptop to a cluster."""

from jaxrs.sweeps.backtests import Prediction, Window, backtest
from jaxrs.sweeps.bootstrap import BootstrapTest, bootstrap_test
from jaxrs.sweeps.grids import run_key, sweep
from jaxrs.sweeps.scores import Backtest, giacomini_white

__all__ = [
    "Backtest",
    "BootstrapTest",
    "Prediction",
    "Window",
    "backtest",
    "bootstrap_test",
    "giacomini_white",
    "run_key",
    "sweep",
]
