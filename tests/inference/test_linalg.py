import re

import jax
import numpy as np
import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info

from jaxrs.inference import linalg
from jaxrs.inference.chains.blas import one_blas_thread

pytestmark = pytest.mark.usefixtures("x64")

ROOTS = np.random.default_rng(0).normal(size=(3, 101, 12, 15))
MATRICES, VECTORS = ROOTS @ ROOTS.mT, ROOTS[..., 0]


def test_pieces_give_the_whole_batchs_results():
    np.testing.assert_allclose(linalg.cholesky(MATRICES), np.linalg.cholesky(MATRICES), atol=1e-11)
    np.testing.assert_allclose(linalg.log_determinant(MATRICES), np.linalg.slogdet(MATRICES)[1])
    solved = jax.vmap(jax.vmap(linalg.solve_positive), (None, 0))(MATRICES[0], VECTORS)
    np.testing.assert_allclose(
        solved, np.linalg.solve(MATRICES[0], VECTORS[..., None])[..., 0], atol=1e-9
    )


def test_no_lapack_call_is_large_enough_to_be_split():
    program = jax.jit(jax.vmap(jax.vmap(linalg.cholesky))).lower(MATRICES).as_text()
    batches = re.findall(r"lapack_dpotrf.*: \(tensor<([\dx]+)x12x12xf64>", program)
    assert batches
    assert max(np.prod(list(map(int, batch.split("x")))) for batch in batches) * 12**3 < 200_000


def test_runs_that_overlap_leave_the_librarys_threads_as_they_were():
    def threads():
        return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]

    before, first, second = threads(), one_blas_thread(), one_blas_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert set(threads()) == {1}
    second.__exit__(None, None, None)
    assert threads() == before
