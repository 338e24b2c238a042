"""The checks that a user has asked of JAX neither stop a fit nor change it."""

import jax
import numpy as np
import pytest

from jaxrs import markov
from tests.compiling import jobs
from tests.compiling.test_processes import in_fresh_process

STRICT = {
    "JAX_NUMPY_RANK_PROMOTION": "raise",
    "JAX_NUMPY_DTYPE_PROMOTION": "strict",
    "JAX_DEBUG_NANS": "1",
    "JAX_DEBUG_INFS": "1",
    "JAX_DEBUG_KEY_REUSE": "1",
    "JAX_CHECK_TRACER_LEAKS": "1",
    "JAX_TRANSFER_GUARD": "disallow",
    "JAX_LEGACY_PRNG_KEY": "error",
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "panel")) for n in jobs.FITS]
)
def test_a_fit_on_a_cold_cache_under_every_strict_setting(name):
    found = in_fresh_process(name, JAXRS_CACHE="off", **STRICT)
    assert found["answer"] == jobs.answer(name, 0)


def test_the_filter_inside_a_users_strict_program_leaves_the_checks_on():
    def log_likelihood(logs):
        return markov.forward_filter(logs, np.full((2, 2), 0.5, np.float32)).log_likelihood

    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        slopes = jax.jit(jax.grad(log_likelihood))(np.zeros((5, 2), np.float32))
        with pytest.raises(ValueError, match="rank_promotion"):
            slopes + slopes[0]
    np.testing.assert_allclose(slopes, 0.5)
