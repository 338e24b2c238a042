"""The prior probability of stability and of the regimes' order, by simulation."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrs.inference import linalg
from jaxrs.inference.arithmetic.keys import fast_key
from jaxrs.inference.blocks.autoregression import is_stable
from jaxrs.inference.blocks.conjugate import draw_inverse_wishart, open_uniform, standard_normal
from jaxrs.inference.chains.draws import over_draws
from jaxrs.var import priors
from jaxrs.var.layout import Layout
from jaxrs.var.priors import Prior

GROUP = 256


def _draw_regime(
    layout: Layout, prior: Prior, shared: Array, regime: int, key: PRNGKeyArray
) -> tuple[Array, Array]:
    """Whether one draw of the unrestricted prior is stable, and its traits."""
    hyper_key, covariance_key, normal_key = jax.random.split(key, 3)
    terms, identity, (low, high) = layout.terms, jnp.eye(layout.series), jnp.exp(prior.log_bounds)
    values = low + (high - low) * open_uniform(hyper_key, (layout.equation_sets, 4))
    free = priors.free_hyperparameters(prior, values.at[:, 3].set(values[0, 3]))
    factors = linalg.cholesky(jax.vmap(lambda one: priors.dummy_gram(prior, regime, one))(free))
    covariance = shared
    if layout.volatility == "switching":
        scale = factors[0, terms:, terms:] if layout.conjugate else identity
        covariance = draw_inverse_wishart(covariance_key, scale, layout.prior_freedom)
    noise = standard_normal(normal_key, (terms, layout.series))
    noise = noise @ linalg.cholesky(covariance).T if layout.conjugate else noise
    drawn = linalg.solve_lower(
        factors[:, :terms, :terms], factors[:, terms:, :terms].mT + noise, transposed=True
    )
    coefficients = jnp.diagonal(drawn, axis1=0, axis2=2) if layout.asymmetric else drawn[0]
    stable = is_stable(coefficients) | (not layout.stable)
    return stable, priors.traits(layout, prior, coefficients, covariance)


def _share(
    layout: Layout, prior: Prior, key: PRNGKeyArray, _: None
) -> tuple[Float[Array, ""], None]:
    """Given any shared covariance the regimes are independent, so every pairing of draws counts."""
    shared_key, *keys = jax.random.split(fast_key(key), 1 + layout.regimes)
    shared = draw_inverse_wishart(shared_key, jnp.eye(layout.series), layout.prior_freedom)
    weights, before = jnp.ones(1), None
    for regime, own in enumerate(keys):
        draw = jax.vmap(eqx.Partial(_draw_regime, layout, prior, shared, regime))
        stable, traits = draw(jax.random.split(own, GROUP))
        reached = weights if before is None else weights @ (before[:, None] > traits).all(2)
        weights, before = reached * stable / GROUP, traits
    return weights.sum(), None


def log_prior_share(layout: Layout, prior: Prior, groups: int, seed: int) -> tuple[float, float]:
    """The log probability, and its standard error."""
    if not layout.stable and layout.labelling is None:
        return 0.0, 0.0
    shares = over_draws(eqx.Partial(_share, layout, prior), None, groups, seed)[0]
    if not shares.any():
        raise ValueError(
            f"None of {GROUP * groups:,} draws from the prior was stable and in order, so it "
            "cannot be normalised. Raise draws, or use normalise=False."
        )
    return float(np.log(shares.mean())), float(shares.std() / shares.mean() / np.sqrt(groups))
