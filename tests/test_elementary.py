import jax
import numpy as np
import pytest

from jaxrs.elementary import exp_of_negative, log_of_positive

pytestmark = pytest.mark.usefixtures("x64")
RNG = np.random.default_rng(0)


def test_the_logarithm_is_right_to_rounding():
    x = np.concatenate([np.exp(RNG.uniform(-708, 709, 10**5)), 1 + RNG.normal(0, 1e-9, 100)])
    x = np.concatenate([x, RNG.uniform(0.5, 2, 10**5), [1, 0.5**0.5, 2**0.5, 2.0**-53]])
    np.testing.assert_allclose(jax.jit(log_of_positive)(x), np.log(x), rtol=1e-15)


def test_the_exponential_is_right_to_rounding_and_underflows_to_zero():
    x = -np.concatenate([RNG.uniform(0, 708, 10**5), RNG.exponential(size=10**5), [0, 708]])
    np.testing.assert_allclose(jax.jit(exp_of_negative)(x), np.exp(x), rtol=1e-15)
    assert not jax.jit(exp_of_negative)(np.array([-709, -1e30, -np.inf])).any()
