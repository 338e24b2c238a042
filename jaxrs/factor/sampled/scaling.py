"""Between the user's data and the standardised design, and between a position and a kept draw."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import t as student
from jaxtyping import Array, Float

from jaxrs import markov
from jaxrs.factor.layout import Layout
from jaxrs.factor.sampled import density
from jaxrs.factor.sampled.density import Design, FactorDraw
from jaxrs.factor.sampled.priors import Hyperparameters
from jaxrs.inference.blocks.quarterly import whole_quarters
from jaxrs.inference.samplers.gibbs import Position


class Settings(NamedTuple):
    layout: Layout
    year: int
    prior: Hyperparameters
    centres: Float[Any, " series"]
    scales: Float[Any, " series"]


def standardise(settings: Settings, y: Float[Array, "time series"], periods: Any) -> Design:
    """A quarter that depends on months before the sample is left out."""
    layout, year, prior, centres, scales = settings
    whole = whole_quarters(len(y)) | (np.arange(y.shape[1]) < layout.monthly)
    seen = ~jnp.isnan(y) & whole
    y = jnp.where(seen, (y - centres) / scales, 0.0)
    return Design(layout, year, prior, y, seen, jnp.zeros_like(periods), periods, centres, scales)


def record(design: Design, position: Position) -> tuple[FactorDraw, Array]:
    monthly = slice(design.layout.monthly)
    draw = FactorDraw(*(position[name] for name in FactorDraw._fields))._replace(
        values=design.centres[monthly] + design.scales[monthly] * position["values"],
        volatility=density.volatilities(design, position),
        stress=density.stresses(design, position),
    )
    return draw, position["path"]


def to_position(design: Design, draw: FactorDraw, path: Array | None = None) -> Position:
    """The inverse of `record`, without precisions. The design's values overrule the draw's."""
    layout, prior, monthly = design.layout, design.prior, slice(design.layout.monthly)
    drawn = (draw.values - design.centres[monthly]) / design.scales[monthly]
    periods = len(design.y)
    path = jnp.zeros(periods) if path is None else jnp.pad(path, (0, periods - len(path)))
    return draw._asdict() | {
        # A model without them stores no empty arrays.
        "bridge": draw.bridge.reshape(layout.quarterly, layout.monthly),
        "error_ar": draw.error_ar.reshape(layout.monthly, layout.error_order),
        "values": jnp.where(design.seen[:, monthly], design.y[:, monthly], drawn),
        "volatility": jnp.abs(draw.volatility - prior.volatility[:, None])
        .argmin(0)
        .astype("int32"),
        "stress": jnp.abs(draw.stress - prior.stress[:, None]).argmin(0).astype("int32"),
        "path": path.astype("int32"),
    }


def filter_regimes(design: Design, draw: FactorDraw) -> markov.Filtered:
    """Given one draw of the first factor and its scales, with the Student-t weights summed out."""
    position = to_position(design, draw)
    gaps = density.regime_gaps(design, position)
    roots = jnp.sqrt(density.scale_precisions(design, position)[:, :1])
    logs = design.real * student.logpdf(gaps * roots, design.prior.freedom)
    return markov.forward_filter(logs, draw.transition)


def period_log_likelihoods(design: Design, draw: FactorDraw) -> Float[Array, " time"]:
    """The log density of each month's data in the user's units, given the factors and the past."""
    position, own = to_position(design, draw), slice(design.states, None)
    roots = jnp.sqrt(density.scale_precisions(design, position)[:, own])
    logs = student.logpdf(density.shocks(design, position)[:, own] * roots, design.prior.freedom)
    return (logs + jnp.log(roots / design.scales)).sum(1, where=design.seen)
