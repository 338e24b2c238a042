"""Between the user's units and the standardised ones in which the model is estimated."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.switching import volatility
from jaxrs.disaggregation.switching.density import Data, Design, Layout, Parameters
from jaxrs.disaggregation.switching.priors import Hyperparameters
from jaxrs.errors import DataError
from jaxrs.padding import pad, padded_length


class Scaling(NamedTuple):
    """The mean and standard deviation of one period's growth, and of each indicator."""

    centre: Float[np.ndarray, ""]
    scale: Float[np.ndarray, ""]
    indicator_centres: Float[np.ndarray, " indicator"]
    indicator_scales: Float[np.ndarray, " indicator"]


class Specification(NamedTuple):
    layout: Layout
    differences: bool
    scaling: Scaling | None = None
    """That of the data which the model was estimated on; None if those are the present data."""
    log: bool = False
    """Whether the model is for 100 times the series' logarithm."""
    logged: tuple[bool, ...] = ()
    """Which indicators are treated likewise."""
    breaks: tuple[Any, ...] = ()
    """The totals from which the shocks have a new variance."""
    prior: Hyperparameters | None = None
    noise: float | str | None = None

    def units(self, sample: Sample) -> Scaling:
        return self.scaling or find_scaling(self, sample, 0)


def known_levels(sample: Sample, log: bool) -> Float[np.ndarray, " block"]:
    """Each total at the level of one period. The log of a mean stands for the mean of logs."""
    levels = sample.by_block() / sample.weights.sum()
    return 100 * np.log(levels) if log else levels


