"""From a family and data to unlabelled draws, on every core."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, PyTree

from jaxrs.compiling import compiled, one_reading
from jaxrs.defaults import WARMUP, Default
from jaxrs.family.definition import Family, by_name, dimensions_of, labels_of
from jaxrs.family.resuming import SamplerCheckpoint
from jaxrs.files import FilePath
from jaxrs.inference import Chains, GibbsState, run_chains, tempered
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.inference.chains.devices import worker_devices
from jaxrs.inference.chains.runner import record_shapes
from jaxrs.inference.samplers.gibbs import Info, Position, Sampler, sampler_of
from jaxrs.padding import pad, real_periods
from jaxrs.precision import float64
from jaxrs.progress import progress_bar
from jaxrs.results import stopping
from jaxrs.results.sampled import Sampling

# Latent paths are kept for as many draws as fit in this, but at least so many in each chain.
_LATENT_BYTES, _FEWEST_LATENT = 2**25, 25
# The temperatures adapt during the warm-up.
_LADDER_WARMUP = 500


def padded_arrays(family: Family, specification: Any, dataset: Any) -> tuple[Any, PyTree, Any]:
    """The arguments of the family's `standardise`."""
    settings, observations = family.arrays(specification, dataset)
    periods = len(jax.tree.leaves(observations)[0])
    return settings, pad(observations, family.length(specification, periods)), np.array(periods)


def design_of(family: Family, specification: Any, dataset: Any) -> Any:
    with float64():
        return compiled(family.standardise)(*padded_arrays(family, specification, dataset))


def kernel(
    family: Family, design: Any, warmup: int, temperatures: int = 1, start: Any = None
) -> tuple[Sampler, Any, Any]:
    """The `algorithm`, `start` and `record` of the chain runner.

    `start` may stand in for the family's own.
    """
    sampler = Sampler(sampler_of().init, eqx.Partial(_step, family, design))
    if temperatures > 1:
        if family.tempering is None:
            raise ValueError(
                f"The family {family.name!r} has no tempering function, so temperatures must be 1."
            )
        sampler = tempered(sampler, eqx.Partial(family.tempering, design), temperatures, warmup)
    return (
        sampler,
        eqx.Partial(_start, start or family.start, design, np.array(warmup)),
        eqx.Partial(_record, family, design),
    )


def sweep(
    family: Family, design: Any, key: PRNGKeyArray, position: Position, only: Any = None
) -> Any:
    """Run each block once, or `only` those named. Returns the position and what they reported."""
    blocks = [block for name, block in family.blocks(design).items() if not only or name in only]
    sampler = sampler_of(*(eqx.Partial(block, design) for block in blocks))
    state, info = sampler.step(key, GibbsState(position))
    return state.position, info


def _step(family: Family, design: Any, key: PRNGKeyArray, state: GibbsState) -> tuple[Any, Info]:
    position, info = sweep(family, design, key, state.position)
    return GibbsState(position), info


def _start(start: Any, design: Any, warmup: Array, key: PRNGKeyArray) -> Position:
    """Blocks that tune themselves find the length of the warm-up in the position."""
    position = start(design, key)
    if "path" not in position:
        raise ValueError('start must give a "path": a regime for each row of the design.')
    path = position["path"]
    real = real_periods(len(path), design.periods)
    return position | {"path": jnp.where(real, path, -1), "warmup": warmup}


def _record(family: Family, design: Any, state: GibbsState) -> tuple[Any, Array]:
    position = state.position
    if family.record is not None:
        parameters, path = family.record(design, position)
        return parameters, path.astype(jnp.int8)
    names: Any = family.dimensions
    if lacking := [name for name in names if name not in position]:
        raise ValueError(f"dimensions names {lacking}, which start does not give.")
    return family.parameters(**{n: position[n] for n in names}), position["path"].astype(jnp.int8)


def resolved(family: Family, sampling: Sampling) -> Sampling:
    """With the warm-up that `draws="auto"` takes if the user gave none."""
    if not isinstance(sampling.warmup, Default):
        return sampling
    ladder = _LADDER_WARMUP * (sampling.temperatures > 1)
    return replace(sampling, warmup=max(family.short_warmup, ladder))


