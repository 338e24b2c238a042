"""The search for the likelihood's maxima, and the choice among them."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxrs.compiling import current_device
from jaxrs.factor.data import Sample
from jaxrs.factor.em import estimation, likelihood_steps
from jaxrs.factor.em.differenced_errors import link
from jaxrs.factor.em.estimation import Run, Search
from jaxrs.factor.em.fit import HIGHER, FactorFit
from jaxrs.factor.em.smoothed_values import length_for_estimation
from jaxrs.factor.em.starts import other_emphases, starting_values
from jaxrs.factor.layout import FactorParameters, Structure
from jaxrs.factor.principal_components import cycle_weights
from jaxrs.inference.chains.devices import worker_devices
from jaxrs.precision import float64


def estimate(
    structure: Structure,
    sample: Sample,
    method: str,
    first: FactorParameters,
    others: int,
    seed: int,
    keep: str,
    limits: tuple[Any, Any],
) -> FactorFit:
    """Climb from the `first` starts, and from so many `others` that have other loadings."""
    layout, values = structure.layout, sample.standardised()
    y, cycle = (
        sample.standardised(length_for_estimation(len(values))),
        cycle_weights(layout, values),
    )
    data, device = (np.nan_to_num(y), link(layout, ~np.isnan(y))[0]), current_device()
    count = len(first.transition)

    def climb(emphasis: Any) -> tuple[Run, Any]:
        starts = (
            first if emphasis is None else starting_values(layout, values, count, seed, emphasis)
        )
        live = np.array(count if emphasis is None else 1)
        with float64(), jax.default_device(device):  # each thread has its own settings
            return jax.device_get(estimation.by_em(layout, starts, *data, *limits, live))

    def at(run: Run, search: Search | None = None) -> FactorFit:
        parameters = jax.device_get(estimation.identified(layout, run.best, cycle))
        return FactorFit(structure, sample, parameters._asdict(), search)

    with float64():
        if method == "two-step" and layout.regimes > 1:
            climbs = [_in_two_steps(structure, values, first, seed, (*data, *limits))]
        else:
            estimation.by_em.prepare(layout, first, *data, *limits, np.array(count))
            emphases = [None, *other_emphases(values[:, : layout.monthly], others, seed)]
            with ThreadPoolExecutor(len(worker_devices(device))) as pool:
                climbs = list(pool.map(climb, emphases))
        trials = climbs[0][1] if layout.regimes > 1 else [own[0] for _, own in climbs]
        if not (runs := [run for run, _ in climbs if np.isfinite(run.log_likelihood)]):
            raise FloatingPointError("The likelihood is not finite from any start.")
        maxima, narrow = [float(run.log_likelihood) for run in runs], [at(r)._narrow for r in runs]
        run = runs[kept := _choose(maxima, narrow, keep)]
        if method == "likelihood":
            found = likelihood_steps.by_likelihood(layout, run.best, *data, 4 * int(limits[0]))
            run = run._replace(best=found.parameters, converged=found.converged)
        counts = (getattr(run, name).item() for name in Search._fields[1:6])
        described = tuple(maxima), tuple(", ".join(own) for own in narrow), kept
        return at(run, Search(method, *counts, tuple(np.asarray(trials).tolist()), *described))  # type: ignore[call-arg]


def _choose(maxima: list[float], narrow: list[list[str]], keep: str) -> int:
    """The first maximum, unless another is clearly higher and, by default, no narrower."""
    allowed = [keep == "highest" or len(own) <= len(narrow[0]) for own in narrow]
    best = int(np.where(allowed, maxima, -np.inf).argmax())
    return best if maxima[best] > maxima[0] + HIGHER else 0


def _in_two_steps(
    structure: Structure, values: np.ndarray, first: FactorParameters, seed: int, rest: Any
) -> tuple[Run, Any]:
    layout = structure.layout
    if {"loadings", "error_variances"} & set(layout.switching):
        raise ValueError("In two steps only the factors' own equation can switch.")
    linear = estimation.linear(layout)
    step, _ = estimation.by_em(linear, starting_values(linear, values, 1, seed), *rest, np.array(1))
    run, trials = estimation.second_step(layout, step.best, first, *rest)
    return run._replace(converged=run.converged & step.converged), trials
