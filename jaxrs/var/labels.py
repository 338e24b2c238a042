"""Between arrays of draws and the labelled posterior."""

import numpy as np
import xarray as xr

from jaxrs.var.data import Sample
from jaxrs.var.density import Parameters
from jaxrs.var.layout import Layout
from jaxrs.var.priors import HYPERPARAMETERS


def _dimensions(layout: Layout) -> dict[str, tuple[str, ...]]:
    return {
        "coefficients": ("regime", "term", "series"),
        "covariances": ("period" if layout.stochastic else "regime", "series", "other_series"),
        "hyperparameters": ("regime", "equation", "hyperparameter"),
        "transition": ("regime", "next_regime"),
        "probit": ("driver",),
        "volatility_steps": ("series", "other_series"),
        "loading_steps": ("row", "column", "other_column"),
    }


def label_draws(
    parameters: Parameters, paths: np.ndarray, layout: Layout, sample: Sample
) -> tuple[xr.Dataset, xr.DataArray]:
    """Name the axes of the draws, leaving out parameters that the model lacks."""
    names, runs = (
        sample.data.columns,
        {"chain": np.arange(len(paths)), "draw": np.arange(paths.shape[1])},
    )
    drivers = [
        *(f"change in {names[column]}" for column in layout.growth_of),
        *sample.covariates.columns,
    ]
    labels = runs | {
        **dict.fromkeys(["regime", "next_regime"], np.arange(layout.regimes)),
        **dict.fromkeys(["series", "other_series"], names),
        **dict.fromkeys(["column", "other_column"], names[:-1]),
        "row": names[1:],
        "period": sample.data.index,
        "term": ["const", *(f"{name}.L{lag + 1}" for lag in range(layout.lags) for name in names)],
        "equation": names if layout.asymmetric else ["all"],
        "hyperparameter": list(HYPERPARAMETERS),
        "driver": [
            "const",
            "regime.L1",
            *(f"{name}.L{lag + 1}" for lag in range(layout.transition_lags) for name in drivers),
        ],
    }
    dimensions = _dimensions(layout)
    posterior = xr.Dataset(
        {n: ((*runs, *dimensions[n]), v) for n, v in parameters._asdict().items() if v.size}
    )
    posterior = posterior.assign_coords({name: labels[str(name)] for name in posterior.dims})
    return posterior, xr.DataArray(paths, runs | {"period": sample.data.index}, (*runs, "period"))


def plain_draws(posterior: xr.Dataset, layout: Layout) -> Parameters:
    """The posterior as arrays, with the chains end to end."""
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    return Parameters(
        **{
            name: posterior[name].to_numpy().reshape(count, *posterior[name].shape[2:])
            if name in posterior
            else np.zeros((count, *[0] * len(axes)))
            for name, axes in _dimensions(layout).items()
        }
    )
