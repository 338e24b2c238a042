"""The block filter against every path of the paper's monthly equations, and Geweke's test."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions as dist
from scipy import stats
from scipy.linalg import block_diag, solve_discrete_lyapunov
from scipy.signal import lfilter

from jaxrs import inference, markov, statespace
from jaxrs.disaggregation.switching import blocks, density, estimation, evaluation, priors
from jaxrs.disaggregation.switching.definition import DISAGGREGATION
from jaxrs.disaggregation.switching.density import Data, Design, Layout, Parameters
from jaxrs.disaggregation.switching.scaling import Scaling
from jaxrs.inference.samplers.metropolis import initial_tuning
from jaxrs.statespace import Gaussian, System
from jaxrs.statespace.simulation import along
from jaxrs.statespace.system import expand
from tests.compiler import once
from tests.exact import enumerate_paths
from tests.exporting import assert_exports_for_cuda
from tests.geweke import bound, geweke_p_value

LAYOUT = Layout(2, (1, 1), (1 / 3,) * 3, 1)
FULL = dataclasses.replace(LAYOUT, breaks=1, smooth=True)
TRUTH = Parameters(
    np.array([0.5, -1.5]),
    np.array([0.6]),
    np.array([0.5]),
    np.array([0.3]),
    np.array(0.4),
    np.array([[0.9, 0.1], [0.2, 0.8]]),
)


def monthly_system(p, x):
    """State: z, its MA term, and five months' growth, which a total's change weighs 1 2 3 2 1."""
    arma, shock = np.array([[p.ar[0], 1], [0, 0]]), p.sigma * np.array([1, p.ma[0]])
    dynamics = block_diag(arma, np.eye(5, k=-1))
    dynamics[2, :2], lift = arma[0], np.eye(7)[0] + np.eye(7)[2]
    shocks = np.r_[shock, shock[0], np.zeros(4)]
    pushes = np.outer((1 - p.ar[0]) * p.beta[0] * x, lift)[:, None] + np.outer(
        p.drift, np.eye(7)[2]
    )
    settled = solve_discrete_lyapunov(arma, np.outer(shock, shock))
    start = Gaussian(np.eye(7)[0] * p.beta[0] * x[0], block_diag(settled, np.zeros((5, 5))))
    design = np.array([[0, 0, 1, 2, 3, 2, 1]]) / 3
    return System(dynamics, np.outer(shocks, shocks), design, state_intercept=pushes), start


@pytest.mark.parametrize("months", [9, pytest.param(12, marks=pytest.mark.slow)])
def test_collapsing_at_each_total_is_nearer_enumeration_than_collapsing_every_month(x64, months):
    errors = []
    for seed in range(5):
        x = np.random.default_rng(seed).normal(size=months)
        system, start = monthly_system(TRUTH, x)
        path = markov.simulate_path(jax.random.key(seed), TRUTH.transition, months)
        y = np.array(once(statespace.simulate)(jax.random.key(seed), system, path, start)[1])
        y[~np.isin(np.arange(months), [5, 8, 11])] = np.nan
        initial = np.array(markov.stationary_distribution(TRUTH.transition))
        exact = enumerate_paths(y, expand(system), TRUTH.transition, start, initial)
        ours = evaluation.infer(Design(LAYOUT, Data(y[2::3, 0], x.reshape(-1, 3, 1))), TRUTH)
        monthly = statespace.kim_filter(y, system, TRUTH.transition, start)
        growth = np.diff((ours.states[:, :3] + ours.states[:, 3:].cumsum(0)).ravel())
        errors.append(
            [
                abs(ours.log_likelihoods.sum() - exact.log_likelihood),
                abs(monthly.log_likelihood - exact.log_likelihood),
                abs(ours.probabilities["smoothed"] - exact.probabilities()).max(),
                abs(
                    statespace.smooth(monthly, reweight=False).smoothed - exact.probabilities()
                ).max(),
                abs(growth - np.tensordot(exact.weights, exact.means, 1)[1:, 2]).max(),
            ]
        )
    worst = np.max(errors, axis=0)
    print("log-likelihood (ours, monthly), probabilities (ours, Kim's), growth:", worst.round(4))
    assert worst[0] < worst[1] / 3
    assert worst[2] < worst[3] / 3
    assert worst[4] < 0.1


def test_a_year_of_months_keeps_the_paths_with_at_most_three_switches():
    paths = Layout(2, (0, 0), (1 / 12,) * 12, 0).paths
    assert len(np.unique(paths, axis=0)) == 464
    assert (paths[:, -1] == np.arange(464) % 2).all()


def p_value(spoil=lambda sweep: sweep, chains=4000, layout=LAYOUT, prior=None):
    """With a break in the layout, the variance changes and a total is missing."""
    x, seen = np.random.default_rng(0).normal(size=(6, 3, 1)), np.array([0, 0, 1, 1, 1, 0], bool)
    known, hyper = Data(None, x), priors.hyperparameters(layout, prior)
    if layout.breaks:
        seen = np.array([0, 1, 0, 1, 1, 1], bool)
        known = Data(None, x, np.eye(6)[3], 1.0 * (np.arange(6)[:, None] > 2))

    def draw_prior(key):
        keys = jax.random.split(key, 6)
        mean, deviation = hyper.linear
        gap = jax.random.truncated_normal(keys[0], -np.inf, -mean[-1] / deviation[-1])
        linear = mean + deviation * jnp.append(jax.random.normal(keys[3], (2,)), gap)
        # The first of many candidates that survives the penalty on zigzags.
        armas = hyper.arma[0] + hyper.arma[1] * jax.random.normal(keys[1], (40, 3 + layout.breaks))
        transition = inference.draw_dirichlet(keys[2], hyper.transition)
        position = {"linear": linear, "transition": transition}
        penalties = jax.vmap(
            lambda a: density.zigzag_penalty(
                layout, blocks.parameters_of(layout, position | {"arma": a})
            )
        )(armas)
        path = markov.simulate_path(keys[4], transition, 18).reshape(6, 1, 3)
        return position | {
            "arma": armas[(jax.random.exponential(keys[5], (40,)) > penalties).argmax()],
            "warmup": jnp.zeros(()),
            "tuning": initial_tuning(jnp.zeros(3 + layout.breaks)),
            "path": (path == layout.paths).all(2).argmax(1),
        }

    def draw_data(key, position):
        system, start = density.system(layout, blocks.parameters_of(layout, position), known)
        return statespace.simulate(key, system, position["path"], start)[1][:, 0]

    def sweep(key, position, y):
        design = Design(layout, known._replace(changes=jnp.where(seen, y, jnp.nan)), prior=hyper)
        sampler = inference.gibbs(*spoil(bound(blocks.sweep_blocks, design)).values())
        return sampler.step(key, sampler.init(position))[0].position

    def statistics(position, y):
        path = jnp.asarray(LAYOUT.paths)[position["path"]]
        switches, fit = jnp.abs(jnp.diff(path.ravel())).sum(), (path[2:5].sum(1) * y[2:5]).sum()
        parameters = position["linear"], position["arma"], position["transition"][:, 0]
        return (
            parameters,
            path,
            switches,
            fit,
            position["linear"][1] * y[3],
            position["arma"][2] * jnp.abs(y[3] - y[2]),
        )

    return geweke_p_value(draw_prior, draw_data, sweep, statistics, chains)


@pytest.mark.more
def test_the_sampler_passes_gewekes_test():
    assert p_value(chains=2000) > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [None, "path", "linear"])
def test_at_length_it_passes_and_a_block_with_the_wrong_weights_fails(wrong):
    def spoil(sweep):
        if wrong:
            (design,) = sweep[wrong].args
            last = Layout(2, LAYOUT.order, (0.0, 0.0, 1.0), 1)
            sweep[wrong] = eqx.Partial(sweep[wrong].func, design._replace(layout=last))
        return sweep

    found = p_value(spoil, chains=20_000)
    assert found < 1e-6 if wrong else found > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [None, "path", "arma", "linear"])
def test_it_passes_with_a_break_a_gap_no_zigzag_and_another_prior(wrong):
    """The wrong blocks forget the gap, the penalty on zigzags, and the prior."""

    def spoil(sweep):
        if wrong:
            (design,) = sweep[wrong].args
            change = {
                "path": {"data": design.data._replace(carried=None)},
                "arma": {"layout": dataclasses.replace(FULL, smooth=False)},
                "linear": {"prior": None},
            }[wrong]
            sweep[wrong] = eqx.Partial(sweep[wrong].func, design._replace(**change))
        return sweep

    prior = priors.DisaggregationPrior(
        drift=dist.Normal(0.5, 0.7),
        gap=dist.Normal(-2, 0.5),
        ar=dist.Normal(0.2, 1.0),
        log_sigma_ratio=dist.Normal(0.3, 0.6),
        transition=dist.Beta(8, 2),
    )
    found = p_value(spoil, 10_000, FULL, prior)
    print(wrong, found)
    assert found < 1e-6 if wrong else found > 0.01


def test_a_gap_and_a_break_against_the_monthly_equations(x64):
    """Four quarters: the second total is missing, and the variance changes with the third."""
    truth, x = TRUTH._replace(sigma_ratio=np.array([2.0])), np.random.default_rng(0).normal(size=12)
    ratios = np.repeat([1, 1, 2.0, 2.0], 3)
    data = Data(
        np.array([np.nan, np.nan, -2.0, 1.0]),
        x.reshape(4, 3, 1),
        np.eye(4)[2],
        ratios[::3, None] - 1,
    )
    matrices, start = once(density.system)(FULL, truth, data)
    levels = np.kron(np.eye(4), np.ones(3) / 3) @ np.tril(np.ones((12, 12)))
    seen = np.array([levels[2] - levels[0], levels[3] - levels[2]])
    # z is the ARMA(1, 1) of 200 shocks, nearly all of them from before the sample.
    responses = (
        lfilter([1, 0.3], [1, -0.5], np.eye(200), axis=0)[-12:] * 0.4 * np.r_[np.ones(188), ratios]
    )
    pushed = lfilter([0.5 * 0.6], [1, -0.5], x, zi=[0.5 * 0.6 * x[0]])[0]
    for outcomes in np.random.default_rng(0).integers(8, size=(5, 4)):
        mean = seen @ (0.5 - 2 * ratios * FULL.paths[outcomes].ravel() + pushed)
        exact = stats.multivariate_normal(mean, seen @ responses @ responses.T @ seen.T)
        ours = statespace.kalman_filter(data.changes[:, None], along(matrices, outcomes), start)
        assert ours.log_likelihood == pytest.approx(exact.logpdf(data.changes[2:]), abs=1e-9)


def test_the_penalty_on_zigzags_is_zero_for_smooth_changes_and_for_noise(x64):
    def penalty(ar, ma):
        layout = dataclasses.replace(FULL, order=(len(ar), len(ma)))
        return once(density.zigzag_penalty)(
            layout, TRUTH._replace(ar=np.array(ar), ma=np.array(ma))
        )

    assert penalty([0.9], []) == penalty([-0.38], []) == penalty([], [-0.95]) == 0
    assert penalty([-0.5], []) > 10 < penalty([-0.9, -0.8], [])  # the second has three-month cycles


@pytest.mark.parametrize("layout", [LAYOUT, FULL], ids=["plain", "full"])
def test_the_sampler_and_the_search_export_for_cuda(x64, layout):
    more = (np.eye(20)[5], np.ones((20, 1))) if layout.breaks else ()
    data = Data(np.zeros(20), np.ones((20, 3, 1)), *more)

    def run(key, data):
        return estimation.estimate(key, layout, data, estimation.active(layout, (1, 1)), 2, 10)

    exported = jax.export.export(jax.jit(run), platforms=["cuda"])(jax.random.key(0), data)
    assert "callback" not in exported.mlir_module()
    assert_exports_for_cuda(DISAGGREGATION, (layout, Scaling(*np.ones(2), *np.ones((2, 1)))), data)
