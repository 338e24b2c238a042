"""Whether MCMC draws can be trusted, in plain words."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from jaxrs.data.calendars import name_some
from jaxrs.inference.chains import mixing
from jaxrs.results.deferred import xr

POOR_R_HAT = 1.05
POOR_SAMPLE_SIZE = 100
DISAGREEMENT = 0.3
"""The gap between two chains' probabilities for one period and regime that earns a warning."""
FEWEST_DRAWS = 8
DISAGREE = "The chains disagree"
_SUSPECTS = 5


def _never_raising(check: Callable[..., list[str]]) -> Callable[..., list[str]]:
    """A check that fails becomes a problem itself, so that it cannot cost a finished fit."""

    @functools.wraps(check)
    def guarded(*arguments: Any, **options: Any) -> list[str]:
        try:
            return check(*arguments, **options)
        except Exception as error:
            return [f"Convergence could not be checked ({error!r})."]

    return guarded


def scalars(variable: xr.DataArray) -> np.ndarray:
    return variable.to_numpy().reshape(*variable.shape[:2], -1)


def scalar_name(variable: xr.DataArray, position: int) -> str:
    places = np.unravel_index(position, variable.shape[2:])
    labels = [
        str(variable[d].to_numpy()[at]) for d, at in zip(variable.dims[2:], places, strict=True)
    ]
    return f"{variable.name}[{', '.join(labels)}]" if labels else str(variable.name)


def diagnose(posterior: xr.Dataset) -> pd.DataFrame:
    """ArviZ's R-hat and effective sample size of every scalar."""
    from jaxrs.results.arviz_bridge import r_hat_and_sample_size

    every = [(str(name), at) for name, v in posterior.items() for at in range(scalars(v).shape[2])]
    return _table(posterior, every, r_hat_and_sample_size)


def _table(posterior: xr.Dataset, chosen: list[tuple[str, int]], measure: Any) -> pd.DataFrame:
    values = {str(name): scalars(variable) for name, variable in posterior.items()}
    r_hat, size = measure(np.stack([values[name][..., at] for name, at in chosen], axis=-1))
    names = pd.Index([scalar_name(posterior[n], at) for n, at in chosen], name="parameter")
    return pd.DataFrame({"r_hat": r_hat, "effective_sample_size": size}, names)


def _suspects(posterior: xr.Dataset) -> list[tuple[str, int]]:
    """The scalars that mix worst: those whose variance lies most between stretches of draws.

    Ranking every draw of every scalar, as ArviZ does, would take longer than the sampling.
    """
    scored = []
    for name, variable in posterior.items():
        draws = scalars(variable)
        length = max(2, draws.shape[1] // 25)
        stretches = draws[:, : draws.shape[1] // length * length].reshape(
            len(draws), -1, length, draws.shape[2]
        )
        between = stretches.mean(2).var((0, 1))
        overall = stretches[:, :, :: max(1, length // 10)].var((0, 1, 2))
        # A constant's variance is rounding error, which would outrank real trouble.
        varies = (overall > 0) & (draws[:, :: max(1, length // 10)] != draws[0, 0]).any((0, 1))
        score = np.divide(between, overall, out=np.zeros_like(between), where=varies)
        worst = np.argsort(-score)[:_SUSPECTS]
        scored += [(score[at], str(name), int(at)) for at in worst if score[at] > 0]
    return [(name, at) for _, name, at in sorted(scored, reverse=True)[:_SUSPECTS]]


@_never_raising
def mixing_problems(posterior: xr.Dataset) -> list[str]:
    """What R-hat and the effective sample size say is wrong."""
    if posterior.sizes["draw"] < FEWEST_DRAWS:
        return [f"With {posterior.sizes['draw']} draws a chain, convergence cannot be checked."]
    if not (suspects := _suspects(posterior)):
        return ["The chains never moved, so their draws are not from the posterior."]
    table, problems = _table(posterior, suspects, mixing.r_hat_and_sample_size), []
    r_hat, size = table["r_hat"], table["effective_sample_size"]
    if r_hat.max() > POOR_R_HAT:
        problems.append(
            f"The chains have not settled on one answer: R-hat is {r_hat.max():.2f} for "
            f"{r_hat.idxmax()}, and should be below {POOR_R_HAT}. Raise warmup and draws."
        )
    if size.min() < POOR_SAMPLE_SIZE:
        problems.append(
            f"The draws of {size.idxmin()} are worth only {size.min():.0f} independent ones "
            f"(effective sample size), and should be worth {POOR_SAMPLE_SIZE}. Raise draws or thin."
        )
    return problems


@_never_raising
def path_problems(paths: xr.DataArray, regimes: int, what: str = "regime") -> list[str]:
    """Whether chains date the regimes differently, or leave one unused."""
    values, periods = paths.to_numpy(), paths.indexes["period"]
    shares = np.stack([(values == regime).mean(1) for regime in range(regimes)])
    gaps, problems = np.ptp(shares, axis=1).max(0), []
    if gaps.max() > DISAGREEMENT:
        problems.append(
            f"{DISAGREE} on the {what} in {name_some(periods[gaps > DISAGREEMENT])}: "
            f"their probabilities differ by up to {gaps.max():.2f}, so do not rely on those "
            "periods. Run longer chains; if that fails, look for extreme periods or use a simpler "
            "model."
        )
    problems += [
        f"{what.capitalize()} {regime} is almost never visited, so its parameters are those of "
        "the prior. The data may not support this many regimes."
        for regime in np.flatnonzero(shares.mean(1).sum(1) < 0.5)
    ]
    return problems
