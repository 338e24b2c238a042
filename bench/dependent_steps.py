"""What a GPU would wait for in one sweep of each sampler, counted from its export for CUDA.

python bench/dependent_steps.py. It needs no GPU, and gives no time. The sample has 720 months.
"""

import warnings
from functools import partial
from typing import Any

import jax
import numpy as np
from exports import Cost, cost_of, exported_for_cuda

import jaxrs
from jaxrs.cli.samplers import on_simulated_data
from jaxrs.compiling import one_reading
from jaxrs.compiling.tracing import Reading
from jaxrs.family.sampling import kernel
from jaxrs.inference.arithmetic.keys import from_bits
from jaxrs.inference.chains.stepping import initialise_chains

warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)


def cost_of_a_sweep(fit: Any, chains: int, form: str | None = None) -> Cost:
    sampler, start, _ = kernel(fit._family, fit._design, warmup=0)
    begin = partial(initialise_chains, sampler.init, start, members=np.arange(chains))
    with jax.enable_x64(True), one_reading(Reading(form)):
        shapes = jax.eval_shape(begin, jax.random.key(0))
        sweep = jax.vmap(lambda bits, state: sampler.step(from_bits(bits), state)[0])
        return cost_of(exported_for_cuda(sweep, *shapes))


if __name__ == "__main__":
    for name, sample in on_simulated_data(720).items():
        fit = sample(draws=1, warmup=0, progress=False)
        few, many = (cost_of_a_sweep(fit, chains) for chains in (4, 4096))
        loops = cost_of_a_sweep(fit, 4, "sequential")
        print(
            f"{name}: {few.steps} steps, about {few.kernels} kernels, longest loop {few.longest}; "
            f"sequential, {loops.steps} steps and {loops.kernels} kernels; "
            f"with 4,096 chains, {many.steps} steps",
            flush=True,
        )
