"""A small sampled model, and exact draws from its prior."""

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import distributions as dist

from jaxrs.factor import FactorPrior
from jaxrs.factor.layout import Layout
from jaxrs.factor.sampled import blocks, scaling, simulation
from jaxrs.factor.sampled.priors import hyperparameters
from jaxrs.inference import draw_dirichlet, draw_gamma, draw_normal_below, is_stationary
from jaxrs.inference.blocks.conjugate import draw_until
from jaxrs.inference.blocks.stability import dies_out

# "Years" of six months. The last is incomplete, and a whole one of padding follows it.
YEAR, PERIODS, LENGTH = 6, 16, 24
PRIOR = FactorPrior(
    persistence=dist.Normal(0.4, 0.4),
    recession=dist.Normal(-0.5, 0.5),
    loading_spread=0.5,
    quarterly_loading_spread=0.5,
    bridge_variance=1.5,
    monthly_drift=0.1,
    quarterly_drift=0.2,
    stress=0.1,
    transition=dist.Beta(4.0, 2.0),
)


def layout_of(regimes=2, lags=1, pattern=((True,),) * 4, blocks=False, monthly=3, **more):
    switching = ("intercept",) * (regimes > 1)
    return Layout(regimes, lags, monthly, pattern, blocks, switching, **{"ar_errors": True} | more)


def missing(layout):
    """A late start, a hole, an empty month, a ragged edge, and quarters that end in any month."""
    gaps = np.zeros((LENGTH, len(layout.pattern)), bool)
    gaps[:3, 0] = gaps[7:10, 1] = gaps[11, : layout.monthly] = gaps[14:, 2] = True
    for number in range(layout.quarterly):
        gaps[:, layout.monthly + number] = np.arange(LENGTH) % 3 != 2 - 2 * number
    gaps[PERIODS:] = True
    return gaps


def design_of(layout, y=None):
    series = len(layout.pattern)
    pattern = np.pad(layout.pattern, ((0, 0), (0, 1)), constant_values=True)[: layout.monthly]
    components = pattern * (0.7 * np.cos(np.arange(pattern.size) ** 2 / 3)).reshape(pattern.shape)
    prior = jax.tree.map(jnp.asarray, hyperparameters(PRIOR, layout, components, YEAR))
    y = jnp.where(missing(layout), jnp.nan, 0.0 if y is None else y)
    settings = scaling.Settings(layout, YEAR, prior, np.zeros(series), np.ones(series))
    return scaling.standardise(settings, y, jnp.array(PERIODS))


def draw_prior(design, key):
    """A position with every parameter, state and value; and the series."""
    layout, prior, keys = design.layout, design.prior, iter(jax.random.split(key, 9))
    position = blocks.starting_position(design, key)

    def normal(key, pair):
        return pair[0] + jnp.sqrt(pair[1]) * jax.random.normal(key, pair[0].shape)

    def dynamics(key):
        drawn = normal(key, prior.dynamics) * np.tile(layout.linked, layout.lags)
        size = drawn.shape[1]
        return drawn, dies_out(jnp.concatenate([drawn, jnp.eye(size - layout.factors, size)]))

    def error_ar(key):
        return (drawn := normal(key, prior.error_ar)), is_stationary(drawn)

    # The monthly loadings are normal given their restrictions, with equal variances.
    loadings, own = normal(next(keys), prior.loading) * design.free_loadings, slice(layout.monthly)
    for state in range(design.states):
        linked = np.pad(layout.linked, (0, 1))[state] | (np.arange(design.states) == state)
        means = prior.loading[0, own, : design.states][:, linked]
        excess = means.T @ (loadings - prior.loading[0])[own, state]
        loadings = loadings.at[own, state].add(-means @ jnp.linalg.solve(means.T @ means, excess))
    shapes = jnp.full(layout.quarterly, prior.bridge[0])
    shrinkage = jnp.sqrt(prior.bridge[1] / draw_gamma(next(keys), shapes))
    student = jax.random.t(next(keys), prior.bridge_freedom, position["bridge"].shape)
    means = jnp.full(layout.regimes - 1, prior.gap[0])
    gaps = draw_normal_below(next(keys), means, jnp.sqrt(prior.gap[1]))
    position |= {
        "loadings": loadings,
        "shrinkage": shrinkage,
        "bridge": shrinkage[:, None] * student,
        "dynamics": draw_until(next(keys), dynamics, position["dynamics"])[0],
        "error_ar": draw_until(next(keys), error_ar, position["error_ar"])[0],
        "intercepts": jnp.append(0.0, gaps.cumsum()),
        "transition": draw_dirichlet(next(keys), prior.transition),
    }
    return simulation.onward(design, next(keys), position, 0)
