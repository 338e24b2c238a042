"""Export a family's whole sampling loop for CUDA, which needs no GPU."""

import jax
import numpy as np
from exports import cost_of, exported_for_cuda

from jaxrs.family.sampling import kernel
from jaxrs.inference.chains.stepping import advance, initialise_chains

MONTHS, MOST_STEPS = 720, 64


def assert_exports_for_cuda(family, settings, observations, temperatures=1):
    """At 720 months, and with no long loop, but in the switching disaggregation."""

    def run(key, observations, periods):
        sampler, start, record = kernel(
            family, family.standardise(settings, observations, periods), 5, temperatures
        )
        keys, states = initialise_chains(sampler.init, start, key, np.arange(4))
        return advance(sampler.step, record, keys, states, np.array([0, 5, 1]))

    observations = jax.tree.map(lambda x: np.resize(x, (MONTHS, *x.shape[1:])), observations)
    module = exported_for_cuda(run, jax.random.key(0), observations, np.array(10))
    assert "callback" not in module
    assert "disaggregation" in family.name or cost_of(module).longest <= MOST_STEPS
