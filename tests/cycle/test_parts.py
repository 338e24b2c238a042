"""Many series, taken a few at a time."""

import jax
import numpy as np

from jaxrs.cycle import blocks, density
from jaxrs.cycle.design import Observations, build_design
from jaxrs.cycle.hyperparameters import hyperparameters
from jaxrs.cycle.layout import Layout
from jaxrs.cycle.parts import Found, over_series
from jaxrs.cycle.priors import CyclePrior
from jaxrs.cycle.units import Scaling
from tests.forms import in_both_forms

KEY, LAYOUT, SERIES = jax.random.key(0), Layout(12, own_lags=2, quarterly=1), 601


def first_pass(design, key, position, _):
    errors = density.residuals(design, position) * design.seen
    return Found({"means": errors.sum(1), "own_ar": position["own_ar"]}, errors.sum(2), errors)


def second_pass(design, key, position, errors):
    return Found({"squares": (errors**2).sum((0, 1)) / design.counts})


def in_parts_and_whole(prior, y):
    design = build_design(LAYOUT, prior, Observations(y, y[:, 0] * np.nan), len(y))
    position = blocks.starting_position(design, KEY)
    position |= {"own_ar": y[:2].T / 10, "means": y[::12], "divergence": y[:, 0]}
    position = jax.tree.map(jax.numpy.nan_to_num, position)
    found = []
    for run in (over_series, lambda function, *arguments: function(*arguments)):
        first = run(first_pass, design, KEY, position, None)
        found.append((first[:2], run(second_pass, design, KEY, position, first.kept).own))
    return found, jax.tree.leaves(over_series(first_pass, design, KEY, position).kept)


def test_the_parts_add_up_to_the_whole(x64):
    rng, ones = np.random.default_rng(0), np.ones(SERIES)
    y = np.where(rng.random((240, SERIES)) < 0.1, np.nan, rng.normal(size=(240, SERIES)))
    y[np.arange(240) % 3 != 2, -1] = np.nan
    scaling = Scaling(0 * ones, ones, np.array(0.8), 240 * ones)
    scaling = scaling._replace(smooth=rng.random(SERIES) < 0.3, gdp_growth=0.5, gdp_deviation=2.0)
    prior = hyperparameters(CyclePrior(), LAYOUT, scaling)
    for found, kept in in_both_forms(in_parts_and_whole, prior, y):
        assert [part.shape for part in kept] == [(9, 20, 12, 64), (20, 12, 25)]
        for one, other in zip(*map(jax.tree.leaves, found), strict=True):
            np.testing.assert_allclose(one, other, atol=1e-10)
