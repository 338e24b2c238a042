"""The built-in models' blocks serve a user's own, on plain arrays and with no JAX setting."""

import jax
import numpy as np

from jaxrs import inference

KEY = jax.random.key(0)


def test_a_walk_and_its_banded_form_follow_precise_data():
    data = np.cumsum(np.random.default_rng(0).normal(size=(12, 1)), 0)
    walk = inference.draw_random_walk(KEY, np.full((12, 1, 1), 1e12), 1e12 * data, [[1.0]], 10.0)
    steps_and_data = np.array([[[1.0], [-1.0]], [[1.0], [0.0]]])[None]
    band = inference.band_of(steps_and_data, np.tile([1.0, 1e12], (12, 1)), 2)
    for path in (walk, inference.draw_banded(KEY, band, 1e12 * data)):
        assert path.dtype == np.float64
        np.testing.assert_allclose(path, data, atol=1e-5)


def test_weights_discount_an_outlier_and_levels_follow_the_evidence():
    weights = np.array(inference.draw_student_weights(KEY, np.tile([0.0, 97.0], (4000, 1)), 3))
    np.testing.assert_allclose(weights.mean(0), [4 / 3, 4 / 100], rtol=0.05)
    evidence = 100.0 * np.eye(3)[[0, 1, 2, 2, 0]]
    assert inference.draw_levels(KEY, evidence, inference.ladder(3, 0.1), 4).tolist() == [
        0,
        1,
        2,
        2,
        -1,
    ]