def _since_known(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each block's distance from the last known total before it, and whether that is above one."""
    known, blocks = np.flatnonzero(~np.isnan(sample.by_block())), np.arange(len(sample.blocks))
    last = known[np.maximum(np.searchsorted(known, blocks) - 1, 0)]
    steps = np.where((blocks > known[0]) & (blocks <= known[-1]), blocks - last, 1)
    return steps, steps > 1


def growth(sample: Sample, log: bool, every_total: bool = False) -> Float[np.ndarray, " block"]:
    """The change since the last total, for each block that lies between them.

    A change into or out of a total that is set aside is NaN, so that the level may shift there.
    """
    levels, steps = known_levels(sample, log), _since_known(sample)[0]
    levels = np.where(np.isnan(sample.by_block(every_total)), np.nan, levels)
    return (levels - np.append(np.nan, levels)[np.arange(len(levels)) + 1 - steps]) / steps


def _indicators(specification: Specification, sample: Sample) -> np.ndarray:
    indicators = sample.logged_indicators(specification.logged)
    indicators[:, np.flatnonzero(specification.logged)] *= 100
    if specification.differences:
        indicators = np.diff(indicators, axis=0, prepend=np.nan)
        indicators[: sample.shown.start + 1] = np.nan
    return indicators.reshape(len(sample.blocks), sample.parts, -1)


def find_scaling(specification: Specification, sample: Sample, parameters: int) -> Scaling:
    """The data's scaling. Data that cannot identify this many parameters are refused."""
    if specification.log:
        sample.require_positive_totals()
    name, changes = sample.totals.name, growth(sample, specification.log)
    if sample.used.count() < (fewest := 2 * parameters + 4):
        raise DataError(
            f"Series {name!r} has {sample.used.count()} values; this model needs {fewest}."
        )
    seen = ~np.isnan(changes)
    if not np.std(changes[seen]) > 1e-12 * np.nanmax(
        np.abs(known_levels(sample, specification.log))
    ):
        raise DataError(f"Series {name!r} is constant or a straight line, so it has no regimes.")
    used = _indicators(specification, sample)[seen]
    names = ["the drift", *map(str, sample.indicators.columns)]
    sample.require_independent(np.column_stack([np.ones(len(used)), used.mean(1)]), names)
    each = changes[seen] / sample.parts
    return Scaling(np.array(each.mean()), np.array(each.std()), used.mean((0, 1)), used.std((0, 1)))


def arrays(
    specification: Specification, sample: Sample, every_total: bool = False
) -> tuple[tuple[Any, ...], Data]:
    """The layout, the scaling and any prior; and the standardised data, by default without the
    totals that are set aside."""
    scaling, (steps, carried) = specification.units(sample), _since_known(sample)
    changes, indicators = (
        growth(sample, specification.log, every_total),
        _indicators(specification, sample),
    )
    breaks, prior = specification.breaks, specification.prior
    return (specification.layout, scaling, *([] if prior is None else [prior])), Data(
        steps * (changes - sample.parts * scaling.centre) / scaling.scale,
        # An indicator's first change, which is not known, is taken at its mean.
        np.nan_to_num((indicators - scaling.indicator_centres) / scaling.indicator_scales),
        1.0 * carried if carried.any() else None,
        volatility.memberships(sample.blocks, breaks) if breaks else None,
    )


def log_jacobians(specification: Specification, sample: Sample) -> Float[np.ndarray, " block"]:
    """Each standardised change's log density, less its total's. Zero where it is unused."""
    slopes = sample.by_block() / 100 if specification.log else sample.weights.sum()
    values = np.log(specification.units(sample).scale * slopes)
    return np.where(np.isnan(growth(sample, specification.log)), 0.0, values)


def length(specification: Specification, blocks: int) -> int:
    return padded_length(blocks, 32)


def standardise(settings: tuple[Any, ...], data: Data, periods: Any) -> Design:
    layout, scaling, *prior = settings
    filled = jax.tree.map(jnp.nan_to_num, data)._replace(changes=data.changes)
    return Design(layout, filled, scaling, periods, *prior)


def design_of(specification: Specification, sample: Sample, every_total: bool = False) -> Design:
    (layout, scaling, *_), data = arrays(specification, sample, every_total)
    blocks, padded = len(data.changes), length(specification, len(data.changes))
    data = pad(data, padded, 0.0)._replace(changes=pad(data.changes, padded))
    return Design(layout, data, scaling, np.array(blocks))


def levels(
    sample: Sample, scaling: Scaling, states: Float[Any, "*draw block part+1"], log: bool = False
) -> np.ndarray:
    """The series in the user's units, from each block's gaps and change."""
    parts, known = sample.parts, known_levels(sample, log)
    states = states[..., : len(known), :]  # without the padding
    ramp = np.arange(parts) - np.arange(parts) @ sample.weights / sample.weights.sum()
    changes = states[..., -1] - _since_known(sample)[1] * np.roll(states[..., -1], 1, axis=-1)
    path = np.cumsum(parts * scaling.centre + scaling.scale * changes, axis=-1)
    # Where there is no total, the level runs on from the last one, or back from the first.
    seen = np.flatnonzero(~np.isnan(known))
    nearest = seen[np.maximum(np.searchsorted(seen, np.arange(len(known)), "right") - 1, 0)]
    level = known[nearest] + (path - path[..., nearest])
    values = level[..., None] + scaling.centre * ramp + scaling.scale * states[..., :-1]
    if log:
        values = np.exp(values / 100)
        values *= np.nan_to_num(sample.by_block() / (values @ sample.weights), nan=1.0)[..., None]
    return values.reshape(*values.shape[:-2], -1)[..., sample.shown]


def to_user(scaling: Scaling, parameters: Parameters) -> Parameters:
    """The paper's parameters: `beta` becomes the indicators' coefficients in z's equation."""
    long_run = parameters.beta * scaling.scale / scaling.indicator_scales
    return parameters._replace(
        drift=scaling.centre
        + scaling.scale * parameters.drift
        - long_run @ scaling.indicator_centres,
        beta=long_run * (1 - parameters.ar.sum()),
        sigma=parameters.sigma * scaling.scale,
    )


def to_standard(scaling: Scaling, parameters: Parameters) -> Parameters:
    long_run = parameters.beta / (1 - parameters.ar.sum())
    return parameters._replace(
        drift=(parameters.drift + long_run @ scaling.indicator_centres - scaling.centre)
        / scaling.scale,
        beta=long_run * scaling.indicator_scales / scaling.scale,
        sigma=parameters.sigma / scaling.scale,
    )


def names(specification: Specification, sample: Sample) -> list[str]:
    """The names of the parameters, in the order of `flat`."""
    layout = specification.layout
    p, q = layout.order
    return [
        *(f"drift[{regime}]" for regime in range(layout.regimes)),
        *(f"beta.{name}" for name in sample.indicators.columns),
        *(f"ar.L{lag + 1}" for lag in range(p)),
        *(f"ma.L{lag + 1}" for lag in range(q)),
        "sigma",
        *(f"sigma_ratio[{first}]" for first in specification.breaks),
        *(["p[0->0]", "p[1->1]"] if layout.regimes > 1 else []),
    ]


def flat(parameters: Parameters) -> Float[Array, " parameter"]:
    staying = jnp.diag(parameters.transition)[: 2 * (len(parameters.drift) - 1)]
    return jnp.hstack([*parameters[:5], parameters.sigma_ratio, staying])
