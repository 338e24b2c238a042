"""Export a family's whole sampling loop for CUDA, which needs no GPU."""

import jax
import numpy as np

from jaxrs.family.sampling import kernel
from jaxrs.inference.chains.stepping import advance, initialise_chains


def assert_exports_for_cuda(family, settings, observations, temperatures=1):
    def run(key, observations, periods):
        sampler, start, record = kernel(
            family, family.standardise(settings, observations, periods), 5, temperatures
        )
        keys, states = initialise_chains(sampler.init, start, key, np.arange(2))
        return advance(sampler.step, record, keys, states, np.array([0, 5, 1]))

    with jax.enable_x64(True):
        export = jax.export.export(jax.jit(run), platforms=["cuda"])
        exported = export(jax.random.key(0), observations, np.array(10))
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()
