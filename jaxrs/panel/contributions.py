"""Which series made the panel call a recession."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrs import markov
from jaxrs.panel import density
from jaxrs.panel.density import Design, PanelParameters
from jaxrs.panel.scaling import to_standard_units


def contributions(design: Design, parameters: PanelParameters) -> Float[Array, "time series+1"]:
    """Split the filtered log odds of the last regime into each series' part and the rest.

    A series' part is its expected log density given recession, less that given no recession.
    The expectations are over lagged and other regimes; without those it is the series' plain
    log-likelihood ratio, and the rest is the predicted log odds.
    """
    layout, standard = design.layout, to_standard_units(design, parameters)
    log_likelihoods = density.log_likelihoods(design, standard)
    predicted = markov.forward_filter(log_likelihoods, parameters.transition).predicted
    joint = (jnp.log(predicted) + log_likelihoods).reshape(len(predicted), -1)
    others, recession = jnp.split(joint, [joint.shape[1] - joint.shape[1] // layout.regimes], 1)
    log_odds = jax.nn.logsumexp(recession, 1) - jax.nn.logsumexp(others, 1)
    contrast = jnp.concatenate([-jax.nn.softmax(others), jax.nn.softmax(recession)], axis=1)
    of_products, constants = density.density_weights(layout, standard)
    weights = jnp.tensordot(contrast, jnp.concatenate([of_products, constants[:, None]], 1), 1)
    parts = (weights * design.by_series).sum(1)
    return jnp.column_stack([parts, log_odds - parts.sum(1)])