def _lengths(sampling: Sampling) -> list[int]:
    """The numbers of draws at which a run may end. Few are not worth a long warm-up."""
    if not sampling.is_auto:
        return [sampling.draws]
    fewest = min(sampling.warmup, WARMUP) / sampling.thin
    return [*(count for count in stopping.CHECKS if count >= fewest), stopping.LIMIT]


@one_reading()
def run(
    family: Family,
    specification: Any,
    dataset: Any,
    sampling: Sampling,
    progress: bool,
    checkpoint: FilePath | None,
    devices: Any,
    meanwhile: Callable[[Any], None],
    is_enough: Callable[[Chains, int], bool],
    start: Any = None,
) -> None:
    """Run the chains.

    While they compile, `meanwhile` gets a blank record for each. At each length at which the run
    may end, `is_enough` gets the chains, and one in how many draws has its latent parameters.
    """
    devices, key = worker_devices(devices), random_key(sampling.seed)
    inputs, lengths = padded_arrays(family, specification, dataset), _lengths(sampling)
    # Every program of a fit is traced before any is waited for, so that they compile side by side.
    with float64(), jax.default_device(devices[0]):
        design = compiled(family.standardise).prepare(*inputs)
        parts = kernel(family, design, sampling.warmup, sampling.temperatures, start)
        draw, path = record_shapes(key, *parts, sampling.chains, devices)
        design = compiled(family.standardise)(*inputs)
        meanwhile(jax.tree.map(lambda x: np.zeros((1, 1, *x.shape), x.dtype), (draw, path)))
    parts = kernel(family, design, sampling.warmup, sampling.temperatures, start)

    def strides(draws: int) -> tuple[Any, int]:
        stride = _latent_stride(family, draw, sampling, draws)
        each = {name: stride if name in family.latent else 1 for name in by_name(draw)}
        return family.parameters(**each), 1

    def judge(chains: Chains) -> bool:
        _require_finite(chains.draws[0])
        count = chains.draws[1].shape[1]
        return is_enough(chains, _latent_stride(family, draw, sampling, count))

    go = functools.partial(
        run_chains, key, *parts[:2], record=parts[2], devices=devices, chains=sampling.chains
    )
    keeper = None
    if checkpoint is not None:
        ladder = f" at {sampling.temperatures} temperatures" * (sampling.temperatures > 1)
        keeper = SamplerCheckpoint(
            checkpoint,
            (family.name, repr(sampling) + ladder, inputs),
            sampling,
            parts,
            go,
            (draw, path),
            {count: strides(count) for count in lengths},
            dimensions_of(family, specification),
            labels_of(family, specification, dataset),
        )
    steps = sampling.chains * (sampling.warmup + lengths[-1] * sampling.thin)
    with progress_bar(None if sampling.is_auto else steps, "draws", progress) as advance:
        go(
            progress=advance,
            keeper=keeper,
            keep_every=strides,
            checks=lengths,
            is_enough=judge,
            draws=lengths[-1],
            warmup=sampling.warmup,
            thin=sampling.thin,
        )


def _require_finite(parameters: Any) -> None:
    if not all(np.isfinite(values.sum()) for values in jax.tree.leaves(parameters)):
        raise FloatingPointError(
            "The sampler broke down: some draws are not finite. This happens when the model "
            "can fit a series exactly, as with long constant stretches or a regressor that "
            "repeats it. Drop such series, or give the variances a proper prior."
        )


def _latent_stride(family: Family, draw: Any, sampling: Sampling, draws: int) -> int:
    """A run that may grow takes a power of two, so that it need only drop draws."""
    size = sum(8 * math.prod(by_name(draw)[name].shape) for name in family.latent)
    wanted = max(-(-size * sampling.chains * draws // _LATENT_BYTES), 1)
    widest = max(draws // _FEWEST_LATENT, 1)
    if sampling.is_auto:
        return min(2 ** (wanted - 1).bit_length(), 2 ** (widest.bit_length() - 1))
    return min(wanted, widest)
