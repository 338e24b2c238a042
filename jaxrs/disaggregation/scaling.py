"""Between the user's units and the standardised ones in which the model is estimated."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrs.data.calendars import name_some
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.density import Data, Design, Layout, Parameters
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

    def units(self, sample: Sample) -> Scaling:
        return self.scaling or find_scaling(sample, self.differences, 0)


def _raw(sample: Sample, differences: bool, every_total: bool = False) -> Data:
    levels = (sample.totals if every_total else sample.used).reindex(
        sample.blocks
    ) / sample.weights.sum()
    indicators = sample.padded_indicators
    if differences:
        indicators = np.diff(indicators, axis=0, prepend=np.nan)
        indicators[: sample.shown.start + 1] = np.nan
    return Data(levels.diff().to_numpy(), indicators.reshape(len(levels), sample.parts, -1))


def find_scaling(sample: Sample, differences: bool, parameters: int) -> Scaling:
    """The data's scaling. Data that cannot identify this many parameters are refused."""
    totals, (changes, indicators) = sample.totals, _raw(sample, differences)
    if totals.isna().any():
        raise DataError(
            f"Series {totals.name!r} is missing in {name_some(totals.index[totals.isna()])}. The "
            "switching model needs every total; jaxrs.disaggregate does not."
        )
    if sample.used.count() < (fewest := 2 * parameters + 4):
        raise DataError(
            f"Series {totals.name!r} has {sample.used.count()} values; this model needs {fewest}."
        )
    seen = ~np.isnan(changes)
    if not np.std(changes[seen]) > 1e-12 * totals.abs().max() / sample.weights.sum():
        raise DataError(
            f"Series {totals.name!r} is constant or a straight line, so it has no regimes."
        )
    used = indicators[seen]
    names = ["the drift", *map(str, sample.indicators.columns)]
    sample.require_independent(np.column_stack([np.ones(len(used)), used.mean(1)]), names)
    growth = changes[seen] / sample.parts
    return Scaling(
        np.array(growth.mean()), np.array(growth.std()), used.mean((0, 1)), used.std((0, 1))
    )


def arrays(
    specification: Specification, sample: Sample, every_total: bool = False
) -> tuple[tuple[Layout, Scaling], Data]:
    """The standardised data, by default without the totals that are set aside."""
    scaling = specification.units(sample)
    changes, indicators = _raw(sample, specification.differences, every_total)
    return (specification.layout, scaling), Data(
        (changes - sample.parts * scaling.centre) / scaling.scale,
        # An indicator's first change, which is not known, is taken at its mean.
        np.nan_to_num((indicators - scaling.indicator_centres) / scaling.indicator_scales),
    )


def length(specification: Specification, blocks: int) -> int:
    return padded_length(blocks, 32)


def standardise(settings: tuple[Layout, Scaling], data: Data, periods: Any) -> Design:
    layout, scaling = settings
    return Design(
        layout, data._replace(indicators=jnp.nan_to_num(data.indicators)), scaling, periods
    )


def design_of(specification: Specification, sample: Sample, every_total: bool = False) -> Design:
    (layout, scaling), data = arrays(specification, sample, every_total)
    blocks, padded = len(data.changes), length(specification, len(data.changes))
    data = Data(pad(data.changes, padded), pad(data.indicators, padded, 0.0))
    return Design(layout, data, scaling, np.array(blocks))


def levels(
    sample: Sample, scaling: Scaling, states: Float[Any, "*draw block part+1"]
) -> np.ndarray:
    """The series in the user's units, from each block's gaps and change."""
    parts, known = (
        sample.parts,
        sample.totals.reindex(sample.blocks).to_numpy() / sample.weights.sum(),
    )
    states = states[..., : len(known), :]  # without the padding
    ramp = np.arange(parts) - np.arange(parts) @ sample.weights / sample.weights.sum()
    path = np.cumsum(parts * scaling.centre + scaling.scale * states[..., -1], axis=-1)
    # Outside the totals, the level runs on from the nearest one.
    nearest = np.clip(np.arange(len(known)), *np.flatnonzero(~np.isnan(known))[[0, -1]])
    level = known[nearest] + (path - path[..., nearest])
    values = level[..., None] + scaling.centre * ramp + scaling.scale * states[..., :-1]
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


def names(layout: Layout, sample: Sample) -> list[str]:
    """The names of the parameters, in the order of `flat`."""
    p, q = layout.order
    return [
        *(f"drift[{regime}]" for regime in range(layout.regimes)),
        *(f"beta.{name}" for name in sample.indicators.columns),
        *(f"ar.L{lag + 1}" for lag in range(p)),
        *(f"ma.L{lag + 1}" for lag in range(q)),
        "sigma",
        *(["p[0->0]", "p[1->1]"] if layout.regimes > 1 else []),
    ]


def flat(parameters: Parameters) -> Float[Array, " parameter"]:
    staying = jnp.diag(parameters.transition)[: 2 * (len(parameters.drift) - 1)]
    return jnp.hstack([*parameters[:-1], staying])
