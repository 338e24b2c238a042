"""Geweke's joint-distribution test ("Getting It Right"), for any Gibbs sampler."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from jaxrs.compiling import in_form
from jaxrs.inference.arithmetic.keys import fast_key


def geweke_p_value(
    draw_prior, draw_data, sweep, statistics, chains=4000, sweeps=20, seed=0, form="sequential"
):
    """The Bonferroni p-value that alternating `sweep` and `draw_data` preserves the prior.

    Every chain starts from an exact draw of the joint distribution, so a right sampler is still in
    it after any number of sweeps. The chains are independent, so each statistic can be compared
    with fresh joint draws by rank tests that need no estimate of autocorrelation.

    draw_prior(key) -> position; draw_data(key, position) -> data;
    sweep(key, position, data) -> position; statistics(position, data) -> a pytree of arrays.
    With `form="parallel"`, the recursions over time are those that a GPU would run.
    """

    def chain(key):
        def step(carry, key):
            position, _ = carry
            data_key, sweep_key = jax.random.split(key)
            data = draw_data(data_key, position)
            moved = sweep(sweep_key, position, data)
            moved = jax.tree.map(lambda new, old: new.astype(old.dtype), moved, position)
            return (moved, data), None

        def flat(pair):
            return jnp.concatenate([jnp.ravel(x) for x in jax.tree.leaves(statistics(*pair))])

        prior_key, data_key, chain_key = jax.random.split(key, 3)
        position = draw_prior(prior_key)
        start = position, draw_data(data_key, position)
        return flat(start), flat(jax.lax.scan(step, start, jax.random.split(chain_key, sweeps))[0])

    with jax.enable_x64(True), in_form(form):
        keys = jax.random.split(fast_key(jax.random.key(seed)), 2 * chains)
        starts, ends = map(np.asarray, jax.jit(jax.vmap(chain))(keys))
    direct, sampled = starts[:chains], ends[chains:]
    assert np.isfinite(direct).all(), "the prior gave draws that are not finite"
    if not np.isfinite(sampled).all():
        return 0.0
    varies = np.ptp(np.concatenate([direct, sampled]), axis=0) > 0
    direct, sampled = direct[:, varies], sampled[:, varies]
    centre = np.median(np.concatenate([direct, sampled]), axis=0)
    location = stats.mannwhitneyu(direct, sampled).pvalue
    spread = stats.mannwhitneyu(abs(direct - centre), abs(sampled - centre)).pvalue
    p_values = np.concatenate([location, spread])
    return min(1.0, np.nanmin(p_values) * len(p_values))


def tempered_p_value(propose, log_likelihood, sweep, statistics, power=0.3, draws=100_000):
    """The Bonferroni p-value that a sweep preserves the prior times a power of the likelihood.

    No data can be simulated for that target, so it is reached by importance weights. Under them,
    the rank of any statistic must be the same on average before the sweep and after it.

    propose(key) -> a position, and the log of its prior density over its proposal density.
    """

    def both(key):
        start_key, sweep_key = jax.random.split(key)
        position, log_ratio = propose(start_key)
        position |= {"likelihood_power": jnp.array(power)}
        pair = [jax.tree.leaves(statistics(p)) for p in (position, sweep(sweep_key, position))]
        flat = jnp.stack([jnp.concatenate([jnp.ravel(x) for x in each]) for each in pair])
        return flat, log_ratio + power * log_likelihood(position)

    with jax.enable_x64(True), in_form("sequential"):
        keys = jax.random.split(fast_key(jax.random.key(0)), draws)
        values, logs = map(
            np.asarray, jax.jit(lambda k: jax.lax.map(both, k, batch_size=1000))(keys)
        )
    weights = np.exp(logs - logs.max())
    assert weights.sum() ** 2 / (weights**2).sum() > 100, "too few effective draws"
    ranks = stats.rankdata(values.reshape(2 * draws, -1), axis=0).reshape(values.shape)
    changes = weights[:, None] * (ranks[:, 1] - ranks[:, 0])
    p_values = stats.ttest_1samp(changes[:, changes.any(0)], 0).pvalue
    return min(1.0, p_values.min() * len(p_values))


def bound(blocks, design):
    """A family's blocks for one design, as functions of a key and a position."""
    return {name: functools.partial(block, design) for name, block in blocks(design).items()}
